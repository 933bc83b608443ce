"""The values that pass between ingest, estimator and database.

Times are aware and in UTC. Motion is in millimetres, positive toward the satellite. An unknown
number in an array is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Window = tuple[slice, slice]  # rows and columns

YEAR_DAYS = 365.25
YEAR_S = YEAR_DAYS * 86_400

# What a point's linear model multiplies, in the order of `SceneReport.terms` and
# `Points.correction`.
TERMS = ("offset", "years", "bperp_m", "warming_k", "annual_cos", "annual_sin")

# What settled a value's count of whole cycles, from the least help to none that sufficed.
DECIDED_BY = ("continuity", "neighbours", "trough", "sensor", "nothing")
# The model that describes a point's history best.
BEHAVIOURS = ("steady", "step", "velocity_change", "acceleration")

# What a track's stack holds: complex echoes, motion from a network of interferograms with the
# atmosphere still in it, or another processor's finished series.
StackKind = Literal["echoes", "network", "series"]

AlertKind = Literal[
    "step",
    "acceleration",
    "settlement",
    "velocity",
    "tilt",
    "sensor_disagreement",
    "scatterer_loss",
    "data_gap",
]
# Of the kinds that are trigger levels.
UNITS = {"settlement": "mm", "velocity": "mm/yr", "tilt": "mm/m"}
AlertState = Literal["provisional", "confirmed", "retracted", "resolved"]
AlertLevel = Literal["amber", "red"]


def cycle_mm(wavelength_m: float) -> float:
    """The motion that turns the phase once: half a wavelength."""
    return 500 * wavelength_m


@dataclass(frozen=True)
class Acquisition:
    """One pass of the satellite."""

    time: datetime
    bperp_m: float | None = None
    temperature_c: float | None = None


@dataclass(frozen=True)
class Geometry:
    """Where a track's pixels lie. Arrays span the window around the area of interest."""

    first_row: int  # of the window, on the track's full grid
    first_col: int
    lon: Floats
    lat: Floats
    height_m: Floats
    incidence_deg: Floats
    heading_deg: Floats  # of flight, clockwise from north; plus 180° if the radar looks left
    slant_range_m: Floats
    inside: Mask  # in the area of interest, with every layer known
    wavelength_m: float
    multilooked: bool


# Its arrays of numbers.
GEOMETRY_LAYERS = ("lon", "lat", "height_m", "incidence_deg", "heading_deg", "slant_range_m")
GEOMETRY_ARRAYS = (*GEOMETRY_LAYERS, "inside")


class Stack(Protocol):
    """A track's aligned scenes in time order, read one at a time."""

    @property
    def acquisitions(self) -> Sequence[Acquisition]: ...

    def read(self, scene: int) -> NDArray[Any]:
        """The geometry's window, complex64, amplitudes equalised; 0 where there is no data.

        Where the input is already unwrapped, it is motion in mm; NaN where there is no data.
        """
        ...


@dataclass(frozen=True)
class SensorValues:
    """Ground sensors as they stood at each scene, by the readings taken up to then.

    Motion is (sensors, scenes), from each sensor's own zero; NaN without a fresh reading.
    """

    name: Sequence[str]
    lon: Floats
    lat: Floats
    up_mm: Floats
    east_mm: Floats
    north_mm: Floats


@dataclass(frozen=True)
class SceneReport:
    """What the estimator made of one scene."""

    scene: int  # position in the stack
    time: datetime
    terms: Floats  # (len(TERMS),)
    coherence: float  # of the calm points, once the atmosphere is removed
    weight: float  # 1 for an ordinary scene; 0 for one that gave no values
    atmosphere_std_mm: float


@dataclass(frozen=True)
class Points:
    """Every point a track has ever had, as now estimated. Their order may change.

    (`row`, `col`, `generation`) names a point for good: a scatterer that appears where an earlier
    one was lost is the next generation.
    """

    row: Ints  # on the track's full grid
    col: Ints
    generation: Ints
    active: Mask
    lon: Floats  # corrected for height
    lat: Floats
    height_m: Floats
    incidence_deg: Floats
    heading_deg: Floats
    dem_error_m: Floats
    dem_error_std_m: Floats
    velocity_mm_yr: Floats
    velocity_std_mm_yr: Floats
    thermal_mm_k: Floats
    annual_mm: Floats  # amplitude
    displacement_mm: Floats  # the newest `los_mm`
    coherence: Floats
    detectable_step_mm: Floats  # the smallest, shared with neighbours, that one pass would raise
    behaviour: Ints  # position in BEHAVIOURS; of the latest change
    change_scene: Ints  # the first that shows the change; -1 if steady
    change_size: Floats  # mm, mm/yr or mm/yr², by behaviour
    change_size_std: Floats
    correction: Floats  # (points, len(TERMS)): los_mm = measured_mm + correction · terms


@dataclass(frozen=True)
class Measurements:
    """Values of the series, one array entry each."""

    point: Ints  # position in `Points`
    scene: Ints
    measured_mm: Floats
    std_mm: Floats
    decided_by: Ints  # position in DECIDED_BY

    @property
    def ambiguous(self) -> Mask:
        return np.asarray(self.decided_by == DECIDED_BY.index("nothing"))


@dataclass(frozen=True)
class Revisions:
    """Points whose stored values no longer hold, from a scene onward."""

    point: Ints
    first_scene: Ints


@dataclass(frozen=True)
class Event:
    """A change that neighbouring points share."""

    key: int  # lasts as long as the track's history is not replayed
    kind: AlertKind
    state: AlertState
    onset: datetime  # the first pass that shows it
    raised: datetime
    lon: float  # where it is strongest
    lat: float
    size_mm: float  # the largest motion since onset, signed; NaN for a loss of scatterers
    points: Ints  # positions in `Points`
    size_std_mm: float = np.nan
    alternatives_mm: tuple[float, ...] = ()  # other sizes, likeliest first, while it is ambiguous


@dataclass(frozen=True)
class Update:
    """All that one new scene changes. `revisions` are deleted before `measurements` are added."""

    scenes: Sequence[SceneReport]  # the new one; at the first solution, all so far
    points: Points
    revisions: Revisions
    measurements: Measurements
    events: Sequence[Event]  # those that are open, or closed with this scene
    # False if no sensor values, whatever they were, could have changed the state or the series.
    heeds_sensors: bool = False
