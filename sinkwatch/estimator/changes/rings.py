"""Thins points to one a cell of a grid, and averages those over a ring around each."""

from typing import NamedTuple, Self

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel
from sinkwatch.values import Floats, Ints

_LANES = 8  # rows are padded to whole vectors, or their last few entries take longer than the rest


class Cells(NamedTuple):
    """Those that hold a point, strip by strip from west to east, and northward in a strip."""

    first: Ints  # the point that stands for each
    position_m: Floats  # of that point
    strip_start: Ints  # the first cell of each strip, and the count of all
    cell_m: float
    cell: Ints  # of each point

    @classmethod
    def of(cls, position_m: Floats, cell_m: float) -> Self:
        strip, place = (((along - along.min()) / cell_m).astype(int) for along in position_m.T)
        count, places = len(strip), place.max() + 1
        # With the point in the lowest digits, a plain sort is a stable one.
        key, point = np.divmod(np.sort((strip * places + place) * count + np.arange(count)), count)
        opens = np.append(True, key[1:] != key[:-1])
        first, cell = point[opens], np.empty(count, int)
        cell[point] = opens.cumsum() - 1
        strip_start = np.searchsorted(strip[first], np.arange(strip.max() + 2))
        return cls(first, position_m[first], strip_start, cell_m, cell)

    def ring_means(self, values: Floats, inner_m: float, outer_m: float) -> tuple[Floats, Ints]:
        """Of `values`, (cells, k), and how many cells each ring holds. An empty ring gives 0."""
        east_m, north_m = np.ascontiguousarray(self.position_m.T, float)
        count, width = np.zeros(len(values), int), values.shape[1]
        padded, mean = np.zeros((2, len(values), width + -width % _LANES))
        padded[:, :width] = values
        reach = int(outer_m / self.cell_m) + 1
        _ring_means(east_m, north_m, self.strip_start, reach, inner_m, outer_m, padded, mean, count)
        return mean[:, :width], count


@kernel
def _ring_means(
    east: Floats,
    north: Floats,
    strip_start: Ints,
    reach: int,
    inner: float,
    outer: float,
    values: Floats,
    mean: Floats,
    count: Ints,
) -> None:
    """A ring crosses each strip in a run or two of cells: a difference of running sums each."""
    width, strips = values.shape[1], len(strip_start) - 1
    running = np.zeros((len(values) + 1, width))
    for j in range(len(values)):
        for c in range(width):
            running[j + 1, c] = running[j, c] + values[j, c]
    edges = np.empty(len(values) + 2, np.int64)
    for strip in range(strips):
        for other in range(max(strip - reach, 0), min(strip + reach + 1, strips)):
            low, high, end = strip_start[other], strip_start[other], strip_start[other + 1]
            for i in range(strip_start[strip], strip_start[strip + 1]):
                while low < end and north[low] < north[i] - outer:
                    low += 1
                while high < end and north[high] <= north[i] + outer:
                    high += 1
                found, was_inside = 0, False
                for j in range(np.uint64(low), np.uint64(high)):
                    square = (east[j] - east[i]) ** 2 + (north[j] - north[i]) ** 2
                    inside = (square >= inner**2) & (square <= outer**2)
                    edges[np.uint64(found)] = j
                    found += inside != was_inside
                    was_inside = inside
                edges[found] = high
                for run in range(0, found, 2):
                    begin, stop = edges[run], edges[run + 1]
                    count[i] += stop - begin
                    for c in range(width):
                        mean[i, c] += running[stop, c] - running[begin, c]
    for i in range(len(values)):
        for c in range(width):
            mean[i, c] /= max(count[i], 1)
