"""Reads and writes the arrays of an uncompressed .npz archive where they lie in memory.

`numpy.savez` and `numpy.load` copy every array on the way, and cannot read part of one.
"""

import math
import struct
import threading
import zipfile
from collections.abc import Iterable
from io import BufferedReader, BytesIO
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32  # zlib's checksum, ten times as fast

__all__ = ["Archive", "bytes_of", "crc32", "write_arrays"]

# The end of a member's local header: the lengths of the name and the extra field that follow it.
_LOCAL_HEADER = struct.Struct("<26xHH")
# An .npy file's signature and version, and the length of the description that follows.
_NPY_PREFIX = struct.Struct("<8sH")
# numpy parses the description with `ast`, which early Pythons 3.11 and 3.12 cannot do in threads.
_PARSING = threading.Lock()


def bytes_of(array: NDArray[Any]) -> memoryview:
    """The memory of a C-contiguous array, whatever its type and shape."""
    return array.reshape(-1).view(np.uint8).data


def write_arrays(file: BinaryIO, arrays: Iterable[tuple[str, NDArray[Any]]]) -> None:
    """zipfile writes only the directory, since its checksums would take longer than the disk."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, given in arrays:
            array, header = np.asarray(given, order="C"), BytesIO()
            npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(array))
            member = zipfile.ZipInfo(f"{name}.npy")
            member.header_offset = file.tell()
            member.file_size = member.compress_size = header.tell() + array.nbytes
            member.CRC = crc32(bytes_of(array), crc32(header.getvalue()))
            file.write(member.FileHeader(zip64=True) + header.getvalue())
            file.write(bytes_of(array))
            archive.filelist.append(member)
            archive.start_dir = file.tell()


class Archive:
    """Damage raises BadZipFile, or KeyError for an array that is not there."""

    def __init__(self, file: BufferedReader) -> None:
        self._file = file
        try:
            with zipfile.ZipFile(file) as archive:
                self._members = {member.filename: member for member in archive.infolist()}
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from error

    @property
    def names(self) -> list[str]:
        return [member.removesuffix(".npy") for member in self._members]

    def read(self, name: str) -> NDArray[Any]:
        """The array, verified by the archive's checksum."""
        member, header = self._enter(name)
        body = np.empty(member.file_size - len(header), np.uint8)
        self._fill(body)
        # Before the header is believed.
        if crc32(body.data, crc32(header)) != member.CRC:
            raise zipfile.BadZipFile(f"{name} fails its checksum")
        with _PARSING:
            shape, _, dtype = npy.read_array_header_1_0(BytesIO(header[npy.MAGIC_LEN :]))
        return body.view(dtype).reshape(shape)

    def read_rows(self, name: str, first: int, into: NDArray[Any]) -> None:
        """Rows of an array of known type and width, from `first` on. The caller verifies them."""
        self._enter(name)
        self._file.seek(first * math.prod(into.shape[1:]) * into.itemsize, 1)
        self._fill(into)

    def _enter(self, name: str) -> tuple[zipfile.ZipInfo, bytes]:
        """Moves to the array's first value. Returns its member and its .npy header."""
        member = self._members[f"{name}.npy"]
        if not 0 <= member.header_offset <= self._file.seek(0, 2) - member.file_size:
            raise zipfile.BadZipFile(f"{name} lies outside the file")
        self._file.seek(member.header_offset)
        self._file.seek(sum(_LOCAL_HEADER.unpack(self._take(_LOCAL_HEADER.size))), 1)
        prefix = self._take(_NPY_PREFIX.size)
        header = prefix + self._take(_NPY_PREFIX.unpack(prefix)[1])
        if len(header) > member.file_size:
            raise zipfile.BadZipFile(f"{name} is shorter than its header")
        return member, header

    def _take(self, size: int) -> bytes:
        content = self._file.read(size)
        if len(content) != size:
            raise zipfile.BadZipFile("the file is cut short")
        return content

    def _fill(self, array: NDArray[Any]) -> None:
        if self._file.readinto(bytes_of(array)) != array.nbytes:
            raise zipfile.BadZipFile("the file is cut short")
