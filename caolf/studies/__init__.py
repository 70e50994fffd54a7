"""Study files: loading one with its overrides, and writing one to start from."""
