"""The map: what is under the viewport, and what is marked on it."""
