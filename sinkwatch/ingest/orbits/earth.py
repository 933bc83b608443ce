"""The WGS 84 ellipsoid. Earth-fixed vectors have x, y and z on their last axis."""

import numpy as np
from numpy.typing import ArrayLike

from sinkwatch.values import Floats

EQUATOR_M = 6_378_137.0
POLE_M = EQUATOR_M * (1 - 1 / 298.257223563)
_E2 = 1 - (POLE_M / EQUATOR_M) ** 2


def to_ecef(lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike) -> Floats:
    up = normal(lon, lat)
    radius = EQUATOR_M / np.sqrt(1 - _E2 * up[..., 2] ** 2)
    points: Floats = up * (radius + np.asarray(height_m, np.float64))[..., None]
    points[..., 2] -= _E2 * radius * up[..., 2]
    return points


def to_geodetic(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Longitude, latitude and height."""
    up, height_m = above_ellipsoid(points)
    lon = np.arctan2(points[..., 1], points[..., 0])
    lat = np.arctan2(up[..., 2], np.hypot(up[..., 0], up[..., 1]))
    return np.degrees(lon), np.degrees(lat), height_m


def normal(lon: ArrayLike, lat: ArrayLike) -> Floats:
    lon, lat = np.broadcast_arrays(
        np.radians(np.asarray(lon, np.float64)), np.radians(np.asarray(lat, np.float64))
    )
    level = np.cos(lat)
    return np.stack([level * np.cos(lon), level * np.sin(lon), np.sin(lat)], axis=-1)


def above_ellipsoid(points: Floats) -> tuple[Floats, Floats]:
    """The normal and the height, by Bowring's formula: good to microns near the ground."""
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    axial = np.sqrt(x * x + y * y)
    sin, cos = _unit(z * EQUATOR_M, axial * POLE_M)
    sin, cos = _unit(
        z + _E2 / (1 - _E2) * POLE_M * sin * sin * sin, axial - _E2 * EQUATOR_M * cos * cos * cos
    )
    height_m = axial * cos + z * sin - EQUATOR_M * np.sqrt(1 - _E2 * sin * sin)
    return np.stack([x / axial * cos, y / axial * cos, sin], axis=-1), height_m


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[..., None])


def _unit(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    length = np.sqrt(a * a + b * b)
    return a / length, b / length
