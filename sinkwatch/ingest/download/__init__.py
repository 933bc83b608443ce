"""Fetches new bursts from ASF into a track's inbox. Its modules need the `download` extra."""
