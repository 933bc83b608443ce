"""What the reader is looking at. It lives in the URL, so that every view can be linked to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

MAX_ID_DIGITS = 18  # fits a bigint
MAX_COMPARED = 6  # more series cannot be told apart
MAX_LATITUDE = 85.0  # where Web Mercator ends


class Box(NamedTuple):
    """Degrees. Across the 180th meridian, longitudes run on beyond it."""

    west: float
    south: float
    east: float
    north: float


@dataclass(frozen=True)
class Address:
    """Each field is a key of the query string."""

    page: str | None = None
    alert: int | None = None
    asset: str | None = None
    sensor: str | None = None
    track: str | None = None
    point: tuple[int, ...] = ()
    area: Box | None = None
    compare: int | None = None
    motion: str | None = None
    colour: str | None = None
    since: date | None = None
    until: date | None = None
    coherence: float | None = None
    background: str | None = None
    at: Box | None = None
    bore: int | None = None
    chainage: float | None = None
    remove: str | None = None
    show: str | None = None
    level: str | None = None
    kind: str | None = None
    find: str | None = None
    skip: int | None = None

    @classmethod
    def parse(cls, search: str | None) -> "Address":
        """Whatever makes no sense is left out."""
        known = {}
        for key, value in parse_qsl((search or "").removeprefix("?")):
            if key in cls.__dataclass_fields__ and "\0" not in value:
                try:
                    known[key] = _READERS.get(key, str)(value)
                except ValueError:
                    continue
        return cls(**known)

    def link(self, **changes: Any) -> str:
        """This view with some changes. The browser adds `at`, which only it knows."""
        changed: dict[str, Any] = {"at": None, "skip": None} | changes
        query = {
            key: ",".join(map(str, value)) if isinstance(value, tuple) else value
            for key, value in vars(replace(self, **changed)).items()
            if value not in (None, ())
        }
        return "?" + urlencode(query, safe=",")


def link(**keys: Any) -> str:
    return Address().link(**keys)


def _id(text: str) -> int:
    if not text.isdecimal() or len(text) > MAX_ID_DIGITS:
        raise ValueError(text)
    return int(text)


def _number(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _box(text: str) -> Box:
    west, south, east, north = map(_number, text.split(","))
    if not (-540 < west < east < 540 and -MAX_LATITUDE <= south < north <= MAX_LATITUDE):
        raise ValueError(text)
    return Box(west, south, east, north)


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("alert", "bore", "compare", "skip"), _id),
    **dict.fromkeys(("coherence", "chainage"), _number),
    **dict.fromkeys(("since", "until"), date.fromisoformat),
    **dict.fromkeys(("area", "at"), _box),
    "point": lambda text: tuple(dict.fromkeys(map(_id, text.split(","))))[-MAX_COMPARED:],
}
