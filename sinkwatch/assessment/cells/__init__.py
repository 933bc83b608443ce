"""Vertical and east motion on square cells, from tracks that look from different sides."""
