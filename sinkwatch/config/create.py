"""Writes a new site's site.toml."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sinkwatch.config.load import CONFIG_NAME, site_folder
from sinkwatch.config.models import FEWEST_SCENES, Processing
from sinkwatch.config.tracks import SERIES_FORMATS
from sinkwatch.errors import UserError
from sinkwatch.ingest import Recognised
from sinkwatch.ingest.formats.raster.survey import without_data
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.words import counted

_HEAD = """\
# Relative paths start at this file's folder.

[site]
name = {name}
# area = [{area}]  # west, south, east, north; or a GeoJSON file
"""
_EXAMPLE_AREA = (2.15, 41.38, 2.18, 41.40)
_TAIL = """\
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
_COMMENTS = {
    "wavelength_m": "the radar's; Sentinel-1 has 0.05546576",
    "multilooked": "true if pixels are averages of several looks",
    "coregister": "true if the scenes are not aligned yet",
    "dem": "heights in metres over the area, in any raster format and projection",
    "relative_orbit": "products of other orbits in the inbox are left alone",
    "orbits": "the folder of orbit files",
    "incidence_deg": "from the vertical",
    "heading_deg": "of flight, clockwise from north",
}


@dataclass(frozen=True)
class NewSite:
    config: Path
    found: tuple[str, ...]  # sentences for the user
    warnings: tuple[str, ...]
    to_do: tuple[str, ...]


def init_site(folder: Path | str, source: Path | str | None = None) -> NewSite:
    """Writes a site.toml that loads. The data in `source`, if given, become its tracks."""
    folder = site_folder(folder)
    config = folder / CONFIG_NAME
    if os.path.lexists(config):
        raise UserError(f"{config} exists already; edit it, or choose another folder")
    found = [] if source is None else _named(recognise(Path(source).expanduser().resolve()))
    tracks = found or [without_data(folder / "inbox")]
    min_scenes = _min_scenes(tracks)
    try:
        content = "\n".join(_tables(folder, tracks, min_scenes)).encode()
        folder.mkdir(parents=True, exist_ok=True)
        if not found:
            tracks[0].inbox.mkdir(exist_ok=True)
        with config.open("xb") as file:
            file.write(content)
    except UnicodeEncodeError:
        raise UserError(f"{config} cannot hold a path that is not valid UTF-8; rename it") from None
    except OSError as error:
        raise UserError(f"{error.filename or config} cannot be made: {error.strerror}") from None
    warnings = _merged(tracks, [track.warnings for track in tracks])
    if min_scenes < Processing().min_scenes:
        warnings.append(
            f"There are only {min_scenes} dates, so min_scenes = {min_scenes} is written in place "
            f"of {Processing().min_scenes}. Expect fewer points and less certain results."
        )
    to_do = _merged(tracks, [track.needs for track in tracks]) + [
        f"Put {_what_arrives(track)} in {track.inbox}; results start at {min_scenes}."
        for track in tracks
        if len(track.times) < min_scenes
    ]
    return NewSite(config, tuple(map(_found, found)), tuple(warnings), tuple(to_do))


def _named(tracks: Sequence[Recognised]) -> list[Recognised]:
    """With names that differ: their folders' where the formats gave none, else numbered."""
    if len(tracks) > 1:
        tracks = [replace(t, name=_folder_name(t)) if t.name == "main" else t for t in tracks]
    named, seen = [], Counter[str]()
    for track in tracks:
        seen[track.name.casefold()] += 1
        count = seen[track.name.casefold()]
        named.append(track if count == 1 else replace(track, name=f"{track.name}-{count}"))
    return [_own_places(track) for track in named] if len(named) > 1 else named


def _own_places(track: Recognised) -> Recognised:
    """Tracks may share a DEM that is yet to be supplied, but not a geometry."""
    place = track.settings.get("geometry")
    if not isinstance(place, Path) or place.is_absolute():
        return track
    own = place.with_name(f"{track.name}-{place.name}")
    return replace(track, settings={**track.settings, "geometry": own})


def _folder_name(track: Recognised) -> str:
    folder = track.inbox.parent if track.inbox.name.lower() == "inbox" else track.inbox
    return folder.name.strip() or track.name


def _min_scenes(tracks: Sequence[Recognised]) -> int:
    """The default, or the length of the shortest stack that can give results at all."""
    lengths = (len(set(track.times)) for track in tracks)
    return min([Processing().min_scenes, *(n for n in lengths if n >= FEWEST_SCENES)])


def _tables(folder: Path, tracks: Sequence[Recognised], min_scenes: int) -> Iterator[str]:
    extent = next((track.extent for track in tracks if track.extent), _EXAMPLE_AREA)
    area = ", ".join(f"{round(edge, 4)}" for edge in map(float, extent))
    yield _HEAD.format(name=_quoted(folder.name.strip() or "Site"), area=area)
    for track in tracks:
        lines = ["[[tracks]]  # one for each viewing geometry"]
        keys = {"name": track.name, "format": track.format, "inbox": track.inbox, **track.settings}
        for key, value in keys.items():
            comment = f"  # {_COMMENTS[key]}" if key in _COMMENTS else ""
            lines.append(f"{key} = {_value(value, folder)}{comment}")
        yield "\n".join([*lines, ""])
    if min_scenes < (usual := Processing().min_scenes):
        yield f"[processing]\nmin_scenes = {min_scenes}  # all there were; {usual} is usual\n"
    yield _TAIL


def _value(value: object, folder: Path) -> str:
    if isinstance(value, Path):
        return _quoted(_from_site(folder / value, folder))
    return _quoted(value) if isinstance(value, str) else str(value).lower()


def _from_site(path: Path, folder: Path) -> str:
    """Relative where it lies inside the site, so that the site can be moved."""
    if not path.is_relative_to(folder):
        return path.as_posix()
    relative = path.relative_to(folder).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _quoted(text: str) -> str:
    # TOML's basic strings take JSON's escapes, and also need DEL escaped.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _merged(tracks: Sequence[Recognised], sentences: Sequence[Sequence[str]]) -> list[str]:
    """What holds for all tracks is said once, and the rest with its track's name."""
    lines = (
        line if all(line in other for other in sentences) else f"{track.name}: {line}"
        for track, own in zip(tracks, sentences, strict=True)
        for line in own
    )
    return list(dict.fromkeys(lines))


def _found(track: Recognised) -> str:
    times = sorted(set(track.times))
    unit = "date" if track.format in SERIES_FORMATS else "scene"
    count = counted(len(times), unit)
    ends = " to ".join(dict.fromkeys(f"{time:%Y-%m-%d}" for time in times[:1] + times[-1:]))
    span = f", {ends}" if times else ""
    return f"{count} in the {track.format} format in {track.inbox}{span}: track {track.name}"


def _what_arrives(track: Recognised) -> str:
    return "scenes (NAME.tif with NAME.json)" if track.format == "raster" else "more dates"
