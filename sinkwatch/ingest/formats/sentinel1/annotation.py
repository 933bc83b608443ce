"""What a sub-swath's annotation says of its bursts."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial.polynomial import polyval

from sinkwatch.ingest.formats.sentinel1.markup import every, number, text, time
from sinkwatch.ingest.orbits import SPEED_OF_LIGHT_M_S, Orbit
from sinkwatch.values import Floats, Mask

_PRODUCT = "generalAnnotation/productInformation"
_IMAGE = "imageAnnotation/imageInformation"


@dataclass(frozen=True)
class RangePolynomial:
    origin_s: float  # each has its own
    coefficients: tuple[float, ...]

    def at(self, range_m: Floats | float) -> Floats:
        delay_s = 2 * range_m / SPEED_OF_LIGHT_M_S - self.origin_s
        return np.asarray(polyval(delay_s, self.coefficients))


@dataclass(frozen=True)
class Burst:
    swath: str
    repeat_id: int | None  # the same in every cycle; absent before processor 3.40
    start: datetime  # zero-Doppler time of row 0
    row_s: float
    near_m: float
    col_m: float
    rows: int
    cols: int
    valid: tuple[int, int, int, int]  # first and last row, first and last column
    steering_hz_s: float  # the Doppler rate that the antenna's sweep causes
    fm_rate_hz_s: RangePolynomial
    centroid_hz: RangePolynomial

    @property
    def label(self) -> str:
        return f"burst {self.repeat_id or f'at {self.start:%H:%M:%S}'} of {self.swath}"

    def position(self, orbit: Orbit, time_s: Floats, range_m: Floats) -> tuple[Floats, Floats]:
        """Row and column."""
        row = (time_s - orbit.seconds(self.start)) / self.row_s
        return row, (range_m - self.near_m) / self.col_m

    def holds(self, row: Floats, col: Floats) -> Mask:
        top, bottom, left, right = self.valid
        return (row >= top) & (row <= bottom) & (col >= left) & (col <= right)

    def doppler_hz(self, row: Floats, col: Floats) -> Floats:
        rate_hz_s, since_s, centroid_hz = self._sweep(row, col)
        return rate_hz_s * since_s + centroid_hz

    def carrier_rad(self, row: Floats, col: Floats) -> Floats:
        """The TOPS phase, without which the azimuth spectrum is centred on zero."""
        rate_hz_s, since_s, centroid_hz = self._sweep(row, col)
        return np.asarray(np.pi * since_s * (rate_hz_s * since_s + 2 * centroid_hz))

    def _sweep(self, row: Floats, col: Floats) -> tuple[Floats, Floats, Floats]:
        range_m, middle_m = (self.near_m + at * self.col_m for at in (col, self.cols / 2))
        fm_rate, centroid_hz = self.fm_rate_hz_s.at(range_m), self.centroid_hz.at(range_m)
        crossing_s = self.centroid_hz.at(middle_m) / self.fm_rate_hz_s.at(middle_m)
        since_s = (row - self.rows / 2) * self.row_s + centroid_hz / fm_rate - crossing_s
        return fm_rate * self.steering_hz_s / (fm_rate - self.steering_hz_s), since_s, centroid_hz


@dataclass(frozen=True)
class Annotation:
    direction: str  # ascending or descending
    wavelength_m: float
    orbit: Orbit
    bursts: tuple[Burst, ...]
    tie_points: Floats  # (points, 3): longitude, latitude and height above the ellipsoid


def read_annotation(root: Element) -> Annotation:
    """Raises ValueError."""
    vectors = every(root, "generalAnnotation/orbitList/orbit")
    orbit = Orbit.from_times(
        [time(vector, "time") for vector in vectors],
        *(
            [[number(vector, f"{kind}/{axis}") for axis in "xyz"] for vector in vectors]
            for kind in ("position", "velocity")
        ),
    )
    wavelength_m = SPEED_OF_LIGHT_M_S / number(root, f"{_PRODUCT}/radarFrequency")
    elements = every(root, "swathTiming/burstList/burst")
    bursts = [_burst(root, element, orbit, wavelength_m) for element in elements]
    points = every(root, "geolocationGrid/geolocationGridPointList/geolocationGridPoint")
    return Annotation(
        direction=text(root, f"{_PRODUCT}/pass").lower(),
        wavelength_m=wavelength_m,
        orbit=orbit,
        bursts=tuple(bursts),
        tie_points=np.array(
            [[number(p, name) for name in ("longitude", "latitude", "height")] for p in points]
        ),
    )


def _burst(root: Element, element: Element, orbit: Orbit, wavelength_m: float) -> Burst:
    start, row_s = time(element, "azimuthTime"), number(root, f"{_IMAGE}/azimuthTimeInterval")
    rows, cols = (int(text(root, f"swathTiming/{name}PerBurst")) for name in ("lines", "samples"))
    if not (row_s > 0 and rows > 0 and cols > 0):
        raise ValueError("its bursts have no size")
    middle = start + timedelta(seconds=rows / 2 * row_s)
    speed_m_s = float(np.linalg.norm(orbit.velocity(orbit.seconds(middle))))
    steering_rad_s = np.radians(number(root, f"{_PRODUCT}/azimuthSteeringRate"))

    def nearest(records: str, polynomial: str) -> RangePolynomial:
        record = min(every(root, records), key=lambda r: abs(time(r, "azimuthTime") - middle))
        # Early processors wrote each coefficient as an element.
        terms = (record.findtext(polynomial) or "").split() or [
            text(record, f"c{power}") for power in range(3)
        ]
        return RangePolynomial(number(record, "t0"), tuple(map(float, terms)))

    return Burst(
        swath=text(root, "adsHeader/swath").upper(),
        repeat_id=int(element.findtext("burstId") or 0) or None,
        start=start,
        row_s=row_s,
        near_m=number(root, f"{_IMAGE}/slantRangeTime") * SPEED_OF_LIGHT_M_S / 2,
        col_m=SPEED_OF_LIGHT_M_S / 2 / number(root, f"{_PRODUCT}/rangeSamplingRate"),
        rows=rows,
        cols=cols,
        valid=_valid(element),
        steering_hz_s=2 * speed_m_s * steering_rad_s / wavelength_m,
        fm_rate_hz_s=nearest(
            "generalAnnotation/azimuthFmRateList/azimuthFmRate", "azimuthFmRatePolynomial"
        ),
        centroid_hz=nearest("dopplerCentroid/dcEstimateList/dcEstimate", "dataDcPolynomial"),
    )


def _valid(burst: Element) -> tuple[int, int, int, int]:
    first, last = (
        np.array(text(burst, f"{end}ValidSample").split(), int) for end in ("first", "last")
    )
    if first.shape != last.shape:
        raise ValueError("a burst's lists of valid samples differ in length")
    rows = np.flatnonzero(first >= 0)
    if not rows.size:
        return 0, -1, 0, -1
    return int(rows[0]), int(rows[-1]), int(first[rows].max()), int(last[rows].min())
