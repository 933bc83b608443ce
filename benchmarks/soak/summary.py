"""The samples as a table and a plot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

Samples = dict[str, dict[str, list[tuple[int, float]]]]  # by panel and name: (x, value)

# Smaller tables would only crowd the summary.
MIN_TABLE_MB = 0.3


def shown(samples: Samples) -> Samples:
    def matters(name: str, points: Sequence[tuple[int, float]]) -> bool:
        small = name.startswith("table ") and points[-1][1] < MIN_TABLE_MB
        return name == "table outbox" or not small

    return {
        panel: {name: points for name, points in curves.items() if matters(name, points)}
        for panel, curves in samples.items()
    }


def print_table(samples: Samples, unit: str, last: int) -> None:
    """The median of each fifth of the run."""
    ends = np.linspace(0, last, 6).round().astype(int)
    fifths = list(zip(ends[:-1] + 1, ends[1:], strict=True))
    print(f"\n| {unit} | {' | '.join(f'{first}-{end}' for first, end in fifths)} | Highest |")
    print("|---" * 7 + "|")
    for panel, curves in shown(samples).items():
        for name, points in curves.items():
            x, y = np.transpose(points)
            parts = [y[(x >= first) & (x <= end)] for first, end in fifths]
            cells = [f"{np.median(part):.3g}" if len(part) else "" for part in parts]
            print(f"| {panel}: {name} | {' | '.join(cells)} | {y.max():.3g} |")


def plot(samples: Samples, path: Path) -> None:
    figure = Figure((11, 12), layout="constrained")
    panels = figure.subplots(len(samples), sharex=True)
    for axes, (panel, curves) in zip(panels, shown(samples).items(), strict=True):
        for name, points in curves.items():
            axes.plot(*np.transpose(points), label=name, linewidth=1)
        axes.set(ylabel=panel, ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    panels[-1].set_xlabel("Scene")
    figure.savefig(path)
