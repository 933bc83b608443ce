"""The loop that equalises amplitudes. It stands apart because numba takes long to import."""

import numba
import numpy as np

from sinkwatch.values import Complexes, Floats


@numba.njit(nogil=True, cache=True, error_model="numpy")
def map_amplitudes(pixels: Complexes, knots: Floats, targets: Floats) -> None:
    """Scales each pixel in place, so that an amplitude at a knot becomes that knot's target."""
    amplitude = np.empty(pixels.shape[1], np.float32)
    mapped = np.empty_like(amplitude)
    for row in range(len(pixels)):
        line = pixels[row]
        for col in range(len(line)):
            power = np.float64(line[col].real) ** 2 + np.float64(line[col].imag) ** 2
            # Outside the knots the gain is that of the nearest one.
            amplitude[col] = min(max(np.float32(np.sqrt(power)), knots[0]), knots[-1])
            mapped[col] = targets[0]
        # Every segment adds what is climbed of it: unlike a search, this has no branch to miss.
        for knot in range(len(knots) - 1):
            low, high = knots[knot], knots[knot + 1]
            slope = (targets[knot + 1] - targets[knot]) / (high - low)
            for col in range(len(line)):
                mapped[col] += slope * (min(max(amplitude[col], low), high) - low)
        for col in range(len(line)):
            line[col] *= mapped[col] / amplitude[col]
