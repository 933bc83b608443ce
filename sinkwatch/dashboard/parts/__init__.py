"""What the pages are made of."""

from sinkwatch.display import text

__all__ = ["text"]
