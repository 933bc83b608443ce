"""Aligns one complex image to another. Arrays in, arrays out; 0 is no data.

A position is (row, column) in pixels, with whole numbers at the pixels' centres. A carrier is the
unwrapped phase, in radians on an image's own pixels, that moves its spectrum off zero frequency.
"""

from sinkwatch.ingest.coregistration.aligning import Alignment, align
from sinkwatch.ingest.coregistration.carrier import deramp, estimate_carrier
from sinkwatch.ingest.coregistration.offsets import Offsets, measure_offsets
from sinkwatch.ingest.coregistration.reference import choose_reference
from sinkwatch.ingest.coregistration.resampling import resample
from sinkwatch.ingest.coregistration.warp import AlignmentError, Warp, fit_warp

__all__ = [
    "Alignment",
    "AlignmentError",
    "Offsets",
    "Warp",
    "align",
    "choose_reference",
    "deramp",
    "estimate_carrier",
    "fit_warp",
    "measure_offsets",
    "resample",
]
