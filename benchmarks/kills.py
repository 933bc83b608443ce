"""Kills a daemon many times, and compares all that it stores and sends with an undisturbed one's.

python -m benchmarks.kills [--kills N] [--seed N]

Sites take turns on the embedded database and, if SINKWATCH_TEST_TIMESCALE_URL names a server, on
TimescaleDB. The first difference ends the run, and its folder is kept. Ctrl-C reports so far.
"""

import argparse
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from itertools import count
from pathlib import Path

from tests.conftest import fresh_database
from tests.faults.kills.moments import PHASES
from tests.faults.kills.story import Life, assert_same, draw_kills, live, warm_up

EMBEDDED, WITH_SERVER, TIMESCALE = COLUMNS = "Embedded", "Embedded, with the server", "TimescaleDB"


def lives(scratch: Path, first_seed: int) -> Iterator[tuple[str, Life]]:
    """Each with its database's name, once it has been found the same as the undisturbed one."""
    databases = {EMBEDDED: nullcontext}
    if server_url := os.environ.get("SINKWATCH_TEST_TIMESCALE_URL"):
        databases[TIMESCALE] = lambda: fresh_database(server_url)
    warm_up(scratch / "warm")
    undisturbed = {}
    for seed in count(first_seed):
        name = list(databases)[seed % len(databases)]
        if name not in undisturbed:
            with databases[name]() as url:
                undisturbed[name] = live(scratch / name, url)
        print(f"Seed {seed}, {name}, in {scratch}: ", end="", flush=True)
        with databases[name]() as url:
            life = live(scratch / f"seed-{seed}", url, draw_kills(undisturbed[name], seed))
        assert_same(life, undisturbed[name])
        shutil.rmtree(scratch / f"seed-{seed}")
        print(f"{len(life.kills)} kills, {len(life.news)} messages, {life.repeats} repeated")
        yield name, life


def run(scratch: Path, kills: int, first_seed: int) -> None:
    tally, repeats = Counter(), 0
    with suppress(KeyboardInterrupt):
        for name, life in lives(scratch, first_seed):
            tally.update((k.phase, WITH_SERVER if k.with_server else name) for k in life.kills)
            repeats += life.repeats
            if tally.total() >= kills:
                break

    print(f"\n| Phase | {' | '.join(COLUMNS)} |\n|---|---|---|---|")
    for phase in PHASES:
        print(f"| {phase} | {' | '.join(str(tally[phase, column]) for column in COLUMNS)} |")
    print(f"\n{tally.total()} kills, no difference, {repeats} messages repeated with their id")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="at least so many")
    parser.add_argument("--seed", type=int, default=2, help="the first; the tests use 0 and 1")
    options = parser.parse_args()
    os.environ.pop("SINKWATCH_DATABASE_URL", None)  # it would name a real site's database
    scratch = Path(tempfile.mkdtemp(prefix="kills-"))
    run(scratch, options.kills, options.seed)
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
