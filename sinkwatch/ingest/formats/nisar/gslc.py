"""The names and metadata of GSLC files. Frequency A is read: B is the narrow side band."""

import re
from pathlib import Path

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.hdf5 import Hdf5, as_text, as_time, open_hdf5
from sinkwatch.ingest.formats.base import children
from sinkwatch.ingest.formats.tiled.passes import Named, name_time
from sinkwatch.ingest.formats.tiled.product import (
    Product,
    check_flattened,
    pick_polarisation,
    read_map_grid,
)
from sinkwatch.ingest.orbits import SPEED_OF_LIGHT_M_S, Orbit

_NAME = re.compile(
    r"NISAR_(?P<band>[LS])2_[A-Z]{2}_GSLC_\d{3}_(?P<track>\d{3})_[AD]_(?P<frame>\d{3})_"
    r"(?P<bandwidth>\d\d)\d\d_(?P<mode>[A-Z]{4})_[A-Z]_(?P<time>\d{8}T\d{6})_\d{8}T\d{6}_"
    r"(?P<stage>[A-Z])(?P<release>\d{5})_[A-Z]_[A-Z]_[A-Z]_(?P<counter>\d{3}).*\.h5",
    re.IGNORECASE,
)


def find_gslcs(folder: Path) -> list[Named]:
    matches = ((path, _NAME.fullmatch(path.name)) for path in children(folder))
    return [
        Named(
            path,
            time,
            (int(match["track"]),),
            f"{_tile(match)} {match['mode']}",
            (int(match["release"]), int(match["counter"])),
        )
        for path, match in matches
        if match and (time := name_time(match["time"]))
    ]


def is_beta(path: Path) -> bool:
    return _parsed(path)["stage"].upper() == "X"


def open_gslc(path: Path, polarisation: str | None) -> Product:
    name = _parsed(path)
    root = f"/science/{name['band'].upper()}SAR"
    grids, flags = f"{root}/GSLC/grids/frequencyA", f"{root}/GSLC/metadata/processingInformation"
    with open_hdf5(path) as file:
        polarisation = pick_polarisation(file, grids, polarisation, ("HH", "VV", "RH", "LH"))
        kinds = ("ellipsoidal", "topographic")
        check_flattened(file, *(f"{flags}/parameters/{kind}FlatteningApplied" for kind in kinds))
        if not (frequency_hz := file.number(f"{grids}/centerFrequency")) > 0:
            raise RefusedFileError(path, f"has no frequency in {grids}/centerFrequency")
        axes = (f"{grids}/{part}" for part in ("xCoordinates", "yCoordinates", "projection"))
        return Product(
            path=path,
            tile=_tile(name),
            time=file.time(f"{root}/identification/zeroDopplerStartTime"),
            direction=file.text(f"{root}/identification/orbitPassDirection").lower(),
            polarisation=polarisation,
            wavelength_m=SPEED_OF_LIGHT_M_S / frequency_hz,
            orbit=read_orbit(file, f"{root}/GSLC/metadata/orbit"),
            grid=read_map_grid(file, *axes),
            image=f"{grids}/{polarisation}",
            # The beta products' mask is misaligned with their image.
            mask=f"{grids}/mask" if file.has(f"{grids}/mask") and not is_beta(path) else None,
        )


def read_orbit(file: Hdf5, group: str) -> Orbit:
    units = as_text(file.dataset(f"{group}/time").attrs.get("units", ""))
    if not units.startswith("seconds since"):
        raise RefusedFileError(file.path, f"does not say from when {group}/time counts")
    vectors = (file.array(f"{group}/{part}") for part in ("time", "position", "velocity"))
    return Orbit(as_time(units.removeprefix("seconds since")), *vectors)


def _parsed(path: Path) -> re.Match[str]:
    if not (match := _NAME.fullmatch(path.name)):
        raise RefusedFileError(path, "is not named as a NISAR GSLC")
    return match


def _tile(name: re.Match[str]) -> str:
    """Each bandwidth has its own wavelength and pixels."""
    return f"frame {name['frame']} at {name['bandwidth']} MHz in {name['band'].upper()} band"
