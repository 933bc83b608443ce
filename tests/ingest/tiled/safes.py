"""Writes a town into Sentinel-1 products under the real annotations of a 12-day pair."""

import copy
import re
import shutil
import warnings
from datetime import date, datetime, timedelta
from functools import cache
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.windows import Window

from tests.ingest.tiled.truth import LIGHT_M_S, Flight, Town, pulse

# Across the seam between the pair's fourth and fifth bursts.
TOWN = Town.build(-9.374, 31.2148, 0.002, 0.011, 400)
_REACH = np.arange(-10, 11)


@cache
def _real(real_data, which):
    safe = sorted((real_data / "formats" / "s1-safe-pair").iterdir())[which]
    annotation = next(safe.glob("annotation/*.xml"))
    return safe, annotation.stem, annotation.read_text()


class Pass:
    """One of the real pair, moved to another day and, by `aside_m`, to another orbit."""

    def __init__(self, real_data, which, cycles=0, aside_m=(0, 0, 0)):
        self.real, stem, text = _real(real_data, which)
        day = date.fromisoformat(self.real.name[17:25])
        self.day = day + timedelta(days=12 * cycles)
        self.name, self.stem = (
            name.replace(f"{day:%Y%m%d}", f"{self.day:%Y%m%d}") for name in (self.real.name, stem)
        )
        self.root = ElementTree.fromstring(text.replace(str(day), str(self.day)))
        self.vectors = self.root.findall(".//orbitList/orbit")
        self.move(aside_m)
        times = [self.seconds(vector.findtext("time")) for vector in self.vectors]
        positions = [[float(axis.text) for axis in v.find("position")] for v in self.vectors]
        self.flight = Flight(times, positions)
        self.bursts = self.root.findall(".//burstList/burst")
        self.rows, self.cols = (int(self.number(f"{n}PerBurst")) for n in ("lines", "samples"))

    def move(self, aside_m):
        """After the start, this falsifies the annotation alone."""
        for vector in self.vectors:
            for axis, step_m in zip(vector.find("position"), aside_m, strict=True):
                axis.text = repr(float(axis.text) + float(step_m))

    def delay(self, seconds):
        for start in (burst.find("azimuthTime") for burst in self.bursts):
            start.text = (
                datetime.fromisoformat(start.text) + timedelta(seconds=seconds)
            ).isoformat()

    def number(self, name):
        return float(self.root.findtext(f".//{name}"))

    def seconds(self, text):
        return (
            datetime.fromisoformat(text) - datetime.fromisoformat(f"{self.day}T06")
        ).total_seconds()

    def images(self, up_mm=0.0, late_rows=0.0):
        """For each burst that sees the town: its index, the first row and column, and pixels."""
        points = TOWN.points(up_mm)
        time_s, range_m = self.flight.closest(points)
        row_s, wavelength_m = (
            self.number("azimuthTimeInterval"),
            LIGHT_M_S / self.number("radarFrequency"),
        )
        delay_s = 2 * range_m / LIGHT_M_S
        near_s = self.number("imageInformation/slantRangeTime")
        col = (delay_s - near_s) * self.number("rangeSamplingRate")
        # The Doppler rates that passing by and steering the beam cause.
        bend = sum(self.flight.range_m(time_s + step, points) - range_m for step in (-1, 1))
        passing = -2 * bend / wavelength_m
        speed_m_s = np.linalg.norm(self.flight.at(time_s, 1), axis=-1)
        steering = 2 * speed_m_s * np.radians(self.number("azimuthSteeringRate")) / wavelength_m
        echo = TOWN.echo * np.exp(-4j * np.pi * range_m / wavelength_m)
        rng = np.random.default_rng(self.day.toordinal())
        for index, burst in enumerate(self.bursts):
            row = (time_s - self.seconds(burst.findtext("azimuthTime"))) / row_s + late_rows
            seen = (row > 12) & (row < self.rows - 12)
            if not seen.any():
                continue
            # The beam is on a target when both give it the same Doppler frequency.
            since_s = (row - self.rows / 2) * row_s
            doppler_hz = passing * steering * since_s / (passing - steering)
            rows, cols = (np.rint(at[seen, None]).astype(int) + _REACH for at in (row, col))
            lag_s = (rows - row[seen, None]) * row_s
            sweep = (passing * steering / (passing - steering))[seen, None]
            along = pulse(lag_s, 313) * np.exp(
                1j * np.pi * lag_s * (2 * doppler_hz[seen, None] + sweep * lag_s)
            )
            across = pulse(cols - col[seen, None], 0.75) * echo[seen, None]
            top, left = max(0, rows.min() - 60), cols.min() - 80
            shape = min(self.rows, rows.max() + 60) - top, cols.max() + 80 - left
            pixels = rng.normal(0, 12, (*shape, 2)) @ (1, 1j)
            at = (rows - top)[:, :, None], (cols - left)[:, None, :]
            np.add.at(pixels, at, along[:, :, None] * across[:, None, :])
            yield index, top, left, pixels

    def write_safe(self, inbox, bursts=range(9), ids=True, **truth):
        safe = inbox / re.sub(r"\w{4}\.SAFE", f"000{bursts[0]}.SAFE", self.name)
        for folder in ("annotation", "measurement"):
            (safe / folder).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self.real / "manifest.safe", safe / "manifest.safe")
        root = copy.deepcopy(self.root)
        listed = root.find(".//burstList")
        listed[:] = [listed[index] for index in bursts]
        for burst in () if ids else listed:
            burst.remove(burst.find("burstId"))
        ElementTree.ElementTree(root).write(safe / "annotation" / f"{self.stem}.xml")
        self._write_image(safe / "measurement" / f"{self.stem}.tiff", bursts, self.images(**truth))
        return safe

    def write_bursts(self, inbox, **truth):
        """As ASF extracts them: an image each, with the whole product's annotations."""
        bundle = ElementTree.fromstring(
            "<burst><metadata><product><swath>IW2</swath><polarisation>VV</polarisation>"
            "<content/></product></metadata></burst>"
        )
        bundle.find(".//content").extend(self.root)
        for image in self.images(**truth):
            burst = self.bursts[image[0]]
            start = re.sub(r"[-:]|\..*", "", burst.findtext("azimuthTime"))
            path = inbox / f"S1_{burst.findtext('burstId')}_IW2_{start}_VV_DAA1-BURST.tiff"
            self._write_image(path, [image[0]], [image])
            ElementTree.ElementTree(bundle).write(path.with_suffix(".xml"))

    def write_orbit_file(self, folder, kind="POE"):
        """With the true path, whatever the annotation says."""
        vectors = ""
        for time_s in range(2190, 2340, 10):
            time = datetime.fromisoformat(f"{self.day}T06") + timedelta(seconds=time_s)
            values = [*self.flight.at(time_s), *self.flight.at(time_s, 1)]
            tags = zip(("X", "Y", "Z", "VX", "VY", "VZ"), values, strict=True)
            state = "".join(f"<{tag}>{value:.6f}</{tag}>" for tag, value in tags)
            vectors += f"<OSV><UTC>UTC={time.isoformat()}</UTC>{state}</OSV>"
        day = f"{self.day:%Y%m%d}"
        path = folder / f"S1A_OPER_AUX_{kind}ORB_OPOD_{day}T120000_V{day}T050000_{day}T080000.EOF"
        body = f"<Data_Block><List_of_OSVs>{vectors}</List_of_OSVs></Data_Block>"
        path.write_text(f"<Earth_Explorer_File>{body}</Earth_Explorer_File>")
        return path

    def _write_image(self, path, bursts, images):
        layout = {"height": len(bursts) * self.rows, "width": self.cols, "count": 1}
        sparse = {"tiled": True, "blockxsize": 512, "blockysize": 512, "sparse_ok": True}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(
                path, "w", "GTiff", dtype="complex_int16", **layout, **sparse
            ) as tiff:
                for index, top, left, pixels in images:
                    if index in bursts:
                        top += bursts.index(index) * self.rows
                        window = Window(left, top, *pixels.shape[::-1])
                        tiff.write(np.round(pixels).astype(np.complex64), 1, window=window)
