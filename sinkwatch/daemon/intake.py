"""Takes scenes from a track's inbox into its store, and records what became of each file."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.inboxes import is_unread, unread
from sinkwatch.daemon.opening import SceneFeed, is_same_take, store_scene
from sinkwatch.daemon.rebuild.adopt import follow_settings
from sinkwatch.daemon.series import take_in_series
from sinkwatch.db import tracks
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import Entry, FileChangedError, Listing, MachineFaultError, SceneStore
from sinkwatch.ingest.formats.base import printable
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Complexes

log = logging.getLogger(__name__)

# No satellite repeats a track within a day, so times this close are one pass.
SAME_PASS = timedelta(hours=18)
# A file that is written anew may change its phase by rounding.
SAME_PHASE_RAD = 1e-3

Ledger = Mapping[str, InputFile]


def take_in(engine: Engine, feed: Feed, control: Control) -> Listing:
    """Store or refuse every scene that has settled. Returns what is left in the inbox to read."""
    follow_settings(engine, feed, control)
    if not isinstance(feed, SceneFeed):
        return take_in_series(engine, feed, control)
    listing = feed.inbox.scan()
    feed.warnings.report("inbox", [listing.problem] if listing.problem else [])
    settled = feed.settling.settled(listing.entries, time.monotonic())
    # From all that is there or none of it: what is still arriving may be the first scene.
    if not feed.has_grid and len(settled) == len(listing.entries):
        feed.make_grid(settled)
    ledger = _read_ledger(engine, feed, listing)
    settled, kept_back = unread(settled, ledger), set()
    faults: list[MachineFaultError] = []
    for entry in control.each(settled, f"Reading {feed.name}"):
        try:
            if not feed.has_grid:
                feed.inbox.peek(entry)
                kept_back.add(entry.name)
                continue
            outcomes = _accept(feed, entry, listing, ledger)
        except FileChangedError:
            log.info("%s: %s is still changing", feed.name, entry.name)
            continue
        except MachineFaultError as error:  # the others go on, and this waits for the next poll
            faults.append(error)
            continue
        except RefusedFileError as error:
            file = printable(error.path.name)
            part = "" if entry.name.startswith(file) else f"{file} "
            outcomes = [_refusal(feed, entry, part + error.cause, ledger)]
        with engine.begin() as connection:
            for outcome in outcomes:
                tracks.record_file(connection, outcome)
        for outcome in outcomes:
            ledger[outcome.path] = outcome
            if not outcome.accepted:
                log.warning("%s: refused %s: %s", feed.name, outcome.path, outcome.cause)
    if faults:
        raise faults[0]
    left = (entry for entry in unread(listing.entries, ledger) if entry.name not in kept_back)
    return replace(listing, entries=tuple(left))


def _read_ledger(engine: Engine, feed: SceneFeed, listing: Listing) -> dict[str, InputFile]:
    """Without refusals that may no longer hold, and files whose scenes the store has lost."""
    present = {entry.name for entry in listing.entries}
    stored = {scene.acquisition.time for scene in feed.store.held()}
    with engine.begin() as connection:
        ledger = tracks.read_files(connection, feed.name)
        for name, file in list(ledger.items()):
            gone = name not in present and listing.problem is None
            if (file.scene_time not in stored) if file.accepted else gone or feed.is_regridded:
                tracks.forget_file(connection, feed.name, name)
                del ledger[name]
    feed.is_regridded = False
    return ledger


def _accept(feed: SceneFeed, entry: Entry, listing: Listing, ledger: Ledger) -> list[InputFile]:
    """Store the scene. Returns its ledger entry, and those of the files that it displaces."""
    acquisition = feed.inbox.peek(entry)
    rivals = [
        other
        for other in listing.entries
        if not is_unread(other, ledger)
        and ledger[other.name].accepted
        and is_same_take(ledger[other.name].scene_time, acquisition.time)
    ]
    # By name, not by arrival, so that batching cannot change which one is used.
    winner = max(other.name for other in (entry, *rivals))
    outranked = (
        f"has the same time as {winner}, which is used because its name sorts last; "
        "to use this one, remove that and deliver this again"
    )
    if winner != entry.name:
        raise RefusedFileError(entry.files[0], outranked)

    put, pixels = store_scene(feed.inbox, entry, acquisition, feed.store)
    times = (scene.acquisition.time for scene in feed.store.held() if scene != put.scene)
    earlier_versions = [time for time in times if is_same_take(time, acquisition.time)]
    for version in earlier_versions:
        feed.store.remove(version)
    if put.outcome == "replaced" or earlier_versions:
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
    scene = next((scene for scene in store.held() if scene.acquisition.time == before), None)
    if before == now or scene is None:
        return False
    if abs(now - before) < SAME_PASS and scene.source == name:
        return True
    shared, (height, width) = False, pixels.shape
    for rows in row_bands(pixels.shape):
        earlier, later = store.file(scene).pixels(range(height)[rows], range(width)), pixels[rows]
        both = (earlier != 0) & (later != 0)
        if (np.abs(np.angle(earlier[both] * later[both].conj())) >= SAME_PHASE_RAD).any():
            return False
        shared |= bool(both.any())
    return shared


def _refusal(feed: Feed, entry: Entry, cause: str, ledger: Ledger) -> InputFile:
    # The scene that this name gave before stays stored, and a later version may re-date it.
    scene_time = ledger[entry.name].scene_time if entry.name in ledger else None
    return InputFile(feed.name, entry.name, entry.signature, False, cause, scene_time)
