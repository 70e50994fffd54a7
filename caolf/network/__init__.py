"""Networks, their periods, and what is generated where the input lacks it."""
