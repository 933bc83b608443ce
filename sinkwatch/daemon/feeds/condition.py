"""What the user should know of a track's settings and stored scenes."""

from collections.abc import Iterator
from datetime import date

from sinkwatch.daemon.feeds import Feed
from sinkwatch.db.conditions import Condition
from sinkwatch.ingest.store.files import still_damaged


def condition_of(feed: Feed) -> Condition:
    days = sorted({scene.day for scene in feed.store.held()})
    excluded = tuple(day for day in days if day in feed.recipe.excluded)
    return Condition(_outdated(feed), (*_unmatched(feed, days), *_damaged(feed)), excluded)


def _outdated(feed: Feed) -> str | None:
    if not (changes := feed.changes()):
        return feed.obstacle and f"the rebuild failed: {feed.obstacle}"
    held = f"{', '.join(changes)} changed. Monitoring goes on under the earlier settings"
    if feed.obstacle:
        return f"{held}, since the rebuild failed: {feed.obstacle}"
    return f"{held} until you run `sinkwatch rebuild`"


def _unmatched(feed: Feed, days: list[date]) -> Iterator[str]:
    """A mistyped date would leave the bad scene in use."""
    damaged = "".join(path.name for path in still_damaged(feed.folder))
    for day in sorted(feed.recipe.excluded.difference(days)) if days else ():
        if f"{day:%Y%m%d}T" not in damaged:
            nearest = min(days, key=lambda other: abs(other - day))
            yield f"exclude has {day}, but no scene has that date in UTC; the nearest is {nearest}"


def _damaged(feed: Feed) -> Iterator[str]:
    for path in still_damaged(feed.folder):
        yield (
            f"{path} is a damaged input, and results are made without it. Deliver it again, "
            "or restore its .npz and restart; to do without it, delete this file"
        )
