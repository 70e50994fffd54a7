"""Reading a planner's files, and writing and reading run folders."""
