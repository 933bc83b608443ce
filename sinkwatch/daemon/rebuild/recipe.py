"""The settings that a track's results are made with. They are kept beside its scenes."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import shapely

from sinkwatch import config
from sinkwatch.estimator.track import Track
from sinkwatch.ground import Asset
from sinkwatch.ingest import Area, DamagedStoreError, read_area
from sinkwatch.ingest.store.files import digest_of, read_file, write_file

log = logging.getLogger(__name__)

RECIPE_FILE = "settings.npz"
# What a store of scenes depends on. Not the paths: what they hold is kept, and folders may move.
GRID_KEYS = (
    *("format", "wavelength_m", "coregister", "geometry_date", "multilooked"),
    *("relative_orbit", "polarisation"),
)
# Of these, a store of series depends on the format alone.
_SERIES_KEYS = ("format", "wavelength_m", "incidence_deg", "heading_deg")
# These always come from site.toml, and `download` need not fit the relative_orbit that is kept.
_NOT_KEPT = {"exclude", "download", "download_from"}
_AREAS = {
    "reference": "[processing] reference",
    "area": "[site] area",
    "stored_area": "[site] area",
}


@dataclass(frozen=True)
class Recipe:
    source: config.Track
    choices: dict[str, Any]  # keywords of the estimator's `Track`
    tunnels: list[list[list[float]]]
    reference: Area | None
    area: Area | None
    stored_area: Area | None  # it stays when the area shrinks, so that this can be undone

    @property
    def narrowed(self) -> Area | None:
        """The area, if it is not all that is stored."""
        return None if _digest(self.area) == _digest(self.stored_area) else self.area

    @property
    def excluded(self) -> set[date]:
        return {day.date() for day in self.source.exclude}

    @cached_property
    def source_keys(self) -> dict[str, Any]:
        values = _plain(self.source)
        return {key: values[key] for key in (_SERIES_KEYS if self.source.is_series else GRID_KEYS)}

    @cached_property
    def _outlines(self) -> dict[str, Any]:
        areas = {_AREAS[name]: _digest(getattr(self, name)) for name in ("reference", "area")}
        return {"a tunnel's axis": self.tunnels, **areas}

    @cached_property
    def digest(self) -> str:
        return digest_of([self.source_keys, self.choices, self._outlines], [])

    def changes_to(self, other: "Recipe") -> list[str]:
        """In the user's words."""
        before, now = self.source_keys | self.choices, other.source_keys | other.choices
        values = [
            f"{key.removeprefix('sensor_')} (was {_as_typed(value)})"
            for key, value in before.items()
            if now.get(key, value) != value
        ]
        return values + [key for key, it in self._outlines.items() if other._outlines[key] != it]

    def after(self, kept: "Recipe") -> "Recipe":
        """This one, with the area that is stored already if that is large enough."""
        stored, area = kept.stored_area, self.area
        fits = stored is None or (area is not None and stored.outline.covers(area.outline))
        return replace(self, stored_area=stored) if fits else self

    def needs_other_store(self, kept: "Recipe") -> bool:
        keys = ["format"] if self.source.is_series else GRID_KEYS
        differs = any(getattr(self.source, key) != getattr(kept.source, key) for key in keys)
        return differs or self.has_other_area(kept)

    def has_other_area(self, kept: "Recipe") -> bool:
        return _digest(self.stored_area) != _digest(kept.stored_area)


def wanted_recipe(site: config.Site, track: config.Track, assets: Sequence[Asset]) -> Recipe:
    processing, named = site.processing, site.processing.reference
    choices = processing.model_dump(
        include={"min_scenes", "atmosphere_scale_m", "reference_sensor", "tile_m"}
    )
    choices["min_size_mm"] = site.alerts.min_size_mm
    choices["sensor_radius_m"] = site.sensors.radius_m if site.sensors else Track.sensor_radius_m
    axes = shapely.get_parts([asset.shape for asset in assets if asset.kind == "tunnel"] or None)
    tunnels = [shapely.get_coordinates(axis).tolist() for axis in axes]
    reference = None if named is None else read_area(named, _AREAS["reference"])
    area = None if site.area is None else read_area(site.area)
    return Recipe(track, choices, tunnels, reference, area, area)


def recipe_in_force(folder: Path, wanted: Recipe) -> Recipe:
    """The kept one, with whatever of the wanted one applies at once, such as the inbox."""
    has_inputs = any(any(folder.glob(f"{kind}/*.npz")) for kind in ("scenes", "parts"))
    kept = _load(folder / RECIPE_FILE) if has_inputs else None
    if kept is None:
        return wanted
    if kept.source.format != wanted.source.format:  # the new paths are not for the old reader
        source = kept.source.model_copy(update={"exclude": wanted.source.exclude})
    else:
        held = {key: getattr(kept.source, key) for key in kept.source_keys}
        source = wanted.source.model_copy(update=held)
    return replace(kept, source=source)


def keep_recipe(folder: Path, recipe: Recipe) -> None:
    """Writes only if that changes it."""
    areas = {name: getattr(recipe, name) for name in _AREAS}
    about = {
        "source": _plain(recipe.source, exclude_defaults=True, exclude=_NOT_KEPT),
        "choices": recipe.choices,
        "tunnels": recipe.tunnels,
        **{name: area and area.outline.wkb_hex for name, area in areas.items()},
    }
    try:
        kept = read_file(folder / RECIPE_FILE)[0]
    except DamagedStoreError:
        kept = {}
    if not about.items() <= kept.items():
        write_file(folder / RECIPE_FILE, about, {})


def _load(path: Path) -> Recipe | None:
    try:
        about, _ = read_file(path)
    except DamagedStoreError:
        log.warning("%s is damaged or missing, so the settings of site.toml are taken", path)
        return None
    areas = {
        name: about[name] and Area(label, shapely.from_wkb(about[name]))
        for name, label in _AREAS.items()
    }
    source = config.Track.model_validate(about["source"])
    return Recipe(source, about["choices"], about["tunnels"], **areas)


def _plain(track: config.Track, **options: Any) -> dict[str, Any]:
    # pydantic writes dates that have a validator of their own rightly, but warns of them.
    return track.model_dump(mode="json", warnings=False, **options)


def _digest(area: Area | None) -> str | None:
    return area.digest if area else None


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
