"""From tables and graph files to networks and traffic."""
