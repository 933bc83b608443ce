"""Pictures for the dashboard: a track's mean amplitude, and interferograms around its alerts."""

from sqlalchemy import Engine

from sinkwatch.daemon.background.amplitude import keep_amplitude
from sinkwatch.daemon.background.pairs import keep_pairs
from sinkwatch.daemon.feeds import Feed
from sinkwatch.ingest import SceneStore


def keep_background(engine: Engine, feed: Feed) -> None:
    if isinstance(feed.store, SceneStore):  # ready-made series have neither amplitude nor phase
        keep_pairs(engine, feed, feed.store)
        keep_amplitude(engine, feed, feed.store)
