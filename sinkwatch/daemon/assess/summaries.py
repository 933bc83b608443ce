"""Stores how sensors, assets and tunnels stand, for the views."""

from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from sinkwatch import assessment
from sinkwatch.assessment import AssetSummary, SensorCheck, summarise_assets
from sinkwatch.daemon.assess.outlook import Outlook
from sinkwatch.daemon.assess.surveys import survey_assets
from sinkwatch.db import pictures
from sinkwatch.db.assessed import summaries
from sinkwatch.db.assessed.summaries import Comparison, Section, Summary


def store_comparisons(connection: Connection, outlook: Outlook) -> None:
    datum = outlook.rules.datum
    rows = [row for check in outlook.checks for row in _comparisons(check, check.sensor == datum)]
    summaries.replace_comparisons(connection, rows)


def store_assets(connection: Connection, outlook: Outlook, *, readings_only: bool) -> None:
    """New readings change only the assets that have sensors, which may be few among thousands."""
    for known in outlook.evidence.values():
        changed = known.with_sensors() if readings_only else known
        rows = [_summary(one) for one in summarise_assets(changed)]
        summaries.save_summaries(connection, rows, outlook.now)
        pictures.save_surveys(connection, survey_assets(changed, outlook.distrusted))


def store_tunnels(
    connection: Connection, outlook: Outlook, time: datetime, *, at_pass: bool
) -> None:
    rows = [_section(p.asset, time, section) for p in outlook.profiles for section in p.sections]
    summaries.save_sections(connection, rows, at_pass=at_pass)


def _comparisons(check: SensorCheck, is_datum: bool) -> list[Comparison]:
    rows = [
        Comparison(
            sensor=check.sensor,
            rank=rank,
            verdict=one.verdict if rank else check.verdict,
            track=one.track if one.points else None,
            reason=(one.reason if rank or one.verdict == check.verdict else None) or None,
            independent=not (is_datum or one.points_decided_by_sensor) if one.times else None,
            points=list(one.points),
            distance_m=one.distance_m,
            bias_mm=one.bias_mm,
            rms_mm=one.rms_mm,
            velocity_difference_mm_yr=one.velocity_difference_mm_yr,
            times=list(one.times),
            radar_mm=one.radar_mm.tolist(),
            sensor_mm=one.sensor_mm.tolist(),
        )
        for rank, one in enumerate(check.tracks)
        if one.points or not rank
    ]
    return rows or [Comparison(check.sensor, 0, check.verdict)]


def _summary(one: AssetSummary) -> Summary:
    settlement, velocity, tilt = (
        (worst.value, worst.std) if worst else (np.nan, np.nan)
        for worst in (one.settlement, one.velocity, one.tilt)
    )
    return Summary(
        one.asset, one.points, one.sensors, *settlement, *velocity, *tilt, one.detectable_step_mm
    )


def _section(asset: str, time: datetime, section: assessment.Section) -> Section:
    # The view's other columns are named as the section and its trough name them.
    cells = vars(section.trough) | vars(section)
    cells |= {"asset": asset, "time": time, "bore": section.bore + 1, "fit": section.trough.support}
    return Section(**{name: cells[name] for name in Section.__dataclass_fields__})
