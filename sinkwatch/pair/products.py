"""What the methods give. Arrays lie on the radar's grid, at `lon` and `lat`; NaN is unknown."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar, get_type_hints

from sinkwatch.values import Complexes, Floats

Look = Literal["cycle", "compass", "signed", "share", "level", "grey", "label"]


@dataclass(frozen=True)
class Band:
    """Marks a field that goes into the GeoTIFF."""

    unit: str
    meaning: str
    look: Look
    pictured: bool = True


@dataclass(frozen=True)
class Fact:
    """Marks a number that is printed, and tagged on the GeoTIFF."""

    label: str
    form: str


_TOWARD = "positive toward the satellite"
Coherence = Annotated[Floats, Band("", "from 0 to 1; of two pairs, the lower", "share")]
Phase = Annotated[Floats, Band("rad", f"filtered and wrapped, {_TOWARD}", "cycle")]
Los = Annotated[Floats | None, Band("mm", f"motion along the line of sight, {_TOWARD}", "signed")]
Height = Annotated[Floats | None, Band("m", "of the ground, positive up", "level")]
Region = Annotated[
    Floats | None,
    Band("", "coherent patches by size; whole cycles may be wrong between two", "label", False),
]
Baseline = Annotated[float | None, Fact("Perpendicular baseline", "{:.1f} m")]
Ambiguity = Annotated[float | None, Fact("Height of ambiguity", "{:,.1f} m")]
Critical = Annotated[float | None, Fact("Critical baseline", "{:,.0f} m")]


@dataclass(frozen=True, kw_only=True)
class Product:
    times: tuple[datetime, ...]
    lon: Floats
    lat: Floats
    notes: tuple[str, ...]  # sentences on what limits it


@dataclass(frozen=True, kw_only=True)
class Averaged(Product):
    looks: Annotated[tuple[int, int], Fact("Looks", "{0[0]} rows × {0[1]} columns")]


@dataclass(frozen=True, kw_only=True)
class Interferogram(Averaged):
    amplitude_db: Annotated[Floats, Band("dB", "mean of both scenes, not calibrated", "grey")]
    coherence: Coherence
    phase_rad: Phase
    los_mm: Los
    region: Region
    bperp_m: Baseline
    ambiguity_height_m: Ambiguity
    critical_baseline_m: Critical
    mean_coherence: Annotated[float, Fact("Mean coherence", "{:.2f}")]


@dataclass(frozen=True, kw_only=True)
class Motion(Averaged):
    los_mm: Los
    phase_rad: Phase
    coherence: Coherence
    height_m: Height
    region: Region
    bperp_m: Baseline
    topographic_bperp_m: Annotated[float | None, Fact("Topographic pair's baseline", "{:.1f} m")]


@dataclass(frozen=True, kw_only=True)
class Heights(Averaged):
    height_m: Height
    dem_error_m: Annotated[Floats, Band("m", "height above the DEM, positive up", "signed")]
    coherence: Coherence
    region: Region
    bperp_m: Baseline
    ambiguity_height_m: Ambiguity


@dataclass(frozen=True, kw_only=True)
class Gradients(Averaged):
    topogram_east_rad_m: Annotated[
        Floats, Band("rad/m", "rise of the first pair's phase eastward", "signed")
    ]
    topogram_north_rad_m: Annotated[
        Floats, Band("rad/m", "rise of the first pair's phase northward", "signed", False)
    ]
    slope_deg: Annotated[Floats, Band("degree", "from the horizontal", "level")]
    aspect_deg: Annotated[Floats, Band("degree", "downhill, clockwise from north", "compass")]
    height_m: Height
    coherence: Coherence
    fluxogram_east: Annotated[
        Floats | None, Band("m/m", "first pair's apparent slope less second's, eastward", "signed")
    ] = None
    fluxogram_north: Annotated[
        Floats | None, Band("m/m", "first pair's apparent slope less second's, northward", "signed")
    ] = None
    velocity_mm_yr: Annotated[
        Floats | None, Band("mm/yr", f"along the line of sight, {_TOWARD}", "signed")
    ] = None
    flow_mm_yr: Annotated[
        Floats | None, Band("mm/yr", "along the surface, positive downhill", "signed")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Sharpened(Product):
    pixels: Complexes  # of the combined image, oversampled in range
    reference_db: Annotated[Floats, Band("dB", "the first scene's amplitude", "grey")]
    combined_db: Annotated[Floats, Band("dB", "the amplitude of both spectra joined", "grey")]
    coherence: Annotated[Floats, Band("", "from 0 to 1, in the band that both share", "share")]
    bperp_m: Baseline
    critical_baseline_m: Critical
    bandwidth_mhz: Annotated[float, Fact("Bandwidth", "{:.2f} MHz")]
    hamming: Annotated[float, Fact("Hamming coefficient", "{:.2f}")]
    shift_mhz: Annotated[float, Fact("Spectral shift on level ground", "{:.2f} MHz")]
    expected_narrowing: Annotated[float, Fact("Narrowing in theory", "{:.1%}")]
    targets: Annotated[int, Fact("Bright targets measured", "{}")]
    width_before_m: Annotated[float | None, Fact("−3 dB width in slant range, before", "{:.2f} m")]
    width_after_m: Annotated[float | None, Fact("−3 dB width in slant range, after", "{:.2f} m")]
    narrowing: Annotated[float | None, Fact("Narrowing measured", "{:.1%}")]


Mark = TypeVar("Mark", Band, Fact)


def marked(product: Product, kind: type[Mark]) -> dict[str, tuple[Mark, Any]]:
    """The fields with such a mark, by name, each with its value. None is left out."""
    return {
        name: (mark, getattr(product, name))
        for name, hint in get_type_hints(type(product), include_extras=True).items()
        for mark in getattr(hint, "__metadata__", ())
        if isinstance(mark, kind) and getattr(product, name) is not None
    }


def facts_in_words(product: Product) -> list[str]:
    facts = marked(product, Fact).values()
    return [f"{fact.label}: {fact.form.format(value)}" for fact, value in facts]
