"""Tracks of point series or interferograms, as the daemon holds and fills them."""

from sinkwatch.daemon.series.feed import SeriesFeed
from sinkwatch.daemon.series.intake import take_in_series

__all__ = ["SeriesFeed", "take_in_series"]
