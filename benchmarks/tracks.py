"""Vertical and east motion from two tracks, against EGMS's own and against simulated truth.

    python -m benchmarks.tracks ustica FOLDER    # holds the L2b and L3 zips
    python -m benchmarks.tracks simulated --seeds 3

Both run the daemon on a site in a temporary folder, and read its exports.
"""

import argparse
import csv
import io
import json
import zipfile
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pyproj import Transformer
from scipy.spatial import KDTree

from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import run_once
from sinkwatch.db.connect import open_database
from sinkwatch.export import export
from sinkwatch.simulation import Scenario, World, between, passes, seen_from
from sinkwatch.simulation.motions import DAYS_PER_YEAR, bowl, converging, creep, sliding
from sinkwatch.simulation.radars import SENTINEL1, SENTINEL1_DESCENDING
from sinkwatch.values import Floats

Rows = list[dict[str, str]]
PARTS = ("up", "east")
CELL_M = 100.0
TO_EUROPE = Transformer.from_crs(4326, 3035, always_xy=True)

# A bowl that draws the ground in, a slope that creeps east and a little north, and a late start.
SIDEWAYS = Scenario(
    SENTINEL1,
    passes(50),
    size_m=1500.0,
    steady=[
        converging(bowl((-300, 300), 130, -14), 130, 200),
        sliding(bowl((100, -350), 120, 1), up=-3, east=12, north=2),
    ],
    events=[sliding(creep((-50, 0), 70, 1, between(30)), up=-15, east=-15)],
    temperature_known=True,
)


def two_views(scenario: Scenario, seed: int = 0, skipped: int = 0) -> tuple[World, World]:
    """The descending track passes five days later, and lacks the first `skipped` scenes."""
    times = [time + timedelta(days=4, hours=12) for time in scenario.times[skipped:]]
    other = seen_from(scenario, "descending", SENTINEL1_DESCENDING, times)
    return World(scenario, 2 * seed), World(other, 2 * seed + 1)


def exported(folder: Path, *subjects: str) -> list[Rows]:
    url = load_site(folder).database.url
    tables = []
    with open_database(folder / "state", url and url.get_secret_value()) as database:
        for what in subjects:
            export(database.engine, what, folder / f"{what}.csv")
            with (folder / f"{what}.csv").open(newline="") as file:
                tables.append(list(csv.DictReader(file)))
    return tables


def column(rows: Rows, name: str) -> Floats:
    return np.array([row[name] for row in rows], float)


def centres_m(cells: Rows) -> Floats:
    return np.column_stack(TO_EUROPE.transform(column(cells, "lon"), column(cells, "lat")))


def simulated_errors(world: World, cells: Rows, series: Rows) -> dict[str, tuple[Floats, Floats]]:
    """Errors and stated deviations. The truth is the mean over each cell's whole area."""
    steps_m = (np.arange(5) - 2) * CELL_M / 5
    place_m = centres_m(cells)[:, None] + np.stack(np.meshgrid(steps_m, steps_m), -1).reshape(-1, 2)
    east_m, north_m = world.east_north(*TO_EUROPE.transform(*place_m.T, direction="INVERSE"))
    times = sorted({row["time"] for row in series})
    elapsed = [datetime.fromisoformat(time) - world.scenario.times[0] for time in times]
    years = np.array(elapsed) / timedelta(DAYS_PER_YEAR)
    years = years.astype(float)
    cell = np.searchsorted(column(cells, "cell"), column(series, "cell"))
    scene = np.searchsorted(times, [row["time"] for row in series])
    motions, errors = [*world.scenario.steady, *world.scenario.events], {}
    warming_k = _warming_k(years, world)
    for part in PARTS:
        own = [m if part == "up" else m.east for m in motions if part == "up" or hasattr(m, part)]
        true_mm = np.array([sum(m(east_m, north_m, t) for m in own).mean(0) for t in years])
        error = column(cells, f"{part}_mm_yr") - np.polyfit(years, true_mm, 1)[0]
        errors[f"{part} velocity"] = error, column(cells, f"{part}_std_mm_yr")
        error = column(series, f"{part}_mm") - true_mm[scene, cell]
        # Series keep their buildings' thermal motion, and share an offset: neither is an error.
        for one in np.unique(cell):
            design = np.column_stack([np.ones(len(years)), warming_k])[scene[cell == one]]
            error[cell == one] -= design @ np.linalg.lstsq(design, error[cell == one])[0]
        errors[f"{part} series"] = error, column(series, f"{part}_std_mm")
    return errors


def _warming_k(years: Floats, world: World) -> Floats:
    return np.interp(years, world.years, world.temperature_c)


