"""What a scene costs after the estimator, and on disk. The updates are made up.

python -m benchmarks.storing [--points N] [--first N] [--scenes N] [--footprints N] [--url URL]

The URL must name an empty database. Without one, the embedded server runs in a scratch folder.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import shapely
from sqlalchemy import Connection, Engine

from benchmarks.bare_copy import bare_copy_s
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.assess.assessor import Assessor
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.db import results, rollback, tables, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.db.ground import assets, merge, sources
from sinkwatch.ground import Asset, Limits, Readings, Sensor, SensorFile
from sinkwatch.values import Acquisition, Measurements, Points, Revisions, SceneReport, Update

TRACK, START, PASS = "main", datetime(2018, 1, 5, 6, tzinfo=UTC), timedelta(days=12)
CENTRE, DEGREE_M = np.array([2.17, 41.39]), np.array([83_500.0, 111_000.0])
POINTS_PER_KM2, PIXEL_M, TILE_M = 1750, 7.0, 6000.0
TUNNEL_M, SENSORS, TROUGH_MM_YR = 5000.0, 50, -12.0
LIMITS = Limits((10.0, 25.0), (20.0, 40.0), (2.0, 5.0))
REFIT_SHARE, REFIT_PASSES, REVISED_POINTS = 0.05, 60, 200


class City:
    """Noise, and a trough that deepens over a tunnel."""

    def __init__(self, count: int) -> None:
        self.random = np.random.default_rng(0)
        self.side_m = 1000 * np.sqrt(count / POINTS_PER_KM2)
        self.half_m = min(TUNNEL_M, 0.8 * self.side_m) / 2
        across = int(self.side_m / PIXEL_M)
        pixels = self.random.choice(across**2, int(count * (1 + REFIT_SHARE)), replace=False)
        self.pixel = np.column_stack(np.divmod(pixels, across)).astype(np.int32)
        self.position_m = self.pixel[:, ::-1] * PIXEL_M - self.side_m / 2
        self.numbers = self.random.uniform(0.5, 1.5, (len(pixels), 8)).astype(np.float32)
        self.admit(count)

    def admit(self, count: int, old: int = 0) -> None:
        """Points come tile by tile, and in each tile the new ones last."""
        row, col = self.pixel[:count].T
        tiles = (self.pixel[:count] // int(TILE_M / PIXEL_M)).T
        self.order = np.lexsort((col, row, np.arange(count) >= old, *tiles))

    def rate_mm_yr(self, position_m: np.ndarray) -> np.ndarray:
        east_m, north_m = position_m.T
        return TROUGH_MM_YR * np.exp(-0.5 * (north_m / 25) ** 2) * (np.abs(east_m) < self.half_m)

    def assets(self, footprints: int) -> list[Asset]:
        random = np.random.default_rng(1)
        axis = shapely.LineString(degrees(np.array([[-self.half_m, 0], [self.half_m, 0]])))
        corners_m = random.uniform(-0.49, 0.49, (footprints, 2)) * self.side_m
        sizes_m = random.uniform(15, 60, (footprints, 2))
        boxes = shapely.box(*degrees(corners_m).T, *degrees(corners_m + sizes_m).T)
        houses = [Asset(f"House {n}", "building", box, None, LIMITS) for n, box in enumerate(boxes)]
        return [Asset("Line 1", "tunnel", axis, 9.0, LIMITS), *houses]

    def sensors(self, scenes: int) -> SensorFile:
        """Read daily."""
        east_m = np.linspace(-0.9, 0.9, SENSORS) * self.half_m
        at_m = np.column_stack([east_m, np.resize([0, 20], SENSORS)])
        names, days = [f"S{n:02}" for n in range(SENSORS)], np.arange(scenes * PASS.days)
        up_mm = self.rate_mm_yr(at_m)[:, None] * days / 365.25
        up_mm = (up_mm + self.random.normal(0, 0.3, up_mm.shape)).ravel()
        times = np.tile(np.datetime64(START.date(), "s") + days * 86_400, SENSORS)
        unknown = np.full(len(up_mm), np.nan)
        return SensorFile(
            tuple(Sensor(name, *at) for name, at in zip(names, degrees(at_m), strict=True)),
            Readings(np.repeat(names, len(days)), times, up_mm, unknown, unknown),
        )

    def points(self) -> Points:
        count, numbers = len(self.order), self.numbers[self.order]
        shift_m = self.random.normal(0, 0.3, (count, 2))
        lon, lat = degrees(self.position_m[self.order] + shift_m).T.copy()
        changed = self.rate_mm_yr(self.position_m[self.order]) < -1
        arrays = {name: numbers[:, n % 8].copy() for n, name in enumerate(tables.ESTIMATES)}
        arrays |= {
            "incidence_deg": 38 + numbers[:, 0],
            "heading_deg": 190 + numbers[:, 1],
            "annual_mm": np.full(count, np.nan, np.float32),
            "change_size": np.where(changed, numbers[:, 2], np.nan),
            "change_size_std": np.where(changed, numbers[:, 3], np.nan),
        }
        return Points(
            *self.pixel[self.order].T,
            generation=np.zeros(count, np.int16),
            active=np.ones(count, bool),
            lon=lon,
            lat=lat,
            behaviour=2 * changed.astype(np.int8),
            change_scene=np.where(changed, 3, -1),
            correction=self.random.normal(0, 0.05, (count, 6)),
            **arrays,
        )

    def update(self, scenes: range, first_scene: np.ndarray, revised: np.ndarray) -> Update:
        """Each point has values from its `first_scene` on."""
        counts = scenes.stop - first_scene
        point = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        scene = (np.arange(len(point)) - (counts.cumsum() - scenes.stop)[point]).astype(np.int16)
        rate_mm = 0.78 * self.rate_mm_yr(self.position_m[self.order]) * PASS.days / 365.25
        measured_mm = self.random.standard_normal(len(point), np.float32)
        measured_mm += rate_mm.astype(np.float32)[point] * scene
        errors = np.ones(len(point), np.float32), np.zeros(len(point), np.int8)
        reports = [
            SceneReport(n, START + n * PASS, np.array([1, n / 30, *np.sin([n] * 4)]), 0.9, 1, 2)
            for n in scenes
        ]
        revisions = Revisions(revised, first_scene[revised])
        values = Measurements(point, scene, measured_mm, *errors)
        return Update(reports, self.points(), revisions, values, [])

    def first_solution(self, scenes: int) -> Update:
        return self.update(range(scenes), np.zeros(len(self.order), int), np.zeros(0, int))

    def scene(self, scene: int, refit: bool) -> Update:
        old = len(self.order)
        if refit:
            self.admit(len(self.pixel), old)
        first_scene = np.where(self.order < old, scene, max(scene - REFIT_PASSES, 0))
        revised = self.random.choice(np.flatnonzero(self.order < old), REVISED_POINTS, False)
        first_scene[revised] = scene - 3
        return self.update(range(scene, scene + 1), first_scene, revised)


def degrees(position_m: np.ndarray) -> np.ndarray:
    return CENTRE + position_m / DEGREE_M


class Clock:
    """Prints wall time, and the CPU time of this process and of a server on this machine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        engine.dispose()  # from here on there is one connection
        with engine.connect() as connection:
            self.backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()

    def __call__(self, what: str, work: Callable[[Connection], object]) -> None:
        with self.timing(what), self.engine.begin() as connection:
            work(connection)

    @contextmanager
    def timing(self, what: str) -> Iterator[None]:
        before = self._read()
        yield
        print(f"| {what} | {' | '.join(f'{s:.2f}' for s in self._read() - before)} |", flush=True)

    def _read(self) -> np.ndarray:
        server_s = np.nan
        with suppress(psutil.Error):
            server_s = sum(psutil.Process(self.backend).cpu_times()[:2])
        return np.array([time.perf_counter(), time.process_time(), server_s])


