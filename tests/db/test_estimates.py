"""Estimates in blocks, and series that are read bit by bit."""

from dataclasses import replace

import numpy as np
import pytest

from sinkwatch.db import bulk, results, rollback
from sinkwatch.db.assessed.series import SeriesReader, read_passes, read_places, read_values
from sinkwatch.db.estimates import read, write
from sinkwatch.db.tracks import Checkpoint, remove_scene
from sinkwatch.values import Points, Revisions
from tests.db.samples import (
    TRACK,
    add_track,
    make_measurements,
    make_points,
    make_update,
    rows,
    time_of,
)
from tests.db.test_rollback import FIRST, LAST, random_update


def scattered(count, seed=0):
    lon, lat, velocity = np.random.default_rng(seed).random((3, count)).astype(np.float32)
    return make_points(count, lon=lon.astype(float), lat=lat.astype(float), velocity_mm_yr=velocity)


def some(points, chosen):
    return Points(*(column[chosen] for column in vars(points).values()))


def test_points_keep_ids_and_numbers_in_any_order_beside_another_track(engine, monkeypatch):
    monkeypatch.setattr(write, "_BLOCKS_AT_ONCE", 2)
    other, rng, id_of = "a long name " * 20, np.random.default_rng(1), {}
    with engine.begin() as connection:
        for track in (TRACK, other):
            add_track(connection, 1, track)
        for seed, count in enumerate((100, 500, 30, 700)):
            for track in (TRACK, other):
                chosen = rng.permutation(700)[:count]
                points = some(scattered(700, seed), chosen)
                ids = results.store_points(connection, track, points).tolist()
                for place, point in zip(chosen, ids, strict=True):
                    assert id_of.setdefault((track, place), point) == point
                query = (
                    "SELECT point, col, lon, velocity_mm_yr::float8 FROM points WHERE track = :t"
                )
                expected = zip(ids, points.col, points.lon, points.velocity_mm_yr, strict=True)
                assert sorted(rows(connection, query, t=track)) == sorted(expected)
                assert read_places(connection, track).point.tolist() == sorted(ids)
    assert sorted(id_of.values()) == list(range(1, 1401))


def test_blocks_are_compact_and_their_bounds_hold_their_points(engine):
    points = scattered(64 * 50)
    points.lon[::7] = np.nan
    with engine.begin() as connection:
        add_track(connection, 1)
        results.store_points(connection, TRACK, points)
        blocks, (west, south, east, north) = read.block_bounds(connection, TRACK)
        assert ((east - west) * (north - south)).sum() < 2  # of a city whose area is 1
        fields = read.of_track(
            connection, TRACK, ["lon", "lat"], blocks[(west < 0.2) & (south < 0.2)]
        )
    found = (fields["lon"] < 0.2) & (fields["lat"] < 0.2)
    assert found.sum() == ((points.lon < 0.2) & (points.lat < 0.2)).sum()
    assert len(found) < len(points.lon) / 4


def test_a_reader_sees_the_old_estimates_until_the_commit_and_holds_nobody_up(engine):
    def velocities(connection):
        return rows(connection, "SELECT velocity_mm_yr, count(*) FROM points GROUP BY 1")

    def store(connection, velocity):
        connection.exec_driver_sql("SET LOCAL lock_timeout = '5s'")
        points = make_points(200, velocity_mm_yr=np.full(200, velocity))
        results.store_points(connection, TRACK, points)

    with engine.begin() as connection:
        add_track(connection, 1)
        store(connection, 1)
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as reader:
        reader.exec_driver_sql("SET LOCAL lock_timeout = '5s'")
        with engine.begin() as connection:
            store(connection, 2)
            assert velocities(reader) == [(1, 200)]
        results.tidy(engine)
        assert velocities(reader) == [(1, 200)]
        reader.rollback()
        assert velocities(reader) == [(2, 200)]


def test_a_series_reader_follows_revisions_new_points_and_a_roll_back(engine):
    rng, reader, then = np.random.default_rng(2), SeriesReader(TRACK), {}

    def check(ids):
        ids, passes = np.sort(rng.permutation(ids)[1:]), read_passes(connection, TRACK)[-6:]
        kept, fresh = reader.read(connection, ids, passes), read_values(connection, ids, passes)
        np.testing.assert_equal(vars(kept), vars(fresh))

    with engine.begin() as connection:
        add_track(connection, LAST)
        check(
            results.store_update(connection, TRACK, make_update(make_points(FIRST), range(FIRST)))
        )
        for step in range(FIRST + 1, LAST + 1):
            update = random_update(rng, step)
            then[step] = replace(update.points, correction=rng.normal(size=(step, 6)))
            update = replace(update, points=then[step])
            ids = results.store_update(connection, TRACK, update, undoable=True)
            rollback.keep(connection, TRACK, step, Checkpoint(str(step), ""))
            if step != 6:  # it must also cope with a version that it never saw
                check(ids)
        results.roll_back(connection, TRACK, 7, then[7])
        check(ids[:7])


def test_a_series_reader_reads_only_the_new_pass_and_what_was_revised(engine, monkeypatch):
    reader, counts, read_records = SeriesReader(TRACK), [], bulk.read_records

    def counting(connection, columns, *more):
        found = read_records(connection, columns, *more)
        counts.append(len(found) * ("measured_mm" in columns))
        return found

    with engine.begin() as connection:
        add_track(connection, 6)
        ids = results.store_update(connection, TRACK, make_update(make_points(50), range(5)))
        reader.read(connection, ids, read_passes(connection, TRACK))
        revisions = Revisions(np.array([7]), np.array([3]))
        results.store_update(
            connection, TRACK, make_update(make_points(50), [5], revisions=revisions)
        )
        monkeypatch.setattr(bulk, "read_records", counting)
        reader.read(connection, ids, read_passes(connection, TRACK))
    assert sum(counts) == 50 + 3


def test_values_of_a_removed_scene_go_with_a_roll_back(engine):
    with engine.begin() as connection:
        add_track(connection, 4)
        results.store_update(connection, TRACK, make_update(make_points(2), range(4)))
        remove_scene(connection, TRACK, time_of(2))
        results.roll_back(connection, TRACK, 2, make_points(2))
        assert rows(connection, "SELECT max(time) FROM sinkwatch.measurement") == [(time_of(1),)]


def test_narrow_values_in_any_order_are_stored_in_the_order_of_the_index(engine, monkeypatch):
    monkeypatch.setattr(results, "_SEARCHED_VALUES", 7)
    values, order = make_measurements(range(9), range(4)), np.random.default_rng(0).permutation(36)
    kinds = np.int32, np.int16, np.float32, np.float32, np.int8
    columns = zip(vars(values).values(), kinds, strict=True)
    values = type(values)(*(column[order].astype(kind) for column, kind in columns))
    with engine.begin() as connection:
        add_track(connection, 4)
        results.store_update(
            connection, TRACK, make_update(make_points(9), range(4), measurements=values)
        )
        query = "SELECT time, point, measured_mm FROM sinkwatch.measurement ORDER BY tableoid, ctid"
        assert rows(connection, query) == [
            (time_of(scene), point + 1, pytest.approx(-(10 * point + scene)))
            for scene in range(4)
            for point in range(9)
        ]
