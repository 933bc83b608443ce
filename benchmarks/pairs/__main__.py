"""Prints the tables of docs/pairs.md; the last needs the Tartu export.

python -m benchmarks.pairs [TARTU]
"""

import argparse
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.markdown import table
from benchmarks.pairs import trials, truth
from sinkwatch import pair
from sinkwatch.ingest.formats.recognise import recognise


def narrowing(folder: Path) -> str:
    rows = []
    for bperp_m, published in trials.OSLO.items():
        shares = []
        for angle_deg in (truth.INCIDENCE_DEG, truth.LOOK_DEG):
            shares.append(trials.narrowing_in_theory(bperp_m, angle_deg))
            shares.append(trials.sharpened(folder, bperp_m, angle_deg).narrowing)
        rows.append([f"{bperp_m} m", *(f"{100 * s:.1f} %" for s in shares), f"{published} %"])
    angles = [f"{w}, θ = {a}°" for a in (23.5, 20.8) for w in ("Theory", "Measured")]
    return table(["Baseline", *angles, "Oslo study"], rows)


def bowls(folder: Path) -> str:
    rows = []
    for method in trials.PASSES:
        row = [method.capitalize()]
        for coherence, unwrap in ((0.9, "wls"), (0.5, "wls"), (0.5, "snaphu")):
            found = trials.bowl(folder, method, coherence, unwrap=unwrap)
            row.append(f"{trials.rms(trials.error(found, found.los_mm, truth.bowl_mm)):.2f} mm")
            if coherence == 0.9 and found.height_m is not None:
                off_m = trials.rms(trials.error(found, found.height_m, truth.hills))
                row[-1] += f"; heights {off_m:.1f} m"
        rows.append(row)
    return table(["RMS error", "Coherence 0.9", "Coherence 0.5", "Coherence 0.5, SNAPHU"], rows)


def glacier(folder: Path) -> str:
    errors = trials.glacier_errors(trials.glacier(folder)).values()
    cells = [f"{e:.2f}{u}" for e, u in zip(errors, ("°", " m", " mm/day", " mm/day"), strict=True)]
    return table(["", "Slope", "Height", "Line-of-sight velocity", "Flow"], [["RMS error", *cells]])


def tartu(folder: Path) -> str:
    rows = []
    for dates in pairwise(recognise(folder / "export")[0].times):
        scenes = pair.read_track(folder / "export", dates)
        own, other = (
            pair.interferogram(scenes, pair.Settings(unwrap=u)) for u in ("wls", "snaphu")
        )
        known = np.isfinite(own.los_mm)
        rows.append(
            [
                " to ".join(f"{time:%m-%d}" for time in dates),
                f"{own.bperp_m:.0f} m",
                f"{own.mean_coherence:.2f}",
                f"{100 * known.mean():.0f} %",
                f"{np.nanstd(own.los_mm):.1f} mm",
                f"{100 * np.mean(np.abs(own.los_mm - other.los_mm)[known] < 7):.1f} %",
            ]
        )
    headings = ["Baseline", "Mean coherence", "Cells with motion", "Its spread"]
    return table(["2016", *headings, "Same cycle as SNAPHU"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tartu", type=Path, nargs="?")
    real = parser.parse_args().tartu
    with TemporaryDirectory() as scratch:
        for trial in (bowls, glacier, narrowing):
            print(trial(Path(scratch)), end="\n\n")
    if real:
        print(tartu(real))


if __name__ == "__main__":
    main()
