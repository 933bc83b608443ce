"""Which of the tiles' events make up each of the track's: all that is kept above the tiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from sinkwatch.values import Event, Ints


@dataclass(frozen=True)
class Part:
    """A tile's event as last seen. Its points are positions among that tile's own."""

    tile: int
    event: Event
    reach: Ints  # the places of all its points, the neighbours' too
    key: int = 0  # of the track's event; 0 while it belongs to none


@dataclass(frozen=True)
class Links:
    """The parts of the track's open events. Each event's first part is the one that raised it."""

    parts: Sequence[Part] = ()
    next_key: int = 1


def plain_links(links: Links) -> dict[str, Any]:
    """For JSON."""

    def plain(event: Event) -> dict[str, Any]:
        times = {"onset": event.onset.isoformat(), "raised": event.raised.isoformat()}
        return vars(event) | times | {"points": event.points.tolist()}

    parts = [[p.tile, plain(p.event), p.reach.tolist(), p.key] for p in links.parts]
    return {"parts": parts, "next_key": links.next_key}


def links_from_plain(plain: dict[str, Any]) -> Links:
    def event(fields: dict[str, Any]) -> Event:
        return replace(
            Event(**fields),
            onset=datetime.fromisoformat(fields["onset"]),
            raised=datetime.fromisoformat(fields["raised"]),
            points=np.array(fields["points"], int),
            alternatives_mm=tuple(fields["alternatives_mm"]),
        )

    parts = [Part(t, event(e), np.array(reach, int), key) for t, e, reach, key in plain["parts"]]
    return Links(parts, plain["next_key"])
