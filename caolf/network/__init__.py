"""Networks, their prices and their periods."""
