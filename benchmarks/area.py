"""Shows whether reading costs what the area asks for, or what the file holds.

    python -m benchmarks.area DATA

DATA is the tests' folder of real data, for the metadata of an OPERA granule and of a Sentinel-1
product. They are filled with speckle, at their real size and in their real layout, in up to 3 GB
of the temporary folder. Every figure is from a fresh process, with the file in the page cache.
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import run_python

SMALL_KM, LARGE_KM = 2, 8
# The format, what is delivered, and the sides of the areas that are taken from it.
CASES = [
    ("opera", "cropped burst", [SMALL_KM]),
    ("opera", "full burst", [SMALL_KM, LARGE_KM]),
    ("sentinel1", "two bursts", [SMALL_KM]),
    ("sentinel1", "full swath", [SMALL_KM, LARGE_KM]),
    ("sentinel1", "stored zip", [SMALL_KM]),
    ("sentinel1", "deflated zip", [SMALL_KM]),
]


def take(stage: str, format_name: str, inbox: Path, side_km: int, store: Path) -> tuple[int, str]:
    """The window's pixels, and the table's cells."""
    cost = run_python("-m", "benchmarks.products.take", stage, format_name, inbox, side_km, store)
    found = json.loads(cost.output)
    return found["pixels"], f"{found['wall_s']:.2f} | {found['cpu_s']:.2f} | {cost.peak_mb:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds formats/")
    data = parser.parse_args().data
    print(
        "| File | MB | Area, km | Pixels | Grid: s | CPU s | Peak MB | Scene: s | CPU s | Peak MB |"
    )
    print("|---" * 10 + "|")
    for format_name, delivery, sides_km in CASES:
        with TemporaryDirectory(prefix="sinkwatch-area-") as scratch:
            inbox = Path(scratch, "inbox")
            run_python("-m", "benchmarks.products.files", delivery, data, inbox)
            size_mb = sum(path.stat().st_size for path in inbox.rglob("*")) / 1e6
            if delivery in ("cropped burst", "two bursts"):  # compiles what the format needs
                for stage in ("grid", "scene"):
                    take(stage, format_name, inbox, SMALL_KM, Path(scratch, "warming"))
            for side_km in sides_km:
                (pixels, grid), (_, scene) = (
                    take(stage, format_name, inbox, side_km, Path(scratch, f"{side_km} km"))
                    for stage in ("grid", "scene")
                )
                file = f"`{format_name}`, {delivery} | {size_mb:,.0f}"
                print(f"| {file} | {side_km} | {pixels:,} | {grid} | {scene} |", flush=True)


if __name__ == "__main__":
    main()
