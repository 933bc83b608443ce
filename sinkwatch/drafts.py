"""Files for the user, which appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


@contextmanager
def drafting(output: Path) -> Iterator[Path]:
    """A path to write to. It takes the place of `output` if the block succeeds."""
    # A folder, because GDAL goes by the extension and keeps a journal beside the file.
    with TemporaryDirectory(".part", ".sinkwatch-", output.absolute().parent) as folder:
        draft = Path(folder, f"draft{output.suffix.lower()}")
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(output)
