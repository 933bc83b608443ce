"""One instance of a scenario: what the radar delivers, and the truth behind it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
from pyproj import Proj

from sinkwatch.simulation import files, imaging, survey
from sinkwatch.simulation.city import build_city, is_town
from sinkwatch.simulation.grid import Grid
from sinkwatch.simulation.motions import DAYS_PER_YEAR, Motion, Sideways
from sinkwatch.simulation.scenario import Scenario
from sinkwatch.values import Acquisition, Complexes, Floats, Geometry, Ints, SensorValues, Stack

GROUND_HEIGHT_M = 12.0
EXPANSION_MM_PER_M_K = 0.010  # concrete and steel
WARMEST_DAY = 205
SNOW_SHARE = 0.7  # of scatterers whose phase a snow scene scrambles
OPEN_GROUND_CLUTTER = 0.5  # water and grass are darker than town
GAIN = 100.0
GAIN_SPREAD_DB = 2.0  # calibration differs by up to this much between scenes


@dataclass(frozen=True)
class Truth:
    """One array entry per scatterer. Motion is in the line of sight, from the first scene."""

    lon: Floats
    lat: Floats
    east_m: Floats
    north_m: Floats
    dem_error_m: Floats
    velocity_mm_yr: Floats  # of the steady motions alone
    thermal_mm_k: Floats
    events_mm: Floats  # (events, scatterers, scenes)
    series_mm: Floats  # (scatterers, scenes): steady, thermal and events together
    row: Ints  # the pixel nearest to where it is imaged
    col: Ints
    clarity: Floats  # its power over all else in that pixel; 0 if another dominates it
    first_scene: Ints
    last_scene: Ints


class World:
    """The same scenario and seed give the same images, in whatever order they are asked for."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario, self.radar, self.seed = scenario, scenario.radar, seed
        self.grid = Grid(self.radar, scenario.size_m)
        self.shape = self.grid.shape
        self._proj = Proj(proj="aeqd", lon_0=scenario.origin[0], lat_0=scenario.origin[1])
        self._incidence_rad = np.radians(self.radar.incidence_deg)

        # Separate streams, so that a longer scenario starts as the shorter one does.
        city, orbits, weather = np.random.default_rng(seed).spawn(3)
        times = scenario.times
        began = scenario.began or times[0]
        self.years = np.array([(t - began) / timedelta(days=DAYS_PER_YEAR) for t in times])
        orbit_m = orbits.normal(0, self.radar.bperp_sigma_m, len(times))
        self.bperp_m = np.round(orbit_m - orbit_m[0], 2)
        day = np.array([t.timetuple().tm_yday for t in times])
        self._summer = np.cos(2 * np.pi * (day - WARMEST_DAY) / DAYS_PER_YEAR)
        self.temperature_c = np.round(14 + 9 * self._summer + weather.normal(0, 2.5, len(day)), 1)

        self._scatterers = build_city(scenario, self.grid, city)
        self._response = imaging.Response(self._scatterers, self.shape)
        town = is_town(*self.grid.ground_of_pixels(), scenario.size_m)
        self._clutter_level = np.where(town, 1, OPEN_GROUND_CLUTTER)
        self._kept: dict[int, Complexes] = {}
        self._rounds: dict[int, survey.Round] = {}
        self.owners = self._response.owners(self._scatterers.amplitude)
        self.truth = self._truth()

    def lon_lat(self, east_m: Floats, north_m: Floats) -> tuple[Floats, Floats]:
        lon, lat = self._proj(east_m, north_m, inverse=True)
        return lon, lat

    def east_north(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east_m, north_m = self._proj(lon, lat)
        return east_m, north_m

    def geometry(self) -> Geometry:
        lon, lat = self.lon_lat(*self.grid.ground_of_pixels())
        return Geometry(
            first_row=0,
            first_col=0,
            lon=lon,
            lat=lat,
            height_m=np.full(self.shape, GROUND_HEIGHT_M),
            incidence_deg=np.full(self.shape, self.radar.incidence_deg),
            heading_deg=np.full(self.shape, self.radar.heading_deg),
            slant_range_m=np.full(self.shape, self.radar.slant_range_m),
            inside=np.ones(self.shape, bool),
            wavelength_m=self.radar.wavelength_m,
            multilooked=False,
        )

    def acquisition(self, scene: int) -> Acquisition:
        scenario = self.scenario
        return Acquisition(
            scenario.times[scene],
            float(self.bperp_m[scene]) if scenario.baselines_known else None,
            float(self.temperature_c[scene]) if scenario.temperature_known else None,
        )

    def image(self, scene: int) -> Complexes:
        """The scene as delivered, with a gain of its own."""
        gain_db = np.random.default_rng([self.seed, scene, 2]).uniform(-1, 1) * GAIN_SPREAD_DB
        return (GAIN * 10 ** (gain_db / 20) * self._calibrated(scene)).astype(np.complex64)

    def stack(self, scenes: int | None = None) -> Stack:
        """The first `scenes` scenes (or all) in memory, read-only, with clutter of power 1."""
        acquisitions = [self.acquisition(scene) for scene in range(len(self.years))]
        return _MemoryStack(acquisitions[:scenes], self._kept_image)

    def tunnel_axes(self) -> tuple[Floats, ...]:
        """The declared axes, each (vertices, 2) of lon and lat, as `Track.tunnels` takes them."""
        axes_m = (np.array(tunnel.axis, float) for tunnel in self.scenario.tunnels)
        return tuple(np.column_stack(self.lon_lat(*axis_m.T)) for axis_m in axes_m)

    def sensor_values(self, scenes: int | None = None) -> SensorValues:
        """At each of the first `scenes` scenes (or all), the last reading since the one before."""
        scenario, count = self.scenario, len(self.years[:scenes])
        lon, lat = self.lon_lat(*survey.sensor_places_m(scenario))
        up_mm, east_mm, north_mm = np.full((3, len(scenario.sensors), count), np.nan)
        for scene in range(count):
            if scenario.sensors and (numbers := survey.rounds_for(scenario, scene)):
                up_mm[:, scene] = self._round(numbers[-1]).up_mm
        return SensorValues(list(scenario.sensors), lon, lat, up_mm, east_mm, north_mm)

    def write_site(self, folder: Path) -> None:
        """Write `site.toml`, the geometry, the tunnels' axes and empty inboxes."""
        files.write_site(folder, self.scenario, self.geometry(), self.tunnel_axes())

    def add_track(self, folder: Path) -> None:
        """Add this view to the site that another view of the city has written."""
        files.add_track(folder, self.scenario.track, self.geometry())

    def deliver(self, folder: Path, scene: int) -> Path:
        """Put one scene in the inbox of the site in `folder`, and return its image's path.

        The sensors' readings since the previous scene arrive first, as they would in the field.
        """
        scenario = self.scenario
        if scenario.sensors and (numbers := survey.rounds_for(scenario, scene)):
            lon, lat = self.lon_lat(*survey.sensor_places_m(scenario))
            sensors = list(zip(scenario.sensors, lon.tolist(), lat.tolist(), strict=True))
            files.write_readings(folder, scenario.times[scene], sensors, map(self._round, numbers))
        return files.write_scene(folder, self.acquisition(scene), self.image(scene), scenario.track)

    def _round(self, number: int) -> survey.Round:
        if number not in self._rounds:
            self._rounds[number] = survey.read_round(self.scenario, self.seed, number)
        return self._rounds[number]

    def _kept_image(self, scene: int) -> Complexes:
        if scene not in self._kept:
            self._kept[scene] = self._calibrated(scene)
            self._kept[scene].setflags(write=False)
        return self._kept[scene]

    def _calibrated(self, scene: int) -> Complexes:
        rng = np.random.default_rng([self.seed, scene, 1])
        radar, scatterers, count = self.radar, self._scatterers, len(self._scatterers)
        height_mm_per_m = (
            1e3 * self.bperp_m[scene] / (radar.slant_range_m * np.sin(self._incidence_rad))
        )
        path_mm = (
            self.truth.series_mm[:, scene]
            + height_mm_per_m * scatterers.height_m
            + imaging.atmosphere_mm(scatterers, self.scenario.size_m, self._summer[scene], rng)
        )
        phase = 4e-3 * np.pi / radar.wavelength_m * path_mm + rng.uniform(-np.pi, np.pi)
        phase += scatterers.phase_rad + rng.normal(size=count) * scatterers.jitter_rad
        if scene in self.scenario.snow:
            phase += rng.uniform(-np.pi, np.pi, count) * (rng.random(count) < SNOW_SHARE)
        echo = scatterers.amplitude * np.exp(1j * phase + rng.normal(0, 0.05, count))
        points = self._response.image(echo * scatterers.present(scene))
        image = points + imaging.clutter(self.shape, rng) * self._clutter_level
        return np.asarray(image, np.complex64)

    def _los_mm(self, motion: Motion, years: float) -> Floats:
        at = self._scatterers.east_m, self._scatterers.north_m, years
        los_mm = motion(*at) * float(np.cos(self._incidence_rad))
        if isinstance(motion, Sideways):
            away = np.radians(self.radar.heading_deg + 90)  # the bearing in which the radar looks
            away_mm = motion.east(*at) * np.sin(away) + motion.north(*at) * np.cos(away)
            los_mm = los_mm - away_mm * np.sin(self._incidence_rad)
        return los_mm

    def _truth(self) -> Truth:
        scatterers, count = self._scatterers, len(self._scatterers)
        velocity_mm_yr = np.zeros(count)
        for motion in self.scenario.steady:
            velocity_mm_yr += self._los_mm(motion, 1.0)
        events_mm = np.zeros((len(self.scenario.events), count, len(self.years)))
        for event, motion in enumerate(self.scenario.events):
            events_mm[event] = np.column_stack([self._los_mm(motion, t) for t in self.years])
        thermal_mm_k = scatterers.height_m * EXPANSION_MM_PER_M_K * np.cos(self._incidence_rad)
        series_mm = (
            np.outer(velocity_mm_yr, self.years - self.years[0])
            + np.outer(thermal_mm_k, self.temperature_c - self.temperature_c[0])
            + events_mm.sum(axis=0)
        )
        row, col = np.rint(scatterers.row).astype(int), np.rint(scatterers.col).astype(int)
        owns_pixel = self.owners.scatterer[row, col] == np.arange(count)
        lon, lat = self.lon_lat(scatterers.east_m, scatterers.north_m)
        return Truth(
            lon=lon,
            lat=lat,
            east_m=scatterers.east_m,
            north_m=scatterers.north_m,
            dem_error_m=scatterers.height_m,
            velocity_mm_yr=velocity_mm_yr,
            thermal_mm_k=thermal_mm_k,
            events_mm=events_mm,
            series_mm=series_mm,
            row=row,
            col=col,
            clarity=self.owners.clarity[row, col] * owns_pixel,
            first_scene=scatterers.first_scene,
            last_scene=scatterers.last_scene,
        )


@dataclass(frozen=True)
class _MemoryStack:
    acquisitions: Sequence[Acquisition]
    image: Callable[[int], Complexes]

    def read(self, scene: int) -> Complexes:
        if not 0 <= scene < len(self.acquisitions):
            raise IndexError(f"scene {scene} is not among the {len(self.acquisitions)} so far")
        return self.image(scene)
