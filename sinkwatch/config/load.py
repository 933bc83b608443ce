"""Reads a site's site.toml."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError

from sinkwatch.config.fields import check_database_url
from sinkwatch.config.leaves import leaves
from sinkwatch.config.models import Database, Site
from sinkwatch.config.problems import link_problems, repeat_problems, syntax_problem, value_problems
from sinkwatch.environment import keep_hidden, read_secret
from sinkwatch.errors import UserError
from sinkwatch.text import TextError, read_text

CONFIG_NAME = "site.toml"
DATABASE_URL_VARIABLE = "SINKWATCH_DATABASE_URL"


def site_folder(given: Path | str) -> Path:
    """The absolute folder of a site that is named by its folder or by its site.toml."""
    path = Path(given).expanduser()
    return (path.parent if path.name == CONFIG_NAME and not path.is_dir() else path).resolve()


def load_site(folder: Path | str) -> Site:
    """The site's settings, or a UserError that lists all that is wrong with them."""
    folder = site_folder(folder)
    path = folder / CONFIG_NAME
    settings = read_settings(path)
    _name_recipients(settings)
    problems = [*repeat_problems(settings), *link_problems(settings), *_take_database_url(settings)]
    try:
        site = Site.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        problems = value_problems(error, settings) + problems
    else:
        for leaf in leaves(site, settings):
            if isinstance(leaf.value, SecretStr):
                keep_hidden(leaf.value.get_secret_value())
        if not problems:
            return site
    if len(problems) == 1:
        raise UserError(f"{path}: {problems[0]}")
    raise UserError("\n  ".join([f"{path} has {len(problems)} problems:", *problems]))


def database_url(folder: Path) -> str | None:
    """That of a site whose other files, or even site.toml, are yet to come."""
    path = folder / CONFIG_NAME
    settings = read_settings(path) if path.exists() else {}
    if problems := _take_database_url(settings):
        raise UserError(problems[0])
    try:
        url = Database.model_validate(settings.get("database", {})).url
    except ValidationError:
        raise UserError(f"{path}: [database] must hold one key, a postgresql:// url") from None
    return url.get_secret_value() if url else None


def read_settings(path: Path) -> dict[str, Any]:
    """A site.toml as it is written, unchecked."""
    try:
        if not path.exists():
            raise UserError(_absence(path.parent))
        text = read_text(path)
        return tomllib.loads(text)
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}") from None
    except TextError as error:
        raise UserError(f"{path} {error}") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: {syntax_problem(error, text)}") from None


def _absence(folder: Path) -> str:
    if folder.is_file():
        return f"{folder} is a file; name the folder that holds {CONFIG_NAME}"
    # Notepad adds .txt, and Windows then hides it.
    for near in sorted(folder.glob("*")):
        if near.name.lower() in (CONFIG_NAME, f"{CONFIG_NAME}.txt") and near.is_file():
            return f"{folder} has no {CONFIG_NAME}; rename {near.name} to {CONFIG_NAME}"
    return f"{folder} has no {CONFIG_NAME}; `sinkwatch init {folder}` writes one"


def _name_recipients(settings: dict[str, Any]) -> None:
    entries = settings.get("notify")
    for number, entry in enumerate(entries if isinstance(entries, list) else [], 1):
        if isinstance(entry, dict):
            entry.setdefault("name", f"notify-{number}")


def _take_database_url(settings: dict[str, Any]) -> list[str]:
    """Lets the environment's URL replace the file's. Returns what is wrong with it."""
    url = read_secret(DATABASE_URL_VARIABLE).strip()
    if not url:
        return []
    try:
        secret = check_database_url(SecretStr(url))
    except ValueError as error:
        return [f"{DATABASE_URL_VARIABLE}, which replaces [database] url: {error}"]
    if isinstance(database := settings.setdefault("database", {}), dict):
        database["url"] = secret
    return []
