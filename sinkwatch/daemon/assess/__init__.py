"""Judges sensors and assets as the data come, in the order of the data's own times."""
