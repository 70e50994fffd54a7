"""What can be said about a run: a file for each topic, with its findings and their sentences."""
