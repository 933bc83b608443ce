"""Runs the Tartu stack from both of SNAP's layouts, and compares its points with StaMPS's.

    python -m benchmarks.tartu FOLDER

FOLDER holds export, dimap and stamps_result; docs/formats/snap.md gives their origin.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.spatial import KDTree

LAYOUTS = ("export", "dimap")
# StaMPS keeps every pixel of a scatterer and sinkwatch its peak, so touching pixels are one.
TOUCHING_PX = 1.5
WAVELENGTH_M = 0.05546576


def run(source: Path, site: Path) -> tuple[np.ndarray, np.ndarray]:
    """The points and the alerts, got as a user would."""
    calls = [("init", site, "--from", source), ("run", site, "--once")]
    outputs = {what: site / f"{what}.csv" for what in ("points", "alerts")}
    calls += [("export", site, what, "--output", path) for what, path in outputs.items()]
    for call in calls:
        subprocess.run([sys.executable, "-m", "sinkwatch", *call], check=True, stdout=sys.stderr)
    points, alerts = (
        np.genfromtxt(path, None, delimiter=",", names=True, encoding="utf-8-sig", ndmin=1)
        for path in outputs.values()
    )
    return points, alerts


def stamps_points(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns, and DEM errors."""
    points, fit = (loadmat(folder / f"{name}2.mat") for name in ("ps", "pm"))
    # K is radians of reference × conj(secondary) per metre of baseline.
    metres = WAVELENGTH_M * points["mean_range"] * np.sin(points["mean_incidence"]) / (4 * np.pi)
    return points["ij"][:, 1:], -(fit["K_ps"] * metres).ravel()


def figures(points: np.ndarray, alerts: np.ndarray, stamps: Path) -> dict[str, str]:
    theirs, their_height_m = stamps_points(stamps)
    ours = np.c_[points["row"], points["col"]]
    apart_px, nearest = KDTree(theirs).query(ours)
    same = apart_px == 0
    found = KDTree(ours).query(theirs)[0] < TOUCHING_PX
    shifted = KDTree(theirs).query(ours + 20)[0] < TOUCHING_PX
    agreement = np.corrcoef(points["dem_error_m"][same], their_height_m[nearest[same]])[0, 1]
    return {
        "Points": f"{len(ours):,}",
        "On a StaMPS pixel": f"{same.mean():.0%}",
        "On or next to one": f"{(apart_px < TOUCHING_PX).mean():.0%}",
        "The same by chance (shifted 20 pixels)": f"{shifted.mean():.0%}",
        f"Of StaMPS's {len(theirs):,}, on or next to a point": f"{found.mean():.0%}",
        "Correlation of DEM errors on shared pixels": f"{agreement:+.2f}",
        "Median `velocity_std_mm_yr`": f"{np.median(points['velocity_std_mm_yr']):.0f}",
        "Alerts": f"{len(alerts)}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as sites:
        results = [run(folder / layout, Path(sites, layout)) for layout in LAYOUTS]
    columns = [figures(*result, folder / "stamps_result") for result in results]
    print("| | StaMPS export | DIMAP interferograms |\n|---|---|---|")
    for label in columns[0]:
        print(f"| {label} | {' | '.join(column[label] for column in columns)} |")


if __name__ == "__main__":
    main()
