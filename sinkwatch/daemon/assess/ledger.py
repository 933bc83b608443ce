"""Where the assessment stands. It commits with the alerts that follow from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from pydantic import TypeAdapter
from sqlalchemy import Connection

from sinkwatch.assessment import Standing
from sinkwatch.db.assessed import summaries


@dataclass(frozen=True)
class Kept:
    """An open alert on a trigger level."""

    alert: int
    rules: str  # digest of the settings that it was last judged by
    standing: Standing


@dataclass
class Ledger:
    time: datetime | None = None  # all data up to here have been assessed
    passes: dict[str, datetime] = field(default_factory=dict)  # each track's newest that has
    rules: str = ""  # digest of all the settings
    places: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the sensors
    kept: dict[str, Kept] = field(default_factory=dict)  # by `Standing.key`
    late: bool = False  # readings from before `time` have come or changed
    corrected: set[str] = field(default_factory=set)  # sensors whose assessed readings changed
    # Tracks whose points lie so close that they have the least reach, and how many they then had.
    dense: dict[str, int] = field(default_factory=dict)
    # Which assets' summaries no longer hold: those with sensors, or all.
    outdated: Literal["none", "sensors", "all"] = "none"


_LEDGER = TypeAdapter(Ledger)


@contextmanager
def open_ledger(connection: Connection) -> Iterator[Ledger]:
    """What is changed in it is saved in the caller's transaction."""
    before = summaries.read_ledger(connection)
    ledger = Ledger() if before is None else _LEDGER.validate_json(before)
    yield ledger
    if (after := _LEDGER.dump_json(ledger).decode()) != before:
        summaries.save_ledger(connection, after)
