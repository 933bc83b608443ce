"""Real pixels: one Sentinel-1 stack in both of SNAP's layouts."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from sinkwatch.ingest import read_area
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.ingest.formats.snap.dimap import read_product
from sinkwatch.ingest.formats.stacks.frame import pair_on, without_phase
from sinkwatch.ingest.formats.stacks.layers import Flat, read_window
from tests.ingest.stacks.truth import inbox_of, read_all

CENTRE = (26.715, 58.368, 26.740, 58.390)  # with the hill and the river
REFERENCE, SECONDARIES = 3, (0, 1, 2, 4, 5, 6)


@pytest.fixture(scope="module")
def layouts(real_data):
    found = {}
    for name in ("export", "dimap"):
        (track,) = recognise(real_data / "tartu" / name)
        inbox = inbox_of(track.format, track.inbox, **track.settings)
        found[name] = (track, *read_all(inbox, read_area(CENTRE)))
    return found


@pytest.fixture(scope="module")
def pairs(layouts):
    """Each secondary's geometric phase by its own orbit, which only the product has."""
    track, grid, _ = layouts["export"]
    product = read_product(track.settings["geometry"])
    orbits = (orbit for _, orbit in sorted(product.orbits.items()))
    return {n: pair_on(grid, o, product.path) for n, o in zip(SECONDARIES, orbits, strict=True)}


def test_the_exports_faulty_headers_give_the_products_scenes(layouts):
    (export, grid, scenes), (product, _, interferograms) = layouts.values()
    assert export.times == product.times
    assert [f"{time:%m-%d %H:%M}" for time in export.times[::3]] == [
        *("05-09 04:34", "06-14 04:34", "08-13 04:34")
    ]
    assert np.nanmedian(grid.geometry.heading_deg) == pytest.approx(191, abs=1)
    for scene, other in zip(scenes, interferograms, strict=True):
        assert scene.bperp_m == pytest.approx(other.bperp_m, abs=1)
        apart = scene.pixels * (scenes[REFERENCE].pixels * other.pixels).conj()
        assert np.abs(np.angle(apart[apart != 0])).max() < 0.05


def test_flattening_by_the_orbits_agrees_with_snaps(layouts, pairs):
    track, grid, scenes = layouts["export"]
    for n, pair in pairs.items():
        image = Flat(track.inbox / f"rslc/{track.times[n]:%Y%m%d}.rslc", grid.full_shape, ">c8")
        own = without_phase(read_window(image, grid), pair.flat_rad + pair.terrain_rad)
        apart = own * scenes[n].pixels.conj()
        assert np.angle(apart[apart != 0] * apart.sum().conj()).std() < 0.1


def test_the_real_hill_is_taken_out_once_and_with_the_right_sign(layouts, pairs):
    _, grid, scenes = layouts["dimap"]
    amplitude = np.abs([scene.pixels for scene in scenes])
    steady = np.argwhere(grid.geometry.inside & (amplitude.std(0) < 0.15 * amplitude.mean(0)))
    near = KDTree(steady * [14, 4]).query_pairs(300, output_type="ndarray")
    one, other = (tuple(steady[end].T) for end in near.T)

    def agreement(share):
        """Of near scatterers, had this share of the terrain's phase been removed."""
        left = [without_phase(scenes[n].pixels, (share - 1) * pairs[n].terrain_rad) for n in pairs]
        return np.mean([np.cos(np.angle(pixels[one] * pixels[other].conj())) for pixels in left])

    assert max((-1, 0, 1, 2), key=agreement) == 1
