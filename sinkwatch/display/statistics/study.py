"""Reads what a track's statistics need, each thing once and only when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.assessed.series import (
    Pass,
    Places,
    read_places,
    read_usable_passes,
    read_values,
)
from sinkwatch.db.browse.layers import Layer, known, read_motion
from sinkwatch.db.browse.site import Track
from sinkwatch.db.estimates.read import of_points
from sinkwatch.display.address import Address
from sinkwatch.display.frame import Frame
from sinkwatch.display.layers import Layers, Sheet, sheet_of
from sinkwatch.display.period import Period
from sinkwatch.statistics.surface import Surface, SurfaceKind, fit_surface
from sinkwatch.statistics.trends import Trends, fit_trends
from sinkwatch.values import YEAR_S, Floats, Ints

# Series are read for this many points at most. A spread is then good to about 1 %.
SAMPLE_POINTS = 5000


@dataclass(frozen=True)
class Sample:
    places: Places
    among: int  # points that it was drawn from
    coherence: Floats
    trends: Trends


@dataclass(frozen=True)
class Study:
    """One track over some time, with or without its regional surface."""

    connection: Connection
    layers: Layers
    track: Track
    window: Period
    removed: SurfaceKind | None = None

    @cached_property
    def record(self) -> list[Pass]:
        """All the passes that gave values."""
        return read_usable_passes(self.connection, self.track.name)

    @cached_property
    def passes(self) -> list[Pass]:
        return [one for one in self.record if self.window.holds(one.time)]

    @property
    def is_whole(self) -> bool:
        return len(self.passes) == len(self.record)

    @cached_property
    def years(self) -> Floats:
        return np.array([one.time.timestamp() / YEAR_S for one in self.passes])

    @cached_property
    def places(self) -> Places:
        """Before the newest pass, points that have been lost since count too."""
        places = read_places(self.connection, self.track.name)
        return places.part(places.active | (self.passes[-1:] != self.record[-1:]))

    @cached_property
    def frame(self) -> Frame:
        """At the middle of its points, of which it must have some."""
        box = self.stored.extent
        assert box is not None
        return Frame((box.west + box.east) / 2, (box.south + box.north) / 2)

    @cached_property
    def sample(self) -> Sample:
        return self.layers.kept(self.track, ("sample", self.window), self._read_sample)

    @cached_property
    def velocities(self) -> Sheet:
        """Every point's own estimate; for a part of the record, the trends of the sample."""
        if self.is_whole:
            return self.stored
        places, velocity = self.sample.places, self.sample.trends.velocity_mm_yr
        return sheet_of(
            known(Layer(places.point, places.lon, places.lat, self.sample.coherence, velocity))
        )

    @cached_property
    def surfaces(self) -> dict[SurfaceKind, Surface]:
        """Empty with too few points."""
        layer, kinds = self.velocities.layer, tuple[SurfaceKind, ...](("plane", "bilinear"))
        place_m = self.frame.metres(layer.lon, layer.lat)
        return {k: fit for k in kinds if (fit := fit_surface(place_m, layer.value, k))}

    def shown(self, sheet: Sheet, years: float = 1) -> Sheet:
        """Velocities, or the motion of so many years, less the surface if that is removed."""
        if self.removed is None or self.removed not in self.surfaces:
            return sheet
        layer = sheet.layer
        regional = self.surfaces[self.removed].at(self.frame.metres(layer.lon, layer.lat))
        return sheet_of(replace(layer, value=layer.value - years * regional))

    def motion(self, first: int, last: int) -> Sheet:
        """Between two of its passes, of every point that has both values."""
        ends = self.passes[first], self.passes[last]
        return self.layers.kept(
            self.track,
            ("motion", ends[0].time, ends[1].time),
            lambda: sheet_of(read_motion(self.connection, self.track.name, *ends, lost_too=True)),
        )

    def series_mm(self, points: Ints) -> Floats:
        """(points, passes), without ambiguous values."""
        order = np.argsort(points)
        values = read_values(self.connection, points[order], self.passes)
        return values.unambiguous_mm[np.argsort(order)]

    def trends_of(self, points: Ints) -> Trends:
        temperature_c = np.array([one.temperature_c for one in self.passes], float)
        return fit_trends(self.years, self.series_mm(points), temperature_c)

    @cached_property
    def stored(self) -> Sheet:
        """The velocities of the whole record."""
        return self.layers.sheet(self.connection, self.track, self.record, Address())

    def _read_sample(self) -> Sample:
        places = sampled(self.places)
        coherence = of_points(self.connection, places.point, ["coherence"])["coherence"]
        return Sample(places, len(self.places.point), coherence, self.trends_of(places.point))


def sampled(places: Places) -> Places:
    """Chosen by a hash of their ids, so mostly the same ones from one scene to the next."""
    if len(places.point) <= SAMPLE_POINTS:
        return places
    # Knuth's multiplier, which spreads any run of numbers evenly.
    scrambled = places.point.astype(np.uint32) * np.uint32(2654435761)
    return places.part(scrambled < np.partition(scrambled, SAMPLE_POINTS)[SAMPLE_POINTS])


def studies_of(
    connection: Connection,
    layers: Layers,
    tracks: Sequence[Track],
    window: Period,
    removed: SurfaceKind | None,
) -> list[Study]:
    """Of the tracks that have points, and passes in the window."""
    every = (Study(connection, layers, one, window, removed) for one in tracks if one.has_points)
    return [study for study in every if study.passes and study.stored.extent]
