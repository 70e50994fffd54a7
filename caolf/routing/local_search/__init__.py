"""A local search over IGP weights and candidate links, on a few periods and failures."""
