"""The web pages. They read the database and nothing else."""

from sinkwatch.dashboard.server import serve

__all__ = ["serve"]
