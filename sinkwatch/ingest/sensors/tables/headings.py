"""What a column's heading says: its role, its unit, and which way is positive."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Role = Literal[
    "sensor", "time", "x", "y", "lon", "lat", "height", "motion", "east", "north", "unit", "other"
]
Direction = Literal["up", "down"]

# A longer cell is a remark.
MAX_HEADING_CHARS = 200

_MM_PER_UNIT = {
    r"mm|millimet(?:er|re)s?": 1.0,
    r"cm|centimet(?:er|re)s?": 10.0,
    r"m|met(?:er|re)s?|m ?(?:aod|od|ahd|asl|msl|nap|nhn)": 1000.0,
    r"ft|feet": 304.8,
    r"in|inch(?:es)?": 25.4,
}
_THING = "sensor|station|point|pt|marker|mark|benchmark|bm|prism|target|instrument|bolt|monument"
_LABEL = "id|name|no|nr|num|number|code|ref|label"
_HEIGHT = (
    "(?:ellipsoidal|orthometric)?height|elevation|elev|altitude|(?:reduced)?level|rl|z|h|"
    "zcoord(?:inate)?|hohe|hoehe|hoogte|cota"
)
_UP = "up|du|heave|uplift"
_DOWN = "down"
# Surveyors give settlement either sign, so these words decide nothing.
_MOTION = (
    "settlements?|subsidence|displacement|disp|movement|deformation|vertical|dz|dh|deltaz|deltah|"
    "(?:height|level|elevation)change|value|reading|setzung|zakking|tassement|asiento"
)
# Matched against a heading's letters and digits alone, without unit or accents.
_ROLES: dict[Role, str] = {
    "sensor": f"(?:monitoring|survey)?(?:{_THING})(?:{_LABEL})?|id|name|punkt(?:nr|nummer)?|punto",
    "time": "(?:reading|survey|measurement|observation)?"
    "(?:date|time|date(?:and)?time|timestamp)(?:utc|gmt|local)?|"
    "timeofday|epoch|datum|zeit|uhrzeit|fecha|hora|heure|tijd",
    "lon": "(?:lon|long|lng|longitude)(?:deg|dd|wgs84)?",
    "lat": "(?:lat|latitude)(?:deg|dd|wgs84)?",
    "x": "x|xcoord(?:inate)?|coordx|eastings?|east|e|rechtswert",
    "y": "y|ycoord(?:inate)?|coordy|northings?|north|n|hochwert",
    "height": _HEIGHT,
    "motion": f"(?:cumulative|cum|total)?(?:vertical)?(?:{_MOTION}|{_UP}|{_DOWN})",
    "east": "(?:d|delta)(?:e|east|easting)",
    "north": "(?:d|delta)(?:n|north|northing)",
    "unit": "units?",
    "other": "record|index|row|no|nr|unnamed\\d+|(?:air)?temp(?:erature)?[cf]?|batt(?:ery|v)\\w*|"
    "notes?|comments?|remarks?|status|quality|flag|operator|surveyor|chainage|days?|mean|average",
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LAST_WORD = re.compile(r"(?:\s+in\s+|[\s_,/]+)([A-Za-z]+)$")
_SIGN = re.compile(
    r"(?:positive|\+ve|\+)\s*(?:is|=|:)?\s*(up|down)(?:wards?)?\b"
    r"|\b(up|down)(?:wards?)?\s*(?:is|=|:)?\s*(?:positive|\+ve|\+)",
    re.IGNORECASE,
)
_QUANTITY = re.compile(rf"[\s_]+({_MOTION}|{_UP}|{_DOWN}|height|elevation|level)$", re.IGNORECASE)
_NO_LENGTH = re.compile(r"°.?|deg\w*|[cfkv%]|mv|ma|hz|[hk]?pa|m?bar|\w+/\w+|ts|rn", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # without unit or quantity: the sensor, in a table with a column for each
    role: Role | None = None
    mm_per_unit: float | None = None
    positive: Direction | None = None


@lru_cache(maxsize=2**6)
def mm_per_unit(text: str) -> float | None:
    unit = text.strip("()[] ").lower()
    return next((mm for spelt, mm in _MM_PER_UNIT.items() if re.fullmatch(spelt, unit)), None)


def is_other_unit(text: str) -> bool:
    """Whether it is a unit, but not of length."""
    return _NO_LENGTH.fullmatch(text.strip("()[] ")) is not None


@lru_cache(maxsize=2**12)
def read_heading(cell: str) -> Heading:
    if len(cell) > MAX_HEADING_CHARS:
        return Heading(cell, cell)
    sign = _SIGN.search(cell)
    name, scale, is_length = _without_unit(_SIGN.sub("", cell) if sign else cell)
    role = _role(name)
    if role in ("x", "y") and scale == 1:  # no coordinate is in millimetres
        role = "other" if len(name) == 1 else "east" if role == "x" else "north"
    if not is_length and role in (None, "height", "motion", "east", "north"):
        role = "other"
    quantity = name
    if role is None and scale and (match := _QUANTITY.search(name)):
        name, quantity = name[: match.start()], match[1]
    positive = _direction(sign[1] or sign[2]) if sign else _direction(quantity)
    return Heading(cell, name, role, scale, positive)


def _without_unit(cell: str) -> tuple[str, float | None, bool]:
    """The rest of the heading, its unit in millimetres, and whether it may be a length."""
    name, scale, is_length = " ".join(cell.split()), None, True
    for match in _BRACKETED.finditer(name):
        inside = match[1].strip(" ,;")
        if not inside or mm_per_unit(inside) or is_other_unit(inside):
            name = name.replace(match[0], "").strip()
            scale = scale or mm_per_unit(inside)
            is_length = is_length and not is_other_unit(inside)
    last = _LAST_WORD.search(name)
    if scale is None and last and (last_scale := mm_per_unit(last[1])):
        rest = name[: last.start()]
        # "Pier M" is a name.
        if _role(rest) or last[1].lower() == "mm" or last[0] == "_m":
            return rest, last_scale, True
    if scale is None and name.lower().endswith("mm") and _role(name[:-2]):  # upMm
        return name[:-2], 1.0, True
    return name, scale, is_length


def _key(text: str) -> str:
    letters = unicodedata.normalize("NFKD", _BRACKETED.sub("", text).lower().replace("δ", "d"))
    return "".join(letter for letter in letters if letter.isalnum())


def _role(name: str) -> Role | None:
    key = _key(name)
    return next((role for role, spelt in _ROLES.items() if re.fullmatch(spelt, key)), None)


def _direction(quantity: str) -> Direction | None:
    key = _key(quantity)
    if re.fullmatch(f"{_HEIGHT}|{_UP}", key):
        return "up"
    return "down" if key == _DOWN else None
