"""Counters from a Prometheus server, which are kept in a snapshot on disk."""
