"""A site's life, lived once undisturbed and then with kills. Both must leave the same behind."""

import random
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import import_module
from typing import NamedTuple

from sinkwatch.dashboard.app import create_app
from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.motions import drop, sudden_along
from sinkwatch.simulation.scenario import Plot, Tunnel
from sinkwatch.simulation.scenarios import SMALL_STEP
from tests.daemon.sites import Site
from tests.daemon.webhook import running_webhook
from tests.faults.kills.moments import Kill
from tests.faults.kills.victim import run_daemon

_AXIS = ((-200, -130), (200, -110))
SCENARIO = replace(
    SMALL_STEP,
    times=passes(26),
    events=[drop((-40, 100), 90, -10, between(16)), sudden_along(_AXIS, -12, 30, between(19))],
    built=Plot((150, 120), 50, 3),
    tunnels=[Tunnel(_AXIS)],
    sensors={"L1": (-60, -123), "L2": (90, -115), "BM": (200, 0)},
    reading_days=6,
)
SETTINGS = """
[daemon]
poll_seconds = 3600
settle_seconds = 0
[alerts]
data_gap_days = 1e6
"""


class Round(NamedTuple):
    """Scenes arrive with their readings, and the daemon is started until it has done them."""

    scenes: list[int]
    # It is killed once in each phase, at a kind of moment that is drawn unless it is given here.
    # The order is that of the work, so that each kill leaves the later phases whole.
    phases: list[str]


ROUNDS = [
    Round(
        [scene for scene in range(17) if scene != 5],
        ["creation", "migration", "readings", "intake", "first solution", "summary"],
    ),
    Round([18], ["start", "sending"]),
    Round([19], ["update: committed"]),  # of a scene that brings news
    Round([20], ["sending: answered"]),  # which must lead to a repeat
    Round([21], ["refit"]),
    Round([22], ["assessment"]),
    Round([23], ["checkpoint"]),
    Round([24], ["update"]),
    Round([17], ["readings", "rollback", "replay"]),  # from a kept checkpoint
    Round([25], ["views"]),
    Round([5], ["intake", "rollback", "replay"]),  # from the first scene
]


@dataclass
class Life:
    moments: list[Counter] = field(default_factory=list)  # of each round's last run
    kills: list[Kill] = field(default_factory=list)
    messages: list[dict] = field(default_factory=list)  # as the webhook got them
    # Views and files after each round, since a replay would wipe out the harm of earlier ones.
    stored: list[dict[str, Counter]] = field(default_factory=list)

    @property
    def news(self):
        """The messages without repeats. One that differs in a letter is none."""
        texts = ((message["title"], message["message"]) for message in self.messages)
        return list(dict.fromkeys(texts))

    @property
    def repeats(self):
        return len(self.messages) - len(self.news)


@cache
def _city():
    return World(SCENARIO)


def warm_up(folder, database_url=None):
    """Load all that a daemon needs into this process, for its forks."""
    import_module("sinkwatch.daemon.schedule")
    create_app(engine=None)
    with running_webhook() as webhook:
        site = Site(folder, database_url, _city())
        site.notify(webhook.url)
        site.run(range(21))


def draw_kills(undisturbed, seed):
    """For each round. The kind comes first, or statements would crowd out commits and renames."""
    chance, plan = random.Random(seed), []
    for one, moments in zip(ROUNDS, undisturbed.moments, strict=True):
        plan.append([])
        for phase, _, given in (target.partition(": ") for target in one.phases):
            kinds = sorted(kind for its, kind in moments if its == phase and given in ("", kind))
            if kinds:
                kind = chance.choice(kinds)
                number = chance.randint(1, moments[phase, kind])
                plan[-1].append(Kill(phase, kind, number, with_server=chance.random() < 0.5))
            else:
                assert phase == "creation", f"scenes {one.scenes} had no {phase} {given}"
    return plan


def live(folder, database_url=None, plan=None):
    """Without a URL, the daemon makes and runs its embedded database."""
    site, life = Site(folder, database_url, _city()), Life()
    site.configure(SETTINGS)
    with running_webhook() as webhook:
        site.notify(webhook.url)
        for one, kills in zip(ROUNDS, plan or [()] * len(ROUNDS), strict=True):
            site.deliver(one.scenes)
            for kill in kills:
                life.kills.append(kill._replace(with_server=kill.with_server and not database_url))
                run_daemon(folder, life.kills[-1])
            moments, views = run_daemon(folder, when_idle=partial(site.read, _views))
            life.moments.append(moments)
            life.stored.append(views | {"files": _files(folder / "state")})
    life.messages = [
        message | {"message": re.sub(r"127\.0\.0\.1:\d+", "dashboard", message["message"])}
        for message in webhook.messages
    ]
    return life


def assert_same(life, undisturbed):
    story = "\n".join(map(str, life.kills))
    assert life.news == undisturbed.news, f"other messages after\n{story}"
    assert life.repeats <= len(life.kills), f"too many repeats after\n{story}"
    for one, found, expected in zip(ROUNDS, life.stored, undisturbed.stored, strict=True):
        for name in expected:
            extra, missing = list(found[name] - expected[name]), list(expected[name] - found[name])
            assert not (extra or missing), (
                f"{name} after scenes {one.scenes}: {extra[:3]} and not {missing[:3]}\n{story}"
            )


def _views(connection):
    """Every row of every public view, to the last digit."""
    run = connection.exec_driver_sql
    names = run("SELECT viewname FROM pg_views WHERE schemaname = 'public'").scalars().all()
    return {name: Counter(run(f"SELECT v::text FROM {name} v").scalars()) for name in names}


def _files(state):
    """Without PostgreSQL's own, and without the random part of checkpoints' names."""
    names = (str(path.relative_to(state)) for path in state.rglob("*"))
    # A checkpoint's notes count as one: a spare one goes when its folder does.
    own = {re.sub(r"note-\w+", "note", name) for name in names if "postgres/data/" not in name}
    return Counter(re.sub(r"-[0-9a-f]{8}\b", "", name) for name in own)
