"""An export, read back."""

import csv

from sinkwatch.export import export


def exported(engine, what, folder):
    path = folder / f"{what}.csv"
    count = export(engine, what, path)
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == count
    return rows
