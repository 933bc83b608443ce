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
    """One entry a point. Values are in mm, with each scene's screen removed."""

    pixel: Ints
    generation: Ints
    first_scene: Ints
    active: Mask
    neighbours: Ints  # (n, k), padded with NONE

    # Values in the window, oldest first; NaN for none.
    recent_mm: Floats
    recent_weight: Floats  # in the steady model: 0 since the point began to move
    recent_decided: Ints  # position in DECIDED_BY
    recent_screen_mm: Floats  # what was removed, as it entered `regional`
    # Sums over the values that have left the window.
    settled: Floats  # Gram matrix of those the steady model covers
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

    def take(self, which: Ints | Mask) -> Self:
        return type(self)(**{name: array[which] for name, array in vars(self).items()})

    def put(self, where: Ints, other: Self) -> None:
        for name, array in vars(self).items():
            array[where] = getattr(other, name)

    def append(self, other: Self) -> None:
        for name, array in vars(other).items():
            setattr(self, name, np.concatenate([getattr(self, name), array]))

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
        return np.pad(usable, (WINDOW - len(usable), 0))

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


def to_arrays(state: State) -> dict[str, NDArray[Any]]:
    """Plain arrays, which can be saved without pickle."""
    arrays = {"changes": np.array([tuple(vars(c).values()) for c in state.changes], _CHANGE)}
    for name, part in vars(state).items():
        if isinstance(part, Scatterers | Scenes):
            arrays |= {f"{name}.{key}": array for key, array in vars(part).items()}
        elif name != "changes":
            arrays[name] = np.array(part)
    return arrays


def from_arrays(arrays: Arrays) -> State:
    return State(
        points=Scatterers(**{f.name: arrays[f"points.{f.name}"] for f in fields(Scatterers)}),
        scenes=Scenes(**{f.name: arrays[f"scenes.{f.name}"] for f in fields(Scenes)}),
        changes=[Change(*entry) for entry in arrays["changes"].tolist()],
        next_key=int(arrays["next_key"]),
        next_refit=int(arrays["next_refit"]),
        scale_m=float(arrays["scale_m"]),
        reach_m=float(arrays["reach_m"]),
    )
