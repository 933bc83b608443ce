"""Every format meets every kind of broken delivery."""

import os
import re
import resource
from contextlib import contextmanager

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError, UnavailableError
from sinkwatch.ingest import MachineFaultError
from sinkwatch.ingest.files.faults import ReaderFaultError
from tests.ingest.broken import deliveries

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PAGE = "<!-- sign in -->\n<!DOCTYPE html><html><body>Your session has expired</body></html>"
FOREIGN = {
    "track": "not this track's|not on the track's grid|another orbit|lacks burst|another track",
    "size": "rows ×|does not fit|another image",
    "wavelength": "wavelength",
    "undated": "undated|has no date|Time is missing|first_line_time|isoformat|each date",
}


@pytest.fixture(scope="module", params=[*deliveries.SIMULATED, *deliveries.UNDER_REAL_HEADERS])
def delivery(request, tmp_path_factory):
    real = request.param in deliveries.UNDER_REAL_HEADERS
    more = [request.getfixturevalue("real_data")] if real else []
    delivery = request.param(folder := tmp_path_factory.mktemp("inbox"), *more)
    delivery.folder, delivery.sound = folder, delivery.read(delivery.entry())
    assert delivery.sound.any()
    return delivery


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def spoiled(delivery):
    """Puts the sound files back afterwards."""
    sound = contents(delivery.folder)
    try:
        yield
    finally:
        for path, content in sound.items():
            if path.read_bytes() != content:
                path.write_bytes(content)


def assert_refused(delivery, spoil, cause, path=None):
    with spoiled(delivery):
        spoil()
        entry, before = delivery.entry(), contents(delivery.folder)
        with pytest.raises(RefusedFileError) as refusal:
            delivery.read(entry)
        assert contents(delivery.folder) == before
    assert type(refusal.value) is RefusedFileError
    assert re.search(cause, refusal.value.cause)
    # A product that is a folder may be named in place of its file.
    assert path is None or path.is_relative_to(refusal.value.path)
    assert delivery.entry().signature != entry.signature


@pytest.mark.parametrize("part", ["image", "header"])
def test_what_a_failed_copy_leaves_is_refused(delivery, part):
    path = getattr(delivery, part)
    half = path.stat().st_size // 2
    assert_refused(delivery, lambda: os.truncate(path, half), "truncated", path)
    assert_refused(delivery, lambda: os.truncate(path, 0), "is empty", path)
    assert_refused(delivery, lambda: path.write_text(PAGE), "is an HTML page", path)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_scene_without_values_is_refused(delivery, value):
    cause = "all is zero|no coherent pixel"
    assert_refused(delivery, lambda: delivery.change(lambda values: values * value), cause)


def test_a_foreign_or_undated_scene_is_refused(delivery):
    for kind, edit in delivery.edits.items():
        assert_refused(delivery, edit, FOREIGN[kind])


def test_a_scene_is_read_where_it_has_data(delivery):
    def halve(values):
        values[:, values.shape[1] // 2 :] = np.nan
        return values

    with spoiled(delivery):
        delivery.change(halve)
        found = delivery.read(delivery.entry())
    assert 0.1 < np.count_nonzero(found) / np.count_nonzero(delivery.sound) < 0.8
    same = np.isclose(found, delivery.sound, rtol=0.05)[found != 0]
    assert same.mean() > 0.7  # resampling blurs the edge


def test_a_machine_without_file_handles_is_not_blamed_on_the_file(delivery):
    entry, limits = delivery.entry(), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        delivery.read(entry)
    except Exception as error:
        fault = error
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert isinstance(fault, UnavailableError)
    assert str(fault).endswith(": Too many open files")
    assert np.array_equal(delivery.read(entry), delivery.sound)


@pytest.mark.parametrize(
    ("error", "outcome", "words"),
    [
        (OSError(5, "Input/output error"), MachineFaultError, "now: Input/output error"),
        (MemoryError(), MachineFaultError, "now: out of memory"),
        (PermissionError(13, "Permission denied"), RefusedFileError, "read: Permission denied"),
        (AttributeError("a slip\0"), ReaderFaultError, r"\(AttributeError: a slip\\x00\)"),
    ],
)
def test_a_failure_is_put_down_to_its_cause(delivery, monkeypatch, error, outcome, words):
    entry, opened = delivery.entry(), type(delivery.image).open

    def failing(path, *arguments, **options):
        if path == delivery.image:
            raise error
        return opened(path, *arguments, **options)

    monkeypatch.setattr(type(delivery.image), "open", failing)
    with pytest.raises(outcome) as failure:
        delivery.read(entry)
    assert re.search(words, getattr(failure.value, "cause", str(failure.value)))
    assert delivery.entry().files == entry.files


def test_a_link_in_a_circle_hides_nothing(delivery):
    (link := delivery.image.with_name(f"0{delivery.image.name}")).symlink_to(link)
    try:
        assert np.array_equal(delivery.read(delivery.entry()), delivery.sound)
    finally:
        link.unlink()
