"""The values behind each asset's figures, for its cross-sections and plots."""

from collections.abc import Collection

import numpy as np
import shapely

from sinkwatch.assessment import Evidence
from sinkwatch.assessment.assets.summary import newest_day
from sinkwatch.assessment.layout import TROUGH_FIT_M, zone_m
from sinkwatch.db.pictures import Survey


def survey_assets(evidence: Evidence, distrusted: Collection[str]) -> list[Survey]:
    """A tunnel's reaches as far as its troughs are fitted."""
    layout, day = evidence.layout, newest_day(evidence)
    sensors = [sensor for sensor in evidence.sensors if day <= sensor.stale_day[-1]]
    # Columns: point or position among the sensors, east, north, settlement, its error, doubt.
    parts = [
        np.column_stack(
            [
                *(track.point, track.position_m, track.now_mm, track.now_std_mm),
                track.settlement.lone | track.at_newest(track.ambiguous),
            ]
        )
        for track in evidence.tracks
    ]
    points = sum(map(len, parts))
    read = [
        [number, *one.position_m, one.up_mm[-1], one.std_mm[-1], one.name in distrusted]
        for number, one in enumerate(sensors)
    ]
    table = np.concatenate([*parts, np.array(read, float).reshape(-1, 6)])
    places = shapely.points(table[:, 1:3])
    tree, surveys = shapely.STRtree(places), []
    east_m, north_m = table[:, 1:3].T.tolist()
    lon, lat = map(np.array, layout.projection(east_m, north_m, inverse=True))
    for asset, shape in zip(layout.assets, layout.shapes_m, strict=True):
        reach_m = TROUGH_FIT_M if asset.kind == "tunnel" else zone_m(asset)
        rows = np.sort(tree.query(shape, "dwithin", reach_m))
        rows = rows[np.isfinite(table[rows, 3])]
        numbers = table[rows, 0].astype(int)
        surveys.append(
            Survey(
                asset.name,
                points=numbers[rows < points].tolist(),
                sensors=[sensors[number].name for number in numbers[rows >= points]],
                lon=lon[rows].tolist(),
                lat=lat[rows].tolist(),
                up_mm=table[rows, 3].tolist(),
                std_mm=table[rows, 4].tolist(),
                doubtful=(table[rows, 5] > 0).tolist(),
                in_zone=shapely.dwithin(shape, places[rows], zone_m(asset)).tolist(),
            )
        )
    return surveys
