"""The views as CSV, formatted and streamed by the server."""

from typing import BinaryIO

from sqlalchemy import Connection

from sinkwatch.db import bulk


def _rounded(decimals: int, *columns: str) -> str:
    return ", ".join(f"round({name}::numeric, {decimals}) AS {name}" for name in columns)


def _utc(*columns: str) -> str:
    # JSON's form is ISO 8601, with a fraction of a second only where there is one.
    return ", ".join(
        f"(to_json({name} AT TIME ZONE 'UTC') #>> '{{}}') || 'Z' AS {name}" for name in columns
    )


def _inert(expression: str, name: str) -> str:
    """Users' text, with an apostrophe before whatever a spreadsheet would take for a formula.

    In many locales a spreadsheet also starts a new cell at a semicolon.
    """
    formula = r"""'(^|[;\t\r\n])(?=[\s"]*[-=+@])'"""
    return rf"nullif(regexp_replace({expression}, {formula}, '\1''', 'g'), '') AS {name}"


# Seven decimals of a degree are a centimetre.
_QUERIES = {
    "points": f"""
        SELECT point, {_inert("track", "track")}, "row", col, {_rounded(7, "lon", "lat")},
            {_rounded(2, "dem_error_m")}, {_rounded(3, "velocity_mm_yr", "velocity_std_mm_yr")},
            {_rounded(3, "coherence")}, status,
            {_rounded(2, "height_m", "dem_error_std_m", "incidence_deg")},
            {_rounded(3, "displacement_mm", "thermal_mm_k", "annual_mm")},
            {_rounded(2, "heading_deg", "detectable_step_mm")}, behaviour, {_utc("change_onset")},
            {_rounded(3, "step_mm", "step_std_mm")},
            {_rounded(3, "velocity_change_mm_yr", "velocity_change_std_mm_yr")},
            {_rounded(3, "acceleration_mm_yr2", "acceleration_std_mm_yr2")}
        FROM public.points ORDER BY point""",
    "series": f"""
        SELECT point, {_utc("time")}, {_rounded(3, "los_mm", "los_std_mm")}, ambiguous::text,
            decided_by
        FROM public.series s ORDER BY s.point, s.time""",
    "alerts": f"""
        SELECT alert, kind, state, level, {_utc("onset", "raised")}, {_rounded(7, "lon", "lat")},
            {_rounded(2, "size_mm")}, {_inert("asset", "asset")},
            {_inert("array_to_string(sensors, ';')", "sensors")},
            {_inert("track", "track")}, {_utc("updated")}, cardinality(points) AS points,
            {_rounded(2, "size_std_mm")},
            nullif(array_to_string(alternatives_mm::numeric(12, 2)[], ' '), '') AS alternatives_mm,
            {_inert("array_to_string(assets, ';')", "assets")}, {_utc("acknowledged")},
            {_inert("acknowledged_by", "acknowledged_by")}, {_inert("note", "note")},
            {_rounded(2, "value", "value_std", "threshold")}, unit,
            {_inert("evidence", "evidence")},
            {_inert("array_to_string(tracks, ';')", "tracks")}
        FROM public.alerts ORDER BY alert""",
    "sensors": f"""
        SELECT {_inert("sensor", "sensor")}, {_rounded(7, "lon", "lat")}, points,
            {_rounded(3, "rms_mm", "bias_mm")}, verdict, {_utc("last_reading")},
            {_rounded(3, "velocity_difference_mm_yr")}, {_rounded(2, "distance_m")},
            {_inert("track", "track")}, independent::text, reason
        FROM public.sensors s ORDER BY s.sensor COLLATE "C" """,
    "assets": f"""
        SELECT {_inert("asset", "asset")}, kind, state,
            nullif(array_to_string(alerts, ' '), '') AS alerts, {_utc("updated", "baseline")},
            points, sensors, {_rounded(3, "settlement_mm", "settlement_std_mm")},
            {_rounded(3, "velocity_mm_yr", "velocity_std_mm_yr", "tilt_mm_m", "tilt_std_mm_m")},
            {_rounded(2, "detectable_step_mm")}
        FROM public.assets a ORDER BY a.asset COLLATE "C" """,
    "tunnels": f"""
        SELECT {_inert("asset", "asset")}, {_utc("time")}, latest::text, bore,
            {_rounded(2, "from_m", "to_m")}, {_rounded(7, "lon", "lat")}, points, sensors,
            {_rounded(3, "settlement_mm", "settlement_std_mm")}, blind::text,
            {_rounded(2, "detectable_step_mm")}, fit, {_rounded(3, "depth_mm", "depth_std_mm")},
            {_rounded(2, "width_m", "width_std_m")}, {_rounded(3, "background_mm")},
            {_rounded(3, "volume_loss_percent", "volume_loss_std_percent")}
        FROM public.tunnels t ORDER BY t.asset COLLATE "C", t.time, t.bore, t.from_m""",
    "cells": f"""
        SELECT cell, {_rounded(7, "lon", "lat")}, {_rounded(3, "up_mm_yr", "up_std_mm_yr")},
            {_rounded(3, "east_mm_yr", "east_std_mm_yr", "correlation")}, points,
            {_inert("array_to_string(tracks, ';')", "tracks")}, {_utc("since", "until")},
            cell_m, datum
        FROM public.cells ORDER BY cell""",
    "cell_series": f"""
        SELECT cell, {_utc("time")}, {_rounded(3, "up_mm", "up_std_mm", "east_mm", "east_std_mm")},
            ambiguous::text
        FROM public.cell_series s ORDER BY s.cell, s.time""",
}
SUBJECTS = tuple(_QUERIES)


def write_csv(connection: Connection, what: str, file: BinaryIO) -> int:
    """Write one of `SUBJECTS` as UTF-8 with a header, and return the number of rows."""
    statement = f"COPY ({_QUERIES[what]}) TO STDOUT (FORMAT csv, HEADER)"
    with bulk.driver(connection).cursor() as cursor:
        with cursor.copy(statement.encode()) as copy:
            file.writelines(copy)
        return cursor.rowcount