def run_simulated(folder: Path, worlds: Sequence[World]) -> list[Rows]:
    worlds[0].write_site(folder)
    for world in worlds[1:]:
        world.add_track(folder)
    for world in worlds:
        for scene in range(len(world.years)):
            world.deliver(folder, scene)
    run_once(load_site(folder), Control())
    return exported(folder, "cells", "cell_series")


def read_egms(path: Path) -> Rows:
    with zipfile.ZipFile(path) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".csv"))
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def write_ustica(folder: Path, data: Path) -> None:
    # Alerts are not what is measured here, and looking for their cycles and sizes takes time.
    config = '[site]\nname = "Ustica"\n\n[alerts]\nmin_size_mm = 1000\nred_size_mm = 1000\n'
    for path in sorted(data.glob("EGMS_L2b_*.zip")):
        name = path.name.split("_")[2]
        (folder / name).mkdir(parents=True)
        (folder / name / path.name).write_bytes(path.read_bytes())
        config += f'\n[[tracks]]\nname = "{name}"\nformat = "points"\ninbox = {json.dumps(name)}\n'
    (folder / "site.toml").write_text(config)


def against_l3(data: Path, cells: Rows, series: Rows) -> dict[str, Floats]:
    """Our values minus EGMS's, on the cells that both have. Series are compared on its dates."""
    differences: dict[str, Floats] = {}
    by_cell: dict[str, Rows] = {}
    for row in series:
        by_cell.setdefault(row["cell"], []).append(row)
    for part in PARTS:
        (path,) = data.glob(f"EGMS_L3_*_{part[0].upper()}_*.zip")
        theirs = read_egms(path)
        tree = KDTree(np.column_stack([column(theirs, "easting"), column(theirs, "northing")]))
        gap_m, nearest = tree.query(centres_m(cells))
        pairs = [(cells[i], theirs[nearest[i]]) for i in np.flatnonzero(gap_m < 1)]
        differences[f"{part} velocity"] = np.array(
            [float(ours[f"{part}_mm_yr"]) - float(l3["mean_velocity"]) for ours, l3 in pairs]
        )
        if series:
            each = [_series_difference(by_cell[ours["cell"]], part, l3) for ours, l3 in pairs]
            differences[f"{part} series"] = np.concatenate(each)
    return differences


def _series_difference(ours: Rows, part: str, l3: dict[str, str]) -> Floats:
    dates = [row["time"][:10].replace("-", "") for row in ours]
    pairs = zip(dates, column(ours, f"{part}_mm"), strict=True)
    difference = np.array([value - float(l3[date]) for date, value in pairs if date in l3])
    return difference - difference.mean()


def _report_ustica(folder: Path, data: Path) -> None:
    write_ustica(folder, data)
    run_once(load_site(folder), Control())
    print("| Ours minus L3 | Values | Mean | Median size | 95 % within | Within 0.5 |")
    print("|---|---|---|---|---|---|")
    for name, values in against_l3(data, *exported(folder, "cells", "cell_series")).items():
        half, most = np.quantile(np.abs(values), [0.5, 0.95])
        figures = f"{values.mean():+.2f} | {half:.2f} | {most:.2f}"
        print(f"| {name} | {len(values):,} | {figures} | {np.mean(np.abs(values) <= 0.5):.0%} |")


def _report_simulated(folder: Path, seeds: int) -> None:
    print(
        "| Descending track | Value | Values | RMS error | Median stated | Within 1σ | Within 2σ |"
    )
    print("|---|---|---|---|---|---|---|")
    for label, skipped in {"throughout": 0, "starts 15 passes late": 15}.items():
        runs = []
        for seed in range(seeds):
            worlds = two_views(SIDEWAYS, seed, skipped)
            tables = run_simulated(folder / f"{skipped}-{seed}", worlds)
            runs.append(simulated_errors(worlds[0], *tables))
        for name in runs[0]:
            error, std = np.concatenate([run[name] for run in runs], axis=1)
            sizes = f"{np.sqrt(np.mean(error**2)):.2f} | {np.median(std):.2f}"
            shares = " | ".join(f"{np.mean(np.abs(error) <= n * std):.0%}" for n in (1, 2))
            print(f"| {label} | {name} | {len(error):,} | {sizes} | {shares} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    which = parser.add_subparsers(dest="which", required=True)
    which.add_parser("ustica").add_argument("folder", type=Path)
    which.add_parser("simulated").add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        if arguments.which == "ustica":
            _report_ustica(Path(folder), arguments.folder)
        else:
            _report_simulated(Path(folder), arguments.seeds)


if __name__ == "__main__":
    main()
