"""Speed, memory and plan quality. Speeds are ratios between two sides measured in one run."""
