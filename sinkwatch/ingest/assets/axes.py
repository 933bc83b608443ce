"""Joins the pieces in which a tunnel's axis was drawn."""

import math
from collections import Counter

import numpy as np
import scipy  # loads its parts when they are used
import shapely

from sinkwatch.ingest.crs import METRES_PER_DEGREE
from sinkwatch.values import Floats

# Wider than the gaps that drawing without snapping leaves, far below the distance of twin tubes.
MAX_GAP_M = 0.5
# Lines that meet at under 45° run side by side; any wider corner is a bend.
_SHARPEST_COS = math.cos(math.radians(45))


def join_axis(pieces: list[shapely.LineString]) -> shapely.Geometry:
    """A LineString for each tube, in the order drawn and the direction most of it was drawn in.

    Two ends join if no third meets them and the line carries on there, so a branch stays a
    branch and twin tubes that share a portal stay two. `pieces` are in degrees and have a length.
    """
    # A piece that was pasted twice would look like a branch.
    distinct = {piece.normalize().wkb: piece for piece in pieces}
    lines = [shapely.get_coordinates(shapely.remove_repeated_points(p)) for p in distinct.values()]
    partner = _partners(lines)
    tubes = []
    used: set[int] = set()
    for first in range(len(lines)):
        if first in used:
            continue
        # Ends are numbered 2·piece for its start and one more for its finish; ^ 1 is the other.
        end = 2 * first
        while end in partner and partner[end] // 2 != first:
            end = partner[end] ^ 1
        if end in partner:  # a ring
            end = 2 * first
        chain, forward = [], 0.0
        while end >= 0 and end // 2 not in used:
            used.add(end // 2)
            step = -1 if end % 2 else 1
            chain.append(lines[end // 2][::step])
            forward += step * shapely.LineString(chain[-1]).length
            end = partner.get(end ^ 1, -1)
        points = np.concatenate([chain[0], *(line[1:] for line in chain[1:])])
        tubes.append(shapely.LineString(points if forward >= 0 else points[::-1]))
    return tubes[0] if len(tubes) == 1 else shapely.MultiLineString(tubes)


def _partners(lines: list[Floats]) -> dict[int, int]:
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(lines[0][0, 1])), 1])
    ends = np.concatenate([line[[0, -1]] for line in lines]) * scale
    outward = ends - np.concatenate([line[[1, -2]] for line in lines]) * scale
    pairs = [
        (one, other)
        for one, other in scipy.spatial.KDTree(ends).query_pairs(MAX_GAP_M)
        if one // 2 != other // 2 and outward[one] @ outward[other] < _reach(outward, one, other)
    ]
    meetings = Counter(end for pair in pairs for end in pair)
    alone = [(one, other) for one, other in pairs if meetings[one] == meetings[other] == 1]
    return dict(alone) | {other: one for one, other in alone}


def _reach(outward: Floats, one: int, other: int) -> float:
    """The dot product of two ends' directions at the sharpest corner that still joins."""
    return float(np.hypot(*outward[one]) * np.hypot(*outward[other])) * _SHARPEST_COS
