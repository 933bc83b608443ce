"""Opens a track of any format."""

from collections.abc import Sequence

from sinkwatch import config
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.feeds.scenes.feed import SceneFeed
from sinkwatch.daemon.feeds.series.feed import SeriesFeed
from sinkwatch.daemon.rebuild.recipe import recipe_in_force, wanted_recipe
from sinkwatch.daemon.rebuild.swap import finish_swap
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.ground import Asset
from sinkwatch.ingest import (
    SettleTracker,
    track_folder,
)


def open_feed(
    site: config.Site, track: config.Track, assets: Sequence[Asset], settle_seconds: float
) -> Feed:
    """Under the settings that its results were made with."""
    folder, wanted = track_folder(site.state_folder, track.name), wanted_recipe(site, track, assets)
    finish_swap(folder)
    recipe = recipe_in_force(folder, wanted)
    feed = (SeriesFeed if recipe.source.is_series else SceneFeed)(
        folder,
        recipe,
        wanted,
        SettleTracker(settle_seconds),
        SensorHistory(track.name, enabled=site.sensors is not None),
        Warnings(track.name),
    )
    feed.open()
    if isinstance(feed, SceneFeed) and not (feed.has_grid or settle_seconds):
        feed.make_grid(list(feed.inbox.scan().entries))  # now, so a wrong setting stops the command
    return feed
