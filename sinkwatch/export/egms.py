"""One track in the CSV layout of the European Ground Motion Service: a column for each date."""

from pathlib import Path

import numpy as np
from pyproj import Transformer
from sqlalchemy import Connection

from sinkwatch.db.assessed.series import read_usable_passes
from sinkwatch.db.exports import read_table, read_wavelengths_m
from sinkwatch.export.egms_fits import describe
from sinkwatch.export.request import Request, choose_track
from sinkwatch.values import Floats

# In EGMS's order, with its decimals.
COLUMNS = {
    "pid": 0,
    "mp_type": 0,
    "latitude": 6,
    "longitude": 6,
    "easting": 2,
    "northing": 2,
    "height": 1,
    "height_wgs84": 1,
    "line": 0,
    "pixel": 0,
    "rmse": 1,
    "temporal_coherence": 2,
    "amplitude_dispersion": 2,
    "incidence_angle": 2,
    "track_angle": 2,
    "los_east": 3,
    "los_north": 3,
    "los_up": 3,
    "mean_velocity": 1,
    "mean_velocity_std": 1,
    "acceleration": 2,
    "acceleration_std": 2,
    "seasonality": 1,
    "seasonality_std": 1,
}
_STORED = ("lon", "lat", "height_m", "row", "col", "incidence_deg", "heading_deg")


def write_egms(connection: Connection, request: Request, path: Path) -> int:
    track = choose_track(connection, request.track)
    wavelength_m = read_wavelengths_m(connection)[track]
    # A date can head only one column, so of two passes on one day the later is kept.
    by_date = {one.time.date(): one.time for one in read_usable_passes(connection, track)}
    days = np.array([date.toordinal() for date in by_date], float)
    to_laea = Transformer.from_crs("EPSG:4326", "EPSG:3035", always_xy=True)
    line = ",".join(f"%.{decimals}f" for decimals in [*COLUMNS.values(), *[1] * len(days)]) + "\n"
    rows = 0
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join([*COLUMNS, *(f"{date:%Y%m%d}" for date in by_date)]) + "\n")
        for points, los_mm in read_table(connection, track, _STORED, list(by_date.values())):
            columns = _places(points, to_laea) | describe(days, los_mm, wavelength_m)
            table = np.column_stack([*(columns[name] for name in COLUMNS), los_mm])
            table[~np.isfinite(table)] = np.nan
            file.writelines((line % tuple(row.tolist())).replace("nan", "") for row in table)
            rows += len(table)
    return rows


def _places(points: Floats, to_laea: Transformer) -> dict[str, Floats]:
    point, lon, lat, height_m, row, col, incidence_deg, heading_deg = points.T
    easting, northing = map(np.array, to_laea.transform(lon.tolist(), lat.tolist()))
    incidence, heading = np.radians(incidence_deg), np.radians(heading_deg)
    unknown = np.full(len(point), np.nan)
    return {
        "pid": point,
        "mp_type": np.zeros(len(point)),
        "latitude": lat,
        "longitude": lon,
        "easting": easting,
        "northing": northing,
        "height": height_m,
        "height_wgs84": unknown,  # the geometry does not say what its heights are above
        "line": row,
        "pixel": col,
        "amplitude_dispersion": unknown,
        "incidence_angle": incidence_deg,
        "track_angle": heading_deg % 360,
        # From the ground to a satellite that looks right.
        "los_east": -np.sin(incidence) * np.cos(heading),
        "los_north": np.sin(incidence) * np.sin(heading),
        "los_up": np.cos(incidence),
    }
