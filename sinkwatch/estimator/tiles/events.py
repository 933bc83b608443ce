"""One event for a change that several tiles see."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from sinkwatch.estimator.basics.graph import components
from sinkwatch.estimator.tiles.links import Links, Part
from sinkwatch.estimator.tiles.pieces import Piece
from sinkwatch.values import AlertState, Event

_OPEN = ("provisional", "confirmed")


def join_events(
    links: Links, pieces: Mapping[int, Piece], starts: Mapping[int, int], now: datetime
) -> tuple[Links, list[Event]]:
    """`starts` gives the position of each tile's first point among the track's."""
    fresh = {
        (tile, event.key): Part(tile, event, piece.reach[event.key])
        for tile, piece in pieces.items()
        for event in piece.update.events
    }
    parts, news = [], set()
    for part in links.parts:
        if later := fresh.pop((part.tile, part.event.key), None):
            event = replace(later.event, raised=part.event.raised)
            part = replace(later, event=event, key=part.key)
            news.add(part.key)
        parts.append(part)
    # What lies wholly on a neighbour's ground is that tile's to judge.
    new = [part for part in fresh.values() if len(part.event.points)]
    new, next_key = _link(parts, new, links.next_key, now)
    news |= {part.key for part in new}

    by_key: dict[int, list[Part]] = defaultdict(list)
    for part in [*parts, *new]:
        by_key[part.key].append(part)
    events = {key: _as_one(key, each, starts) for key, each in sorted(by_key.items())}
    lasting = [part for key, e in events.items() if e.state in _OPEN for part in by_key[key]]
    return Links(lasting, next_key), [event for key, event in events.items() if key in news]


def _link(
    known: Sequence[Part], new: Sequence[Part], next_key: int, now: datetime
) -> tuple[list[Part], int]:
    """A new part joins the oldest event that it shares a point with, or else raises one."""
    if not new:
        return [], next_key
    parts = [*(part for part in known if part.event.state in _OPEN), *new]
    label = _touching(parts)
    keys: dict[int, int] = {}
    for part, group in zip(parts[: -len(new)], label, strict=False):
        keys[group] = min(part.key, keys.get(group, part.key))
    linked = []
    for part, group in zip(new, label[-len(new) :], strict=True):
        if group not in keys:
            keys[group], next_key = next_key, next_key + 1
        linked.append(replace(part, event=replace(part.event, raised=now), key=keys[group]))
    return linked, next_key


def _touching(parts: Sequence[Part]) -> list[int]:
    """A label for each. Motion and a loss of scatterers on one spot stay two things."""
    owner = np.repeat(np.arange(len(parts)), [len(part.reach) for part in parts])
    is_loss = np.array([part.event.kind == "scatterer_loss" for part in parts])
    place = 2 * np.concatenate([part.reach for part in parts]) + is_loss[owner]
    _, first, same = np.unique(place, return_index=True, return_inverse=True)
    return list(components(len(parts), owner, owner[first][same]))


def _as_one(key: int, parts: Sequence[Part], starts: Mapping[int, int]) -> Event:
    upheld = [part for part in parts if part.event.state != "retracted"] or parts
    strongest = max(
        (part.event for part in upheld),
        key=lambda event: (np.nan_to_num(abs(event.size_mm)), len(event.points)),
    )
    return replace(
        strongest,
        key=key,
        kind=upheld[0].event.kind,
        state=_state({part.event.state for part in parts}),
        onset=upheld[0].event.onset,
        raised=parts[0].event.raised,
        points=np.unique(np.concatenate([starts[p.tile] + p.event.points for p in upheld])),
    )


def _state(states: set[AlertState]) -> AlertState:
    is_borne_out = not states.isdisjoint({"confirmed", "resolved"})
    if states.isdisjoint(_OPEN):
        return "resolved" if is_borne_out else "retracted"
    return "confirmed" if is_borne_out else "provisional"