def set_up(engine: Engine, city: City, options: argparse.Namespace) -> Assessor:
    own, centre = city.assets(options.footprints), tuple(CENTRE.tolist())
    rules = Rules(lambda: centre, [TRACK], own, Limits(), None, True, 50.0, None)
    assessor = Assessor(replace(rules, limits=LIMITS) if options.site else rules, AssetIndex(own))
    with engine.begin() as connection:
        tracks.save_track(connection, tracks.TrackSettings(TRACK, 0.0555, "", 15))
        for n in range(options.first + options.scenes):
            tracks.save_scene(connection, TRACK, tracks.Scene(Acquisition(START + n * PASS), ""))
        assets.replace_assets(connection, own)
        merge.merge(connection, sources.POSTED, city.sensors(options.first + options.scenes))
        assessor.review(connection)
    return assessor


def measure(engine: Engine, options: argparse.Namespace) -> None:
    city, clock = City(options.points), Clock(engine)
    assessor = set_up(engine, city, options)
    print("| Step | Wall, s | CPU, s | Server's CPU, s |\n|---|---|---|---|")

    def yardstick(rows: int) -> None:
        with clock.timing("  with making and dropping its table"):
            print(f"| Bare COPY of {rows:,} rows | {bare_copy_s(engine, rows):.2f} |")

    def take(what: str, update: Update, undoable: bool) -> None:
        when = update.scenes[-1].time
        clock("  readings", lambda c: assessor.readings_up_to(c, when, [TRACK]))
        if not undoable:
            tracemalloc.start()
        clock(what, lambda c: results.store_update(c, TRACK, update, undoable=undoable))
        if not undoable:
            print(f"| with {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB of temporaries |")
            tracemalloc.stop()
        with clock.timing("  tidy"):
            results.tidy(engine)
        clock("  assess", lambda c: assessor.scene(c, TRACK, when, None, True))
        clock("  summarise", assessor.summarise)

    yardstick(options.points * options.first)
    take("First solution", city.first_solution(options.first), False)
    last = options.first + options.scenes - 1
    for scene in range(options.first, last):
        yardstick(options.points)
        update = city.scene(scene, refit=False)
        take(f"Scene {scene + 1}", update, True)
    take("Refit", city.scene(last, refit=True), True)
    when = START + last * PASS
    clock("Idle", lambda c: (assessor.readings_up_to(c, when, [TRACK]), assessor.summarise(c)))
    print_sizes(engine, len(city.order))
    clock("Roll back the refit", lambda c: results.roll_back(c, TRACK, last, update.points))
    clock("Forget undo records", lambda c: rollback.keep_only(c, TRACK, ()))


