"""All that the estimator remembers between scenes. Per point, its size is fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sinkwatch.values import BEHAVIOURS, DECIDED_BY, AlertKind, AlertState, Floats, Ints, Mask

# Changes when a saved state can no longer be read as it was meant.
STATE_VERSION = 1
# The usable scenes whose values stay open to tests and correction: over a year of Sentinel-1.
WINDOW = 36
NONE = -1  # in an array of scenes, points or events
CONTINUITY, NEIGHBOURS_DECIDED, TROUGH, SENSOR, NOTHING = range(len(DECIDED_BY))
STEADY = BEHAVIOURS.index("steady")

Arrays = Mapping[str, NDArray[Any]]


@dataclass
class Scatterers:
    """One entry a point. Values are in mm, with each scene's screen removed.

    Arrays lie in memory column by column, since a scene does the same to every point.
    """

    pixel: Ints
    generation: Ints
    first_scene: Ints
    active: Mask
    neighbours: Ints  # (n, k), padded with NONE
    # From the track's geometry, which is slow to project.
    position_m: Floats  # (n, 2): of the pixel
    layover: Floats  # (n, 2): how far from there a scatterer stands, per metre above the DEM
    height_per_coefficient_m: Floats

    # Values in the window, oldest first; NaN for none.
    recent_mm: Floats
    recent_weight: Floats  # in the steady model: 0 since the point began to move
    recent_decided: Ints  # position in DECIDED_BY
    recent_screen_mm: Floats  # what was removed, as it entered `regional`
    # Sums over the values that have left the window.
    settled: Floats  # packed Gram matrix of those the steady model covers
    settled_count: Floats
    trend: Floats  # the offset and velocity rows of the Gram matrix of them all
    regional: Floats  # the value row of the screens' Gram matrix, over every scene

    model: Floats  # the steady model's coefficients
    regional_model: Floats  # the same terms, fitted to the screens
    noise_mm: Floats
    zero_mm: Floats  # the model's value in the first scene
    latest_mm: Floats
    latest_scene: Ints

    onset: Ints  # the scene since which it has been off its model
    steady_since: Ints  # the scene since which the model's offset holds
    event: Ints
    other_cycles: Ints  # (n, 2): to add for the next likeliest counts; 0 for none
    added_cycles: Ints  # to each new value of an input that came wrongly unwrapped
    detectable_mm: Floats
    behaviour: Ints  # position in BEHAVIOURS; with the next three, of its latest change
    change_scene: Ints
    change_size: Floats
    change_size_std: Floats

    level_db: Floats  # usual amplitude
    level_std_db: Floats
    doubt: Floats  # log-odds that it has been lost or, if it is lost, that it is back
    doubt_since: Ints
    fading_db: Floats  # mean change of amplitude since then

    def __len__(self) -> int:
        return len(self.pixel)

    def __setattr__(self, name: str, array: NDArray[Any]) -> None:
        super().__setattr__(name, np.asfortranarray(array))

    def take(self, which: Ints | Mask) -> Self:
        index = np.flatnonzero(which) if which.dtype == bool else which
        return type(self)(**{name: a.T.take(index, axis=-1).T for name, a in vars(self).items()})

    def put(self, where: Ints, other: Self) -> None:
        for name, array in vars(self).items():
            array[where] = getattr(other, name)

    def append(self, other: Self) -> None:
        for name, array in vars(other).items():
            setattr(self, name, np.concatenate([getattr(self, name).T, array.T], axis=-1).T)

    @property
    def calm(self) -> Mask:
        return self.active & ~self.moving

    @property
    def moving(self) -> Mask:
        return np.asarray(self.active & (self.onset != NONE))


@dataclass
class Scenes:
    """One entry a scene."""

    terms: Floats
    weight: Floats  # 0 for a scene that gave no values
    coherence: Floats
    atmosphere_mm: Floats  # RMS of the screen
    screen_weight: Floats  # in the regional model

    def __len__(self) -> int:
        return len(self.weight)

    def append(self, **entry: Floats | float) -> None:
        for name, array in vars(self).items():
            setattr(self, name, np.concatenate([array, np.array([entry[name]])]))

    @property
    def window(self) -> Ints:
        """The scene in each column of the `recent_` arrays. Unfilled columns name scene 0."""
        usable = np.flatnonzero(self.weight)[-WINDOW:]
        return np.concatenate([np.zeros(WINDOW - len(usable), int), usable])

    def passes_since(self, scene: Ints | int) -> Ints:
        """How many usable scenes have followed."""
        so_far = np.cumsum(self.weight > 0)
        return np.asarray(so_far[-1] - so_far[scene])


@dataclass
class Change:
    """An open event. Its points are those whose `event` is its key."""

    key: int
    kind: AlertKind
    state: AlertState
    onset: int
    raised: int
    grown: int  # the last scene in which it gained points
    strongest: int  # point
    size_mm: float = 0.0
    settled_mm: float = 0.0  # its largest size in scenes that have left the window
    settled_point: int = NONE


_CHANGE = np.dtype(
    [(f.name, {int: "i8", float: "f8"}.get(f.type, "U32")) for f in fields(Change)]  # type: ignore[arg-type]
)


@dataclass
class State:
    points: Scatterers
    scenes: Scenes
    changes: list[Change]
    next_key: int
    next_refit: int  # the number of scenes at which new points are next sought
    scale_m: float  # of the atmosphere filter
    reach_m: float  # points further apart are no neighbours


# In these, nearly all points have the same value in a scene, so only the others are saved.
_MOSTLY_ALIKE = ("points.recent_weight", "points.recent_decided")
_SAMPLED_POINTS = 101  # whose median is taken for that value


def to_arrays(state: State) -> dict[str, NDArray[Any]]:
    """Plain arrays, which can be saved without pickle. Points run along their last axis."""
    arrays = {f"points.{key}": array.T for key, array in vars(state.points).items()}
    arrays["changes"] = np.array([tuple(vars(c).values()) for c in state.changes], _CHANGE)
    arrays |= {f"scenes.{key}": array for key, array in vars(state.scenes).items()}
    for name, part in vars(state).items():
        if name not in ("points", "scenes", "changes"):
            arrays[name] = np.array(part)
    for name in _MOSTLY_ALIKE:
        rows = arrays.pop(name)
        sample = np.sort(rows[:, :: 1 + rows.shape[1] // _SAMPLED_POINTS])
        usual = sample[:, [sample.shape[1] // 2]]
        odd = rows != usual
        arrays |= {
            f"{name}.usual": usual,
            f"{name}.odd": np.packbits(odd),
            f"{name}.others": rows[odd],
        }
    return arrays


def from_arrays(saved: Arrays) -> State:
    arrays = dict(saved)
    for name in _MOSTLY_ALIKE:
        rows = arrays[name] = arrays[f"{name}.usual"].repeat(len(arrays["points.pixel"]), axis=1)
        odd = np.unpackbits(arrays[f"{name}.odd"], count=rows.size).view(bool)
        rows.reshape(-1)[odd] = arrays[f"{name}.others"]
    return State(
        points=Scatterers(**{f.name: arrays[f"points.{f.name}"].T for f in fields(Scatterers)}),
        scenes=Scenes(**{f.name: arrays[f"scenes.{f.name}"] for f in fields(Scenes)}),
        changes=[Change(*entry) for entry in arrays["changes"].tolist()],
        next_key=int(arrays["next_key"]),
        next_refit=int(arrays["next_refit"]),
        scale_m=float(arrays["scale_m"]),
        reach_m=float(arrays["reach_m"]),
    )
