"""Fuzzes one parser with Atheris: python -m tests.fuzz TARGET SECONDS FOLDER.

It goes on after a finding, and keeps the first file for each place of failure in FOLDER.
"""

import logging
import random
import re
import sys
import traceback
import warnings
from pathlib import Path

import atheris

# Numba cannot compile what is instrumented.
COMPILED = ["sinkwatch.ingest.coregistration.resampling", "sinkwatch.ingest.store.gain"]
with atheris.instrument_imports(include=["sinkwatch.ingest", "sinkwatch.text"], exclude=COMPILED):
    import sinkwatch.ingest.formats.gamma
    import sinkwatch.ingest.formats.sentinel1  # noqa: F401
    from tests.fuzz.targets import TARGETS

ODD_VALUES = (
    *("", "0", "-1", "1", "nan", "inf", "-inf", "1e308", "1e-308", "1e18", "9" * 30, "٣", "²"),
    *("0001-01-01T00:00:00", "9999-12-31T23:59:59", "01-JAN-0001", "31-DEC-9999", "31Feb2023"),
)


def mutate(data, most_bytes, seed):
    """Mostly changes one value, since a changed byte seldom leaves XML that can be parsed."""
    dice = random.Random(seed)
    values = list(re.finditer(rb"(?<![\w<.-])[-+]?\d[\w.:+-]*|(?<=>)[^<\s]+", data))
    if not values or dice.random() < 0.3:
        return atheris.Mutate(data, most_bytes)
    # By the words before it, or long lists of numbers would take most of the changes.
    kinds = {
        re.sub(rb"[^a-zA-Z]", b"", data[max(v.start() - 30, 0) : v.start()]): v for v in values
    }
    value = dice.choice(dice.choice([values, *[list(kinds.values())] * 3]))
    new = dice.choice(ODD_VALUES).encode()
    if dice.random() < 0.4:
        new = atheris.Mutate(value[0], len(value[0]) + 8)
    return (data[: value.start()] + new + data[value.end() :])[:most_bytes]


def main(target, seconds, folder):
    work, corpus = Path(folder, target, "work"), Path(folder, target, "corpus")
    for path in (work, corpus):
        path.mkdir(parents=True, exist_ok=True)
    seeds, check = TARGETS[target](work)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    present = b""

    def keep(error):
        own = [
            f for f in traceback.extract_tb(error.__traceback__) if "-packages" not in f.filename
        ]
        name = f"{type(error).__name__}-{Path(own[-1].filename).stem}-{own[-1].lineno}"
        if not (path := Path(folder, target, name)).exists():
            path.write_bytes(present)
            print(f"FINDING {path}: {error}", flush=True)  # noqa: T201

    def attempt(data):
        nonlocal present
        present = data
        try:
            check(data)
        except Exception as error:
            keep(error)

    # A reader's unforeseen failure is logged, even where its caller goes on to the next file.
    handler = logging.Handler()
    handler.emit = lambda record: record.exc_info and keep(record.exc_info[1])
    logging.root.addHandler(handler)
    warnings.simplefilter("ignore")
    options = [f"-max_total_time={seconds}", "-timeout=60", f"-artifact_prefix={corpus.parent}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options], attempt, custom_mutator=mutate)
    atheris.Fuzz()


main(*sys.argv[1:])
