"""All that a track needs to go on after a restart, in one file that the database names."""

import hashlib
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from sinkwatch.db.alerts import Alert
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.errors import UserError
from sinkwatch.estimator.state import STATE_VERSION, State, from_arrays, to_arrays
from sinkwatch.ingest import DamagedStoreError
from sinkwatch.ingest.store.files import read_file, write_file

# Changes when the note beside the estimator's arrays can no longer be read as it was meant.
CHECKPOINT_VERSION = 1
_VERSIONS = {"checkpoint_version": CHECKPOINT_VERSION, "state_version": STATE_VERSION}


@dataclass(frozen=True)
class Replay:
    """A history being worked out anew. The stored alerts stand until it has caught up."""

    cause: str
    found: dict[int, Alert]  # the latest of each event so far, by its key


@dataclass(frozen=True)
class Progress:
    fingerprint: str  # of the settings
    digests: tuple[str, ...] = ()  # of the scenes processed, in order
    state: State | None = None
    replay: Replay | None = None


class UnusableCheckpointError(Exception):
    """Its text says why. The track is then replayed from its stored scenes."""


_REPLAY: TypeAdapter[Replay | None] = TypeAdapter(Replay | None)


def save(folder: Path, progress: Progress) -> Checkpoint:
    """Write durably under a new name, so that the committed checkpoint is never touched."""
    path = folder / f"{len(progress.digests):06d}-{secrets.token_hex(4)}.npz"
    arrays = {} if progress.state is None else to_arrays(progress.state)
    about = {
        **_VERSIONS,
        "fingerprint": progress.fingerprint,
        "digests": progress.digests,
        "replay": _REPLAY.dump_python(progress.replay, mode="json"),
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


def prune(folder: Path, keep: Checkpoint | None) -> None:
    """Delete all but the committed checkpoint."""
    for path in folder.glob("*.npz"):
        if keep is None or path.name != keep.name:
            path.unlink(missing_ok=True)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
