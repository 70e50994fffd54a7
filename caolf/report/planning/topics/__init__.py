"""What can be said about an order: a file for each topic, with its findings and their sentences."""
