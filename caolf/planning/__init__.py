"""Capacity plans: the history they answer to, the methods that make them, and their scores."""
