"""The user's DEM around an area, as heights above the ellipsoid. Nothing is downloaded."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer, datadir
from pyproj.exceptions import ProjError
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import ndimage

from sinkwatch.config.tracks import MAX_GEOID_M
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.crs import WGS84, apply_affine
from sinkwatch.ingest.gdal import check_side_cars, open_raster
from sinkwatch.ingest.geometry import MAX_HEIGHT_M, MIN_HEIGHT_M
from sinkwatch.values import Floats, Mask

# A radar window is a tilted box around the area, and relief moves it sideways: about 5 km.
MARGIN_DEG = 0.05
# A finer DEM, such as lidar, is thinned to this many cells a side: 64 MB.
MAX_CELLS = 4_000
# The geoid bends by millimetres between this many samples across a site.
GEOID_SAMPLES = 33
# PROJ's names for the global models, the better first.
GEOID_FILES = ("us_nga_egm08_25.tif", "egm08_25.gtx", "us_nga_egm96_15.tif", "egm96_15.gtx")
NO_GEOID = (
    "No geoid model is at hand, so the heights of {name} are used as heights above the ellipsoid. "
    "Most DEMs give heights above sea level, which differ by up to 100 m. Heights are then off by "
    "that much, and positions from radar geometry by up to twice as much; motion is not affected. "
    "Set geoid to the geoid's height at the site in metres, to a geoid raster, or to 0 if the DEM "
    "is ellipsoidal."
)


@dataclass(frozen=True, eq=False)
class Dem:
    heights_m: Floats  # voids hold the nearest height, so that a search can cross them
    known: Mask
    transform: Affine  # from column and row to the CRS
    to_crs: Transformer | None  # None for level ground
    warning: str | None = None  # a sentence for the user, when the heights' datum is in doubt

    @property
    def is_level(self) -> bool:
        return self.to_crs is None

    @cached_property
    def span_m(self) -> tuple[float, float]:
        return float(self.heights_m.min()), float(self.heights_m.max())

    def height_at(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Bilinear; NaN in a void or off the DEM."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, np.float64), np.asarray(lat, np.float64))
        pixel = self.pixel(lon.ravel(), lat.ravel())
        return np.where(self.knows(pixel), self.sample(pixel), np.nan).reshape(lon.shape)

    def pixel(self, lon: Floats, lat: Floats) -> Floats:
        """Rows and columns, (2, n), whole at the cells' centres."""
        if self.to_crs is None:
            return np.zeros((2, lon.size))
        col, row = apply_affine(~self.transform, *self.to_crs.transform(lon, lat))
        return np.stack([row, col]) - 0.5

    def sample(self, pixel: Floats) -> Floats:
        found = ndimage.map_coordinates(
            self.heights_m, np.nan_to_num(pixel), np.float64, order=1, mode="nearest"
        )
        return np.asarray(found)

    def knows(self, pixel: Floats) -> Mask:
        cell = np.rint(pixel)
        on = ((cell >= 0) & (cell < np.reshape(self.known.shape, (2, 1)))).all(axis=0)
        row, col = np.where(on, cell, 0).astype(np.intp)
        return np.asarray(on & self.known[row, col])


def level_dem(height_m: float) -> Dem:
    """Ground at one height above the ellipsoid, for a track without a DEM."""
    return Dem(np.full((1, 1), height_m), np.ones((1, 1), bool), Affine.identity(), None)


def read_dem(path: Path, box: Box, geoid: Path | float | None = None) -> Dem:
    """The DEM around a box of lon and lat. Problems are UserErrors.

    `geoid` is what to add to its heights: metres, or a raster of them. Without it, a DEM that
    says it is ellipsoidal is taken at its word, and others get a model from PROJ's folders. If
    there is none, nothing is added and `warning` says so.
    """
    dem, crs = _read(path, box, "DEM", MIN_HEIGHT_M, MAX_HEIGHT_M)
    if geoid is None:
        # ISCE names a DEM .wgs84 once it has added the geoid.
        if ".wgs84" in path.suffixes or (len(crs.axis_info) == 3 and not crs.is_compound):
            return dem
        geoid = _installed_geoid()
    if geoid is None:
        return replace(dem, warning=NO_GEOID.format(name=path.name))
    added_m = _geoid_under(dem, geoid) if isinstance(geoid, Path) else geoid
    return replace(dem, heights_m=dem.heights_m + added_m)


def _installed_geoid() -> Path | None:
    synced = datadir.get_user_data_dir()  # type: ignore[attr-defined]
    listed = [datadir.get_data_dir(), synced, os.environ.get("PROJ_DATA", "")]
    folders = [*os.pathsep.join(listed).split(os.pathsep), "/usr/share/proj"]
    paths = (Path(folder, name) for name in GEOID_FILES for folder in folders if folder)
    return next((path for path in paths if path.is_file()), None)


