"""`sinkwatch pair`: methods on two to four images."""

import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Context, Option

from sinkwatch.cli.database import database_of
from sinkwatch.cli.terminal import say
from sinkwatch.errors import UserError

if TYPE_CHECKING:
    from datetime import date

    from sinkwatch.ingest.areas import Box
    from sinkwatch.pair import Scenes, Settings
    from sinkwatch.pair.products import Product

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Map motion, heights or slopes from two to four scenes.",
)


class Unwrapper(StrEnum):
    wls = "wls"
    snaphu = "snaphu"
    none = "none"


class Flattened(StrEnum):
    terrain = "terrain"
    flat_earth = "flat-earth"
    nothing = "nothing"


def _option(metavar: str, words: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=words)


Inputs = Annotated[
    list[str],
    Argument(
        metavar="FOLDER DATE... | FILE...",
        help="A site or a folder of data, then dates; or complex rasters, each with its JSON file.",
    ),
]
Output = Annotated[Path, _option("FILE", "A .tif; a .png is put beside it.", "--output", "-o")]
Track = Annotated[str | None, _option("NAME", "The folder's track, if it has several.")]
Area = Annotated[str | None, _option("W,S,E,N|FILE", "Crop to a box in degrees, or to GeoJSON.")]
Alert = Annotated[int | None, _option("N", "Crop to a site's alert; without dates, take its pair.")]
Geometry = Annotated[Path | None, _option("FILE", "For files: their geometry raster.")]
Wavelength = Annotated[float | None, _option("M", "For files: the radar's wavelength.")]
Removed = Annotated[
    Flattened | None, Option(help="For files: how far they are flattened; by default, terrain.")
]
Coregister = Annotated[bool, Option("--coregister", help="For files: align them to the first.")]
Dem = Annotated[Path | None, _option("FILE", "Remove this DEM's phase, not the geometry's.")]
Geoid = Annotated[float | None, _option("M", "What to add to the DEM's heights.")]
Cell = Annotated[float | None, _option("M", "The map's cells; by default as fine as the result.")]
Bandwidth = Annotated[float | None, _option("MHZ", "In range; by default it is measured.")]
Looks = Annotated[str | None, _option("ROWSxCOLS", "Pixels to average; by default about 32.")]
Goldstein = Annotated[float, _option("ALPHA", "The filter's strength, from 0 (none) to 1.")]
Deramp = Annotated[bool, Option("--deramp", help="Remove a plane of phase, such as an orbit's.")]
Unwrap = Annotated[Unwrapper, Option(help="Weighted least squares, SNAPHU, or not at all.")]
MinCoherence = Annotated[float, _option("C", "Cells below this get no value.")]
Reference = Annotated[
    str | None, _option("LON,LAT[,HEIGHT]", "Ground that stands still; by default the median does.")
]

# The commands share most options, which `_read` and `_settings` take from the context.
# fmt: off


@app.command()
def interferogram(
    context: Context, inputs: Inputs, output: Output,
    track: Track = None, area: Area = None, alert: Alert = None,
    geometry: Geometry = None, wavelength_m: Wavelength = None, removed: Removed = None,
    coregister: Coregister = False, dem: Dem = None, geoid_m: Geoid = None,
    looks: Looks = None, goldstein: Goldstein = 0.5, deramp: Deramp = False,
    unwrap: Unwrap = Unwrapper.wls, min_coherence: MinCoherence = 0.3, reference: Reference = None,
    bandwidth_mhz: Bandwidth = None, cell_m: Cell = None,
) -> None:
    """Phase, coherence and motion between two scenes."""
    from sinkwatch import pair

    settings = _settings(context)
    _write(pair.interferogram(_read(context), settings), output, cell_m)


@app.command()
def dinsar(
    context: Context, inputs: Inputs, output: Output,
    heights: Annotated[
        bool, Option("--heights", help="Give heights from two scenes, and no motion.")
    ] = False,
    track: Track = None, area: Area = None, alert: Alert = None,
    geometry: Geometry = None, wavelength_m: Wavelength = None, removed: Removed = None,
    coregister: Coregister = False, dem: Dem = None, geoid_m: Geoid = None,
    looks: Looks = None, goldstein: Goldstein = 0.5, deramp: Deramp = False,
    unwrap: Unwrap = Unwrapper.wls, min_coherence: MinCoherence = 0.3, reference: Reference = None,
    bandwidth_mhz: Bandwidth = None, cell_m: Cell = None,
) -> None:
    """Motion or heights, by two, three or four passes.

    The last two scenes give the motion, over a DEM or the terrain that the first two measure.
    """
    from sinkwatch import pair

    settings, method = _settings(context), pair.heights if heights else pair.dinsar
    _write(method(_read(context), settings), output, cell_m)


@app.command()
def gradient(
    context: Context, inputs: Inputs, output: Output,
    speed_ratio: Annotated[
        float, _option("A", "The speed in the second pair over that in the first.")
    ] = 1.0,
    track: Track = None, area: Area = None, alert: Alert = None,
    geometry: Geometry = None, wavelength_m: Wavelength = None, removed: Removed = None,
    coregister: Coregister = False, dem: Dem = None, geoid_m: Geoid = None,
    looks: Looks = None, goldstein: Goldstein = 0.5,
    min_coherence: MinCoherence = 0.3, reference: Reference = None,
    bandwidth_mhz: Bandwidth = None, cell_m: Cell = None,
) -> None:
    """Slope and flow, without unwrapping.

    Two scenes give slope. Two pairs, the first two scenes and the last two, also give flow.
    """
    from sinkwatch import pair

    settings = _settings(context)
    _write(pair.gradient(_read(context), settings, speed_ratio=speed_ratio), output, cell_m)


