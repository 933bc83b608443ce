"""[[tracks]]: one viewing geometry each. Which keys it takes depends on its format."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from sinkwatch.config import fields
from sinkwatch.config.fields import Table

Format = Literal[
    "raster", "sentinel1", "opera", "nisar", "snap", "gamma", "isce2", "interferograms", "points"
]
# These hold motion that is already measured, where the others hold complex scenes.
SERIES_FORMATS = ("interferograms", "points")

# The geoid lies within this of the ellipsoid everywhere.
MAX_GEOID_M = 120.0

_COMMON_KEYS = ("name", "format", "inbox", "exclude")
_CATALOGUE_KEYS = ("relative_orbit", "download", "download_from")
REQUIRED_KEYS: dict[str, tuple[str, ...]] = {
    "raster": ("geometry", "wavelength_m"),
}
OPTIONAL_KEYS: dict[str, tuple[str, ...]] = {
    "raster": ("coregister", "geometry_date", "multilooked"),
    "sentinel1": ("dem", "geoid", "orbits", "polarisation", *_CATALOGUE_KEYS),
    "opera": ("dem", "geoid", "polarisation", *_CATALOGUE_KEYS),
    "nisar": ("dem", "geoid", "polarisation", "relative_orbit"),
    "snap": ("geometry", "dem", "geoid", "polarisation"),
    "gamma": ("geometry", "dem", "geoid", "polarisation"),
    "isce2": ("wavelength_m",),
    "interferograms": ("wavelength_m", "incidence_deg", "heading_deg"),
    "points": ("wavelength_m", "incidence_deg", "heading_deg", "relative_orbit"),
}

_Upper = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)
_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


def _geoid(value: Any, info: ValidationInfo) -> float | Path:
    try:
        height_m = float(str(value))
    except ValueError:
        return TypeAdapter[Path](fields.SitePath).validate_python(value, context=info.context)
    if not abs(height_m) <= MAX_GEOID_M:
        raise ValueError("must be the geoid's height in metres (-107 to 86), or a raster's path")
    return height_m


class Track(Table):
    name: fields.Name
    format: Annotated[Format, fields.AnyCase]
    # None of the paths need exist: the stored scenes outlive them all.
    inbox: fields.SitePath
    exclude: Annotated[tuple[fields.Day, ...], _OneOrMore] = ()
    geometry: fields.SitePath | None = None
    wavelength_m: fields.Wavelength | None = None
    coregister: bool = False
    geometry_date: fields.Day | None = None
    multilooked: bool = False
    dem: fields.SitePath | None = None
    geoid: Annotated[float | Path, PlainValidator(_geoid)] | None = None
    orbits: fields.SitePath | None = None
    polarisation: Annotated[Literal["VV", "HH", "VH", "HV"], _Upper] | None = None
    relative_orbit: fields.Count | None = Field(default=None, ge=1, le=175)
    download: bool = False
    download_from: fields.Day | None = None
    incidence_deg: fields.Number | None = Field(default=None, gt=0, lt=90)
    heading_deg: fields.Number | None = Field(default=None, ge=-360, le=360)

    @model_validator(mode="after")
    def _keys_fit_format(self) -> Self:
        required = REQUIRED_KEYS.get(self.format, ())
        known = (*required, *OPTIONAL_KEYS[self.format])
        if unused := sorted(self.model_fields_set - {*_COMMON_KEYS, *known}):
            raise ValueError(
                f'has {" and ".join(unused)}, for which format = "{self.format}" has no use; '
                f"its own keys are {', '.join(known)}"
            )
        if missing := [key for key in required if getattr(self, key) is None]:
            raise ValueError(f'needs {" and ".join(missing)} for format = "{self.format}"')
        if self.download and self.relative_orbit is None:
            raise ValueError("needs relative_orbit for download = true: the track to fetch")
        if self.geometry_date and not self.coregister:
            raise ValueError("has geometry_date, which is only for coregister = true")
        if self.coregister and self.multilooked:
            raise ValueError(
                "has coregister and multilooked, but averaged pixels cannot be resampled; align "
                "the scenes before averaging them"
            )
        return self

    @property
    def is_series(self) -> bool:
        return self.format in SERIES_FORMATS
