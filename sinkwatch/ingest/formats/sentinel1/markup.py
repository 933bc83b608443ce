"""Parses Sentinel-1's XML files, which need no entities and no other files."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sinkwatch.errors import RefusedFileError
from sinkwatch.text import looks_like_html

# ASF's bundle of all of a product's annotations has about 10 MB.
MAX_XML_BYTES = 64 * 2**20


def parse(stream: IO[bytes], path: Path, what: str) -> Element:
    content = stream.read(MAX_XML_BYTES + 1)
    if len(content) > MAX_XML_BYTES:
        raise RefusedFileError(path, f"has {what} that is far too large")
    if looks_like_html(content[:1024].decode("utf-8-sig", "replace")):
        raise RefusedFileError(path, f"has an HTML page for {what}, from a failed download")
    try:
        root: Element = fromstring(content, forbid_dtd=True)
    except DefusedXmlException as error:
        raise RefusedFileError(path, f"has {what} with a DOCTYPE, which is not read") from error
    except (ParseError, LookupError, ValueError) as error:
        raise RefusedFileError(path, f"has {what} that is truncated or damaged: {error}") from error
    return root


def parse_file(path: Path, what: str) -> Element:
    try:
        with path.open("rb") as stream:
            return parse(stream, path, what)
    except OSError as error:
        raise RefusedFileError(path, f"cannot be read: {error.strerror}") from error


@contextmanager
def understood(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        raise RefusedFileError(path, f"has {what} that cannot be used: {error}") from error


def text(element: Element, path: str) -> str:
    if not (found := (element.findtext(path) or "").strip()):
        raise ValueError(f"{path} is missing")
    return found


def number(element: Element, path: str) -> float:
    return float(text(element, path))


def time(element: Element, path: str) -> datetime:
    return datetime.fromisoformat(text(element, path).removeprefix("UTC=")).replace(tzinfo=UTC)


def every(element: Element, path: str) -> list[Element]:
    if not (found := element.findall(path)):
        raise ValueError(f"{path} is missing")
    return found
