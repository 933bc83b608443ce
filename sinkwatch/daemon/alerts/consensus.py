"""What an alert is, given what each track sees of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.values import AlertState


@dataclass(frozen=True)
class Peers:
    """How the track that reports stands among the others."""

    tracks: Collection[str] | None = None  # those still in the settings; None for all
    catching_up: bool = False  # others have had later passes, and more of its own are waiting


ALONE = Peers()


def combine(before: Alert | None, seen: Sequence[Alert], peers: Peers) -> Alert:
    """`seen` is oldest first. Size, place and points are those of the track that sees most."""
    seen = [_as_it_counts(one, peers) for one in seen]
    upheld = [one for one in seen if one.state != "retracted"]
    shown = upheld or seen
    lead = max(shown, key=lambda one: abs(one.size_mm or 0))
    assets = tuple(dict.fromkeys(name for one in (lead, *shown) for name in one.assets))
    return replace(
        lead,
        kind=shown[0].kind,
        state=_state(before.state if before else None, upheld, peers),
        onset=min(one.onset for one in shown),
        raised=seen[0].raised,
        updated=max(one.updated for one in seen),
        asset=next(iter(assets), None),
        assets=assets,
        tracks=tuple(sorted({one.track for one in shown if one.track})),
    )


def closed(state: AlertState) -> AlertState:
    """Of what is no longer followed."""
    if state not in OPEN_STATES:
        return state
    return "resolved" if state == "confirmed" else "retracted"


def _as_it_counts(seen: Alert, peers: Peers) -> Alert:
    """A track that was taken out of the settings will never close its events."""
    if peers.tracks is None or seen.track in peers.tracks:
        return seen
    return replace(seen, state=closed(seen.state))


def _state(before: AlertState | None, upheld: Sequence[Alert], peers: Peers) -> AlertState:
    states = {one.state for one in upheld}
    if not states:
        return "retracted"
    if states == {"resolved"}:
        return "resolved"
    # Old passes that come late, or a single new one, do not undo another track's "it is over".
    over = "resolved" in states and (peers.catching_up or "confirmed" not in states)
    if before == "resolved" and over:
        return "resolved"
    alone = states == {"provisional"} and len({one.track for one in upheld}) == 1
    # No confirmation is taken back quietly, by a replay or by a track that drops out.
    return "provisional" if alone and before in (None, "provisional") else "confirmed"
