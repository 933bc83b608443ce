"""Finds a processor's files and reads their headers. Failures are RefusedFileErrors."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import is_temporary
from sinkwatch.text import TextError, looks_like_html, read_text

# SNAP copies every date's annotation into a stack's header, at some megabytes each.
MAX_XML_BYTES = 512 * 2**20


def header_text(path: Path) -> str:
    try:
        return read_text(path)
    except TextError as error:
        raise RefusedFileError(path, str(error)) from error


def header_xml(path: Path) -> Element:
    try:
        if path.stat().st_size > MAX_XML_BYTES:
            raise RefusedFileError(path, "is too large for a header")
        data = path.read_bytes().lstrip()
        if not data:
            raise RefusedFileError(path, "is empty")
        if looks_like_html(data[:100].decode("utf-8-sig", "replace")):
            raise RefusedFileError(path, "is an HTML page, probably from a failed download")
        root: Element = fromstring(data, forbid_dtd=True)
    except OSError as error:
        raise RefusedFileError(path, f"cannot be read: {error.strerror}") from error
    except DefusedXmlException as error:
        raise RefusedFileError(path, "has a DOCTYPE, which no processor writes") from error
    except (ParseError, ValueError, LookupError) as error:
        raise RefusedFileError(path, f"is truncated or is not XML: {error}") from error
    return root


def date_in(name: str) -> date | None:
    """The first YYYYMMDD in a file's name."""
    for digits in re.findall(r"(?<![0-9])(?:19|20)[0-9]{6}(?![0-9])", name):
        try:
            return date.fromisoformat(digits)
        except ValueError:
            continue
    return None


def children(folder: Path) -> list[Path]:
    """By name, without temporary ones; none if it is no folder that can be listed."""
    try:
        return sorted(path for path in folder.iterdir() if not is_temporary(path.name))
    except OSError:
        return []


def below(folder: Path, depth: int) -> Iterator[Path]:
    """What the folder holds, down to `depth` sub-folders."""
    for path in children(folder):
        yield path
        if depth:
            yield from below(path, depth - 1)
