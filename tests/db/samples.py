"""Small updates and alerts with known contents."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import text

from sinkwatch.db import tables, tracks
from sinkwatch.db.alerts import Alert
from sinkwatch.values import (
    TERMS,
    Acquisition,
    Measurements,
    Points,
    Revisions,
    SceneReport,
    Update,
)

TRACK = "descending"


def time_of(scene):
    # Far enough apart to fall into several chunks of a hypertable.
    return datetime(2023, 1, 5, 17, 45, tzinfo=UTC) + timedelta(days=60 * scene)


def add_track(connection, scenes, name=TRACK):
    tracks.save_track(connection, tracks.TrackSettings(name, 0.0555, "settings", 15))
    for scene in range(scenes):
        acquisition = Acquisition(time_of(scene), bperp_m=10.0 * scene)
        tracks.save_scene(connection, name, tracks.Scene(acquisition, f"{scene}.tif"))


def make_report(scene):
    terms = np.array([1, 0.5, 10, -2, 0.25, -0.75]) * (1, scene, scene, 1, 1, 1)
    return SceneReport(scene, time_of(scene), terms, 0.9, 1.0, 2.5)


def make_points(count, **changes):
    index = np.arange(count)
    points = Points(
        row=index // 1000,
        col=index % 1000,
        generation=np.zeros(count, np.int16),
        active=np.ones(count, bool),
        lon=2.1234567 + index * 1e-5,
        lat=np.full(count, 41.5),
        behaviour=np.zeros(count, np.int8),
        change_scene=np.full(count, -1),
        correction=np.zeros((count, len(TERMS))),
        **{name: np.full(count, n + 0.5, np.float32) for n, name in enumerate(tables.ESTIMATES)},
    )
    return replace(points, **{name: np.asarray(value) for name, value in changes.items()})


def make_measurements(points, scenes, **changes):
    """Point p measures -(10 p + s) mm in scene s."""
    point, scene = (grid.ravel() for grid in np.meshgrid(points, scenes, indexing="ij"))
    point, scene = point.astype(np.int32), scene.astype(np.int32)
    values = Measurements(
        point, scene, -(10.0 * point + scene), np.full(len(point), 1.5), np.zeros(len(point), int)
    )
    return replace(values, **{name: np.asarray(value) for name, value in changes.items()})


def make_update(points, scenes, **changes):
    """An update in which every point is measured in each of `scenes`."""
    nothing = np.zeros(0, int)
    update = Update(
        scenes=[make_report(scene) for scene in scenes],
        points=points,
        revisions=Revisions(nothing, nothing),
        measurements=make_measurements(np.arange(len(points.row)), list(scenes)),
        events=[],
    )
    return replace(update, **changes)


def make_alert(**changes):
    alert = Alert(
        track=TRACK,
        event_key=7,
        kind="step",
        state="provisional",
        level="amber",
        onset=time_of(1),
        raised=time_of(2),
        updated=time_of(2),
        lon=2.25,
        lat=41.5,
        size_mm=-12.5,
        points=(1, 2, 3),
    )
    return replace(alert, **changes)


def rows(connection, query, **parameters):
    return [tuple(row) for row in connection.execute(text(query), parameters)]
