"""Turns what was found into alerts that keep their ids and their history."""
