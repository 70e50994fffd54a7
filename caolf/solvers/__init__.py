"""Checked HiGHS and Clarabel programs, the cutting-plane loop, and their scaling."""
