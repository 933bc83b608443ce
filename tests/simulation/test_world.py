import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import rasterio

from sinkwatch.simulation import Plot, Scenario, World, between, passes
from sinkwatch.simulation.motions import bored_along, creep, drop, sudden_along
from sinkwatch.simulation.radars import ALOS2, ENVISAT, SENTINEL1, TERRASAR_X

CALM = Scenario(SENTINEL1, passes(6), size_m=500)
CLEAR = 20


def echoes(world, scene, which):
    return world.stack().read(scene)[world.truth.row[which], world.truth.col[which]]


@pytest.mark.parametrize("radar", [SENTINEL1, ENVISAT, TERRASAR_X, ALOS2])
def test_sinking_lowers_the_phase(radar):
    calm = World(replace(CALM, radar=radar))
    sunk = World(replace(calm.scenario, events=[drop((0, 0), 1000, -5, between(1))]))
    clear = calm.truth.clarity > CLEAR

    phase = np.angle(np.sum(echoes(sunk, 1, clear) * echoes(calm, 1, clear).conj()))

    los_mm = -5 * np.cos(np.radians(radar.incidence_deg))
    assert phase == pytest.approx(4e-3 * np.pi / radar.wavelength_m * los_mm, rel=0.05)
    assert sunk.truth.events_mm[0, :, 1] == pytest.approx(los_mm)


def test_height_raises_the_phase_with_the_baseline():
    world = World(replace(CALM, radar=ENVISAT, size_m=800))
    clear = world.truth.clarity > CLEAR
    scene = np.argmax(np.abs(world.bperp_m))
    interferogram = echoes(world, scene, clear) * echoes(world, 0, clear).conj()
    across_m = ENVISAT.slant_range_m * np.sin(np.radians(ENVISAT.incidence_deg))
    rad_per_m = 4 * np.pi / ENVISAT.wavelength_m * world.acquisition(scene).bperp_m / across_m

    def coherence(sign):
        model = sign * rad_per_m * world.truth.dem_error_m[clear]
        return np.abs(np.mean(np.exp(1j * (np.angle(interferogram) - model))))

    assert coherence(+1) > 0.85
    assert coherence(-1) < 0.6


def test_tall_scatterers_are_imaged_toward_the_radar():
    world = World(CALM)
    truth, geometry = world.truth, world.geometry()
    pixel = truth.row, truth.col
    east_m, north_m = world.east_north(geometry.lon[pixel], geometry.lat[pixel])
    look = np.radians(SENTINEL1.heading_deg + 90)

    nearer_m = (truth.east_m - east_m) * np.sin(look) + (truth.north_m - north_m) * np.cos(look)

    layover_m = truth.dem_error_m / np.tan(np.radians(SENTINEL1.incidence_deg))
    assert nearer_m == pytest.approx(layover_m, abs=SENTINEL1.col_m / 2 + 0.01)


def test_images_depend_only_on_the_seed_and_the_past():
    longer = World(replace(CALM, times=passes(9)), seed=3)
    longer.image(5)
    assert np.array_equal(World(CALM, seed=3).image(2), longer.image(2))
    assert not np.array_equal(World(CALM, seed=4).image(2), longer.image(2))


def test_buildings_come_and_go():
    world = World(replace(CALM, demolished=Plot((0, 0), 60, 2), built=Plot((-100, 130), 60, 4)))
    truth = world.truth
    gone = (truth.last_scene == 1) & (truth.clarity > CLEAR)
    new = (truth.first_scene == 4) & (truth.clarity > CLEAR)

    def bright(which):
        return [bool(np.median(np.abs(echoes(world, s, which))) > 3) for s in range(6)]

    assert bright(gone) == [True, True, False, False, False, False]
    assert bright(new) == [False, False, False, False, True, True]


def test_snow_scrambles_one_scene():
    calm, snowy = World(CALM), World(replace(CALM, snow=[2]))
    clear = calm.truth.clarity > CLEAR
    change = np.angle(echoes(snowy, 2, clear) * echoes(calm, 2, clear).conj())
    assert np.abs(np.mean(np.exp(1j * change))) < 0.5
    assert np.array_equal(snowy.image(3), calm.image(3))


def test_stack_holds_only_its_first_scenes():
    stack = World(CALM).stack(3)
    assert [a.time for a in stack.acquisitions] == passes(3)
    assert stack.read(2).dtype == np.complex64
    with pytest.raises(IndexError):
        stack.read(3)


def test_motions_start_when_and_where_they_should():
    east_m, north_m = np.array([100.0, 100.0, 400.0]), np.array([0.0, 30.0, 0.0])
    shoulder = np.exp(-0.5)
    tunnel = bored_along([(-200, 0), (600, 0)], -16, 30, 1.0, 450 / 365.25)
    trough = sudden_along([(0, 0), (500, 0)], lambda along: -along / 10, 30, 1.0)
    slide = creep((100, 0), 30, -10, 1.0)

    for motion in (tunnel, trough, slide):
        assert not motion(east_m, north_m, 0.99).any()
    assert tunnel(east_m, north_m, 2.0) == pytest.approx([-16, -16 * shoulder, 0], abs=0.01)
    assert trough(east_m, north_m, 1.001) == pytest.approx([-8, -8 * shoulder, -32], abs=0.02)
    assert slide(east_m, north_m, 1.5) == pytest.approx([-5, -5 * shoulder, 0], abs=0.01)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_site_is_written_in_the_raster_format(tmp_path):
    name = 'Línia "9"'
    world = World(replace(CALM, name=name, temperature_known=True, baselines_known=False))
    world.write_site(tmp_path)
    path = world.deliver(tmp_path, 1)

    config = tomllib.loads((tmp_path / "site.toml").read_text(encoding="utf-8"))
    assert config["site"]["name"] == name
    assert sorted(p.name for p in path.parent.iterdir()) == ["20230117.json", "20230117.tif"]
    assert json.loads(path.with_suffix(".json").read_text()) == {
        "time": "2023-01-17T17:45:00Z",
        "temperature_c": world.temperature_c[1],
    }
    with rasterio.open(path) as raster:
        assert np.array_equal(raster.read(1), world.image(1))
    with rasterio.open(tmp_path / config["tracks"][0]["geometry"]) as raster:
        assert np.array_equal(
            raster.read(raster.descriptions.index("lat") + 1), world.geometry().lat
        )
