"""From either question's result to a run: its tables, its manifest, and its folder."""
