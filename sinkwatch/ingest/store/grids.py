"""Keeps a track's grid, and notices when the settings no longer describe it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sinkwatch.errors import UserError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.geometry import Grid, read_grid, source_files
from sinkwatch.ingest.store.files import Arrays, DamagedStoreError, digest_of, read_file, write_file
from sinkwatch.values import GEOMETRY_ARRAYS, Geometry


class GridChangedError(UserError):
    """The geometry, area or radar is not the one that the stored scenes were kept for."""


class GeometryChangedError(GridChangedError):
    """The settings are the same, but the geometry raster holds other values."""


class KeptGrid(NamedTuple):
    grid: Grid
    fingerprint: str


def fingerprint(grid: Grid) -> str:
    """Changes with anything in the grid that results depend on."""
    return digest_of(_about(grid), _arrays(grid).values())


def keep_grid(
    path: Path,
    geometry_file: Path,
    area: Area | None,
    *,
    wavelength_m: float,
    multilooked: bool,
    has_scenes: bool,
) -> KeptGrid:
    """The configured grid, stored at `path`. Once there are scenes it may no longer change."""
    stored = read_file(path)[0] if path.exists() else None
    if stored is not None and "settings" in stored:
        if has_scenes:
            raise _changed("format or coregister", path)
        stored = None
    area_digest = area.digest if area else None
    settings = {"wavelength_m": wavelength_m, "multilooked": multilooked, "area": area_digest}
    if stored is not None and _is_current(stored, settings, geometry_file):
        with suppress(DamagedStoreError):  # or it is made anew
            return load_grid(path)
    sources = []
    if geometry_file.exists():
        sources = _marks(source_files(geometry_file))  # first, so that no change is missed
        grid = read_grid(geometry_file, area, wavelength_m=wavelength_m, multilooked=multilooked)
    elif stored is not None and stored["area"] == area_digest:
        grid = load_grid(path).grid
        radar = replace(grid.geometry, wavelength_m=wavelength_m, multilooked=multilooked)
        grid = replace(grid, geometry=radar)
    elif stored is not None and has_scenes:
        raise _changed("[site] area", path)
    else:
        raise UserError(f"the geometry {geometry_file} does not exist; check [[tracks]] geometry")
    about = {
        **_about(grid),
        "area": area_digest,
        "fingerprint": fingerprint(grid),
        "sources": sources,
    }
    if stored is not None and has_scenes and stored["fingerprint"] != about["fingerprint"]:
        labels = {
            "wavelength_m": f"wavelength_m (was {stored['wavelength_m']})",
            "multilooked": "multilooked",
            "area": "[site] area",
        }
        changed = [label for key, label in labels.items() if stored[key] != about[key]]
        if changed:
            raise _changed(" and ".join(changed), path)
        raise GeometryChangedError(f"the geometry {geometry_file} changed")
    if sources or stored is None or any(stored[key] != about[key] for key in about):
        write_file(path, about, _arrays(grid))
    return KeptGrid(grid, about["fingerprint"])


def keep_made_grid(
    path: Path, settings: Mapping[str, Any], make: Callable[[], Grid], *, has_scenes: bool
) -> KeptGrid:
    """The grid stored at `path`. Until there are scenes it is made anew at each start."""
    if not has_scenes:
        grid = make()
        about = {**_about(grid), "settings": dict(settings), "fingerprint": fingerprint(grid)}
        write_file(path, about, _arrays(grid))
        del grid  # or it would be in memory twice
        return load_grid(path)  # so that the notes are the same before and after a restart
    stored = read_file(path)[0].get("settings")
    if stored is None:
        raise _changed("format or coregister", path)
    if changed := [key for key, value in settings.items() if stored.get(key) != value]:
        raise _changed(" and ".join(changed), path)
    return load_grid(path)


def _is_current(stored: Mapping[str, Any], settings: Mapping[str, Any], geometry: Path) -> bool:
    """Whether the stored grid was read from these very files. Reading them takes far longer."""
    files = [Path(mark[0]) for mark in stored["sources"]]
    return (
        files[:1] == [geometry.absolute()]
        and _marks(files) == stored["sources"]
        and all(stored[key] == value for key, value in settings.items())
    )


def _marks(files: Iterable[Path]) -> list[list[Any]]:
    """They change with the files, and with the side-cars in which GDAL keeps edits to them."""
    return [[str(file), _mark(file), _mark(Path(f"{file}.aux.xml"))] for file in files]


def _mark(file: Path) -> list[int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    # The change time gives away a copy that keeps both size and modification time.
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _changed(what: str, path: Path) -> GridChangedError:
    return GridChangedError(
        f"{what} changed after the scenes in {path.parent} were stored. Put it back for one "
        "run; then change it, and run `sinkwatch rebuild`"
    )


def _about(grid: Grid) -> dict[str, Any]:
    return {
        "full_shape": list(grid.full_shape),
        "shape": list(grid.geometry.inside.shape),
        "first_row": grid.geometry.first_row,
        "first_col": grid.geometry.first_col,
        "wavelength_m": grid.geometry.wavelength_m,
        "multilooked": grid.geometry.multilooked,
        "notes": dict(grid.notes),
        "arrays": sorted(grid.arrays),
    }


def _arrays(grid: Grid) -> Arrays:
    layers = {name: getattr(grid.geometry, name) for name in GEOMETRY_ARRAYS}
    return layers | {f"own_{name}": grid.arrays[name] for name in sorted(grid.arrays)}


def load_grid(path: Path) -> KeptGrid:
    about, layers = read_file(path, GEOMETRY_ARRAYS)
    scalars = {key: about[key] for key in ("first_row", "first_col", "wavelength_m", "multilooked")}
    fields: dict[str, Any] = {**scalars, **layers}
    own = read_file(path, [f"own_{name}" for name in about["arrays"]])[1]
    arrays = {name: own[f"own_{name}"] for name in about["arrays"]}
    grid = Grid(Geometry(**fields), tuple(about["full_shape"]), about["notes"], arrays)
    return KeptGrid(grid, about["fingerprint"])
