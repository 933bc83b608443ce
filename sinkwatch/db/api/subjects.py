"""Which columns each view gives out, and how exactly. The names are public: add, rename none."""

from dataclasses import dataclass
from typing import Literal

# A word is one of sinkwatch's own; text may be a user's. The last three are lists.
Kind = Literal["integer", "number", "word", "text", "time", "flag", "integers", "numbers", "texts"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    decimals: int = 0
    source: str | None = None  # SQL, where it is not the view's column of that name

    @property
    def stored(self) -> str:
        return self.source or f'v."{self.name}"'

    @property
    def rounded(self) -> str:
        """SQL for a number or a list of them as `numeric`. What is not finite is NULL."""
        if self.kind == "numbers":
            return f"{self.stored}::numeric(20, {self.decimals})[]"
        value = f"round({self.stored}::numeric, {self.decimals})"
        return f"CASE WHEN abs({self.stored}) < 'Infinity' THEN {value} END"

    @property
    def typed(self) -> str:
        """SQL for the value as Python is to get it."""
        if self.kind in ("number", "numbers"):
            return f"({self.rounded})::float8{'[]' * (self.kind == 'numbers')}"
        return self.stored


@dataclass(frozen=True)
class Subject:
    view: str  # queries call it `v`
    key: tuple[str, ...]  # the columns that tell its rows apart and put them in order
    columns: tuple[Column, ...]

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def order(self) -> str:
        """The same on every server, whatever its language."""
        keys = map(self.column, self.key)
        return ", ".join(key.stored + ' COLLATE "C"' * (key.kind == "text") for key in keys)


def _each(kind: Kind, *names: str) -> list[Column]:
    return [Column(name, kind) for name in names]


def _numbers(decimals: int, *names: str) -> list[Column]:
    return [Column(name, "number", decimals) for name in names]


def _subject(view: str, key: str, *groups: list[Column]) -> Subject:
    columns = tuple(column for group in groups for column in group)
    return Subject(f"public.{view}", tuple(key.split()), columns)


# Seven decimals of a degree are a centimetre.
_POSITION = _numbers(7, "lon", "lat")

POINTS = _subject(
    "points",
    "point",
    _each("integer", "point"),
    _each("text", "track"),
    _each("integer", "row", "col"),
    _POSITION,
    _numbers(2, "dem_error_m"),
    _numbers(3, "velocity_mm_yr", "velocity_std_mm_yr", "coherence"),
    _each("word", "status"),
    _numbers(2, "height_m", "dem_error_std_m", "incidence_deg"),
    _numbers(3, "displacement_mm", "thermal_mm_k", "annual_mm"),
    _numbers(2, "heading_deg", "detectable_step_mm"),
    _each("word", "behaviour"),
    _each("time", "change_onset"),
    _numbers(3, "step_mm", "step_std_mm", "velocity_change_mm_yr", "velocity_change_std_mm_yr"),
    _numbers(3, "acceleration_mm_yr2", "acceleration_std_mm_yr2"),
)
SERIES = _subject(
    "series",
    "point time",
    _each("integer", "point"),
    _each("time", "time"),
    _numbers(3, "los_mm", "los_std_mm"),
    _each("flag", "ambiguous"),
    _each("word", "decided_by"),
)
ALERTS = _subject(
    "alerts",
    "alert",
    _each("integer", "alert"),
    _each("word", "kind", "state", "level"),
    _each("time", "onset", "raised"),
    _POSITION,
    _numbers(2, "size_mm"),
    _each("text", "asset"),
    _each("texts", "sensors"),
    _each("text", "track"),
    _each("time", "updated"),
    [Column("points", "integer", source="cardinality(v.points)")],
    _numbers(2, "size_std_mm"),
    [Column("alternatives_mm", "numbers", 2)],
    _each("texts", "assets"),
    _each("time", "acknowledged"),
    _each("text", "acknowledged_by", "note"),
    _numbers(2, "value", "value_std", "threshold"),
    _each("word", "unit"),
    _each("text", "evidence"),
    _each("texts", "tracks"),
)
HISTORY = _subject(
    "alert_history",
    "alert entry",
    _each("integer", "alert", "entry"),
    _each("time", "time"),
    _each("word", "state", "level"),
    _numbers(2, "size_mm"),
    _each("text", "reason", "acknowledged_by", "note"),
)
SENSORS = _subject(
    "sensors",
    "sensor",
    _each("text", "sensor"),
    _POSITION,
    _each("integer", "points"),
    _numbers(3, "rms_mm", "bias_mm"),
    _each("word", "verdict"),
    _each("time", "last_reading"),
    _numbers(3, "velocity_difference_mm_yr"),
    _numbers(2, "distance_m"),
    _each("text", "track"),
    _each("flag", "independent"),
    _each("text", "reason"),
)
READINGS = _subject(
    "readings",
    "sensor time",
    _each("text", "sensor"),
    _each("time", "time"),
    _numbers(3, "up_mm", "east_mm", "north_mm"),
    _each("text", "source"),
)
ASSETS = _subject(
    "assets",
    "asset",
    _each("text", "asset"),
    _each("word", "kind", "state"),
    _each("integers", "alerts"),
    _each("time", "updated", "baseline"),
    _each("integer", "points", "sensors"),
    _numbers(3, "settlement_mm", "settlement_std_mm", "velocity_mm_yr", "velocity_std_mm_yr"),
    _numbers(3, "tilt_mm_m", "tilt_std_mm_m"),
    _numbers(2, "detectable_step_mm"),
)
TUNNELS = _subject(
    "tunnels",
    "asset time bore from_m",
    _each("text", "asset"),
    _each("time", "time"),
    _each("flag", "latest"),
    _each("integer", "bore"),
    _numbers(2, "from_m", "to_m"),
    _POSITION,
    _each("integer", "points", "sensors"),
    _numbers(3, "settlement_mm", "settlement_std_mm"),
    _each("flag", "blind"),
    _numbers(2, "detectable_step_mm"),
    _each("word", "fit"),
    _numbers(3, "depth_mm", "depth_std_mm"),
    _numbers(2, "width_m", "width_std_m"),
    _numbers(3, "background_mm", "volume_loss_percent", "volume_loss_std_percent"),
)
CELLS = _subject(
    "cells",
    "cell",
    _each("integer", "cell"),
    _POSITION,
    _numbers(3, "up_mm_yr", "up_std_mm_yr", "east_mm_yr", "east_std_mm_yr", "correlation"),
    _each("integer", "points"),
    _each("texts", "tracks"),
    _each("time", "since", "until"),
    _numbers(2, "cell_m"),
    _each("word", "datum"),
)
CELL_SERIES = _subject(
    "cell_series",
    "cell time",
    _each("integer", "cell"),
    _each("time", "time"),
    _numbers(3, "up_mm", "up_std_mm", "east_mm", "east_std_mm"),
    _each("flag", "ambiguous"),
)
