"""Tracks of complex scenes, as the daemon holds and fills them."""
