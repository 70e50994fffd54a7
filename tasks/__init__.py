"""Thin Prefect tasks: each is a cache key and a call into the library."""
