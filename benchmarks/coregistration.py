"""Shifts and shears real Sentinel-1 images by known amounts, and aligns them again.

python -m benchmarks.coregistration TARTU
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sinkwatch.ingest.coregistration import align

SHAPE, REFERENCE = (557, 709), "20160614"
MAX_SHIFT_PX, MAX_SHEAR_PX = 6.0, 2.0  # the shear is from edge to edge
# The FFT wraps around, which spoils this much of each edge.
EDGE = 16
INNER = np.s_[2 * EDGE : -2 * EDGE, 2 * EDGE : -2 * EDGE]


@dataclass(frozen=True)
class Outcome:
    error_px: float  # RMS distance from the true position
    worst_px: float
    coherence: float  # with the image before it was moved
    seconds: float


def read_images(folder):
    paths = sorted((folder / "export" / "rslc").glob("*.rslc"))
    return {path.stem: np.fromfile(path, ">c8").reshape(SHAPE).astype("c8") for path in paths}


def distort(image, rng):
    """The moved image, and a function from its positions to the original's.

    It shares no code with the product: it deramps with a straight line through the Doppler
    centroid of each row, and moves whole lines by FFT.
    """
    rows, cols = np.arange(SHAPE[0]), np.arange(SHAPE[1])
    step_rad = np.unwrap(np.angle((image[1:] * image[:-1].conj()).sum(axis=1)))
    step_rad -= 2 * np.pi * np.round(step_rad[len(step_rad) // 2] / (2 * np.pi))
    carrier = np.polynomial.Polynomial.fit(rows[1:] - 0.5, step_rad, 1).convert().integ()
    shift, shear = rng.uniform(-1, 1, (2, 2)) * [[MAX_SHIFT_PX], [MAX_SHEAR_PX]]

    def down(col):
        return shift[0] + shear[0] * (col / SHAPE[1] - 0.5)

    def across(row):
        return shift[1] + shear[1] * (row / SHAPE[0] - 0.5)

    def source(row, col):
        return row + down(col + across(row)), col + across(row)

    moved = image * np.exp(-1j * carrier(rows))[:, None]
    turns = np.outer(np.fft.fftfreq(SHAPE[0]), down(cols))
    moved = np.fft.ifft(np.fft.fft(moved, axis=0) * np.exp(2j * np.pi * turns), axis=0)
    turns = np.outer(across(rows), np.fft.fftfreq(SHAPE[1]))
    moved = np.fft.ifft(np.fft.fft(moved, axis=1) * np.exp(2j * np.pi * turns), axis=1)
    moved *= np.exp(1j * carrier(source(rows[:, None], cols)[0]))
    cut = moved[EDGE:-EDGE, EDGE:-EDGE].astype("c8")
    return cut, lambda row, col: source(row + EDGE, col + EDGE)


def recover(reference, image, rng, *, as_delivered=False):
    """The truth is where the unmoved image aligns, or with `as_delivered` where it already lay."""
    moved, source = distort(image, rng)
    start = time.process_time()
    found = align(reference, moved)
    seconds = time.process_time() - start
    truth, pixels = np.indices(SHAPE), image
    if not as_delivered:
        unmoved = align(reference, image)
        truth, pixels = np.array([unmoved.rows, unmoved.cols]), unmoved.pixels
    miss_px = np.hypot(*(np.array(source(found.rows, found.cols)) - truth))[INNER]
    a, b = found.pixels[INNER].astype(complex), pixels[INNER].astype(complex)
    coherence = abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)
    return Outcome(np.sqrt(np.mean(miss_px**2)), miss_px.max(), coherence, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="TARTU")
    images = read_images(parser.parse_args().folder)
    reference = images[REFERENCE]
    others = [image for date, image in images.items() if date != REFERENCE]
    cases = {
        "Itself": [(image, image, True) for image in images.values()],
        "Another date; truth as the unmoved pair aligns": [(reference, i, False) for i in others],
        "Another date; truth as SNAP aligned it": [(reference, i, True) for i in others],
    }
    for label, pairs in cases.items():
        rng = np.random.default_rng(0)
        found = [recover(a, b, rng, as_delivered=delivered) for a, b, delivered in pairs]
        print(
            f"{label}: RMS {min(o.error_px for o in found):.4f} to "
            f"{max(o.error_px for o in found):.4f} px, worst {max(o.worst_px for o in found):.4f} "
            f"px, coherence from {min(o.coherence for o in found):.4f}, "
            f"{np.median([o.seconds for o in found]):.2f} s"
        )


if __name__ == "__main__":
    main()
