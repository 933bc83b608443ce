"""A tile's state as a file."""

from pathlib import Path

from sinkwatch.estimator.state import State, from_arrays, to_arrays
from sinkwatch.ingest.store.files import open_file, write_file


def save_state(path: Path, state: State) -> None:
    arrays = to_arrays(state)
    write_file(path, {"name": _name(path), "arrays": list(arrays)}, arrays)


def load_state(path: Path) -> State:
    """Raises DamagedStoreError, also for a sound file that was made for another place."""
    with open_file(path) as (about, archive):
        if about["name"] != _name(path):
            raise ValueError(about["name"])
        return from_arrays({name: archive.read(name) for name in about["arrays"]})


def _name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"
