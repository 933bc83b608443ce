"""Weighs every shape and size by how well it explains wrapped motion, and counts the votes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial import KDTree
from scipy.special import softmax

from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.estimator.cycles.search import HOPELESS, STRAY_RANGE_MM, search
from sinkwatch.estimator.cycles.shapes import Setting, Shape, shapes_for
from sinkwatch.estimator.state import NOTHING, SENSOR
from sinkwatch.values import Floats, Ints, Mask

# Typical depths, equally likely: the first is tried on every shape, the others on those that fit.
SIZES_MM = (20.0, 8.0, 50.0)
# Digging mostly lowers the ground, and seldom lifts it by more than a centimetre.
HEAVE_ODDS = 0.75
USUAL_HEAVE_MM = 10.0
# No shape is exactly true, so the evidence of the points counts only for this share.
TRUST = 0.55
# A count is decided when it is this probable, and another is worth naming from this.
DECIDED = 0.9
WORTH_NAMING = 0.005
# If the moved points' counts are this likely to be wrong on average, each must be far surer.
SHAKY = 0.05
DECIDED_IF_SHAKY = 0.995
MAX_CYCLES = 6
# The search takes cubic time, so beyond this many points the rest follow the quietest.
MAX_SEARCHED = 300
INNER_ODDS = 3  # so many on the moved ground for each one around it
# A point has visibly moved from this many standard deviations, if one of its nearest has too.
MOVED_SIGMAS = 3.0
_NEAREST = 5
# A sensor this far from what the points and the other sensors say has been knocked.
KNOCKED_SIGMAS = 4.0
# The odds that the sensors as a whole say nothing about this motion.
UNRELATED_ODDS = 0.03
# Votes with less than this share change no decision, all of them together, so none is counted out.
NEGLIGIBLE = 1e-5
_COUNTS = np.arange(-MAX_CYCLES, MAX_CYCLES + 1)


class Motions(NamedTuple):
    """Line-of-sight motion over one span of time."""

    position_m: Floats
    mm: Floats
    std_mm: Floats

    def take(self, which: Ints | Mask) -> "Motions":
        return Motions(*(part[which] for part in self))


class Decision(NamedTuple):
    """One entry a point."""

    cycles: Ints  # to add
    decided_by: Ints
    others: Ints  # (n, 2): further cycles that would give the next likeliest counts; 0 for none


class _Problem(NamedTuple):
    places: Motions  # the sensors, then the points
    exact: int  # how many are sensors
    searched: Ints
    rest: Ints
    cycle_mm: float


@dataclass
class _Vote:
    """One shape at one size. What it says of each place is worked out only if it counts."""

    problem: _Problem
    shape: Shape
    size_mm: float
    own: Floats  # each place's variance apart from the shape
    covariance: Floats  # of the searched places
    cycles: Ints  # (candidates, searched)
    shares: Floats  # of the candidates
    log_odds: float

    @cached_property
    def _factor(self) -> Floats:
        return np.linalg.cholesky(self.covariance.astype(float))

    @property
    def _motion_mm(self) -> Floats:
        return self.problem.places.mm[self.problem.searched] + self.problem.cycle_mm * self.cycles

    @property
    def sensor_sigmas(self) -> Floats:
        """How far each sensor lies from what all else says."""
        inverse = cho_solve((self._factor, True), np.eye(len(self._factor), self.problem.exact))
        motion_mm = self._motion_mm[self.shares.argmax()]
        return np.asarray(motion_mm @ inverse / np.sqrt(inverse.diagonal()))

    @cached_property
    def probability(self) -> Floats:
        """(points, counts). Those that were not searched follow those that were."""
        places, exact, searched, rest, cycle_mm = self.problem
        probability = np.zeros((len(places.mm), len(_COUNTS)))
        probability[searched] = np.tensordot(self.shares, self.cycles[:, :, None] == _COUNTS, 1)
        if len(rest):
            across = self.size_mm**2 * self.shape.covariance(searched, rest)
            both = np.hstack([across, self._motion_mm.T])
            gain, motion = np.hsplit(solve_triangular(self._factor, both, lower=True), [len(rest)])
            whole = self.size_mm**2 * (self.shape.envelope[..., rest] ** 2).sum((0, 1))
            variance = np.maximum(whole + self.own[rest] - (gain**2).sum(0), 1e-6)
            # (counts, candidates, rest)
            off_mm = places.mm[rest] - motion.T @ gain + cycle_mm * _COUNTS[:, None, None]
            each = softmax((-0.5 / variance * off_mm**2).astype(np.float32), axis=0)
            probability[rest] = (self.shares @ each).T
        return probability[exact:]


def decide(points: Motions, sensors: Motions, setting: Setting) -> Decision:
    """Points' motion is known but for whole cycles; that of sensors is known outright."""
    cycle_mm = setting.cycle_mm
    wrapped = points._replace(mm=wrap(points.mm, cycle_mm))
    ranks = list(range(2, min(_NEAREST + 1, len(points.mm)) + 1))
    near = KDTree(points.position_m).query(points.position_m, ranks)[1]
    moved = _visibly_moved(wrapped, near)
    alone = _votes(wrapped, sensors.take(np.zeros(0, int)), moved, setting)
    by_radar = probability = _mean(alone)
    while len(sensors.mm):
        helped = _votes(wrapped, sensors, moved, setting)
        sigmas = np.abs(max(helped, key=lambda vote: vote.log_odds).sensor_sigmas)
        if sigmas.max() < KNOCKED_SIGMAS:
            cost = np.log(UNRELATED_ODDS) - len(sigmas) * np.log(STRAY_RANGE_MM)
            probability = _mean(helped + alone, np.repeat([0, cost], [len(helped), len(alone)]))
            break
        sensors = sensors.take(np.arange(len(sigmas)) != sigmas.argmax())

    rank = np.argsort(-probability, axis=1, kind="stable")[:, :3]
    odds = np.take_along_axis(probability, rank, axis=1)
    unaided = _is_sure(by_radar[np.arange(len(rank)), rank[:, 0]], moved, near)
    how = np.where(unaided, max(alone, key=lambda vote: vote.log_odds).shape.decides_as, SENSOR)
    counted = np.rint((points.mm - wrapped.mm) / cycle_mm).astype(int)
    return Decision(
        rank[:, 0] - MAX_CYCLES - counted,
        np.where(_is_sure(odds[:, 0], moved, near), how, NOTHING),
        (rank[:, 1:] - rank[:, :1]) * (odds[:, 1:] >= WORTH_NAMING),
    )


