import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import rasterio.shutil

from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ingest import (
    DamagedStoreError,
    GridChangedError,
    open_store,
    read_area,
    track_folder,
)
from sinkwatch.ingest.store import files, grids, strips
from sinkwatch.ingest.store.equalise import MAX_SAMPLES, AmplitudeMap, equalise, sample_positions
from sinkwatch.values import Acquisition
from tests.ingest.samples import BOX, RADAR, SHAPE, image, layers, write_geometry

LARGE = (200, 200)


def day(number, **about):
    return Acquisition(datetime(2023, 1, 1, tzinfo=UTC) + timedelta(days=number), **about)


@pytest.fixture
def opened(tmp_path):
    write_geometry(tmp_path / "g.tif")

    def opened(area=None, folder="store", **radar):
        return open_store(tmp_path / folder, tmp_path / "g.tif", area, **RADAR | radar)

    return opened


@pytest.fixture
def large(opened, tmp_path):
    write_geometry(tmp_path / "g.tif", layers(LARGE))
    return opened()


def test_put_tells_new_from_identical_from_replaced(opened):
    store = opened()
    assert store.put(day(0, bperp_m=4), image(), "a.tif").outcome == "new"
    assert store.put(day(0, bperp_m=4.0), image(), "copy.tif").outcome == "identical"
    assert store.put(day(0, bperp_m=5), image(), "a.tif").outcome == "replaced"
    put = store.put(day(0, bperp_m=5), image(1), "b.tif")
    assert (put.outcome, put.previous.source) == ("replaced", "a.tif")
    assert opened().scenes() == [put.scene]
    assert np.array_equal(opened().stack(1).read(0), image(1))
    store.remove(day(0).time)
    assert store.scenes() == opened().scenes() == []


def test_the_order_of_arrival_leaves_no_trace(opened):
    stacks = []
    for folder, order in (("one", [0, 1, 2, 3]), ("other", [2, 3, 1, 0])):
        store = opened(folder=folder)
        for count, number in enumerate(order, 1):
            store.put(day(number), image(number) * (number + 1), f"{number}.tif")
            for scene in range(count):
                store.stack(count).read(scene)
        stacks.append(store.stack(3))
    assert list(stacks[1].acquisitions) == [day(0), day(1), day(2)]
    assert all(np.array_equal(stacks[0].read(scene), stacks[1].read(scene)) for scene in range(3))


def test_the_store_does_without_the_geometry_file(opened, tmp_path):
    before = opened(read_area(BOX))
    before.put(day(0), image(shape=(10, 20)), "a.tif")
    (tmp_path / "g.tif").unlink()
    after = opened(read_area(BOX))
    assert (after.fingerprint, after.grid.full_shape) == (before.fingerprint, SHAPE)
    for field in fields(after.grid.geometry):
        assert np.array_equal(*(getattr(s.grid.geometry, field.name) for s in (before, after)))
    with pytest.raises(GridChangedError, match="area"):
        opened()
    with pytest.raises(UserError, match=r"g\.tif does not exist"):
        opened(folder="new")


def test_settings_may_change_only_until_there_are_scenes(opened, tmp_path):
    opened(read_area(BOX), wavelength_m=0.031)
    opened().put(day(0), image(), "a.tif")
    with pytest.raises(GridChangedError, match=r"\[site\] area changed"):
        opened(read_area(BOX))
    with pytest.raises(GridChangedError, match=r"wavelength_m \(was 0.0555\)"):
        opened(wavelength_m=0.031)
    assert len(opened(read_area((0, 40, 3, 42))).scenes()) == 1  # another outline, the same pixels
    write_geometry(tmp_path / "g.tif", layers() | {"height": np.zeros(SHAPE)})
    with pytest.raises(GridChangedError, match=r"g\.tif changed"):
        opened(read_area((0, 40, 3, 42)))


def test_a_newer_format_is_refused(opened, monkeypatch):
    store = opened()
    with monkeypatch.context() as newer:
        newer.setattr(files, "FORMAT_VERSION", files.FORMAT_VERSION + 1)
        store.put(day(0), image(), "a.tif")
    with pytest.raises(UserError, match="newer sinkwatch"):
        opened()


def test_a_failed_write_leaves_the_earlier_scene(opened, monkeypatch):
    store = opened()
    first = store.put(day(0), image(), "a.tif").scene

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnavailableError, match="No space left"):
        store.put(day(0), image(1), "a.tif")
    assert store.scenes() == opened().scenes() == [first]
    assert len(list((store.folder / "scenes").iterdir())) == 1


def test_a_flipped_bit_is_noticed_and_healed_by_the_same_scene(opened):
    store = opened()
    store.put(day(0), image(), "a.tif")
    (path,) = (store.folder / "scenes").iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(DamagedStoreError):
        store.stack(1).read(0)
    assert store.put(day(0), image(), "a.tif").outcome == "identical"
    assert np.array_equal(store.stack(1).read(0), image())


def test_track_folders_are_safe_and_distinct(tmp_path):
    names = ["main", "Main", "../main", "a/b", "a-b", "a b", "..", "東", "西", "x" * 500]
    folders = [track_folder(tmp_path, name) for name in names]
    assert folders[0] == tmp_path / "tracks" / "main"
    assert {folder.resolve().parent for folder in folders} == {tmp_path / "tracks"}
    assert len({folder.name.lower() for folder in folders}) == len(names)


def city(scenes):
    """Speckle, with a steady point target in one pixel of fifty."""
    rng = np.random.default_rng(1)
    targets = rng.random(LARGE) < 0.02
    clutter = rng.normal(size=(scenes, *LARGE)) + 1j * rng.normal(size=(scenes, *LARGE))
    return (clutter + targets * rng.uniform(6, 20, LARGE)).astype(np.complex64), targets


