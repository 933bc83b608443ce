"""Fill a database with the simulator's truth, as the daemon would with its estimates."""

from dataclasses import replace

import numpy as np

from sinkwatch.db import alerts, results, tracks
from sinkwatch.simulation import World
from sinkwatch.simulation.scenarios import DEMO
from sinkwatch.values import DECIDED_BY, TERMS, Measurements, Points, Revisions, SceneReport, Update

TOWN = replace(DEMO, size_m=700)
MIN_SCENES = 15
STD_MM = 0.8
CLEAR = 4
MOVED_MM = 4


class SeededTrack:
    """The clear scatterers of a simulated town. Values under the tunnel's deepest part are
    ambiguous in the last scene of the scenario, and the first point is lost."""

    def __init__(self, engine, name="main", scenario=TOWN, seed=1):
        self.engine, self.name, self.world = engine, name, World(scenario, seed)
        truth = self.world.truth
        self.which = np.flatnonzero(truth.clarity > CLEAR)
        self.lon, self.lat = truth.lon[self.which], truth.lat[self.which]
        self.event_mm = truth.events_mm.sum(axis=0)[self.which]
        noise_mm = np.random.default_rng(seed).normal(0, STD_MM, self.event_mm.shape)
        self.series_mm = truth.series_mm[self.which] + noise_mm
        self.ambiguous = np.zeros(self.series_mm.shape, bool)
        self.ambiguous[:, -1] = self.event_mm[:, -1] < -2 * MOVED_MM
        self.scenes = self.measured = 0
        self.ids = self.points = None
        with engine.begin() as connection:
            tracks.name_site(connection, scenario.name)
            settings = tracks.TrackSettings(name, scenario.radar.wavelength_m, "", MIN_SCENES)
            tracks.save_track(connection, settings)

    def advance(self, scenes):
        """Store the first `scenes` scenes, and results if those are enough."""
        with self.engine.begin() as connection:
            for scene in range(self.scenes, scenes):
                stored = tracks.Scene(self.world.acquisition(scene), f"{scene}.tif")
                tracks.save_scene(connection, self.name, stored)
            self.scenes = scenes
            if scenes >= MIN_SCENES:
                self.points = self._points()
                self.ids = results.store_update(connection, self.name, self._update())
                self.measured = scenes
            tracks.set_checkpoint(connection, self.name, None, scenes)
        return self

    @property
    def moved(self):
        return np.flatnonzero(self.event_mm[:, self.scenes - 1] < -MOVED_MM)

    @property
    def strongest(self):
        return np.argmin(self.event_mm[:, self.scenes - 1])

    def alert(self, **changes):
        """The alert that the tunnel deserves by now."""
        times = self.world.scenario.times
        onset = times[np.argmax(self.event_mm.min(axis=0) < -MOVED_MM)]
        alert = alerts.Alert(
            track=self.name,
            event_key=1,
            kind="step",
            state="confirmed",
            level="amber",
            onset=onset,
            raised=onset,
            updated=times[self.scenes - 1],
            lon=self.lon[self.strongest],
            lat=self.lat[self.strongest],
            size_mm=self.event_mm[self.strongest, self.scenes - 1],
            points=tuple(self.ids[self.moved]),
        )
        return replace(alert, **changes)

    def add_alert(self, **changes):
        with self.engine.begin() as connection:
            return alerts.add_alert(connection, self.alert(**changes))

    def _points(self):
        truth, which, count = self.world.truth, self.which, len(self.which)
        so_far = self.series_mm[:, : self.scenes]
        return Points(
            row=truth.row[which],
            col=truth.col[which],
            generation=np.zeros(count, int),
            active=np.arange(count) > 0,
            lon=self.lon,
            lat=self.lat,
            height_m=truth.dem_error_m[which] + 12,
            incidence_deg=np.full(count, self.world.radar.incidence_deg),
            heading_deg=np.full(count, 190.0),
            dem_error_m=truth.dem_error_m[which],
            dem_error_std_m=np.full(count, 1.5),
            velocity_mm_yr=np.polyfit(self.world.years[: self.scenes], so_far.T, 1)[0],
            velocity_std_mm_yr=np.full(count, 0.4),
            thermal_mm_k=truth.thermal_mm_k[which],
            annual_mm=np.full(count, np.nan),
            displacement_mm=so_far[:, -1],
            coherence=1 - 0.5 / truth.clarity[which],
            detectable_step_mm=np.full(count, 4.0),
            behaviour=np.zeros(count, int),
            change_scene=np.full(count, -1),
            change_size=np.full(count, np.nan),
            change_size_std=np.full(count, np.nan),
            correction=np.zeros((count, len(TERMS))),
        )

    def _update(self):
        new = np.arange(self.measured, self.scenes)
        point, scene = (a.ravel() for a in np.meshgrid(np.arange(len(self.which)), new))
        times, nothing = self.world.scenario.times, np.zeros(0, int)
        return Update(
            scenes=[SceneReport(s, times[s], np.zeros(len(TERMS)), 0.9, 1, 1.5) for s in new],
            points=self.points,
            revisions=Revisions(nothing, nothing),
            measurements=Measurements(
                point,
                scene,
                self.series_mm[point, scene],
                np.full(len(point), STD_MM),
                self.ambiguous[point, scene] * DECIDED_BY.index("nothing"),
            ),
            events=[],
        )
