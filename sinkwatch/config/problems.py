"""Words what is wrong with a site.toml. Values are never quoted back: any could be a secret."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sinkwatch.config.fields import BACKSLASH_FIX, Table, plain_name
from sinkwatch.config.models import Site

Location = tuple[int | str, ...]

# Low enough for a swapped or dropped letter, high enough not to pair unrelated keys.
MIN_LIKENESS = 0.7


def _tables(parent: type[Table], prefix: str = "") -> Iterator[tuple[str, type[Table], bool]]:
    """Each table's dotted name, its model, and whether it may be repeated."""
    for key, field in parent.model_fields.items():
        for model in (field.annotation, *get_args(field.annotation)):
            if isinstance(model, type) and issubclass(model, Table):
                yield prefix + key, model, get_origin(field.annotation) is tuple
                yield from _tables(model, f"{prefix}{key}.")


_KEYS = {table: tuple(model.model_fields) for table, model, _ in _tables(Site)}
_REPEATED = [table for table, _, repeated in _tables(Site) if repeated]
# Names that people reach for and that no spelling check would find.
_SYNONYMS = {
    "aoi": "area",
    "bbox": "area",
    "db": "database",
    "epsg": "crs",
    "folder": "inbox",
    "glob": "match",
    "lat": "y",
    "level": "min_level",
    "lon": "x",
    "notifications": "notify",
    "path": "file",
    "pattern": "match",
    "sign": "positive",
    "type": "kind",
    "tz": "timezone",
}
_RULES = {
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number, with a decimal point and no unit",
    "float_type": "must be a number",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
    "string_too_short": "must not be empty",
    "string_type": "must be text in quotes",
    "value_error": "{error}",
}
# Patterns in the line that TOML stumbled on, and their fixes; the first that matches is given.
_SYNTAX_FIXES = (
    (r'=\s*"[^"]*\\', f"a backslash in double quotes starts an escape; {BACKSLASH_FIX}"),
    (r"[“”„‘’]", 'use straight quotes ("), not curly ones'),
    (r"[\u00a0\u200b\u202f\ufeff]", "the line holds an invisible special space; type it again"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point, and a box in [brackets]"),
    (r"=\s*-?[\d.]+\s*[A-Za-z]+\s*(#|$)", "write the number alone; its unit is in the key's name"),
    (r"=\s*-?\.\d", "write a zero before the decimal point"),
    (r"^\s*```", "remove the ``` lines that came with the pasted text"),
    (r"^\s*(;|//)", "comments start with #"),
    (r"^\s*\w+\s*:", "write key = value"),
    (r"=\s*(#|$)", "give a value, or remove the line"),
    (r"=\s*[^\s\"'\[{]", "put text in double quotes"),
)


def syntax_problem(error: tomllib.TOMLDecodeError, text: str) -> str:
    position = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip("\n").split("\n")
    number = min(int(position[1]), len(lines)) if position else len(lines)
    line = lines[number - 1]
    key = re.match(r"\s*(\w+)\s*=", line)
    where = f"line {number}, {key[1]}" if key else f"line {number}"
    reason = re.sub(r" \(at .*\)$", "", str(error))
    table = re.match(r"\s*\[+\s*([\w.]+)\s*\]", line)
    if table and table[1] in _KEYS:
        fix = "every time" if table[1] in _REPEATED else "once, with all its keys under it"
        return f"{where}: write {_header(table[1])} on a line of its own, {fix}"
    if "overwrite" in reason:
        return f"{where}: is set twice in one table; remove one, or add the missing table header"
    fixes = (fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, line))
    return f"{where}: not valid TOML: {next(fixes, reason)}"


