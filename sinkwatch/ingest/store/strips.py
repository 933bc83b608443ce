"""Lays a scene out in its file so that any window can be read and verified by itself.

The scene is cut into strips of columns, an array each. A strip has a checksum for each block of
its rows.
"""

import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinkwatch.ingest.store.archive import Archive, bytes_of, crc32
from sinkwatch.values import Complexes

# Blocks of 128 kB: a window of a few kilometres reads a third more than it needs, in few calls.
STRIP_COLS, BLOCK_ROWS = 256, 64
# Work on a whole scene goes through this much at a time, in a few tens of megabytes.
BAND_PIXELS = 500_000


def row_bands(shape: tuple[int, ...]) -> list[slice]:
    """Cuts a scene's rows into bands of whole blocks."""
    rows = BLOCK_ROWS * max(1, BAND_PIXELS // (BLOCK_ROWS * shape[1]))
    return [slice(top, top + rows) for top in range(0, shape[0], rows)]


def cut_strips(pixels: Complexes) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays to store, made one at a time."""
    checksums = []
    for number, left in enumerate(range(0, pixels.shape[1], STRIP_COLS)):
        strip = np.ascontiguousarray(pixels[:, left : left + STRIP_COLS])
        checksums.append(_checksums(strip))
        yield f"pixels_{number}", strip
    yield "checksums", np.array(checksums, np.uint32)


def read_window(archive: Archive, shape: tuple[int, ...], rows: range, cols: range) -> Complexes:
    """Those rows and columns of a scene of that shape."""
    window = np.empty((len(rows), len(cols)), np.complex64)
    if not window.size:
        return window
    blocks = slice(rows[0] // BLOCK_ROWS, rows[-1] // BLOCK_ROWS + 1)
    top, bottom = blocks.start * BLOCK_ROWS, min(blocks.stop * BLOCK_ROWS, shape[0])
    checksums = archive.read("checksums")
    for number in range(cols[0] // STRIP_COLS, cols[-1] // STRIP_COLS + 1):
        left = number * STRIP_COLS
        strip = np.empty((bottom - top, min(STRIP_COLS, shape[1] - left)), np.complex64)
        archive.read_rows(f"pixels_{number}", top, strip)
        if _checksums(strip) != checksums[number, blocks].tolist():
            raise zipfile.BadZipFile(f"strip {number} fails its checksums")
        first, stop = max(cols.start, left), min(cols.stop, left + STRIP_COLS)
        part = strip[rows.start - top : rows.stop - top, first - left : stop - left]
        window[:, first - cols.start : stop - cols.start] = part
    return window


def _checksums(strip: Complexes) -> list[int]:
    tops = range(0, len(strip), BLOCK_ROWS)
    return [crc32(bytes_of(strip[top : top + BLOCK_ROWS])) for top in tops]
