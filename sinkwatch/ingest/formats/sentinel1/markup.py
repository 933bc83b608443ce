"""Parses Sentinel-1's XML files, which need no entities and no other files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start, reading
from sinkwatch.ingest.files.markup import parse_xml
from sinkwatch.ingest.times import in_radar_era
from sinkwatch.limits import MAX_ANNOTATION_BYTES
from sinkwatch.text import TextError


def parse(stream: IO[bytes], size_bytes: int, path: Path, what: str) -> Element:
    try:
        return parse_xml(stream, size_bytes, MAX_ANNOTATION_BYTES)
    except TextError as error:
        raise RefusedFileError(path, f"has {what} that {error}") from error


def parse_file(path: Path, what: str) -> Element:
    with reading(path):
        file_start(path)
        with path.open("rb") as stream:
            return parse(stream, path.stat().st_size, path, what)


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
    if not math.isfinite(found := float(text(element, path))):
        raise ValueError(f"{path} is not a number")
    return found


def time(element: Element, path: str) -> datetime:
    written = datetime.fromisoformat(text(element, path).removeprefix("UTC="))
    return in_radar_era(written.replace(tzinfo=UTC))


def every(element: Element, path: str) -> list[Element]:
    if not (found := element.findall(path)):
        raise ValueError(f"{path} is missing")
    return found
