"""Changing the routing before buying: IGP weights, and which candidate links to build."""