def value_problems(error: ValidationError, settings: dict[str, Any]) -> list[str]:
    details = error.errors(include_input=False)
    # A misspelt key is one problem, not an unknown key and a missing one.
    meant = {
        (*detail["loc"][:-1], _meant(detail["loc"]))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    return [
        f"{_place(detail['loc'], settings)}: {_complaint(detail)}"
        for detail in details
        if not (detail["type"] == "missing" and detail["loc"] in meant)
    ]


def repeat_problems(settings: dict[str, Any]) -> Iterator[str]:
    """Found in the raw settings, so that they are reported along with every other problem."""
    for table, key in (*((table, "name") for table in _REPEATED), ("tracks", "inbox")):
        entries = settings.get(table)
        first: dict[str, int] = {}
        for number, entry in enumerate(entries if isinstance(entries, list) else [], 1):
            if not isinstance(entry, dict) or key not in entry:
                continue
            value = str(entry[key]).strip().rstrip("/")
            if key == "inbox":  # these choose among the products of a shared one
                value += repr(
                    [str(entry.get(k)).upper() for k in ("relative_orbit", "polarisation")]
                )
            earlier = first.setdefault(value.casefold() if key == "name" else value, number)
            if earlier != number:
                yield (
                    f"{_header(table)} #{number} {key}: is the same as in #{earlier}; "
                    f"give each its own {key}"
                )


def link_problems(settings: dict[str, Any]) -> Iterator[str]:
    """Keys that refer to something which another table does not have."""
    names = [plain_name(str(asset.get("name", ""))) for asset in _entries(settings, "assets")]
    for number, entry in enumerate(_entries(settings, "notify"), 1):
        wanted = entry.get("assets", [])
        for place, name in enumerate(wanted if isinstance(wanted, list) else [wanted], 1):
            if plain_name(str(name)) not in names:
                known = f"their names are {', '.join(names)}" if names else "there are none"
                yield f"[[notify]] #{number} assets #{place}: is not one of the [[assets]]; {known}"
    processing = settings.get("processing")
    uses_sensor = isinstance(processing, dict) and "reference_sensor" in processing
    if uses_sensor and "sensors" not in settings:
        yield "[processing] reference_sensor: needs a [sensors] table with the inbox of its files"


def _entries(settings: dict[str, Any], table: str) -> list[dict[str, Any]]:
    entries = settings.get(table, [])
    listed = entries if isinstance(entries, list) else [entries]
    return [entry for entry in listed if isinstance(entry, dict)]


def _table(location: Location) -> str:
    """The dotted name of the table at this location."""
    return ".".join(part for part in location if isinstance(part, str))


def _header(table: str) -> str:
    return f"[[{table}]]" if table in _REPEATED else f"[{table}]"


def _place(location: Location, settings: dict[str, Any]) -> str:
    if location[:2] == ("sensors", "files"):
        location = ("sensors.files", *location[2:])
    table = str(location[0])
    is_table = table in _KEYS or isinstance(settings.get(table), dict)
    parts = [_header(table) if is_table else _shown(table)]
    parts += [f"#{part + 1}" if isinstance(part, int) else _shown(part) for part in location[1:]]
    return " ".join(parts)


def _shown(key: str) -> str:
    return key if re.fullmatch(r"[\w .-]+", key) else "(a key in quotes)"


def _complaint(detail: ErrorDetails) -> str:
    kind, location = detail["type"], detail["loc"]
    table = _table(location[:-1] if kind == "missing" and location[1:] else location)
    if kind == "extra_forbidden":
        return _unknown(location)
    if kind == "missing" and len(location) == 1:
        return f"is missing; add a {_header(table)} table"
    if kind == "missing":
        return f"is missing; add {location[-1]} = ... under {_header(table)}"
    if kind == "tuple_type":
        return f"write {_header(table)}, with double brackets, above each entry's keys"
    if kind == "model_type":
        brackets = "double" if table in _REPEATED else "single"
        return f"must be a table: write {_header(table)}, with {brackets} brackets, above its keys"
    if kind in _RULES:
        return _RULES[kind].format(**detail.get("ctx", {}))
    return detail["msg"]


def _known(location: Location) -> Sequence[str]:
    return tuple(Site.model_fields) if len(location) == 1 else _KEYS[_table(location[:-1])]


def _meant(location: Location) -> str | None:
    key = str(location[-1])
    known = _known(location)
    return None if _homes(key) and f"{key}s" not in known else _closest(key, known)


def _closest(key: str, known: Iterable[str]) -> str | None:
    key, known = re.sub(r"[\s-]+", "_", key.strip().lower()), list(known)
    if _SYNONYMS.get(key) in known:
        return _SYNONYMS[key]
    close = get_close_matches(key, known, n=1, cutoff=MIN_LIKENESS)
    # Most often the unit was left off.
    close += [name for name in known if name.startswith(f"{key}_")]
    return close[0] if close else None


def _homes(key: str | None) -> str:
    return " or ".join(_header(table) for table, keys in _KEYS.items() if key in keys)


def _unknown(location: Location) -> str:
    key, at_top = str(location[-1]), len(location) == 1
    if meant := _meant(location):
        return f"is unknown; did you mean {_header(meant) if at_top else meant}?"
    if homes := _homes(key):
        return f"is in the wrong place; move it under {homes}"
    if elsewhere := _closest(key, (name for keys in _KEYS.values() for name in keys)):
        return f"is unknown; did you mean {elsewhere}, under {_homes(elsewhere)}?"
    if at_top:
        return f"is unknown; the tables are {', '.join(map(_header, Site.model_fields))}"
    return f"is unknown; the keys here are {', '.join(_known(location))}"
