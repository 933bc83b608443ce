"""Makes one series a pixel of the stored pairs."""

from datetime import date, datetime

import numpy as np

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.ingest.series.interferograms.grid import load_grid
from sinkwatch.ingest.series.interferograms.inversion import Network, invert, pieces_of
from sinkwatch.ingest.series.interferograms.metadata import angles_on
from sinkwatch.ingest.series.store import Parts, Series
from sinkwatch.ingest.series.viewing import Places, Stated, make_geometry
from sinkwatch.values import YEAR_DAYS, Floats

GRID_FILE = "grid.npz"
NO_WAVELENGTH = "Check wavelength_m: the files do not state it, so Sentinel-1's is assumed."
# An estimate from a few dozen looks reaches this where there is no signal at all.
MIN_COHERENCE = 0.15
# Beyond this, other errors than the phase's noise prevail, and a pair gains no more weight.
MAX_COHERENCE = 0.9
# A pixel with values on fewer of the dates is mostly bridged, not measured.
MIN_SHARE_OF_DATES = 0.5
# Mending this share of all values points to faulty pairs rather than to odd pixels.
NOTABLE_REPAIRS = 0.01


def weight_of(coherence: Floats) -> Floats:
    """The inverse of the phase's least variance, but for the number of looks."""
    squared = np.minimum(coherence, MAX_COHERENCE) ** 2
    return np.where(coherence >= MIN_COHERENCE, squared / (1 - squared), 0)


def compose(parts: Parts, stated: Stated) -> Series:
    grid = load_grid(parts.folder / GRID_FILE)
    pairs = sorted(parts.all(), key=lambda part: part.about["times"])
    spans = [[datetime.fromisoformat(time) for time in pair.about["times"]] for pair in pairs]
    passes: dict[date, tuple[datetime, str]] = {}
    for pair, span in zip(pairs, spans, strict=True):
        for time in span:
            passes.setdefault(time.date(), (time, pair.source))
    days = sorted(passes)
    first, second = np.array([[days.index(time.date()) for time in span] for span in spans]).T
    years = np.array([(day - days[0]).days for day in days]) / YEAR_DAYS
    network = Network(first.copy(), second.copy(), years)

    phase_rad, weights = np.zeros((2, int(grid.inside.sum()), len(pairs)), np.float32)
    for k, pair in enumerate(pairs):
        arrays = pair.load()
        phase_rad[:, k] = np.nan_to_num(arrays["phase_rad"][grid.inside])
        weights[:, k] = weight_of(arrays["coherence"][grid.inside].astype(np.float32))
    inverted = invert(network, phase_rad, weights)

    warnings = list(gaps_in(network, days))
    if (share := inverted.repaired.sum() / np.count_nonzero(weights)) > NOTABLE_REPAIRS:
        warnings.append(f"Loop closure mended {share:.0%} of the pairs' values by whole cycles.")
    wavelength_m = stated.wavelength_m or float(
        _first_known([p.about["wavelength_m"] for p in pairs])
    )
    if np.isnan(wavelength_m):
        wavelength_m = SENTINEL_1_WAVELENGTH_M
        warnings.append(NO_WAVELENGTH)
    kept = np.isfinite(inverted.phase_rad).mean(1) >= MIN_SHARE_OF_DATES
    inside = grid.inside.copy()
    inside[grid.inside] = kept
    motion_mm = np.full((len(days), *inside.shape), np.nan, np.float32)
    # A pair is reference × conj(secondary), so its phase grows with motion away from the radar.
    motion_mm[:, inside] = inverted.phase_rad[kept].T * (-1e3 * wavelength_m / (4 * np.pi))

    planes = np.array([_first_known([p.about["angles"][k] for p in pairs]) for k in range(2)])
    places = Places(grid.lon, grid.lat, grid.height_m, *angles_on(grid, planes))
    geometry, guessed = make_geometry(places, inside, stated, wavelength_m, multilooked=True)
    times, sources = zip(*(passes[day] for day in days), strict=True)
    return Series(geometry, times, sources, motion_mm, (*warnings, *guessed))


def gaps_in(network: Network, days: list[date]) -> tuple[str, ...]:
    """A warning if the pairs do not link all dates."""
    piece = pieces_of(network.first, network.second, np.ones(len(network.first)), len(days))
    starts = [days[start].isoformat() for start in np.unique(piece)]
    if len(starts) == 1:
        return ()
    return (
        f"The network is in {len(starts)} pieces, which begin on {', '.join(starts)}. They are "
        "joined by each pixel's velocity, so a step between them goes unseen; add a pair that "
        "links them.",
    )


def _first_known(values: list[float] | list[list[float]]) -> Floats:
    return np.array(next((value for value in values if np.isfinite(value).all()), values[0]))
