"""Finished series of points, one row each: EGMS, StaMPS and any other wide table."""
