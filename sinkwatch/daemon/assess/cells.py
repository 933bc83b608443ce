"""Keeps the cells up to date. It reads a bounded number of passes, once after a batch of scenes."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import compress

import numpy as np
from sqlalchemy import Connection

from sinkwatch.assessment.cells.grid import CellGrid, grid_at
from sinkwatch.assessment.cells.means import Means, Passes, TrackPoints, cell_means
from sinkwatch.assessment.cells.period import Coverage, Period, common_period
from sinkwatch.assessment.cells.solve import Datum, Solution, solve
from sinkwatch.assessment.motion.radar import to_satellite
from sinkwatch.db.assessed.series import (
    Pass,
    Places,
    read_passes,
    read_places,
    read_values,
    read_versions,
)
from sinkwatch.db.combined import cells
from sinkwatch.estimator.track import Track
from sinkwatch.ingest.store.files import digest_of
from sinkwatch.values import YEAR_DAYS, Floats

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Results:
    passes: Sequence[Pass]  # those that gave values
    places: Places  # of the active points
    look: Floats  # (points, 2): up and east


def datum_of(tracks: Sequence[Track]) -> Datum:
    if all(track.reference is not None or track.reference_sensor for track in tracks):
        return "reference"
    return "as_delivered" if all(track.kind == "series" for track in tracks) else "stable_ground"


def update_cells(connection: Connection, tracks: Mapping[str, Track], cell_m: float) -> None:
    """`tracks` are the site's, by name. Nothing is done unless results or settings have changed."""
    versions = read_versions(connection)
    about = [(name, versions[name]) for name in sorted(tracks)] if len(tracks) > 1 else []
    digest = digest_of([about, cell_m], [])
    if digest == cells.read_digest(connection):
        return
    results = {name: found for name, _ in about if (found := _read_results(connection, name))}
    period = common_period(
        {
            name: Coverage([one.time for one in found.passes], found.look.mean(0))
            for name, found in results.items()
        }
    )
    if period is None:
        cells.clear(connection, cells.Combination(digest, cell_m))
        if len(results) > 1:
            log.info("No vertical and east motion: the tracks look alike or share too few passes")
        return
    datum = datum_of([tracks[name] for name in period.tracks])
    cells.clear(connection, cells.Combination(digest, cell_m, period.since, period.until, datum))
    first = results[period.tracks[0]].places
    grid = grid_at(first.lon[0], first.lat[0], cell_m)
    means = {
        name: mean
        for name in period.tracks
        if (mean := _read_means(connection, name, results[name], period, grid))
    }
    if len(means) > 1:
        solution = solve(list(means.values()), datum)
        cells.add(connection, _as_cells(solution, grid), _shares(solution, means))
        log.info("Vertical and east motion on %s cells", f"{len(solution.cell):,}")


def _read_results(connection: Connection, track: str) -> _Results | None:
    passes = [one for one in read_passes(connection, track) if one.weight]
    places = read_places(connection, track)
    places = places.part(places.active & np.isfinite(places.incidence_deg + places.heading_deg))
    if not (passes and len(places.point)):
        return None
    east, _, up = to_satellite(places.incidence_deg, places.heading_deg).T
    return _Results(passes, places, np.column_stack([up, east]))


def _read_means(
    connection: Connection, track: str, results: _Results, period: Period, grid: CellGrid
) -> Means | None:
    places, times = results.places, [one.time for one in results.passes]
    inside, wanted = period.holds(times), period.passes_to_read(times)
    values = read_values(connection, places.point, [results.passes[i] for i in wanted])
    own = None
    if period.is_most_of(times):
        own = cells.read_velocities(connection, places.point)
    position_m = grid.to_metres(places.lon, places.lat)
    points = TrackPoints(places.point, position_m, results.look, values.los_mm, values.std_mm, own)
    common = list(compress(results.passes, inside))
    passes = Passes(
        years=np.array([(one.time - period.since) / timedelta(YEAR_DAYS) for one in common]),
        terms=np.array([one.terms for one in common]),
        atmosphere_mm=cells.read_atmosphere_mm(connection, track, [one.time for one in common]),
        read=wanted - inside.argmax(),
    )
    return cell_means(grid, points, passes)


def _as_cells(solution: Solution, grid: CellGrid) -> cells.Cells:
    (lon, lat), (up, east) = grid.centres(solution.cell).T, solution.velocity_mm_yr.T
    up_std, east_std = np.sqrt(solution.covariance.diagonal(0, 1, 2)).T
    correlation = solution.covariance[:, 0, 1] / (up_std * east_std)
    return cells.Cells(solution.cell, lon, lat, up, up_std, east, east_std, correlation)


def _shares(solution: Solution, means: Mapping[str, Means]) -> Iterator[cells.Share]:
    for column, (track, own) in enumerate(means.items()):
        for row in np.flatnonzero(solution.position[:, column] >= 0):
            at = solution.position[row, column]
            yield cells.Share(
                cell=int(solution.cell[row]),
                track=track,
                points=own.points[at].tolist(),
                zeros_mm=own.zeros_mm[at].round(3).tolist(),
                up_gain=float(solution.gain[row, 0, column]),
                east_gain=float(solution.gain[row, 1, column]),
                datum_mm_yr=float(solution.datum_mm_yr[column]),
                spread_mm_yr=float(own.spread_mm_yr[at]),
                drift_mm_yr=float(solution.drift_mm_yr[column]),
                shared_mm=own.shared_mm,
            )
