"""Puts a new store in the place of a track's present one, which is kept.

The new one is made in `next`, and counts from when that is renamed `ready`. Whoever opens the
track then finishes the swap, so a kill leaves either the one or the other.
"""

import shutil
from itertools import count
from pathlib import Path

from sinkwatch.ingest.store.files import move


def clear_stage(folder: Path) -> Path:
    """Where the new store is made."""
    shutil.rmtree(folder / "next", ignore_errors=True)
    return folder / "next"


def swap(folder: Path) -> Path | None:
    move(folder / "next", folder / "ready")
    return finish_swap(folder)


def finish_swap(folder: Path) -> Path | None:
    """Returns where the earlier store is kept, if there was a swap to finish."""
    ready, leaving = folder / "ready", folder / "leaving"
    if ready.exists():
        for new in sorted(ready.iterdir()):
            if (folder / new.name).exists():
                move(folder / new.name, leaving / new.name)
            move(new, folder / new.name)
        ready.rmdir()
    if not leaving.exists():
        return None
    names = (folder / f"former-{number}" for number in count(1))
    former = next(name for name in names if not name.exists())
    move(leaving, former)
    return former
