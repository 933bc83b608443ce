"""Write a site's results to a file. A format's libraries are loaded only when it is asked for."""

import math
from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection, Engine

from sinkwatch.db.exports import SUBJECTS, snapshot, write_csv
from sinkwatch.drafts import drafting
from sinkwatch.errors import UserError
from sinkwatch.export.request import Request, choose_track

Writer = Callable[[Connection, Request, Path], int]

_TABLES = (".csv", ".gpkg", ".parquet")
RASTERS = (".tif", ".tiff")
# For what can be exported, the extensions that can hold it.
FORMATS = dict.fromkeys(SUBJECTS, (*_TABLES, ".geojson")) | {
    "points": (*_TABLES, ".geojson", *RASTERS),
    "series": _TABLES,
    "cell_series": _TABLES,
    "egms": (".csv",),
}
_BY_TRACK = ("points", "series", "egms")


def check_request(
    what: str, output: Path, *, track: str | None = None, cell_m: float | None = None
) -> None:
    """Refuse a wrong call. It needs no database, so it can come before one is started."""
    if what not in FORMATS:
        raise UserError(f"Cannot export {what!r}. Choose from: {', '.join(FORMATS)}.")
    if output.suffix.lower() not in FORMATS[what]:
        raise UserError(
            f"Cannot write {what} to {output}: its extension sets the format. "
            f"Choose from: {', '.join(FORMATS[what])}."
        )
    if track is not None and what not in _BY_TRACK:
        raise UserError(f"--track is only for {', '.join(_BY_TRACK)}.")
    if cell_m is not None and output.suffix.lower() not in RASTERS:
        raise UserError("--cell-m is only for a GeoTIFF (.tif).")
    if cell_m is not None and not 0 < cell_m < math.inf:
        raise UserError("--cell-m must be a size in metres, above 0.")


def export(
    engine: Engine,
    what: str,
    output: Path,
    *,
    track: str | None = None,
    cell_m: float | None = None,
) -> int:
    """Write `what` in the format of the file's extension, and return the number of rows or cells.

    The file appears whole or not at all, and shows the database at one moment.
    """
    check_request(what, output, track=track, cell_m=cell_m)
    extension = output.suffix.lower()
    try:
        with drafting(output) as draft, snapshot(engine) as connection:
            track = None if track is None else choose_track(connection, track)
            rows = _writer(what, extension)(connection, Request(what, track, cell_m), draft)
    except OSError as error:
        raise UserError(
            f"Cannot write {output}: {error.strerror or error}. "
            "Choose a file in a folder that exists, has room, and that you may write to."
        ) from None
    return rows


def _writer(what: str, extension: str) -> Writer:
    if what == "egms":
        from sinkwatch.export.egms import write_egms

        return write_egms
    if extension == ".csv":
        return _write_csv
    if extension in RASTERS:
        from sinkwatch.export.raster import write_geotiff

        return write_geotiff
    from sinkwatch.export.features import write_parquet, write_vector

    return write_parquet if extension == ".parquet" else write_vector


def _write_csv(connection: Connection, request: Request, path: Path) -> int:
    with path.open("wb") as file:
        return write_csv(connection, SUBJECTS[request.what], request.track, file)
