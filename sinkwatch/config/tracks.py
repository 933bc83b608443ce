"""[[tracks]]: one viewing geometry each. Which keys it takes depends on its format."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sinkwatch.config import fields
from sinkwatch.config.fields import Table

Format = Literal[
    "raster", "sentinel1", "opera", "nisar", "snap", "gamma", "isce2", "interferograms", "points"
]
# These hold motion that is already measured, where the others hold complex scenes.
SERIES_FORMATS = ("interferograms", "points")

_COMMON_KEYS = ("name", "format", "inbox")
REQUIRED_KEYS: dict[str, tuple[str, ...]] = {
    "raster": ("geometry", "wavelength_m"),
    "sentinel1": ("dem",),
}
OPTIONAL_KEYS: dict[str, tuple[str, ...]] = {
    "raster": ("coregister", "multilooked"),
    "sentinel1": ("dem_datum", "orbits", "polarisation", "download"),
    "opera": ("dem", "dem_datum", "polarisation", "download"),
    "nisar": ("dem", "dem_datum", "polarisation"),
    "snap": ("geometry", "dem", "dem_datum", "polarisation"),
    "gamma": ("geometry", "dem", "dem_datum", "coregister"),
    "isce2": ("geometry", "wavelength_m"),
    "interferograms": ("geometry", "wavelength_m", "incidence_deg", "heading_deg"),
    "points": ("wavelength_m", "incidence_deg", "heading_deg"),
}

_Upper = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)


class Track(Table):
    name: fields.Name
    format: Annotated[Format, fields.AnyCase]
    # None of the paths need exist: the stored scenes outlive them all.
    inbox: fields.SitePath
    geometry: fields.SitePath | None = None
    wavelength_m: fields.Wavelength | None = None
    coregister: bool = False
    multilooked: bool = False
    dem: fields.SitePath | None = None
    dem_datum: Annotated[Literal["geoid", "ellipsoid"], fields.AnyCase] | None = None
    orbits: fields.SitePath | None = None
    polarisation: Annotated[Literal["VV", "HH", "VH", "HV"], _Upper] | None = None
    download: bool = False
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
        return self

    @property
    def is_series(self) -> bool:
        return self.format in SERIES_FORMATS
