"""A simulated city and its replay through the real daemon."""
