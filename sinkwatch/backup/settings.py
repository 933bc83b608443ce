"""What a backup holds of site.toml and of the files that it names."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import tomlkit
from pydantic import SecretStr

from sinkwatch.config import CONFIG_NAME, Site
from sinkwatch.config.leaves import Leaf, leaves
from sinkwatch.config.load import read_settings
from sinkwatch.ingest.geometry import source_files

# No site opens without these files, so they come along from wherever they lie.
_NEEDED_KEYS = ("file", "area", "reference")
IMPORTED = "imported"


@dataclass
class Settings:
    toml: str = ""
    files: dict[str, Path] = field(default_factory=dict)  # by their path within the site
    left_out: list[Path] = field(default_factory=list)


def portable_settings(site: Site) -> Settings:
    """It is written anew and so loses its comments, in which an old URL may well have been left."""
    settings, written = Settings(), read_settings(site.folder / CONFIG_NAME)
    written.pop("database", None)  # a restored copy must never write to the original's
    for leaf in leaves(site, written):
        if isinstance(leaf.value, SecretStr):
            del leaf.written[leaf.key]
            leaf.written[f"{leaf.key}_env"] = "_".join(["sinkwatch", *leaf.place, leaf.key]).upper()
        elif isinstance(leaf.value, Path):
            _add_path(settings, site.folder, leaf, Path(os.path.normpath(leaf.value)))
    if site.credentials_file.exists():  # hashes only; loggers' tokens go on working
        settings.files[site.credentials_file.name] = site.credentials_file
    settings.toml = tomlkit.dumps(written)
    return settings


def named_variables(site: Site) -> dict[str, str]:
    """The environment variables that site.toml names, and whom or what each is for."""
    return {
        str(leaf.value): getattr(leaf.table, "name", f"[{leaf.place[0]}]")
        for leaf in leaves(site, read_settings(site.folder / CONFIG_NAME))
        if leaf.key.endswith("_env")
    }


def _add_path(settings: Settings, folder: Path, leaf: Leaf, path: Path) -> None:
    if path.is_relative_to(folder):
        place = path.relative_to(folder)
        for file in source_files(path) if path.is_file() else ():
            if file.is_relative_to(folder):
                settings.files[str(file.relative_to(folder))] = file
            else:
                settings.left_out.append(file)
    elif leaf.key in _NEEDED_KEYS:
        place = Path(IMPORTED, "-".join([*leaf.place, leaf.key]), path.name)
        settings.files[str(place)] = path
    else:
        place = path
        settings.left_out += [path] if path.is_file() else []
    leaf.written[leaf.key] = str(place)