def print_sizes(engine: Engine, points: int) -> None:
    query = """
        SELECT relname, pg_total_relation_size(c.oid) + (
            SELECT coalesce(sum(pg_total_relation_size(inhrelid)), 0) FROM pg_inherits
            WHERE inhparent = c.oid)
        FROM pg_class c WHERE relnamespace = 'sinkwatch'::regnamespace AND relkind = 'r'"""
    with engine.connect() as connection:
        sizes = dict(connection.exec_driver_sql(query).all())
        values = connection.exec_driver_sql("SELECT count(*) FROM sinkwatch.measurement").scalar()
    print(f"| measurement: {sizes.pop('measurement') / values:.1f} bytes a point and scene |")
    for table, size in sorted(sizes.items()):
        if size > points:
            print(f"| {table}: {size / points:.0f} bytes a point |")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--first", type=int, default=30, help="scenes in the first solution")
    parser.add_argument("--scenes", type=int, default=4, help="after it; the last is a refit")
    parser.add_argument("--footprints", type=int, default=300)
    parser.add_argument("--site", action="store_true", help="set levels for the whole site")
    parser.add_argument("--url")
    return parser.parse_args()


def main() -> None:
    options = parse()
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_database(Path(scratch), options.url) as database,
    ):
        measure(database.engine, options)


if __name__ == "__main__":
    main()
