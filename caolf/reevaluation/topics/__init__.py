"""What a re-evaluation says: a file for each topic, with its findings and their sentences."""
