"""`caolf sweep`: a study of either question, run for every combination of some settings."""
