"""`caolf evaluate`: scoring capacities from anywhere, by either question."""
