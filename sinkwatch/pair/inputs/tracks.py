"""Scenes by date, from a site's store or through the reader of any format. Nothing is written."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from sinkwatch import config
from sinkwatch.config.tracks import OPTIONAL_KEYS
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import Area, Grid, NoGridYetError, SceneStore, read_area, track_folder
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.formats.base import by_time
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.store.grids import load_grid
from sinkwatch.ingest.store.scenes import GRID_FILE
from sinkwatch.ingest.times import parse_time
from sinkwatch.pair.inputs.scenes import Scenes, as_area, cropped, on_dem
from sinkwatch.values import Acquisition, Complexes, Geometry

# Of the dates nearest to one that is missing, so many are named.
NAMED_DATES = 8
_RELATIVE = (
    "The track holds interferograms with one reference, not images, so amplitudes are products "
    "of two dates' and coherence is approximate."
)


def read_track(
    folder: Path | str,
    dates: Sequence[date | str],
    *,
    track: str | None = None,
    area: Box | Path | str | None = None,
    dem: Path | str | None = None,
    geoid_m: float | None = None,
) -> Scenes:
    """`folder` is a site, or holds data that `sinkwatch init --from` would recognise.

    A site's stored scenes are used if it has all the dates, and else those in its inbox.
    """
    folder, wanted, outline = Path(folder), [_as_time(day) for day in dates], as_area(area)
    times: list[datetime] = []
    notes: tuple[str, ...] = ()
    if (folder / config.CONFIG_NAME).exists():
        site = config.load_site(folder)
        source = _choose(site.tracks, track, folder)
        if store := _store(track_folder(site.state_folder, source.name)):
            times = [scene.acquisition.time for scene in store.scenes()]
            if {time.date() for time in wanted} <= {time.date() for time in times}:
                scenes = read_stored(store, [_match(time, times) for time in wanted], outline)
                return on_dem(scenes, dem, source.geoid if geoid_m is None else geoid_m)
        outline = outline or (None if site.area is None else read_area(site.area))
    else:
        source, notes = _recognised(folder, track)
    if dem is not None and "dem" in OPTIONAL_KEYS[source.format]:
        source = source.model_copy(update={"dem": Path(dem)})
    if geoid_m is not None:
        source = source.model_copy(update={"geoid": geoid_m})
    scenes = _from_inbox(source, wanted, outline, times)
    return on_dem(replace(scenes, notes=(*scenes.notes, *notes)), dem, source.geoid)


def read_stored(store: SceneStore, times: Sequence[datetime], area: Area | None) -> Scenes:
    """As they were delivered: equalising their amplitudes would spread their spectra."""
    geometry, window = cropped(store.grid.geometry, area)
    rows, cols = (range(cut.start, cut.stop) for cut in window)
    stored = {scene.acquisition.time: scene for scene in store.scenes()}
    pixels = [store.file(stored[time]).pixels(rows, cols) for time in times]
    return _scenes(store.grid, geometry, [stored[time].acquisition for time in times], pixels)


def _store(folder: Path) -> SceneStore | None:
    grid = folder / GRID_FILE
    return SceneStore(folder, *load_grid(grid)) if grid.exists() else None


def _from_inbox(
    source: config.Track, wanted: Sequence[datetime], area: Area | None, stored: list[datetime]
) -> Scenes:
    inbox = package(source.format).open_inbox(source)
    listing = inbox.scan()
    if listing.problem and not stored:
        raise UserError(listing.problem)
    dated = by_time(inbox, listing.entries)
    times = [_match(time, {*dated, *stored}) for time in wanted]
    if gone := [time for time in times if time not in dated]:
        raise UserError(
            f"the scene of {gone[0]:%Y-%m-%d} has left the inbox and another is not stored yet; "
            "`sinkwatch run SITE --once` stores it"
        )
    try:
        grid = inbox.make_grid(listing.entries, area)
        read = [(dated[time][0], inbox.read(dated[time][1], grid)) for time in times]
    except NoGridYetError as error:
        raise UserError(f"the track in {source.inbox} needs {error}") from error
    except RefusedFileError as error:
        raise UserError(f"{error.path} {error.cause}") from error
    geometry, window = cropped(grid.geometry, None)
    acquisitions = [a if s.bperp_m is None else replace(a, bperp_m=s.bperp_m) for a, s in read]
    return _scenes(grid, geometry, acquisitions, [scene.pixels[window] for _, scene in read])


def _scenes(
    grid: Grid, geometry: Geometry, acquisitions: list[Acquisition], pixels: list[Complexes]
) -> Scenes:
    relative = bool(grid.notes.get("relative"))
    return Scenes(geometry, tuple(acquisitions), tuple(pixels), relative, (_RELATIVE,) * relative)


def _recognised(folder: Path, name: str | None) -> tuple[config.Track, tuple[str, ...]]:
    tracks = []
    for found in recognise(folder.expanduser().resolve()):
        # A relative path stands for a file that a site would have to be given.
        keys: dict[str, Any] = {
            key: value
            for key, value in found.settings.items()
            if not isinstance(value, Path) or value.is_absolute()
        }
        keys |= {"name": found.name, "format": found.format, "inbox": found.inbox}
        tracks.append(config.Track.model_construct(**keys))
    track = _choose(tracks, name, folder)
    if track.format != "raster":
        return track, ()
    if track.geometry is None:
        raise UserError(f"{folder} holds no geometry raster; name the files, with --geometry")
    return track, ("Rasters do not state their wavelength, so Sentinel-1's is assumed.",)


def _choose(tracks: Sequence[config.Track], name: str | None, folder: Path) -> config.Track:
    names = [track.name for track in tracks]
    if len(set(names)) < len(names):
        inboxes = ", ".join(str(track.inbox) for track in tracks)
        raise UserError(f"{folder} holds several tracks; name the folder of one: {inboxes}")
    chosen = [track for track in tracks if name in (None, track.name)]
    if len(chosen) != 1:
        raise UserError(f"choose one of the tracks in {folder} with --track: {', '.join(names)}")
    if chosen[0].is_series:
        raise UserError(
            f"the track {chosen[0].name} holds {chosen[0].format}, whose motion is measured "
            "already; these methods need complex scenes"
        )
    return chosen[0]


def _as_time(day: date | str) -> datetime:
    try:
        return parse_time(day if isinstance(day, str) else day.isoformat())
    except ValueError as error:
        raise UserError(f"the date {day} {error}; write it as 2023-01-05") from None


def _match(wanted: datetime, times: Collection[datetime]) -> datetime:
    """The nearest scene of that day."""
    near = sorted(times, key=lambda time: abs(time - wanted))
    for time in near:
        if time.astimezone(UTC).date() == wanted.date():
            return time
    others = ", ".join(f"{time:%Y-%m-%d}" for time in sorted(near[:NAMED_DATES]))
    raise UserError(
        f"the track has no scene of {wanted:%Y-%m-%d} (UTC); "
        + (f"the nearest are of {others}" if others else "it has none that can be read")
    )
