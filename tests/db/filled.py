"""A database with a little of everything in it."""

from contextlib import contextmanager
from dataclasses import MISSING, fields

import numpy as np
import shapely
from sqlalchemy import insert

from sinkwatch.db import tables
from sinkwatch.db.alerts import add_alert
from sinkwatch.db.assessed.summaries import Section, save_sections
from sinkwatch.db.connect import open_database
from sinkwatch.db.ground.assets import replace_assets
from sinkwatch.db.results import store_update
from sinkwatch.ground import Asset
from tests.conftest import fresh_database
from tests.db.samples import TRACK, add_track, make_alert, make_points, make_update, time_of

OTHER_TRACK = 'it\'s 100% "up"'
SENSORS = ["=A1", "B/2, north", "b", "Ñ"]  # in order; the last has no position
HOUSE = shapely.box(2.1, 41.4, 2.101, 41.401, ccw=False)
AXIS = shapely.LineString([(2.1, 41.5), (2.2, 41.5)])


def fill(connection):
    """Points 1 to 6 lie on a line and 6 is lost; 7 and 8 are of the other track."""
    add_track(connection, scenes=3)
    points = make_points(
        6,
        lon=2.1 + np.array([0, 1e-5, 0.001, 0.002, 0.1, 0.05]),
        lat=41.5 + np.array([0, 0, 0.001, 0.002, 0.1, 0.05]),
        velocity_mm_yr=[-1.25, -3.75, 0, np.nan, 8, 99],
        coherence=[0.7, 0.9, 0.6, 0.5, 0.95, 0.2],
        detectable_step_mm=[np.inf, 3, 3, 3, 3, 3],
        active=[True] * 5 + [False],
    )
    store_update(connection, TRACK, make_update(points, [0, 1, 2]))
    add_track(connection, scenes=1, name=OTHER_TRACK)
    store_update(connection, OTHER_TRACK, make_update(make_points(2), [0]))

    replace_assets(
        connection, [Asset("Línia 9", "tunnel", AXIS), Asset("House", "building", HOUSE)]
    )
    blank = dict.fromkeys(field.name for field in fields(Section) if field.default is MISSING)
    blank |= {"asset": "Línia 9", "bore": 1, "lon": 2.15, "lat": 41.5, "points": 3, "sensors": 0}
    sections = [
        Section(**blank | {"time": time_of(scene), "from_m": m, "to_m": m + 33, "fit": "fitted"})
        for scene in (1, 2)
        for m in (0, 100 / 3, 200 / 3)
    ]
    save_sections(connection, sections, at_pass=True)

    concerns = {"asset": "House", "assets": ("House", "Línia 9"), "sensors": tuple(SENSORS[:2])}
    add_alert(connection, make_alert(alternatives_mm=(-40.234, 15.2), **concerns))
    add_alert(connection, make_alert(state="confirmed", level="red", points=(5,), lon=2.2))
    gap = {"kind": "data_gap", "lon": None, "lat": None, "size_mm": None, "points": ()}
    add_alert(connection, make_alert(state="resolved", **gap))

    for number, name in enumerate(SENSORS):
        place = {} if name == SENSORS[-1] else {"lon": 2.1 + number / 100, "lat": 41.5}
        connection.execute(insert(tables.sensor).values(id=number, name=name, **place))
    for scene in range(3):
        motion = {"up_mm": -scene, "east_mm": np.nan, "north_mm": np.nan}
        reading = insert(tables.reading).values(sensor=1, source=0, time=time_of(scene), **motion)
        connection.execute(reading)


@contextmanager
def filled_engine(server_url, folder):
    with fresh_database(server_url) as url, open_database(folder, url) as database:
        with database.engine.begin() as connection:
            fill(connection)
        yield database.engine