def through(store, scenes):
    for number, pixels in enumerate(scenes):
        store.put(day(number), pixels, f"{number}.tif")
    stack = store.stack(len(scenes))
    return np.array([stack.read(scene) for scene in range(len(scenes))])


def test_dispersion_is_restored_under_gain_and_distortion(large):
    true, targets = city(20)
    rng = np.random.default_rng(2)
    gain, power = rng.uniform(0.5, 2, (20, 1, 1)), rng.uniform(0.75, 1.25, (20, 1, 1))
    gain[0] = power[0] = 1
    distorted = true * gain * np.abs(true) ** (power - 1)

    def dispersion(stack):
        amplitude = np.abs(stack[:, targets])
        return np.median(amplitude.std(axis=0) / amplitude.mean(axis=0))

    restored = through(large, distorted)
    by_gain_alone = distorted / np.abs(distorted).mean(axis=(1, 2), keepdims=True)
    assert dispersion(by_gain_alone) > 2.5 * dispersion(true)
    assert dispersion(restored) == pytest.approx(dispersion(true), rel=0.1)
    assert restored.dtype == np.complex64
    assert np.abs(np.angle(restored * true.conj())).max() < 1e-6


def test_the_brightest_scatterer_keeps_its_own_change(large):
    scenes, _ = city(2)
    scenes[:, 7, 7] = 400, 100
    scenes[1] *= 3
    assert np.abs(through(large, scenes)[:, 7, 7]) == pytest.approx([400, 100], rel=0.03)


def test_partial_coverage_is_matched_on_the_shared_ground(large):
    true, _ = city(2)
    true[:, :100] *= 5
    scenes = true.copy()
    scenes[1, :100] = 0
    scenes[1] *= 2
    restored = through(large, scenes)[1]
    assert not restored[:100].any()
    assert np.median(np.abs(restored[100:] / true[1, 100:])) == pytest.approx(1, rel=0.02)


def test_a_scene_that_shares_no_ground_is_left_as_it_is(large):
    scenes, _ = city(2)
    scenes[0, :100] = scenes[1, 100:] = 0
    assert np.array_equal(through(large, scenes), scenes)


def test_amplitudes_are_interpolated_between_knots_and_scaled_beyond():
    pixels = city(1)[0][0]
    pixels[0] = 0
    knots, targets = np.array([0.5, 1, 1.001, 4, 9]), np.array([0.1, 2, 2.001, 3, 30])
    amplitude = np.clip(np.abs(pixels), 0.5, 9)
    expected = pixels * np.interp(amplitude, knots, targets) / amplitude
    equalise(pixels, AmplitudeMap(knots, targets))
    assert np.allclose(pixels, expected, rtol=1e-5, atol=0)


@pytest.mark.parametrize(
    "window",
    [np.s_[:, :], np.s_[63:129, 47:97], np.s_[190:, 195:], np.s_[64:65, :48], np.s_[5:5, :]],
)
def test_a_window_is_the_same_cut_of_the_whole_scene(large, monkeypatch, window):
    monkeypatch.setattr(strips, "STRIP_COLS", 48)
    scenes, _ = city(3)
    whole = through(large, scenes * np.reshape([1, 2, 3], (3, 1, 1)))
    assert np.array_equal(whole[0], scenes[0])
    sent = pickle.dumps(large.stack(3, window))
    assert len(sent) < 2000
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(pickle.loads(sent).read, range(3)))
    assert np.array_equal(parts, whole[:, *window])


def test_a_window_notices_damage_within_it_and_a_replaced_scene(large):
    pixels = city(1)[0][0]
    large.put(day(0), pixels, "a.tif")
    (path,) = (large.folder / "scenes").iterdir()
    path.write_bytes(path.read_bytes().replace(pixels[150, 9].tobytes(), bytes(8)))
    above = large.stack(1, np.s_[:100, :])
    assert np.array_equal(above.read(0), pixels[:100])
    with pytest.raises(DamagedStoreError) as caught:
        large.stack(1, np.s_[150:151, 5:10]).read(0)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    large.put(day(0), pixels * 2, "b.tif")
    with pytest.raises(DamagedStoreError):
        above.read(0)


def test_the_geometry_is_read_again_only_when_one_of_its_files_changed(tmp_path, monkeypatch):
    write_geometry(tmp_path / "g.tif")
    rasterio.shutil.copy(tmp_path / "g.tif", tmp_path / "g.vrt", driver="VRT")

    def opened():
        return open_store(tmp_path / "store", tmp_path / "g.vrt", None, **RADAR)

    first = opened()
    first.put(day(0), image(), "a.tif")
    with monkeypatch.context() as unread:
        unread.delattr(grids, "read_grid")
        assert opened().fingerprint == first.fingerprint
    kept = tmp_path / "store" / "geometry.npz"
    kept.write_bytes(
        kept.read_bytes().replace(first.grid.geometry.lon[3].tobytes(), bytes(8 * SHAPE[1]))
    )
    assert np.array_equal(opened().grid.geometry.lon, first.grid.geometry.lon)
    write_geometry(tmp_path / "g.tif", layers() | {"height": np.zeros(SHAPE)})
    with pytest.raises(GridChangedError, match=r"g\.vrt changed"):
        opened()


def test_samples_are_spread_evenly_over_the_area():
    inside = np.random.default_rng(0).random((900, 700)) < 0.5
    inside[:5] = inside[400:420] = inside[-1] = False
    positions = np.flatnonzero(inside)
    ranks = np.linspace(0, positions.size - 1, MAX_SAMPLES).round().astype(int)
    assert np.array_equal(sample_positions(inside), positions[ranks])
