"""Tunnel axes: polylines in metres, and places measured along and across them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from sinkwatch.values import Floats

Place = tuple[float, float]  # metres east and north of the city's centre
Axis = Sequence[Place]  # two vertices or more, in the direction of the drive


def length_m(axis: Axis) -> float:
    return float(np.hypot(*np.diff(axis, axis=0).T).sum())


def along_across(east_m: Floats, north_m: Floats, *axis: Place) -> tuple[Floats, Floats]:
    """Chainage and offset to the left, in metres. Beyond its ends the axis runs straight on."""
    nearest_m = np.full(np.shape(east_m), np.inf)
    along_m, across_m = np.zeros_like(nearest_m), np.zeros_like(nearest_m)
    chainage_m = 0.0
    for piece, (start, end) in enumerate(pairwise(axis)):
        piece_m = length_m([start, end])
        unit = np.subtract(end, start) / piece_m
        east, north = east_m - start[0], north_m - start[1]
        along, across = east * unit[0] + north * unit[1], north * unit[0] - east * unit[1]
        gap_m = np.hypot(along - np.clip(along, 0, piece_m), across)
        foot = np.clip(along, 0 if piece else -np.inf, piece_m if piece < len(axis) - 2 else np.inf)
        nearer = gap_m < nearest_m
        nearest_m = np.minimum(gap_m, nearest_m)
        along_m = np.where(nearer, chainage_m + foot, along_m)
        across_m = np.where(nearer, np.copysign(np.hypot(along - foot, across), across), across_m)
        chainage_m += piece_m
    return along_m, across_m


def arc(centre: Place, radius_m: float, from_deg: float, to_deg: float) -> list[Place]:
    """A curve with a vertex about every degree. Angles run anticlockwise from east."""
    angle = np.radians(np.linspace(from_deg, to_deg, round(abs(to_deg - from_deg)) + 2))
    return _places(complex(*centre) + radius_m * np.exp(1j * angle))


def beside(axis: Axis, left_m: float) -> list[Place]:
    """The twin of an axis: parallel to it, `left_m` to its left."""
    vertices = np.array([complex(*place) for place in axis])
    ahead = np.diff(vertices) / np.abs(np.diff(vertices))
    before, after = np.r_[ahead[0], ahead], np.r_[ahead, ahead[-1]]
    mitre = (before + after) / (1 + (before * after.conj()).real)
    return _places(vertices + 1j * left_m * mitre)


def _places(east_plus_i_north: Iterable[complex]) -> list[Place]:
    return [(float(place.real), float(place.imag)) for place in east_plus_i_north]
