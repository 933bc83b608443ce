"""Takes what has arrived in the inbox of a track of any format."""

from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.feeds.scenes.feed import SceneFeed
from sinkwatch.daemon.feeds.scenes.intake import take_in_scenes
from sinkwatch.daemon.feeds.series.feed import SeriesFeed
from sinkwatch.daemon.feeds.series.intake import take_in_series
from sinkwatch.daemon.rebuild.adopt import follow_settings
from sinkwatch.ingest import Listing


def take_in(engine: Engine, feed: Feed, control: Control) -> Listing:
    """Store or refuse every file that has settled. Returns what is left in the inbox to read."""
    follow_settings(engine, feed, control)
    listing = feed.inbox.scan()
    feed.warnings.report("inbox", [listing.problem] if listing.problem else [])
    if isinstance(feed, SeriesFeed):
        return take_in_series(engine, feed, listing, control)
    assert isinstance(feed, SceneFeed)
    return take_in_scenes(engine, feed, listing, control)
