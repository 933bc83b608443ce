"""Counts the whole cycles that phase alone leaves open."""
