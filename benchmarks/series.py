"""Real point series and interferograms, through `sinkwatch init --from` and `run --once`.

    python -m benchmarks.series DATA WORK [CASE ...]

DATA holds mexico-city, maoxian and egms-ustica. WORK is a new folder for the sites.
"""

import argparse
import csv
import io
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

CHANGES = ("step", "acceleration")
EDGE_COLUMNS = 5
STEP_MM, STEP_RADIUS_M, SPOTS = -15.0, 50.0, 10
SPOTS_APART_M = 300.0
# An alert is a spot's if it lies this near to it, and begins within this many passes of its step.
FOUND_WITHIN_M, FOUND_WITHIN_PASSES = 100.0, 2


def sinkwatch(*arguments):
    command = [sys.executable, "-m", "sinkwatch", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout + done.stderr


def process(site, source, alerts=""):
    """What the commands said, and the points and alerts that they left."""
    said = sinkwatch("init", site, "--from", source)
    config = site / "site.toml"
    config.write_text(config.read_text().replace("[alerts]\n", f"[alerts]\n{alerts}\n"))
    said += sinkwatch("run", site, "--once")
    return said, exported(site, "points"), exported(site, "alerts")


def exported(site, what):
    sinkwatch("export", site, what, "--output", site / f"{what}.csv")
    with (site / f"{what}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def confirmed(alerts, kinds=CHANGES):
    return [a for a in alerts if a["kind"] in kinds and a["state"] in ("confirmed", "resolved")]


def east_against_west(col, velocity_mm_yr):
    """The median of the eastern edge, and the peak, against the western edge."""
    relative = velocity_mm_yr - np.median(velocity_mm_yr[col < EDGE_COLUMNS])
    return np.median(relative[col > col.max() - EDGE_COLUMNS]), relative.min()


def mexico_city(data, work):
    said, points, alerts = process(work / "site", data / "mexico-city")
    east, peak = east_against_west(column(points, "col"), column(points, "velocity_mm_yr"))
    print(f"  {len(points)} points; east edge {east:.0f} mm/yr, peak {peak:.0f} mm/yr")
    print(f"  {np.isfinite(column(points, 'annual_mm')).sum()} annual terms, {len(alerts)} alerts")
    print(f"  asks for a reference: {'no stable majority' in said}")


def maoxian(data, work):
    _, points, alerts = process(work / "site", data / "maoxian", "velocity_mm_yr = true")
    fastest = min(points, key=lambda point: float(point["velocity_mm_yr"]))
    print("  fastest:", *(fastest[name] for name in ("lon", "lat", "velocity_mm_yr")))
    for alert in alerts:
        names = ("kind", "state", "level", "onset", "raised", "lon", "lat", "size_mm")
        print(" ", *(alert[name] for name in names))


def egms_rows(data, orbit):
    (path,) = (data / "egms-ustica").glob(f"EGMS_L2b_{orbit}_*.zip")
    with zipfile.ZipFile(path) as archive, archive.open(f"{path.stem}.csv") as file:
        return path, list(csv.DictReader(io.TextIOWrapper(file)))


def metres(rows, lon="lon", lat="lat"):
    """Near enough for an island at 38.7° north."""
    return np.column_stack([column(rows, lon) * 86_900, column(rows, lat) * 111_000])


def ustica(orbit, data, work):
    path, rows = egms_rows(data, orbit)
    (work / "inbox").mkdir()
    (work / "inbox" / path.name).symlink_to(path.resolve())
    _, points, alerts = process(work / "site", work / "inbox")
    theirs = column(rows, "mean_velocity")[column(points, "row").astype(int)]
    off = np.abs(column(points, "velocity_mm_yr") - theirs)
    print(f"  {len(points)} of {len(rows)} points; velocity against EGMS's, mm/yr: ", end="")
    print(f"median {np.median(off):.3f}, 95th percentile {np.quantile(off, 0.95):.3f}")
    raised = sum(alert["kind"] in CHANGES for alert in alerts)
    print(f"  steps and accelerations: {raised} raised, {len(confirmed(alerts))} confirmed")


def ustica_steps(orbit, data, work):
    """Each spot is a point drawn at random, and steps on a date of its own."""
    path, rows = egms_rows(data, orbit)
    days = [name for name in rows[0] if name.isdecimal()]
    place_m, spots = metres(rows, "longitude", "latitude"), []
    for point in np.random.default_rng(1).permutation(len(rows)):
        apart_m = np.linalg.norm(place_m[spots] - place_m[point], axis=1)
        if len(spots) < SPOTS and (apart_m > SPOTS_APART_M).all():
            spots.append(point)
    onsets = np.linspace(30, len(days) - 10, SPOTS).astype(int)
    groups = KDTree(place_m).query_ball_point(place_m[spots], STEP_RADIUS_M)
    for group, onset in zip(groups, onsets, strict=True):
        for point in group:
            rows[point] |= {day: f"{float(rows[point][day]) + STEP_MM:.1f}" for day in days[onset:]}
    (work / "inbox").mkdir()
    with (work / "inbox" / f"{path.stem}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    alerts = confirmed(process(work / "site", work / "inbox")[2])
    began = np.array([days.index(alert["onset"][:10].replace("-", "")) for alert in alerts])
    found, others = 0, np.ones(len(alerts), bool)
    for spot, group, onset in zip(spots, groups, onsets, strict=True):
        own = np.linalg.norm(metres(alerts) - place_m[spot], axis=1) < FOUND_WITHIN_M
        own &= np.abs(began - onset) <= FOUND_WITHIN_PASSES
        found += own.any()
        others &= ~own
        print(f"  {days[onset]}, {len(group)} points: {column(alerts, 'size_mm')[own]} mm")
    print(f"  confirmed at {found} of {SPOTS} spots; {others.sum()} other alerts confirmed")


CASES = {
    "mexico-city": mexico_city,
    "maoxian": maoxian,
    "ustica-ascending": partial(ustica, "117"),
    "ustica-descending": partial(ustica, "022"),
    "ustica-steps": partial(ustica_steps, "117"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    for name in arguments.cases or CASES:
        print(name, flush=True)
        (arguments.work / name).mkdir(parents=True)
        CASES[name](arguments.data, arguments.work / name)


if __name__ == "__main__":
    main()
