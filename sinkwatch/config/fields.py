"""The kinds of value in site.toml. Each check words its complaint to follow the key's name."""

import math
import os
import re
import unicodedata
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    SecretStr,
    StringConstraints,
    ValidationInfo,
)

SENTINEL_1_WAVELENGTH_M = 0.05546576
# Imaging radars span Ka band (8 mm) to P band (70 cm).
MIN_WAVELENGTH_M, MAX_WAVELENGTH_M = 0.005, 1.0
# X, C, S and L band as flown; the nearest tells which unit a wrong figure is in.
_FLOWN_WAVELENGTHS_M = (0.0311, SENTINEL_1_WAVELENGTH_M, 0.0937, 0.2362)
_LIGHT_M_GHZ = 0.299792458

BACKSLASH_FIX = "write the path with forward slashes, or in 'single quotes'"

# Amber and red. Building damage is negligible below 10 mm and 1:500, and more than superficial
# beyond 1:200; 25 mm is the customary limit for foundations. Ordinary ground moves far slower
# than 20 mm/yr.
DEFAULT_LEVELS = {
    "settlement_mm": (10.0, 25.0),
    "velocity_mm_yr": (20.0, 40.0),
    "tilt_mm_m": (2.0, 5.0),
}

Box = tuple[float, float, float, float]


class Table(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # tracks are often named by their orbit number
        hide_input_in_errors=True,
    )


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("must be a path in quotes")
    text = str(value)
    if "://" in text:
        raise ValueError("must be a path on this machine, not a URL")
    folder: Path = info.context["folder"] if info.context else Path()
    # Unlike pathlib's, these two never raise on a name that the system cannot hold.
    path = folder / os.path.expanduser(text)  # noqa: PTH111
    if os.path.lexists(path):
        return path
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"holds a backslash that TOML read as an escape; {BACKSLASH_FIX}")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", text):
        raise ValueError("is a Windows path; give the path that it has on this machine")
    return folder / os.path.expanduser(text.strip().replace("\\", "/"))  # noqa: PTH111


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    path = _path(value, info)
    if not os.path.isfile(path):  # noqa: PTH113
        raise ValueError(f"there is no file {path}; relative paths start at the site's folder")
    return path


def _area(value: Any, info: ValidationInfo) -> Box | Path:
    shape = "must be [west, south, east, north] in degrees, or the path of a GeoJSON file"
    if isinstance(value, str) and re.fullmatch(r"[-+\d.,;\s\[\]()]+", value):
        raise ValueError(f"{shape}; write the box without quotes")
    if isinstance(value, str | Path):
        return _existing_file(value, info)
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise ValueError(shape)
    try:
        west, south, east, north = (float(_no_boolean(edge)) for edge in value)
    except (TypeError, ValueError):
        raise ValueError(shape) from None
    if not all(abs(edge) <= 180 for edge in (west, south, east, north)):
        raise ValueError("must be in WGS 84 degrees (-180 to 180), not in projected coordinates")
    if max(abs(south), abs(north)) > 90:
        raise ValueError("has a latitude beyond 90°; the order is [west, south, east, north]")
    if west >= east or south >= north:
        raise ValueError("needs west < east and south < north, as [west, south, east, north]")
    return west, south, east, north


def _levels(value: Any, info: ValidationInfo) -> tuple[float, float] | None:
    default = DEFAULT_LEVELS[info.field_name or ""]
    if value is None or isinstance(value, bool):
        return default if value else None
    shape = f"must be [amber, red], such as [{default[0]:g}, {default[1]:g}], or false for off"
    if not isinstance(value, list | tuple):
        raise ValueError(shape)
    try:
        amber, red = (float(_no_boolean(size)) for size in value)
    except (TypeError, ValueError):
        raise ValueError(shape) from None
    if not all(0 < size < math.inf for size in (amber, red)):
        raise ValueError("must hold sizes above 0, without a sign")
    if amber >= red:
        raise ValueError("needs amber < red, as [amber, red]")
    return amber, red


def _day(value: Any) -> datetime:
    try:
        day = value if isinstance(value, date) else datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError("must be a date as year-month-day, such as 2024-03-01") from None
    return datetime(day.year, day.month, day.day, tzinfo=UTC)


