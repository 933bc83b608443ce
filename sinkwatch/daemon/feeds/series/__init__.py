"""Tracks of point series or interferograms, as the daemon holds and fills them."""
