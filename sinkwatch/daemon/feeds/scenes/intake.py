"""Takes scenes from a track's inbox into its store, and records what became of each file."""

import logging
import time
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds.arrivals import Ledger, read_ledger, reading_round, record, refusal
from sinkwatch.daemon.feeds.scenes.feed import SceneFeed
from sinkwatch.daemon.inboxes import is_unread, unread
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import (
    Entry,
    Listing,
    Put,
    SceneFormat,
    SceneStore,
)
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Acquisition, Complexes

log = logging.getLogger(__name__)

# Reprocessing, or another cut of the same take, moves a scene's time by seconds.
SAME_TAKE = timedelta(minutes=10)
# No satellite repeats a track within a day, so times this close are one pass.
SAME_PASS = timedelta(hours=18)
# A file that is written anew may change its phase by rounding.
SAME_PHASE_RAD = 1e-3


def take_in_scenes(engine: Engine, feed: SceneFeed, listing: Listing, control: Control) -> Listing:
    settled = feed.settling.settled(listing.entries, time.monotonic())
    # From all that is there or none of it: what is still arriving may be the first scene.
    if not feed.has_grid and len(settled) == len(listing.entries):
        feed.make_grid(settled)
    stored = {scene.acquisition.time for scene in feed.store.held()}
    ledger = read_ledger(engine, feed, listing, lambda file: file.scene_time in stored)

    def read(entry: Entry) -> list[InputFile]:
        acquisition = feed.inbox.peek(entry)
        return _accept(feed, entry, acquisition, listing, ledger) if feed.has_grid else []

    kept_back = set()  # until there is a grid
    with reading_round(feed.name, control) as files:
        for entry, found in files.each(unread(settled, ledger), read):
            if isinstance(found, RefusedFileError):
                record(engine, ledger, [refusal(feed, entry, found, ledger)])
            elif found:
                record(engine, ledger, found)
            else:
                kept_back.add(entry.name)
    left = (entry for entry in unread(listing.entries, ledger) if entry.name not in kept_back)
    return replace(listing, entries=tuple(left))


def _accept(
    feed: SceneFeed, entry: Entry, acquisition: Acquisition, listing: Listing, ledger: Ledger
) -> list[InputFile]:
    """Store the scene. Returns its ledger entry, and those of the files that it displaces."""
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
    displaced = (InputFile(feed.name, r.name, r.signature, False, outranked) for r in rivals)
    return [accepted, *displaced]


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


def store_scene(
    inbox: SceneFormat,
    entry: Entry,
    acquisition: Acquisition,
    store: SceneStore,
    *,
    whole: bool = False,
) -> tuple[Put, Complexes]:
    """With `whole`, a pass that lacks any of the area's bursts is refused."""
    scene = inbox.read(entry, store.grid)
    if scene.lacks:
        # An inbox that is emptied file by file must not shrink what it gave.
        if whole or _holds_more(store, acquisition.time, scene.pixels):
            cause = (
                f"is of a pass that lacks {scene.lacks}, so the fuller scene that is stored stays"
            )
            raise RefusedFileError(entry.files[0], cause)
        log.warning("The %s lacks %s, and is used where it has data", entry.name, scene.lacks)
    if scene.bperp_m is not None:
        acquisition = replace(acquisition, bperp_m=scene.bperp_m)
    return store.put(
        acquisition, scene.pixels, entry.name, scene.alignment_residual_px
    ), scene.pixels


def is_same_take(one: datetime | None, other: datetime) -> bool:
    return one is not None and abs(one - other) < SAME_TAKE


def _holds_more(store: SceneStore, time: datetime, pixels: Complexes) -> bool:
    return any(
        np.count_nonzero(store.file(scene).pixels(*map(range, pixels.shape)))
        > np.count_nonzero(pixels)
        for scene in store.held()
        if is_same_take(scene.acquisition.time, time)
    )
