"""Finds a processor's files and reads their headers. Failures are RefusedFileErrors."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from xml.etree.ElementTree import Element

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.markup import parse_xml
from sinkwatch.ingest.formats.base import children
from sinkwatch.limits import MAX_HEADER_BYTES
from sinkwatch.machine import raise_if_machine_fault, unreadable
from sinkwatch.text import TextError


def header_xml(path: Path) -> Element:
    try:
        with path.open("rb") as stream:
            return parse_xml(stream, path.stat().st_size, MAX_HEADER_BYTES)
    except OSError as error:
        raise RefusedFileError(path, unreadable(path, error)) from error
    except TextError as error:
        raise RefusedFileError(path, str(error)) from error


def date_in(name: str) -> date | None:
    """The first YYYYMMDD in a file's name."""
    for digits in re.findall(r"(?<![0-9])(?:19|20)[0-9]{6}(?![0-9])", name):
        try:
            return date.fromisoformat(digits)
        except ValueError:
            continue
    return None


def contents(folder: Path) -> list[Path]:
    """Its `children`; none if it is no folder that can be listed."""
    try:
        return children(folder)
    except OSError as error:
        raise_if_machine_fault(error, folder)
        return []


def below(folder: Path, depth: int) -> Iterator[Path]:
    """What the folder holds, down to `depth` sub-folders."""
    for path in contents(folder):
        yield path
        if depth:
            yield from below(path, depth - 1)
