"""Downloads one file, and keeps it only if it is whole and of the right kind."""

import os
import shutil
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests

from sinkwatch.errors import RefusedFileError, UnavailableError
from sinkwatch.ingest.download.catalogue import Offer
from sinkwatch.ingest.download.service import cause_of
from sinkwatch.ingest.files.hdf5 import open_hdf5
from sinkwatch.ingest.formats.sentinel1.markup import parse_file
from sinkwatch.ingest.gdal import open_raster

# ASF answers 202 while it cuts a burst from its product; its own client waits this long.
EXTRACTION_S, ASK_AGAIN_S = 90.0, 1.0
CHUNK_BYTES = 2**18
# Left free, since the database may live on the same disk.
SPARE_BYTES = 2**30
# A burst has 150 to 350 MB.
MAX_BYTES = 2**31


class Stopped(Exception):
    """The daemon is stopping."""


class FileFailedError(Exception):
    """Of this file alone. The message follows its name."""


def fetch(
    session: requests.Session, offer: Offer, target: Path, stopping: Callable[[], bool]
) -> None:
    """`target` appears whole or not at all."""
    partial = target.with_suffix(".part")
    try:
        with _ask(session, offer.url, stopping) as response:
            _save(response, offer, partial, stopping)
        _check_kind(partial, Path(offer.name).suffix)
        partial.replace(target)
    except requests.RequestException as error:
        raise FileFailedError(cause_of(error)) from None
    except RefusedFileError as error:
        raise FileFailedError(f"what came {error.cause}") from None
    finally:
        partial.unlink(missing_ok=True)


def _ask(session: requests.Session, url: str, stopping: Callable[[], bool]) -> requests.Response:
    deadline = time.monotonic() + EXTRACTION_S
    while not stopping():
        response = session.get(url, stream=True, headers={"Accept-Encoding": "identity"})
        if response.status_code == HTTPStatus.OK:
            return response
        response.close()
        if response.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise FileFailedError(
                f"access was denied (HTTP {response.status_code}); check that the Earthdata "
                "account has accepted ASF's terms"
            )
        if response.status_code != HTTPStatus.ACCEPTED:
            raise FileFailedError(f"the server answered HTTP {response.status_code}")
        if time.monotonic() > deadline:
            raise FileFailedError("the server is still preparing it")
        time.sleep(ASK_AGAIN_S)
    raise Stopped


def _save(
    response: requests.Response, offer: Offer, path: Path, stopping: Callable[[], bool]
) -> None:
    length = response.headers.get("Content-Length", "")
    is_plain = length.isdecimal() and "Content-Encoding" not in response.headers
    expected = offer.size or (int(length) if is_plain else None)
    if shutil.disk_usage(path.parent).free < (expected or 0) + SPARE_BYTES:
        raise UnavailableError(f"the disk of {path.parent} is too full for {offer.name}")
    size = 0
    with path.open("wb") as file:
        for chunk in response.iter_content(CHUNK_BYTES):
            if stopping():
                raise Stopped
            size += file.write(chunk)
            if size > (limit := min(expected or MAX_BYTES, MAX_BYTES)):
                raise FileFailedError(f"more than the expected {limit:,} bytes came")
        file.flush()
        os.fsync(file.fileno())
    if expected and size != expected:
        raise FileFailedError(f"{size:,} of {expected:,} bytes came")


def _check_kind(path: Path, suffix: str) -> None:
    """A login page comes with status 200 too, and a streamed burst without a length."""
    if suffix == ".xml":
        parse_file(path, "metadata")
    else:
        with open_hdf5(path) if suffix == ".h5" else open_raster(path):
            pass
