"""Satellites, with figures typical of their usual modes over a city."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Radar:
    wavelength_m: float
    incidence_deg: float
    heading_deg: float  # flight direction, clockwise from north; the radar looks right
    slant_range_m: float
    row_m: float
    col_m: float  # on the ground
    bperp_sigma_m: float
    revisit_days: int
    scatterers_per_km2: int  # of town, streets included


SENTINEL1 = Radar(0.05546576, 39.0, 348.0, 870e3, 14.0, 3.7, 60.0, 12, 2000)
SENTINEL1_DESCENDING = replace(
    SENTINEL1, incidence_deg=36.0, heading_deg=192.0, slant_range_m=840e3
)
ENVISAT = Radar(0.05623565, 23.0, 192.0, 850e3, 4.0, 20.0, 350.0, 35, 1200)
TERRASAR_X = Radar(0.0310666, 35.0, 190.0, 615e3, 2.0, 2.4, 120.0, 11, 8000)
ALOS2 = Radar(0.2424525, 36.0, 349.0, 760e3, 3.3, 7.3, 170.0, 14, 2500)
