"""Writes a new site's site.toml."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.config.load import CONFIG_NAME, site_folder
from sinkwatch.config.models import Processing
from sinkwatch.errors import UserError
from sinkwatch.ingest import Recognised, recognise
from sinkwatch.ingest.geometry import BANDS

_TEMPLATE = """\
# Relative paths start at this file's folder.

[site]
name = {name}
# area = [2.15, 41.38, 2.18, 41.40]  # west, south, east, north; or a GeoJSON file

[[tracks]]  # one for each viewing geometry
name = "main"
format = "raster"  # NAME.tif (complex, aligned) with NAME.json (its time)
inbox = {inbox}
geometry = {geometry}
wavelength_m = {wavelength_m}  # Sentinel-1's; change it for any other radar
multilooked = false  # true if pixels are averages of several looks

[alerts]
min_size_mm = 3.0  # smaller changes raise nothing
red_size_mm = 15.0  # from this size an alert is red

# [sensors]
# inbox = "sensors"  # levelling, GNSS and logger files; plainest: sensor,lon,lat,time,up_mm

# [[assets]]
# name = "Line 1"
# kind = "tunnel"  # or "building", "other"
# file = "tunnel.geojson"  # GeoJSON or GeoPackage; for a tunnel, its axis
# settlement_mm = [10, 25]  # amber, red
# baseline = 2024-03-01  # levels count from this date

# [[notify]]
# url_env = "SINKWATCH_NOTIFY_URL"  # a variable that holds an Apprise URL: mail, Slack, webhook
"""


@dataclass(frozen=True)
class NewSite:
    config: Path
    found: tuple[str, ...]  # sentences for the user
    to_do: tuple[str, ...]


def init_site(folder: Path | str, source: Path | str | None = None) -> NewSite:
    """Writes a site.toml that loads. The scenes in `source`, if given, become its inbox."""
    folder = site_folder(folder)
    config = folder / CONFIG_NAME
    if os.path.lexists(config):
        raise UserError(f"{config} exists already; edit it, or choose another folder")
    data = None if source is None else recognise(Path(source).expanduser().resolve())
    inbox = data.inbox if data else folder / "inbox"
    geometry = data.geometry if data and data.geometry else folder / "geometry.tif"
    text = _TEMPLATE.format(
        name=_quoted(folder.name.strip() or "Site"),
        inbox=_quoted(_from_site(inbox, folder)),
        geometry=_quoted(_from_site(geometry, folder)),
        wavelength_m=SENTINEL_1_WAVELENGTH_M,
    )
    try:
        content = text.encode()
        folder.mkdir(parents=True, exist_ok=True)
        inbox.mkdir(exist_ok=True)
        with config.open("xb") as file:
            file.write(content)
    except UnicodeEncodeError:
        raise UserError(f"{config} cannot hold a path that is not valid UTF-8; rename it") from None
    except OSError as error:
        raise UserError(f"{error.filename or config} cannot be made: {error.strerror}") from None
    return NewSite(config, _found(data), _to_do(data, inbox, geometry))


def _from_site(path: Path, folder: Path) -> str:
    """Relative where it lies inside the site, so that the site can be moved."""
    if not path.is_relative_to(folder):
        return path.as_posix()
    relative = path.relative_to(folder).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _quoted(text: str) -> str:
    # TOML's basic strings take JSON's escapes, and also need DEL escaped.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _found(data: Recognised | None) -> tuple[str, ...]:
    if data is None:
        return ()
    scenes = f"{len(data.times)} scene{'s' * (len(data.times) != 1)}"
    span = f", {data.times[0]:%Y-%m-%d} to {data.times[-1]:%Y-%m-%d}" if data.times else ""
    found = [f"{scenes} in the {data.format} format in {data.inbox}{span}"]
    if data.geometry:
        found.append(f"the geometry in {data.geometry}")
    return tuple(found)


def _to_do(data: Recognised | None, inbox: Path, geometry: Path) -> tuple[str, ...]:
    to_do = [
        f"Check wavelength_m: scenes do not state it, so Sentinel-1's {SENTINEL_1_WAVELENGTH_M} "
        "is written.",
        "Set multilooked = true if pixels are averages of several looks.",
    ]
    if data is None or data.geometry is None:
        to_do.append(f"Put the geometry raster (bands {', '.join(BANDS)}) at {geometry}.")
    needed = Processing().min_scenes
    if data is None or len(data.times) < needed:
        to_do.append(f"Put scenes (NAME.tif with NAME.json) in {inbox}; results start at {needed}.")
    return (*to_do, *(data.problems if data else ()))
