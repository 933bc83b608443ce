"""Sensors against the radar and against one another."""
