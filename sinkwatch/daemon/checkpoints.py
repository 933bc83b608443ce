"""All that a track needs to go on after a restart, in one file that the database names.

A few earlier ones are kept, for replays to start from.
"""

import hashlib
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter
from sqlalchemy import Connection, Engine

from sinkwatch.daemon.alerts.keeping import Replay
from sinkwatch.db import rollback, tracks
from sinkwatch.db.alerts import Alert
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.errors import UserError
from sinkwatch.estimator.state import STATE_VERSION, State, from_arrays, to_arrays
from sinkwatch.ingest import DamagedStoreError
from sinkwatch.ingest.store.files import read_file, write_file

# Changes when the note beside the estimator's arrays can no longer be read as it was meant.
CHECKPOINT_VERSION = 1
_VERSIONS = {"checkpoint_version": CHECKPOINT_VERSION, "state_version": STATE_VERSION}
# Every nth checkpoint stays for so many passes: seven files at most. Readings are mostly late by
# a pass or two, and a scene by a few.
KEPT = ((1, 3), (4, 8), (16, 32))


@dataclass(frozen=True)
class Progress:
    fingerprint: str  # of the settings
    digests: tuple[str, ...] = ()  # of the scenes processed, in order
    state: State | None = None
    replay: Replay | None = None
    # The latest of each event, by key: those that are open and, in a replay, those it has closed.
    events: dict[int, Alert] = field(default_factory=dict)
    # Digests of the sensor values that the state depends on: each scene's, up to the last that
    # heeded them.
    heeded: tuple[str, ...] = ()


class UnusableCheckpointError(Exception):
    """Its text says why. The track is then replayed from its stored scenes."""


_REPLAY: TypeAdapter[Replay | None] = TypeAdapter(Replay | None)
_EVENTS = TypeAdapter(dict[int, Alert])


def commit(connection: Connection, track: str, folder: Path, progress: Progress) -> None:
    """Make this the track's checkpoint, as of the caller's commit. Then call `prune`."""
    checkpoint, step = _save(folder, progress), len(progress.digests)
    tracks.set_checkpoint(connection, track, checkpoint, step)
    if progress.state is not None:
        rollback.keep(connection, track, step, checkpoint)
        kept = rollback.read_kept(connection, track)
        rollback.keep_only(connection, track, [each for each in kept if is_kept(each, step)])


def is_kept(step: int, newest: int) -> bool:
    return any(step % every == 0 and newest - step < passes for every, passes in KEPT)


def _save(folder: Path, progress: Progress) -> Checkpoint:
    """Write durably under a new name, so that the committed checkpoint is never touched."""
    path = folder / f"{len(progress.digests):06d}-{secrets.token_hex(4)}.npz"
    arrays = {} if progress.state is None else to_arrays(progress.state)
    about = {
        **_VERSIONS,
        "fingerprint": progress.fingerprint,
        "digests": progress.digests,
        "replay": _REPLAY.dump_python(progress.replay, mode="json"),
        "events": _EVENTS.dump_python(progress.events, mode="json"),
        "heeded": progress.heeded,
        "arrays": list(arrays),
    }
    write_file(path, about, arrays)
    return Checkpoint(path.name, _sha256(path))


def load(folder: Path, checkpoint: Checkpoint) -> Progress:
    path = folder / checkpoint.name
    refuse_newer(folder, checkpoint)
    try:
        if _sha256(path) != checkpoint.sha256:
            raise DamagedStoreError(path)
        about, _ = read_file(path)
        if any(about[key] != version for key, version in _VERSIONS.items()):
            raise UnusableCheckpointError("the checkpoint is from an older sinkwatch")
        _, arrays = read_file(path, about["arrays"])
        return Progress(
            about["fingerprint"],
            tuple(about["digests"]),
            from_arrays(arrays) if arrays else None,
            _REPLAY.validate_python(about["replay"]),
            _EVENTS.validate_python(about["events"]),
            tuple(about["heeded"]),
        )
    except FileNotFoundError:
        raise UnusableCheckpointError("the checkpoint is missing") from None
    except (DamagedStoreError, KeyError, TypeError, ValueError):
        raise UnusableCheckpointError("the checkpoint is damaged") from None


def refuse_newer(folder: Path, checkpoint: Checkpoint) -> None:
    """A replay would silently replace a later release's results with this one's."""
    path = folder / checkpoint.name
    with suppress(DamagedStoreError):
        about, _ = read_file(path)
        for key, version in _VERSIONS.items():
            if about.get(key, 0) > version:
                raise UserError(
                    f"{path} was written by a newer sinkwatch ({key} {about[key]}; this one reads "
                    f"up to {version}); upgrade sinkwatch"
                )


def prune(engine: Engine, track: str, folder: Path) -> None:
    """Delete the files that the database does not name."""
    with engine.connect() as connection:
        newest = tracks.read_tracks(connection)[track].checkpoint
        named = [newest, *rollback.read_kept(connection, track).values()]
    for path in set(folder.glob("*.npz")) - {folder / each.name for each in named if each}:
        path.unlink(missing_ok=True)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
