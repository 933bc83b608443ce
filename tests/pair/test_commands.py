"""From what the analyst types to the files."""

import numpy as np
import pytest
import rasterio

from benchmarks.pairs import trials, truth
from benchmarks.pairs.truth import Pass, Stage
from sinkwatch import pair
from sinkwatch.ingest import read_area
from sinkwatch.pair.inputs.scenes import cropped
from tests.daemon.sites import STEP, place, world


def bands_of(path):
    """By name, and the longitude and latitude of each cell."""
    with rasterio.open(path) as raster:
        assert raster.crs == "EPSG:4326"
        rows, cols = np.indices(raster.shape) + 0.5
        t, names = raster.transform, [words.split()[0].rstrip(":") for words in raster.descriptions]
        return dict(zip(names, raster.read(), strict=True)), t.c + t.a * cols, t.f + t.e * rows


def files(stage, paths):
    return *paths, "--geometry", stage.geometry, "--wavelength-m", truth.WAVELENGTH_M


def test_plain_files_give_a_geotiff_whose_bowl_lies_at_its_place(call, tmp_path):
    stage, output = Stage(tmp_path, level_m=280), tmp_path / "bowl.tif"
    paths = stage.ground(truth.hills, truth.bowl_mm, trials.PASSES["three-pass"])
    reference = ",".join(map(str, trials.still_ground(truth.hills)))
    options = "--removed", "nothing", "--reference", reference, "-o", output

    done = call("pair", "dinsar", *files(stage, paths), *options)

    assert done.code == 0, done.err
    assert "Topographic pair's baseline: 180.0 m" in done.out
    bands, lon, lat = bands_of(output)
    x, y = truth.x_y(lon, lat)
    assert trials.rms(bands["los_mm"] - truth.bowl_mm(x, y)) < 1
    assert np.isfinite(bands["los_mm"][(abs(x) < 1200) & (abs(y) < 1200)]).all()
    assert np.isnan(bands["los_mm"][abs(y) > 1330]).all()
    with rasterio.open(output) as raster:
        assert raster.descriptions[0].endswith("sight, positive toward the satellite")
        assert (raster.units[0], raster.tags()["bperp_m"]) == ("mm", "90.0")
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_the_other_methods_write_their_bands(call, tmp_path, monkeypatch):
    monkeypatch.setattr("sinkwatch.pair.output.figure.draw", lambda *_: b"")
    slopes, points = Stage(tmp_path / "a", (120, 40), 780), Stage(tmp_path / "b", (16, 128))
    passes = [Pass(0, 0), Pass(1, 110, 1), Pass(2, 20, 2)]
    ground = slopes.ground(truth.valley, truth.glacier_mm_day, passes)
    for words, band in [
        (["gradient", *files(slopes, ground)], "flow_mm_yr"),
        (["dinsar", "--heights", *files(slopes, ground[:2])], "dem_error_m"),
        (["interferogram", "--unwrap", "none", *files(slopes, ground[:2])], "phase_rad"),
        (["superres", *files(points, points.targets(600)), "--hamming", 0.75], "combined_db"),
    ]:
        done = call("pair", *words, "--removed", "nothing", "-o", tmp_path / "out.tif")
        assert done.code == 0, done.err
        assert np.isfinite(bands_of(tmp_path / "out.tif")[0][band]).mean() > 0.1


def test_files_that_are_not_aligned_are_coregistered(tmp_path):
    stage, passes = Stage(tmp_path, (200, 200)), [Pass(0, 0), Pass(35, 0)]
    rng, frequency = np.random.default_rng(0), np.fft.fftfreq(200)
    band = np.outer(*[np.abs(frequency) < 0.4] * 2) * np.fft.fft2(
        rng.normal(size=(200, 200, 2)) @ [1, 1j]
    )
    moved = band * np.exp(-2j * np.pi * (3.4 * frequency[:, None] - 5.7 * frequency))
    paths = stage.write(passes, [np.fft.ifft2(band), np.fft.ifft2(moved)])
    area, settings = (13.99, 66.598, 14.01, 66.602), pair.Settings(unwrap="none")
    plain, aligned = (
        pair.interferogram(stage.read(paths, area=area, coregister=wanted), settings)
        for wanted in (False, True)
    )
    assert plain.mean_coherence < 0.3
    assert aligned.mean_coherence > 0.97


@pytest.mark.parametrize("box_m", [(-60, 20, 10, 90), (-400, -400, -200, -150), (0, 0, 12, 12)])
def test_cropping_finds_every_pixel_of_the_area(box_m):
    geometry, area = world().geometry(), read_area((*place(*box_m[:2]), *place(*box_m[2:])))
    part, window = cropped(geometry, area)
    wanted = area.covers(geometry.lon, geometry.lat)
    assert part.inside.sum() == wanted.sum() > 0
    assert np.array_equal(part.inside, wanted[window])
    assert np.array_equal(part.lon, geometry.lon[window])


@pytest.fixture(scope="module")
def unrun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    world().write_site(folder)
    for scene in (STEP - 1, STEP):
        world().deliver(folder, scene)
    return folder, [f"{world().scenario.times[n]:%Y-%m-%d}" for n in (STEP - 1, STEP)]


def test_a_site_that_has_not_run_and_a_bare_folder_are_read_in_place(unrun):
    folder, days = unrun
    before = sorted(folder.rglob("*"))
    site, bare = pair.read_track(folder, days), pair.read_track(folder / "inbox", days)
    assert np.array_equal(site.pixels, bare.pixels)
    assert [f"{time:%Y-%m-%d}" for time in site.times] == days
    assert "Sentinel-1's is assumed" in bare.notes[0]
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("{site} {0} 2020-01-01", "no scene of 2020-01-01 (UTC); the nearest are of {0}, {1}"),
        ("{site} {0} 05/01/2023", "could have the day or the month first"),
        ("{site} {0}", "name two to four dates"),
        ("{site} {0} {1} {0}", "takes 2 scenes, not 3"),
        ("{site} {0} {1} --track other", "with --track: main"),
        ("{site} {0} {1} --area -3.1,50,-3,50.1", "holds no pixel"),
        ("{site} {0} {1} --area 1,2,3", "--area must be WEST,SOUTH,EAST,NORTH"),
        ("{site} {0} {1} --looks 5", "--looks must be ROWSxCOLS"),
        ("{site} {0} {1} --goldstein 2", "goldstein must be from 0 to 1"),
        ("{site} {0} {1} --unwrap none --cell-m 0.001", "cells must be of more than"),
        ("{site} {0} {1} --removed nothing", "--removed is for files"),
        ("{site} {0} {1} -o {site}/out.png", "must be a .tif file"),
        ("{site}/typo {0} {1}", "there is no folder or file"),
        ("{scene} {scene}", "files need --geometry and --wavelength-m"),
        ("{scene} {scene} --geometry {grid} --wavelength-m 5.5", "if 5.5 is in"),
        ("{grid} {scene} --geometry {grid} --wavelength-m 0.055", "needs geometry.json beside it"),
        ("{scene} {scene} --geometry {grid} -o {grid}", "is an input"),
    ],
)
def test_a_wrong_call_exits_2_with_the_reason(call, unrun, tmp_path, words, reason):
    folder, days = unrun
    names = {"site": folder, "grid": folder / "geometry.tif", "scene": min(folder.glob("*/*.tif"))}
    filled = [word.format(*days, **names) for word in words.split()]
    done = call("pair", "interferogram", "-o", tmp_path / "out.tif", *filled)
    assert done.code == 2
    assert reason.format(*days) in done.err
    assert not list(tmp_path.iterdir())