def _geoid_under(dem: Dem, path: Path) -> Floats:
    assert dem.to_crs is not None
    rows, cols = dem.known.shape
    col, row = np.meshgrid(np.linspace(0, cols, GEOID_SAMPLES), np.linspace(0, rows, GEOID_SAMPLES))
    lon, lat = dem.to_crs.transform(*apply_affine(dem.transform, col, row), direction="INVERSE")
    box = (lon.min(), lat.min(), lon.max(), lat.max())
    model, _ = _read(path, box, "geoid", -MAX_GEOID_M, MAX_GEOID_M)
    coarse = model.sample(model.pixel(lon.ravel(), lat.ravel())).reshape(lon.shape)
    zoom = (rows / GEOID_SAMPLES, cols / GEOID_SAMPLES)
    return np.asarray(ndimage.zoom(coarse, zoom, np.float32, order=1, mode="nearest"))


def _read(path: Path, box: Box, what: str, least_m: float, most_m: float) -> tuple[Dem, CRS]:
    try:
        with open_raster(path) as dataset:
            check_side_cars(path)
            if dataset.transform.is_identity or not dataset.count:
                raise RefusedFileError(path, "has no map coordinates; export it as a GeoTIFF")
            try:
                crs = _crs(dataset.crs, dataset.bounds, path)
                to_crs = Transformer.from_crs(WGS84, crs.to_2d(), always_xy=True)
            except ProjError as error:
                cause = "has a CRS that cannot be turned into WGS 84"
                raise RefusedFileError(path, cause) from error
            transform = dataset.transform
            if crs.is_geographic and box[2] < dataset.bounds.left:  # longitudes from 0 to 360
                transform = Affine(*transform[:2], transform.c - 360, *transform[3:6])
            window = _window(to_crs, transform, dataset.shape, box, path)
            shape = min(window.height, MAX_CELLS), min(window.width, MAX_CELLS)
            raw = dataset.read(1, window=window, out_shape=shape, masked=True)
            heights = raw.astype(np.float32).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
    except RefusedFileError as error:
        raise UserError(f"the {what} {error.path} {error.cause}") from error
    if len(crs.axis_info) == 3:
        heights *= crs.axis_info[2].unit_conversion_factor  # feet
    known = (heights >= least_m) & (heights <= most_m)
    if not known.any():
        raise UserError(f"the {what} {path} has no heights in metres around the area")
    if not known.all():
        nearest = ndimage.distance_transform_edt(
            ~known, return_distances=False, return_indices=True
        )
        heights = heights[tuple(nearest)]
    across, down = window.width / shape[1], window.height / shape[0]
    x, y = apply_affine(transform, window.col_off, window.row_off)
    a, b, _, d, e, _ = transform[:6]
    cut = Affine(a * across, b * down, float(x), d * across, e * down, float(y))
    return Dem(heights, known, cut, to_crs), crs


def _crs(declared: object, bounds: Box, path: Path) -> CRS:
    if declared:
        return CRS.from_user_input(declared)
    # ISCE's and ROI_PAC's DEMs are in degrees without saying so.
    if max(map(abs, bounds[::2])) <= 360 and max(map(abs, bounds[1::2])) <= 91:
        return CRS(WGS84)
    raise RefusedFileError(path, "does not say which CRS it is in; assign one")


def _window(
    to_crs: Transformer, transform: Affine, shape: tuple[int, int], box: Box, path: Path
) -> Window:
    def cells(margin_deg: float) -> Floats:
        west, south, east, north = box
        wide_deg = margin_deg / np.cos(np.radians((south + north) / 2))
        lon, lat = np.meshgrid(
            np.linspace(west - wide_deg, east + wide_deg, 5),
            np.linspace(south - margin_deg, north + margin_deg, 5).clip(-90, 90),
        )
        with np.errstate(invalid="ignore"):
            return np.stack(
                apply_affine(~transform, *to_crs.transform(lon.ravel(), lat.ravel()))[::-1]
            )

    area = cells(0.0)
    if not ((area.max(axis=1) > 0) & (area.min(axis=1) < shape)).all():
        span = "lon {0:.4f} to {2:.4f}, lat {1:.4f} to {3:.4f}".format(*box)
        raise RefusedFileError(path, f"does not cover the area, which spans {span}")
    around = cells(MARGIN_DEG + max(box[2] - box[0], box[3] - box[1]) / 4)
    first = np.clip(np.floor(around.min(axis=1)) - 1, 0, shape).astype(int).tolist()
    last = np.clip(np.ceil(around.max(axis=1)) + 1, 0, shape).astype(int).tolist()
    return Window(first[1], first[0], last[1] - first[1], last[0] - first[0])
