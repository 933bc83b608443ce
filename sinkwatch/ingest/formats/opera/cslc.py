"""The metadata of one CSLC-S1 file."""

from pathlib import Path

import numpy as np

from sinkwatch.ingest.files.hdf5 import Hdf5, open_hdf5
from sinkwatch.ingest.formats.tiled.product import (
    MapGrid,
    Product,
    check_flattened,
    pick_polarisation,
    read_map_grid,
)
from sinkwatch.ingest.orbits import Orbit

_PROCESSING = "/metadata/processing_information"


def open_cslc(path: Path, polarisation: str | None) -> Product:
    with open_hdf5(path) as file:
        polarisation = pick_polarisation(file, "/data", polarisation, ("VV", "HH"))
        kinds = ("ellipsoidal", "topographic")
        check_flattened(file, *(f"{_PROCESSING}/parameters/{k}_flattening_applied" for k in kinds))
        return Product(
            path=path,
            tile=f"burst {file.text('/identification/burst_id').upper().replace('_', '-')}",
            time=file.time("/identification/zero_doppler_start_time"),
            direction=file.text("/identification/orbit_pass_direction").lower(),
            polarisation=polarisation,
            wavelength_m=file.number(f"{_PROCESSING}/input_burst_metadata/wavelength"),
            orbit=_orbit(file),
            grid=map_grid(file),
            image=f"/data/{polarisation}",
        )


def map_grid(file: Hdf5) -> MapGrid:
    return read_map_grid(file, "/data/x_coordinates", "/data/y_coordinates", "/data/projection")


def _orbit(file: Hdf5) -> Orbit:
    position, velocity = (
        np.stack([file.array(f"/metadata/orbit/{kind}_{axis}") for axis in "xyz"], axis=-1)
        for kind in ("position", "velocity")
    )
    epoch = file.time("/metadata/orbit/reference_epoch")
    return Orbit(epoch, file.array("/metadata/orbit/time"), position, velocity)
