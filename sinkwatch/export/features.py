"""Parquet, GeoPackage and GeoJSON, all from one stream of Arrow batches."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from sqlalchemy import Connection

from sinkwatch.db.api.pages import read_shapes
from sinkwatch.db.exports import SUBJECTS, read_rows
from sinkwatch.export.request import SIGN, Request

GEOMETRY = "geometry"

_TYPES = {
    "integer": pa.int32(),
    "number": pa.float64(),
    "word": pa.string(),
    "text": pa.string(),
    "time": pa.timestamp("us", "UTC"),
    "flag": pa.bool_(),
}
_LISTS = {"integers": pa.int32(), "numbers": pa.float64(), "texts": pa.string()}
# GeoParquet. Without a CRS it is WGS 84, longitude first.
_GEO = {
    "version": "1.1.0",
    "primary_column": GEOMETRY,
    "columns": {GEOMETRY: {"encoding": "WKB", "geometry_types": []}},
}


class _Stream:
    """A subject's rows with their geometry. It counts them, and keeps what went wrong."""

    def __init__(self, connection: Connection, request: Request, *, lists_as_text: bool) -> None:
        self._connection, self._what = connection, request.what
        subject = SUBJECTS[request.what]
        types = _TYPES | {
            kind: pa.string() if lists_as_text else pa.list_(item) for kind, item in _LISTS.items()
        }
        self._fields = [pa.field(column.name, types[column.kind]) for column in subject.columns]
        self._source = read_rows(connection, subject, request.track, lists_as_text=lists_as_text)
        self.has_geometry = request.what not in ("series", "cell_series")
        self.schema = pa.schema(self._fields + [(GEOMETRY, pa.binary())] * self.has_geometry)
        self.rows = 0
        self.failure: BaseException | None = None

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        try:
            for rows in self._source:
                names = (field.name for field in self._fields)
                columns: dict[str, Any] = dict(zip(names, zip(*rows, strict=True), strict=True))
                if self.has_geometry:
                    columns[GEOMETRY] = self._geometry(columns)
                self.rows += len(rows)
                yield pa.RecordBatch.from_pydict(columns, self.schema)
        except (Exception, KeyboardInterrupt) as error:
            self.failure = error
            raise

    def close(self) -> None:
        self._source.close()

    def _geometry(self, columns: dict[str, Any]) -> Any:
        """WKB, or None for what has no position."""
        if self._what == "assets":
            shapes = read_shapes(self._connection, list(columns["asset"]))
            return [shapes[name] for name in columns["asset"]]
        lon, lat = np.array([columns["lon"], columns["lat"]], float)
        return np.where(np.isnan(lon + lat), None, shapely.to_wkb(shapely.points(lon, lat)))


def write_parquet(connection: Connection, request: Request, path: Path) -> int:
    with closing(_Stream(connection, request, lists_as_text=False)) as stream:
        metadata = {"description": SIGN} | (
            {"geo": json.dumps(_GEO)} if stream.has_geometry else {}
        )
        schema = stream.schema.with_metadata(metadata)
        with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
            for batch in stream:
                writer.write_batch(batch)
    return stream.rows


def write_vector(connection: Connection, request: Request, path: Path) -> int:
    """GeoPackage or GeoJSON. The first has no lists, so there they are text, as in CSV."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    is_package = path.suffix == ".gpkg"
    options: dict[str, Any] = {"DESCRIPTION": SIGN}
    # The GDAL in many a QGIS warns of a GeoPackage later than 1.3.
    options |= {"VERSION": "1.3"} if is_package else {"RFC7946": "YES"}
    with closing(_Stream(connection, request, lists_as_text=is_package)) as stream:
        if stream.has_geometry:
            kind = "Unknown" if request.what == "assets" else "Point"
            options |= {"geometry_name": GEOMETRY, "geometry_type": kind, "crs": "EPSG:4326"}
        reader = pa.RecordBatchReader.from_batches(stream.schema, iter(stream))
        try:
            with TemporaryDirectory() as plain:
                # pyogrio takes a "!" in a folder's name for the way into an archive.
                folder = Path(plain, "folder")
                folder.symlink_to(path.parent)
                pyogrio.write_arrow(reader, folder / path.name, layer=request.what, **options)
                found = pyogrio.read_info(folder / path.name, force_feature_count=True)
        except (DataLayerError, DataSourceError, RuntimeError) as error:
            # On its way through C, an outage or Ctrl-C becomes a nameless error.
            raise stream.failure or OSError(str(error).partition("\n")[0]) from None
    # GDAL writes the last features and the index on closing, and raises nothing if that fails.
    needs_index = is_package and stream.has_geometry
    is_whole = found["capabilities"]["fast_spatial_filter"] or not needs_index
    if found["features"] != stream.rows or not is_whole:
        raise OSError("part of it did not reach the disk")
    return stream.rows