def _listed(value: Any) -> Any:
    if value == []:
        raise ValueError("is empty; name at least one, or remove the line")
    return value if isinstance(value, list | tuple) else [value]


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _wavelength(value: float) -> float:
    if MIN_WAVELENGTH_M <= value <= MAX_WAVELENGTH_M:
        return value
    rule = f"must be in metres (Sentinel-1: {SENTINEL_1_WAVELENGTH_M})"
    if value <= 0:
        raise ValueError(rule)
    readings = {"centimetres": value / 100, "millimetres": value / 1e3, "GHz": _LIGHT_M_GHZ / value}
    unit = min(
        readings,
        key=lambda unit: min(abs(readings[unit] / flown - 1) for flown in _FLOWN_WAVELENGTHS_M),
    )
    metres = readings[unit]
    if not (math.isfinite(metres) and MIN_WAVELENGTH_M <= metres <= MAX_WAVELENGTH_M):
        raise ValueError(rule)
    raise ValueError(f"{rule}; if {value:.8g} is in {unit}, write {metres:.7g}")


def check_database_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    if not re.match(r"postgres(ql)?(\+\w+)?://", text):
        raise ValueError("must look like postgresql://USER:PASSWORD@HOST/DATABASE")
    return SecretStr(text)


def check_notify_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", text):
        raise ValueError("must be an Apprise URL, such as mailtos://... or json://HOST/PATH")
    return SecretStr(text)


def check_web_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    if not re.fullmatch(r"https?://[^\s/]\S*", text, re.IGNORECASE):
        raise ValueError("must start with http:// or https:// and hold no space")
    return SecretStr(text)


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            "must be the name of an environment variable, without $; a URL itself goes in url"
        )
    return name


def _host(host: str) -> str:
    if re.search(r"[/\s@]", host) or host.count(":") == 1:
        raise ValueError('must be a bare name or address, such as "0.0.0.0"; port is its own key')
    return host


def _public_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@]+(/\S*)?", url, re.IGNORECASE):
        raise ValueError("must start with http:// or https:// and hold no user or password")
    return url.rstrip("/")


def _scheduler_address(address: str) -> str:
    """Dask itself takes a bare HOST:PORT for TCP, and prints it with a scheme."""
    parts = re.fullmatch(r"(?:(tcp|tls)://)?([\w.-]+|\[[0-9a-f:]+\]):(\d+)/?", address, re.I | re.A)
    if not parts or not 0 < int(parts[3]) < 2**16:
        raise ValueError("must be a Dask scheduler's address, as in tcp://HOST:8786")
    return f"{(parts[1] or 'tcp').lower()}://{parts[2]}:{parts[3]}"


def _tile_url(url: str) -> str:
    if "{s}" in url:
        raise ValueError("must name one server; replace {s} with one of its letters, such as a")
    # The server's name goes into a header of every answer, so nothing else may pass for one.
    if not re.fullmatch(r"https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d+)?/\S*", url, re.I | re.A):
        raise ValueError("must start with http:// or https:// and hold no user or password")
    if not all(part in url for part in ("{z}", "{x}", "{y}")):
        raise ValueError("must hold {z}, {x} and {y}, as in https://HOST/{z}/{x}/{y}.png")
    return url


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def plain_name(name: str) -> str:
    """A no-break space or a separate accent would make another name that looks the same."""
    return " ".join(unicodedata.normalize("NFC", name).split())


AnyCase = BeforeValidator(_word)
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), AfterValidator(plain_name)
]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Levels = Annotated[tuple[float, float] | None, PlainValidator(_levels)]
Day = Annotated[datetime, PlainValidator(_day)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Count = Annotated[int, BeforeValidator(_no_boolean)]
Wavelength = Annotated[Number, AfterValidator(_wavelength)]
SitePath = Annotated[Path, PlainValidator(_path)]
SiteFile = Annotated[Path, PlainValidator(_existing_file)]
AreaSetting = Annotated[Box | Path, PlainValidator(_area)]
DatabaseUrl = Annotated[SecretStr, AfterValidator(check_database_url)]
NotifyUrl = Annotated[SecretStr, AfterValidator(check_notify_url)]
HeartbeatUrl = Annotated[SecretStr, AfterValidator(check_web_url)]
VariableName = Annotated[Name, AfterValidator(_variable_name)]
Host = Annotated[Name, AfterValidator(_host)]
PublicUrl = Annotated[Name, AfterValidator(_public_url)]
SchedulerAddress = Annotated[Name, AfterValidator(_scheduler_address)]
TileUrl = Annotated[Name, AfterValidator(_tile_url)]
