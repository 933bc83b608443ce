"""Tables and networks in their makers' layouts, and a store filled from them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import rasterio

from sinkwatch.ingest.series.store import Parts, SeriesStore
from sinkwatch.ingest.series.viewing import Stated

MM_PER_RAD = 55.46576 / (4 * np.pi)
DEGREES = rasterio.Affine(0.001, 0, 2.0, 0, -0.001, 41.0)


def days(count):
    return [datetime(2023, 1, 5, tzinfo=UTC) + timedelta(12 * k) for k in range(count)]


def write_table(path, names, lon, lat, times, motion_mm):
    lines = [",".join(["id", "lon", "lat", *(f"D{time:%Y%m%d}" for time in times)])]
    for name, x, y, row in zip(names, lon, lat, motion_mm, strict=True):
        lines.append(",".join([name, f"{x:.6f}", f"{y:.6f}", *(f"{mm:.2f}" for mm in row)]))
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


def write_tiff(path, values, transform=DEGREES, crs="EPSG:4326", dtype="float32"):
    path.parent.mkdir(parents=True, exist_ok=True)
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, dtype) as dataset:
        dataset.write(values.astype(dtype), 1)


def near_pairs(dates, reach=3):
    return [(a, b) for b in range(dates) for a in range(max(b - reach, 0), b)]


def pair_rad(motion_mm, a, b):
    """Positive away from the radar, with a constant of its own."""
    return -(motion_mm[b] - motion_mm[a]) / MM_PER_RAD + 1.3 * a - 2.1 * b + 0.7 * a * b + 0.1


def write_licsar(folder, times, a, b, phase_rad, kind="unw"):
    stem = f"{times[a]:%Y%m%d}_{times[b]:%Y%m%d}"
    write_tiff(folder / stem / f"{stem}.geo.{kind}.tif", phase_rad)
    write_tiff(folder / stem / f"{stem}.geo.cc.tif", np.full(phase_rad.shape, 180), dtype="uint8")


def stored(inbox, folder, area=None, **stated):
    parts = Parts(folder, area, "test")
    for entry in inbox.scan().entries:
        inbox.keep(entry, parts)
    return SeriesStore(parts, inbox, Stated(**stated))
