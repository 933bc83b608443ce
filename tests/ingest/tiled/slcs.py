"""Writes a town into geocoded products, seen from the orbit of a real OPERA granule."""

import shutil
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
from pyproj import Transformer

from tests.ingest.tiled.truth import LIGHT_M_S, Flight, Town, ecef, pulse

HAWAII = Town.build(-155.79, 19.41, 0.003, 0.003, 150)
# On the other side of the same orbit.
TO_THE_LEFT = Town.build(-145.5, 17.6, 0.003, 0.003, 150)


def _replace(file, name, value, **options):
    if name in file:
        del file[name]
    return file.create_dataset(name, data=value, **options)


@dataclass
class Granule:
    real_data: Path
    town: Town = HAWAII
    epsg: int = 32605
    cycles: int = 0
    aside_m: tuple = (0, 0, 0)
    up_mm: float = 0.0
    rows: slice = field(default_factory=lambda: slice(None))  # of the town's window
    turn_rad: float = 0.0

    def __post_init__(self):
        self.real = next((self.real_data / "formats" / "opera-cslc").iterdir())
        with h5py.File(self.real) as file:
            orbit = {name: values[()] for name, values in file["metadata/orbit"].items()}
        self.time_s = orbit["time"]
        self.position, self.velocity = (
            np.column_stack([orbit[f"{kind}_{axis}"] for axis in "xyz"])
            for kind in ("position", "velocity")
        )
        self.position += self.aside_m
        self.flight = Flight(self.time_s, self.position)
        later = timedelta(days=12 * self.cycles)
        self.epoch = datetime.fromisoformat(orbit["reference_epoch"].decode()) + later
        self.start = self.epoch + timedelta(days=2)
        self._to_map = Transformer.from_crs(4326, self.epsg, always_xy=True)
        west, south, east, north = self._to_map.transform_bounds(*self.town.box)
        self.x = np.arange(west // 10 * 10 - 100, east + 100, 5) + 2.5
        self.y = (np.arange(north // 10 * 10 + 100, south - 100, -10) + 5)[self.rows]

    def ground(self):
        lon, lat = self._to_map.transform(*np.meshgrid(self.x, self.y), direction="INVERSE")
        return lon, lat, self.town.ground_m(lon, lat)

    def pixels(self, wavelength_m):
        """Each is the echo at its ground's time and range, with that range's phase taken out."""
        time_s, range_m = self.flight.closest(ecef(*self.ground()))
        pixels = np.random.default_rng(self.cycles).normal(0, 8, (*time_s.shape, 2)) @ (1, 1j)
        targets = zip(
            *self.flight.closest(self.town.points(self.up_mm)), self.town.echo, strict=True
        )
        for at_s, at_m, echo in targets:
            near = (np.abs(time_s - at_s) < 0.01) & (np.abs(range_m - at_m) < 12)
            nearer_m = range_m[near] - at_m
            response = pulse(time_s[near] - at_s, 313) * pulse(nearer_m, 1 / 3.1)
            pixels[near] += echo * response * np.exp(4j * np.pi * nearer_m / wavelength_m)
        return (pixels * np.exp(1j * self.turn_rad)).astype(np.complex64)

    def write_opera(self, inbox, burst=185683, made="20240504T181714", full_size=False):
        name = f"T087-{burst}-IW2_{self.start:%Y%m%dT%H%M%S}Z_{made}Z_S1A_VV_v1.1"
        path = inbox / f"OPERA_L2_CSLC-S1_{name}.h5"
        shutil.copyfile(self.real, path)
        with h5py.File(path, "r+") as file:
            pixels = self.pixels(
                file["metadata/processing_information/input_burst_metadata/wavelength"][()]
            )
            if full_size:
                row = np.flatnonzero(file["data/y_coordinates"][()] == self.y[0])[0]
                col = np.flatnonzero(file["data/x_coordinates"][()] == self.x[0])[0]
                empty = {"dtype": np.complex64, "fillvalue": np.complex64(np.nan)}
                image = _replace(
                    file, "data/VV", None, shape=file["data/VV"].shape, chunks=(128, 128), **empty
                )
                image[row : row + self.y.size, col : col + self.x.size] = pixels
            else:
                _replace(file, "data/VV", pixels)
                self._write_axes(file)
            for axis, values in zip("xyz", self.position.T, strict=True):
                _replace(file, f"metadata/orbit/position_{axis}", values)
            for key, text in {
                "metadata/orbit/reference_epoch": self.epoch,
                "identification/zero_doppler_start_time": self.start,
                "identification/burst_id": f"t087_{burst}_iw2",
            }.items():
                _replace(file, key, np.bytes_(str(text)))
        return path

    def write_static(self, inbox, shadow):
        lon, lat, height_m = self.ground()
        points = ecef(lon, lat, height_m)
        sight = self.flight.at(self.flight.closest(points)[0]) - points
        path = inbox / "OPERA_L2_CSLC-S1-STATIC_T087-185683-IW2_20140403_S1A_v1.0.h5"
        with h5py.File(path, "w") as file:
            self._write_axes(file)
            for name, step in (("east", (1e-5, 0)), ("north", (0, 1e-5))):
                along = ecef(lon + step[0], lat + step[1], height_m) - points
                lengths = np.linalg.norm(sight, axis=-1) * np.linalg.norm(along, axis=-1)
                file[f"data/los_{name}"] = ((sight * along).sum(-1) / lengths).astype(np.float32)
            file["data/layover_shadow_mask"] = shadow(lon, lat).astype(np.int8)
        return path

    def write_nisar(self, inbox, complex32=True, frequency_hz=1.239e9):
        """In the layout of isce3's specification."""
        times = "_".join([f"{self.start:%Y%m%dT%H%M%S}"] * 2)
        path = inbox / f"NISAR_L2_PR_GSLC_002_151_D_011_4005_DHDH_A_{times}_P05023_N_F_J_001.h5"
        pixels = self.pixels(LIGHT_M_S / frequency_hz)
        if complex32:
            pixels = np.rec.fromarrays([pixels.real, pixels.imag], [("r", "f2"), ("i", "f2")])
        mask = np.ones(pixels.shape, np.uint8)
        mask[:, :20] = 0
        with h5py.File(path, "w") as file:
            root = file.create_group("science/LSAR")
            root["identification/zeroDopplerStartTime"] = np.bytes_(f"{self.start.isoformat()}000")
            root["identification/orbitPassDirection"] = np.bytes_("Descending")
            root["identification/lookDirection"] = np.bytes_("Left")
            root.create_group("GSLC/grids/frequencyA").update(
                HH=pixels,
                mask=mask,
                xCoordinates=self.x,
                yCoordinates=self.y,
                projection=np.uint32(self.epsg),
                centerFrequency=frequency_hz,
            )
            orbit = root.create_group("GSLC/metadata/orbit")
            orbit.update(time=self.time_s, position=self.position, velocity=self.velocity)
            orbit["time"].attrs["units"] = np.bytes_(f"seconds since {self.epoch.isoformat()}")
        return path

    def _write_axes(self, file):
        _replace(file, "data/x_coordinates", self.x)
        _replace(file, "data/y_coordinates", self.y)
        _replace(file, "data/projection", np.int32(self.epsg))
