"""From bytes to a clean table. Knows no networks."""
