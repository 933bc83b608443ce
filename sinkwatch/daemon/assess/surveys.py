"""The values behind each asset's figures, for its cross-sections and plots."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import shapely

from sinkwatch.assessment import Evidence
from sinkwatch.assessment.assets.summary import newest_day
from sinkwatch.assessment.layout import pairs_within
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
    shapes = np.array(layout.shapes_m, object)
    owner, rows = pairs_within(shapes, layout.margins_m, table[:, 1:3])
    known = np.isfinite(table[rows, 3])
    owner, rows = owner[known], rows[known]
    number, east_m, north_m, up_mm, std_mm, doubt = table[rows].T
    in_zone = shapely.dwithin(shapes[owner], shapely.points(east_m, north_m), layout.zones_m[owner])
    lon, lat = layout.projection(east_m.tolist(), north_m.tolist(), inverse=True)
    columns = [lon, lat, *(column.tolist() for column in (up_mm, std_mm, doubt > 0, in_zone))]
    numbers, surveys = number.astype(int).tolist(), []
    starts = np.searchsorted(owner, np.arange(len(shapes) + 1)).tolist()
    counts = np.bincount(owner[rows < points], minlength=len(shapes)).tolist()
    for asset, (start, stop), count in zip(layout.assets, pairwise(starts), counts, strict=True):
        names = [sensors[k].name for k in numbers[start + count : stop]]
        own = (column[start:stop] for column in columns)
        surveys.append(Survey(asset.name, numbers[start : start + count], names, *own))
    return surveys
