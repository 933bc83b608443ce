"""A tunnel section by section: settlement along the chainage, troughs, and blind stretches."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from sinkwatch.assessment.assets.summary import newest_day, radar_step_mm, sensor_step_mm
from sinkwatch.assessment.assets.trough import Samples, Trough, fit_trough
from sinkwatch.assessment.layout import (
    TROUGH_FIT_M,
    TUNNEL_ZONE_M,
    USUAL_TROUGH_M,
    felt_share,
    pairs_within,
)
from sinkwatch.assessment.levels.board import Evidence
from sinkwatch.assessment.levels.standing import RELEASE_STD
from sinkwatch.ground import Asset
from sinkwatch.values import Floats, Ints, Mask

# About the length over which a trough deepens behind the face.
SECTION_M = 2 * USUAL_TROUGH_M
# A trough is fitted this far either way along the axis, so neighbouring sections share values.
FIT_REACH_M = SECTION_M
# While the face passes, an older reading no longer belongs with the rest.
MAX_AGE_DAYS = 40.0


@dataclass(frozen=True)
class Section:
    """Motion is vertical; an unknown number is NaN."""

    bore: int  # the line of the asset's shape that the chainage runs along, from its start
    from_m: float
    to_m: float
    lon: float  # of its middle
    lat: float
    points: int  # in the tunnel's zone
    sensors: int
    settlement_mm: float  # the worst that is measured there, as for the trigger levels
    settlement_std_mm: float
    detectable_step_mm: float  # the depth of a sudden usual trough that would be seen; NaN: blind
    trough: Trough
    bores: tuple[int, ...]  # those in the trough, this one first
    volume_loss_percent: float
    volume_loss_std_percent: float


@dataclass(frozen=True)
class TunnelProfile:
    asset: str
    sections: tuple[Section, ...]


@dataclass(frozen=True)
class _Values:
    """Points and sensors beside a tunnel."""

    source: Ints  # the track's position in the evidence; -1 for a sensor
    index: Ints  # position among its points, or among the sensors
    place: NDArray[np.object_]
    offset_m: Floats  # (values, bores)
    up_mm: Floats  # NaN if it must stay out of a fit
    std_mm: Floats
    shown_mm: Floats  # borne out by neighbours
    shown_std_mm: Floats


def profile_tunnels(evidence: Evidence, distrusted: Collection[str] = ()) -> list[TunnelProfile]:
    """`distrusted` names sensors to leave out, such as those that jumped alone."""
    layout, profiles = evidence.layout, []
    for asset, shape in zip(layout.assets, layout.shapes_m, strict=True):
        if asset.kind == "tunnel":
            bores = list(shapely.get_parts(shape))
            values = _values(evidence, bores, distrusted)
            sections = [
                section
                for bore in range(len(bores))
                for section in _sections(evidence, asset, bores, bore, values)
            ]
            profiles.append(TunnelProfile(asset.name, tuple(sections)))
    return profiles


def _values(
    evidence: Evidence, bores: Sequence[shapely.LineString], distrusted: Collection[str]
) -> _Values:
    day, tables = newest_day(evidence), [np.empty((0, 8))]
    for source, track in enumerate(evidence.tracks):
        pooled, index = track.settlement, np.arange(len(track.point))
        doubtful = pooled.lone | track.at_newest(track.ambiguous)
        up_mm = np.where(doubtful | (day - track.days[-1] > MAX_AGE_DAYS), np.nan, track.now_mm)
        columns = up_mm, track.now_std_mm, pooled.value, pooled.std
        table = np.column_stack([np.full(len(index), source), index, track.position_m, *columns])
        tables.append(table[np.isfinite(track.now_mm)])
    for number, sensor in enumerate(evidence.sensors):
        if sensor.name not in distrusted and day <= sensor.stale_day[-1]:
            now_mm, std_mm = sensor.up_mm[-1], sensor.std_mm[-1]
            fit_mm = now_mm if day - sensor.days[-1] <= MAX_AGE_DAYS else np.nan
            tables.append(
                np.array([[-1, number, *sensor.position_m, fit_mm, std_mm, now_mm, std_mm]])
            )
    table = np.concatenate(tables)
    reach_m = np.full(len(bores), TROUGH_FIT_M)
    table = table[np.unique(pairs_within(np.array(bores, object), reach_m, table[:, 2:4])[1])]
    place = shapely.points(table[:, 2:4])
    offset_m = np.column_stack([shapely.distance(bore, place) for bore in bores])
    source_of, index_of = table[:, :2].T.astype(int)
    return _Values(source_of, index_of, place, offset_m, *table[:, 4:].T)


def _sections(
    evidence: Evidence,
    asset: Asset,
    bores: Sequence[shapely.LineString],
    bore: int,
    values: _Values,
) -> list[Section]:
    axis, offset_m = bores[bore], values.offset_m[:, bore]
    chainage_m = shapely.line_locate_point(axis, values.place)
    # Beyond the portals there is no trough to fit.
    usable = np.isfinite(values.up_mm) & (chainage_m > 0) & (chainage_m < axis.length)
    count = max(1, round(axis.length / SECTION_M))
    edges_m = [*(SECTION_M * np.arange(count)).tolist(), axis.length]
    number = np.minimum(chainage_m // SECTION_M, count - 1)
    sections = []
    for k in range(count):
        middle_m = (edges_m[k] + edges_m[k + 1]) / 2
        middle = np.array(axis.interpolate(middle_m).coords[0])
        company, axes_m = _bores_beside(bores, bore, middle_m)
        along = (chainage_m - middle_m) / FIT_REACH_M
        rows = usable & (np.abs(along) <= 1) & (values.offset_m[:, company].min(1) <= TROUGH_FIT_M)
        samples = Samples(
            values.offset_m[rows][:, company],
            *(v[rows] for v in (along, values.up_mm, values.std_mm, values.source < 0)),
        )
        trough = fit_trough(samples, axes_m)
        face_m2 = len(company) * np.pi * (asset.diameter_m or np.nan) ** 2 / 4
        zone = (number == k) & (offset_m <= TUNNEL_ZONE_M)
        shown = np.flatnonzero(zone & np.isfinite(values.shown_mm))
        sure_mm = np.abs(values.shown_mm[shown]) - RELEASE_STD * values.shown_std_mm[shown]
        worst = shown[sure_mm.argmax()] if len(shown) else None
        lon, lat = evidence.layout.to_degrees(middle)
        sections.append(
            Section(
                bore=bore,
                from_m=edges_m[k],
                to_m=edges_m[k + 1],
                lon=lon,
                lat=lat,
                points=int((zone & (values.source >= 0)).sum()),
                sensors=int((zone & (values.source < 0)).sum()),
                settlement_mm=np.nan if worst is None else float(values.shown_mm[worst]),
                settlement_std_mm=np.nan if worst is None else float(values.shown_std_mm[worst]),
                detectable_step_mm=_detectable_mm(evidence, values, zone, felt_share(offset_m)),
                trough=trough,
                bores=tuple(company),
                volume_loss_percent=100 * trough.volume_m3_m / face_m2,
                volume_loss_std_percent=100 * trough.volume_std_m3_m / face_m2,
            )
        )
    return sections


def _bores_beside(
    bores: Sequence[shapely.LineString], bore: int, chainage_m: float
) -> tuple[list[int], Floats]:
    """The bores whose troughs reach a section, its own first, and their offsets across it."""
    axis = bores[bore]
    behind, middle, ahead = shapely.get_coordinates(
        shapely.line_interpolate_point(axis, np.maximum(chainage_m + np.array([-1, 0, 1]), 0))
    )
    east, north = ahead - behind
    left, here = np.array([-north, east]) / np.hypot(east, north), shapely.Point(middle)
    company, axes_m = [bore], [0.0]
    for other, line in enumerate(bores):
        at_m = line.project(here)
        # A line that ends here only carries the tunnel on.
        if other != bore and 0 < at_m < line.length and line.distance(here) <= TROUGH_FIT_M:
            company.append(other)
            axes_m.append(float((line.interpolate(at_m).coords[0] - middle) @ left))
    return company, np.array(axes_m)


def _detectable_mm(evidence: Evidence, values: _Values, zone: Mask, share: Floats) -> float:
    day, steps_mm = newest_day(evidence), [np.inf]
    for source, track in enumerate(evidence.tracks):
        own = zone & (values.source == source)
        steps_mm.append(radar_step_mm(track, values.index[own], share[own]))
    for row in np.flatnonzero(zone & (values.source < 0)):
        steps_mm.append(sensor_step_mm(evidence.sensors[values.index[row]], day) / share[row])
    return float(min(steps_mm)) if min(steps_mm) < np.inf else np.nan