@app.command()
def superres(
    context: Context, inputs: Inputs, output: Output,
    track: Track = None, area: Area = None, alert: Alert = None,
    geometry: Geometry = None, wavelength_m: Wavelength = None, removed: Removed = None,
    coregister: Coregister = False, dem: Dem = None, geoid_m: Geoid = None,
    bandwidth_mhz: Bandwidth = None,
    hamming: Annotated[
        float | None, _option("H", "The range window's coefficient; by default it is measured.")
    ] = None,
    cell_m: Cell = None,
) -> None:
    """An image that is sharper in range, from two scenes."""
    from sinkwatch import pair

    scenes = _read(context)
    _write(pair.superres(scenes, bandwidth_mhz=bandwidth_mhz, hamming=hamming), output, cell_m)


# fmt: on


def _read(context: Context) -> "Scenes":
    from sinkwatch import pair
    from sinkwatch.pair.output.files import output_paths

    given = context.params
    first, *rest = inputs = given["inputs"]
    for written in output_paths(Path(given["output"])):
        for read in filter(None, [*inputs, given["geometry"], given["dem"]]):
            if written.resolve() == Path(read).resolve():
                raise UserError(f"{written} is an input; choose another output")
    shared = {"area": _area(given["area"]), "dem": given["dem"], "geoid_m": given["geoid_m"]}
    if not Path(first).is_dir():
        if not Path(first).exists():
            raise UserError(f"there is no folder or file {first}")
        _refuse(given, ["track", "alert"], "a folder, not for files")
        if given["geometry"] is None or given["wavelength_m"] is None:
            raise UserError("files need --geometry and --wavelength-m")
        shared |= {"removed": str(given["removed"] or "terrain"), "coregister": given["coregister"]}
        return pair.read_files(inputs, given["geometry"], given["wavelength_m"], **shared)
    for_files = ["geometry", "wavelength_m", "removed", "coregister"]
    _refuse(given, for_files, "files; a folder's track has its own settings")
    dates: Sequence[date | str] = rest
    track = given["track"]
    if given["alert"] is not None:
        track, box, passes = _alert(Path(first), given["alert"], track)
        dates, shared["area"] = rest or passes, shared["area"] or box
    if not 2 <= len(dates) <= 4:
        raise UserError(f"name two to four dates after {first}, as in 2023-01-05 2023-01-17")
    return pair.read_track(first, dates, track=track, **shared)


def _refuse(given: dict[str, Any], names: list[str], purpose: str) -> None:
    for name in names:
        if given[name] is not None and given[name] is not False:
            raise UserError(f"--{name.replace('_', '-')} is for {purpose}")


def _alert(folder: Path, alert: int, track: str | None) -> tuple[str, "Box", Sequence["date"]]:
    from sinkwatch.config import load_site
    from sinkwatch.daemon.background.spans import find_alert

    site = load_site(folder)
    with database_of(site) as database, database.engine.connect() as connection:
        return find_alert(connection, alert, track, [one.name for one in site.tracks])


def _area(text: str | None) -> Any:
    if text is None or Path(text).exists() or not re.fullmatch(r"[-+−\d.,;\s\[\]()]+", text):
        return text
    west, south, east, north = box = _numbers(text, [4], "--area", "WEST,SOUTH,EAST,NORTH")
    if west >= east or south >= north:
        raise UserError("--area needs west < east and south < north, as WEST,SOUTH,EAST,NORTH")
    return box


def _settings(context: Context) -> "Settings":
    from sinkwatch.pair import Settings

    given = {k: v for k, v in context.params.items() if k in Settings.__dataclass_fields__}
    if given["looks"] is not None:
        if not (found := re.fullmatch(r"\s*(\d+)\s*[xX×,]\s*(\d+)\s*", given["looks"])):
            raise UserError("--looks must be ROWSxCOLS, as in 3x11")
        given["looks"] = int(found[1]), int(found[2])
    if given["reference"] is not None:
        given["reference"] = _numbers(given["reference"], [2, 3], "--reference", "LON,LAT[,HEIGHT]")
    return Settings(**given)


def _numbers(text: str, counts: list[int], option: str, form: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, re.split(r"[,;\s]+", text.replace("−", "-").strip("[]() "))))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts:
        raise UserError(f"{option} must be {form}, in degrees with decimal points")
    return numbers


def _write(product: "Product", output: Path, cell_m: float | None) -> None:
    from sinkwatch import pair
    from sinkwatch.pair.products import facts_in_words

    paths = pair.write(product, output, cell_m=cell_m)
    say("Scenes: " + ", ".join(f"{time:%Y-%m-%d}" for time in product.times))
    for line in (*facts_in_words(product), *(f"Note: {note}" for note in product.notes)):
        say(line)
    say(f"Wrote {paths[0]} and {paths[1]}")
