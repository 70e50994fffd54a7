"""A network from a saved OSPF or IS-IS link-state database."""
