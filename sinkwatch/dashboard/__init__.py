"""The web pages. They read the database, and hand what is posted to a function they are given."""

from sinkwatch.dashboard.server import serve

__all__ = ["serve"]
