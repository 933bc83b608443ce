"""What both of SNAP's layouts need to turn a reference's pairs into scenes."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.stacks.frame import Frame, check_wavelength, frame_of
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Complexes

NEEDS_HEIGHTS = "heights: add an elevation band to the product in SNAP, or set dem"


def time_of(day: date, reference: Frame) -> datetime:
    """That day at the reference's time of day, to the minute.

    The export has no other time. It is taken from the orbit, which every subset shares.
    """
    middle = reference.orbit.time(float(np.median(reference.orbit.time_s)))
    later = day - reference.orbit.time(reference.start_s).date()
    return middle.replace(second=0, microsecond=0) + timedelta(days=later.days)


def origin_on(grid: Grid, frame: Frame, path: Path) -> tuple[int, int]:
    track = frame_of(grid)
    if (origin := track.origin_of(frame)) is None:
        day = track.orbit.time(track.start_s).date()
        raise RefusedFileError(
            path,
            f"is not on the track's grid, which is that of the reference of {day}; "
            "coregister it to that image, with the same swath and looks",
        )
    check_wavelength(frame.wavelength_m, grid, path)
    return origin


def secondary_of(interferogram: Complexes, reference: Complexes) -> Complexes:
    """Undoes `reference × conj(secondary)`; 0 where the reference has no data."""
    found = np.divide(interferogram, reference, np.zeros_like(reference), where=reference != 0)
    return np.asarray(found.conj())