def _is_sure(probability: Floats, moved: Mask, near: Ints) -> Mask:
    """Where many counts are in doubt the shape itself is, and so are the counts beside them."""
    shaky = 1 - probability[moved].mean() > SHAKY
    among = moved | (moved[near].sum(1) >= 2)
    return np.asarray(probability >= np.where(shaky & among, DECIDED_IF_SHAKY, DECIDED))


def _visibly_moved(points: Motions, near: Ints) -> Mask:
    size_mm = np.abs(points.mm)
    clear = size_mm > MOVED_SIGMAS * points.std_mm
    if clear.sum() < 2:
        return np.asarray(size_mm == size_mm.max())
    # A noisy point counts if it is nearer to those that clearly moved than to standing still.
    moved = clear[near].any(1) & (size_mm > np.median(size_mm[clear]) / 2)
    return np.asarray(moved if moved.any() else clear)


def _mean(votes: Sequence[_Vote], more_odds: Floats | float = 0.0) -> Floats:
    shares = softmax(np.add([vote.log_odds for vote in votes], more_odds))
    heard = np.flatnonzero(shares >= NEGLIGIBLE)
    return np.tensordot(shares[heard], [votes[i].probability for i in heard.tolist()], 1)


def _votes(points: Motions, sensors: Motions, moved: Mask, setting: Setting) -> list[_Vote]:
    exact = len(sensors.mm)
    places = Motions(*map(np.concatenate, zip(sensors, points, strict=True)))
    like_nearest = moved[KDTree(points.position_m).query(sensors.position_m)[1]]
    searched = np.concatenate([np.arange(exact), exact + _worth_searching(points, moved)])
    shapes = list(shapes_for(places.position_m, np.concatenate([like_nearest, moved]), setting))
    rest = np.setdiff1d(np.arange(len(places.mm)), searched)
    problem = _Problem(places, exact, searched, rest, setting.cycle_mm)
    priors = [(shape, shape.covariance(searched, searched)) for shape in shapes]
    votes = [_vote(problem, *prior, SIZES_MM[0]) for prior in priors]
    # Another size gains a shape only so much, so the hopeless ones are spared it.
    least = max(vote.log_odds for vote in votes) - HOPELESS - 0.1 * len(searched)
    return votes + [
        _vote(problem, *prior, size_mm)
        for prior, vote in zip(priors, votes, strict=True)
        if vote.log_odds > least
        for size_mm in SIZES_MM[1:]
    ]


def _worth_searching(points: Motions, moved: Mask) -> Ints:
    """The quietest points, of those on the moved ground and of those around it."""
    distance_m = KDTree(points.position_m[moved]).query(points.position_m)[0]
    inner = distance_m <= np.quantile(distance_m, min(1.5 * moved.mean(), 1))
    order = np.argsort(points.std_mm, kind="stable")
    rank = np.where(inner[order], inner[order].cumsum(), INNER_ODDS * (~inner[order]).cumsum())
    return np.sort(order[np.argsort(rank, kind="stable")[:MAX_SEARCHED]])


def _vote(problem: _Problem, shape: Shape, unit_covariance: Floats, size_mm: float) -> _Vote:
    places, exact, searched, _, cycle_mm = problem
    own = (size_mm * shape.own) ** 2 + shape.slack_mm**2 + places.std_mm**2
    covariance = size_mm**2 * unit_covariance
    covariance[np.diag_indices(len(searched))] += own[searched]
    cycles, log_odds = search(covariance, places.mm[searched], exact, cycle_mm)
    motion_mm = places.mm[searched] + cycle_mm * cycles
    heave = np.log(HEAVE_ODDS) - np.maximum(motion_mm.max(1) - USUAL_HEAVE_MM, 0) / USUAL_HEAVE_MM
    log_odds = TRUST * log_odds + heave * ((motion_mm**2 * motion_mm).sum(1) > 0)
    total = float(np.logaddexp.reduce(log_odds))
    shares = np.exp(log_odds - total)
    return _Vote(problem, shape, size_mm, own, covariance, cycles, shares, total + shape.log_odds)
