"""What a line and a season leave over of a track's series."""

from itertools import groupby

import numpy as np

from sinkwatch.db.browse.points import as_times
from sinkwatch.display import text
from sinkwatch.display.panel import Panel, Table
from sinkwatch.display.plots import statistics
from sinkwatch.display.statistics.motion import sample_note, too_few
from sinkwatch.display.statistics.study import Study
from sinkwatch.statistics.trends import by_coherence, spread_within

# A longer record is told by years, to keep the table short.
MOST_YEARS_BY_QUARTER = 3


def coherence_panel(study: Study) -> Panel:
    title, sample, wavelength_m = "Residuals by coherence", study.sample, study.track.wavelength_m
    classes = by_coherence(sample.coherence, sample.trends.spread_mm, wavelength_m)
    if not classes:
        return too_few(title)
    rows = [
        [
            f"{one.lowest:.1f} to {one.highest:.1f}",
            text.number(one.points, 0),
            *(
                text.amount(mm, "mm", signed=False, decimals=2)
                for mm in (one.spread_mm, one.expected_mm)
            ),
        ]
        for one in classes
    ]
    note = (
        "Each point's scatter about its line and season, by its present coherence. A point far "
        f"above the curve has moved unevenly. {sample_note(study)}"
    )
    figure = statistics.coherence_figure(sample.coherence, sample.trends.spread_mm, wavelength_m)
    table = Table(["Coherence", "#Points", "#Median spread", "#Of pure noise"], rows)
    return Panel(title, note, figure=figure, table=table, narrow=True)


def period_panel(study: Study) -> Panel:
    title, residual_mm = "Residuals by period", study.sample.trends.residual_mm
    if not np.isfinite(residual_mm).any():
        return too_few(title)
    times, by_year = [one.time for one in study.passes], np.ptp(study.years) > MOST_YEARS_BY_QUARTER
    names = [f"{t.year}" if by_year else f"{t.year} Q{(t.month + 2) // 3}" for t in times]
    rows = []
    for name, group in groupby(range(len(times)), names.__getitem__):
        passes = np.array(list(group))
        spreads = (text.amount(mm, "mm", signed=False) for mm in spread_within(residual_mm, passes))
        rows.append([name, f"{len(passes)}", *spreads])
    each_mm = np.array([spread_within(residual_mm, np.array([at])) for at in range(len(times))])
    note = (
        "The same scatter as RMS, plotted for each pass and listed for each period. Bad weather "
        "raises it for all points; a local step, for the worst, on both sides of its date."
    )
    figure = statistics.residuals_figure(as_times(times), each_mm)
    table = Table(["Period", "#Passes", "#All points", "#Worst 1 %"], rows)
    return Panel(title, note, figure=figure, table=table, narrow=True)
