"""One update for a track, from those of its tiles."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sinkwatch.estimator.datum import Standing, datum, reference_points
from sinkwatch.estimator.model.design import BPERP, COS, OFFSET, SIN, WARMING, YEARS
from sinkwatch.estimator.model.layers import GROUND_QUANTILE
from sinkwatch.estimator.places import raised_place
from sinkwatch.estimator.refit import next_refit
from sinkwatch.estimator.results import no_update
from sinkwatch.estimator.tiles.events import join_events
from sinkwatch.estimator.tiles.layout import Tile
from sinkwatch.estimator.tiles.links import Links
from sinkwatch.estimator.tiles.pieces import Piece
from sinkwatch.estimator.tiles.tie import tie
from sinkwatch.estimator.track import Track
from sinkwatch.values import (
    Floats,
    Measurements,
    Points,
    Revisions,
    SceneReport,
    SensorValues,
    Update,
)

Columns = TypeVar("Columns", Points, Revisions, Measurements)


def tries_to_start(scenes: int, track: Track, others_have: bool) -> bool:
    """Whether a tile without a solution seeks one. Open water would do so in vain for ever."""
    due = track.min_scenes
    while others_have and due < scenes:
        due = next_refit(due)
    return scenes >= due


def join(
    tiles: Sequence[Tile],
    pieces: Mapping[int, Piece],
    track: Track,
    sensors: SensorValues | None,
    links: Links,
) -> tuple[Links, Update]:
    """`pieces` are those of the tiles that have a solution, by their position in `tiles`."""
    if not pieces:
        return links, no_update()
    if tiles[0].is_whole:
        return links, pieces[0].update
    updates = [piece.update for piece in pieces.values()]
    sizes = [len(update.points.row) for update in updates]
    starts = np.cumsum([0, *sizes[:-1]]).tolist()

    def renumbered(parts: Iterable[Columns]) -> Columns:
        return _chained(
            [replace(p, point=p.point + at) for p, at in zip(parts, starts, strict=True)]  # type: ignore[call-arg, attr-defined]
        )

    scenes, events = _scene_reports(updates, sizes), []  # type: ignore[var-annotated]
    if scenes:
        first_points = dict(zip(pieces, starts, strict=True))
        links, events = join_events(links, pieces, first_points, scenes[-1].time)
    return links, Update(
        scenes,
        _one_datum([tiles[index] for index in pieces], list(pieces.values()), track, sensors),
        renumbered(update.revisions for update in updates),
        renumbered(update.measurements for update in updates),
        events,
        any(update.heeds_sensors for update in updates),
    )


def _chained(parts: Sequence[Columns]) -> Columns:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])
    }
    return replace(parts[0], **arrays)


def _scene_reports(updates: Sequence[Update], sizes: Sequence[int]) -> list[SceneReport]:
    """Means over the points. A tile that starts late reports a past that is already told."""
    by_scene: dict[int, list[SceneReport]] = defaultdict(list)
    for update in updates:
        for report in update.scenes:
            by_scene[report.scene].append(report)
    counts, merged = np.add(sizes, 1), []
    for _, reports in sorted(by_scene.items()):
        if len(reports) == len(updates):
            coherence, weight, air_mm = np.transpose(
                [(r.coherence, r.weight, r.atmosphere_std_mm) for r in reports]
            )
            used = weight > 0
            merged.append(
                replace(
                    reports[0],
                    coherence=float(np.average(coherence, weights=counts)),
                    weight=float(np.average(weight, weights=counts)),
                    atmosphere_std_mm=(
                        float(np.average(air_mm[used], weights=counts[used]))
                        if used.any()
                        else np.nan
                    ),
                )
            )
    return merged


def _one_datum(
    tiles: Sequence[Tile], pieces: Sequence[Piece], track: Track, sensors: SensorValues | None
) -> Points:
    points, terms = _chained([piece.update.points for piece in pieces]), pieces[0].terms
    if not len(points.row):
        return points
    shifts, screen_mm = tie(tiles, pieces)
    shift, model = np.concatenate(shifts), np.concatenate([piece.model for piece in pieces])
    geometry = track.geometry
    pixel = (points.row - geometry.first_row) * geometry.inside.shape[1]
    pixel += points.col - geometry.first_col
    tied = model + shift
    standing = Standing(pixel, points.active, tied, tied[:, BPERP], points.lon, points.lat)
    zero = datum(standing, terms, track, sensors)
    zero[BPERP] = np.quantile(tied[points.active | ~points.active.any(), BPERP], GROUND_QUANTILE)
    shift -= zero.astype(shift.dtype)

    tile = np.repeat(np.arange(len(pieces)), [len(piece.model) for piece in pieces])
    stable = np.bincount(tile[reference_points(standing, track)], minlength=len(pieces))
    between_mm_yr = _between_tiles_mm_yr(screen_mm - stable @ screen_mm / stable.sum(), terms)
    # As within a tile, the datum was measured through the same air as any point.
    between_mm_yr = np.hypot(between_mm_yr, np.median(between_mm_yr))
    points = replace(
        points, velocity_std_mm_yr=np.hypot(points.velocity_std_mm_yr, between_mm_yr[tile])
    )
    since = terms.astype(np.float32)[np.concatenate([piece.first_scene for piece in pieces])]
    until = terms.astype(np.float32)[np.concatenate([piece.latest_scene for piece in pieces])]
    return _shifted(points, model, shift, since, until)


def _between_tiles_mm_yr(screen_mm: Floats, terms: Floats) -> Floats:
    """The error that the air between a tile and the datum leaves in its velocities."""
    years = terms[:, YEARS]
    recent = min(screen_mm.shape[1], len(years))
    squares = np.linalg.lstsq(terms[-recent:, [OFFSET, YEARS]], screen_mm[:, -recent:].T)[1]
    return np.asarray(np.sqrt(squares / (recent - 2) / (len(years) * years.var())), np.float32)


def _shifted(points: Points, model: Floats, shift: Floats, since: Floats, until: Floats) -> Points:
    """`since` and `until` are the terms of each point's first and last value."""
    rise_m = shift[:, BPERP].copy()
    shift[:, [OFFSET, BPERP]] = 0  # a height has no part in a series
    shift[:, OFFSET] = -np.einsum("nt,nt->n", shift, since)
    lon, lat = raised_place(
        points.lon, points.lat, rise_m, points.incidence_deg, points.heading_deg
    )
    annual_mm = np.hypot(model[:, COS] + shift[:, COS], model[:, SIN] + shift[:, SIN])
    return replace(
        points,
        lon=lon,
        lat=lat,
        height_m=points.height_m + rise_m,
        dem_error_m=points.dem_error_m + rise_m,
        velocity_mm_yr=points.velocity_mm_yr + shift[:, YEARS],
        thermal_mm_k=points.thermal_mm_k + shift[:, WARMING],
        annual_mm=np.where(np.isnan(points.annual_mm), np.nan, annual_mm),
        displacement_mm=points.displacement_mm + np.einsum("nt,nt->n", shift, until),
        correction=points.correction + shift,
    )
