"""Takes scenes from a track's inbox into its store, and records what became of each file."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed, SceneFeed
from sinkwatch.daemon.inboxes import is_unread, unread
from sinkwatch.db import tracks
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import Entry, FileChangedError, Listing, SceneStore
from sinkwatch.values import Complexes

log = logging.getLogger(__name__)

# No satellite repeats a track within a day, so times this close are one pass.
SAME_PASS = timedelta(hours=18)
# Equalising changes a stored scene's phase by rounding alone.
SAME_PHASE_RAD = 1e-3

Ledger = Mapping[str, InputFile]


def take_in(engine: Engine, feed: Feed, control: Control) -> Listing:
    """Store or refuse every scene that has settled. Returns what is left in the inbox to read."""
    if not isinstance(feed, SceneFeed):
        from sinkwatch.daemon.series import take_in_series

        return take_in_series(engine, feed, control)
    listing = feed.inbox.scan()
    feed.warnings.report("inbox", [listing.problem] if listing.problem else [])
    ledger = _read_ledger(engine, feed, listing)
    settled = feed.settling.settled(unread(listing.entries, ledger), time.monotonic())
    for entry in control.each(settled, f"Reading {feed.name}"):
        try:
            outcomes = _accept(feed, entry, listing, ledger)
        except FileChangedError:
            log.info("%s: %s is still changing", feed.name, entry.name)
            continue
        except RefusedFileError as error:
            part = "" if error.path == entry.files[0] else f"{error.path.name} "
            outcomes = [_refusal(feed, entry, part + error.cause, ledger)]
        with engine.begin() as connection:
            for outcome in outcomes:
                tracks.record_file(connection, outcome)
        for outcome in outcomes:
            ledger[outcome.path] = outcome
            if not outcome.accepted:
                log.warning("%s: refused %s: %s", feed.name, outcome.path, outcome.cause)
    return replace(listing, entries=tuple(unread(listing.entries, ledger)))


def _read_ledger(engine: Engine, feed: Feed, listing: Listing) -> dict[str, InputFile]:
    """Without refusals whose files are gone, and files whose scenes the store has lost."""
    present = {entry.name for entry in listing.entries}
    stored = {scene.acquisition.time for scene in feed.store.scenes()}
    with engine.begin() as connection:
        ledger = tracks.read_files(connection, feed.name)
        for name, file in list(ledger.items()):
            gone = name not in present and listing.problem is None
            if (file.scene_time not in stored) if file.accepted else gone:
                tracks.forget_file(connection, feed.name, name)
                del ledger[name]
    return ledger


def _accept(feed: SceneFeed, entry: Entry, listing: Listing, ledger: Ledger) -> list[InputFile]:
    """Store the scene. Returns its ledger entry, and those of the files that it displaces."""
    acquisition = feed.inbox.peek(entry)
    rivals = [
        other
        for other in listing.entries
        if not is_unread(other, ledger)
        and ledger[other.name].accepted
        and ledger[other.name].scene_time == acquisition.time
    ]
    # By name, not by arrival, so that batching cannot change which one is used.
    winner = max(other.name for other in (entry, *rivals))
    outranked = (
        f"has the same time as {winner}, which is used because its name sorts last; "
        "to use this one, remove that and deliver this again"
    )
    if winner != entry.name:
        raise RefusedFileError(entry.files[0], outranked)

    scene = feed.inbox.read(entry, feed.store.grid)
    pixels = scene.pixels
    if scene.bperp_m is not None:
        acquisition = replace(acquisition, bperp_m=scene.bperp_m)
    put = feed.store.put(acquisition, pixels, entry.name, scene.alignment_residual_px)
    if put.outcome == "replaced":
        log.info("%s: %s replaces the scene of its time", feed.name, entry.name)
    before = ledger[entry.name].scene_time if entry.name in ledger else None
    if before and _was_redated(feed.store, entry.name, before, acquisition.time, pixels):
        log.info("%s: %s was dated %s before", feed.name, entry.name, before.isoformat())
        feed.store.remove(before)
    accepted = InputFile(feed.name, entry.name, entry.signature, True, None, acquisition.time)
    return [accepted, *(_refusal(feed, rival, outranked, {}) for rival in rivals)]


def _was_redated(
    store: SceneStore, name: str, before: datetime, now: datetime, pixels: Complexes
) -> bool:
    """Whether a file's earlier scene is this one. A name such as latest.tif serves for many."""
    scenes = store.scenes()
    times = [scene.acquisition.time for scene in scenes]
    if before == now or before not in times:
        return False
    position = times.index(before)
    if abs(now - before) < SAME_PASS and scenes[position].source == name:
        return True
    earlier = store.stack(len(scenes)).read(position)
    both = (earlier != 0) & (pixels != 0)
    difference_rad = np.angle(earlier[both] * pixels[both].conj())
    return bool(both.any() and np.abs(difference_rad).max() < SAME_PHASE_RAD)


def _refusal(feed: Feed, entry: Entry, cause: str, ledger: Ledger) -> InputFile:
    # The scene that this name gave before stays stored, and a later version may re-date it.
    scene_time = ledger[entry.name].scene_time if entry.name in ledger else None
    return InputFile(feed.name, entry.name, entry.signature, False, cause, scene_time)
