import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import numpy as np
import pytest

from sinkwatch.ingest import DamagedStoreError
from sinkwatch.ingest.store.files import ABANDONED_AFTER_S, read_file, write_file

ARRAYS = {
    "turned": np.arange(12.0).reshape(3, 4).T,
    "skipping": np.arange(9, dtype=">i2")[::2],
    "scalar": np.array(3),
    "empty": np.zeros((0, 6), np.float32),
    "flags": np.array([True, False]),
    "names": np.array(["a", "東"]),
    "days": np.array(["2023-01-01"], "datetime64[D]"),
}


def test_arrays_come_back_as_they_were_and_numpy_reads_them_too(tmp_path):
    write_file(tmp_path / "a.npz", {"key": "é"}, ARRAYS)
    about, arrays = read_file(tmp_path / "a.npz", ARRAYS)
    assert about["key"] == "é"
    with np.load(tmp_path / "a.npz") as numpys:
        for name, array in ARRAYS.items():
            np.testing.assert_array_equal(arrays[name], array, strict=True)
            np.testing.assert_array_equal(numpys[name], array, strict=True)
            assert arrays[name].flags.writeable and arrays[name].flags.aligned


def test_no_damaged_byte_or_lost_end_changes_what_is_read(tmp_path):
    path, values = tmp_path / "a.npz", np.arange(5.0)
    write_file(path, {}, {"values": values})
    content = path.read_bytes()
    for at in range(len(content)):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x81]) + content[at + 1 :])
        with suppress(DamagedStoreError):
            about, arrays = read_file(path, ["values"])
            assert list(about) == ["version"] and np.array_equal(arrays["values"], values)
    for size in range(0, len(content), 7):
        path.write_bytes(content[:size])
        with pytest.raises(DamagedStoreError):
            read_file(path, ["values"])


def test_writers_share_a_folder(tmp_path):
    together = Barrier(4, timeout=30)

    def arrays(number):
        together.wait()
        yield "number", np.array(number)

    paths = [tmp_path / "new" / f"{number}.npz" for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_file, paths, [{}] * 4, map(arrays, range(4))))
    assert [read_file(path, ["number"])[1]["number"] for path in paths] == [0, 1, 2, 3]


def test_what_a_killed_writer_left_is_reclaimed(tmp_path):
    for name in ("same", "abandoned", "busy"):
        (tmp_path / f".{name}.npz.partial").write_bytes(b"PK")
    long_ago = time.time() - 2 * ABANDONED_AFTER_S
    os.utime(tmp_path / ".abandoned.npz.partial", (long_ago, long_ago))
    write_file(tmp_path / "same.npz", {}, {})
    assert {path.name for path in tmp_path.iterdir()} == {"same.npz", ".busy.npz.partial"}
