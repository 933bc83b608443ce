import numpy as np
from pyproj import Transformer

from sinkwatch.daemon.background.picture import north_up
from sinkwatch.db import pictures
from tests.daemon.sites import world


def test_a_bright_pixel_lands_at_its_place_in_web_mercator():
    geometry = world().geometry()
    values = np.zeros(geometry.lon.shape)
    row, col = len(values) // 4, 2 * values.shape[1] // 3
    values[row, col] = 100

    image, (west, south, east, north) = north_up(values, geometry, 2048)

    project = Transformer.from_crs(4326, 3857, always_xy=True).transform
    (left, right), (bottom, top) = project([west, east], [south, north])
    down, across = np.unravel_index(np.nanargmax(image), image.shape)
    x, y = project(geometry.lon[row, col], geometry.lat[row, col])
    assert abs((x - left) / (right - left) * image.shape[1] - across - 0.5) <= 1
    assert abs((top - y) / (top - bottom) * image.shape[0] - down - 0.5) <= 1
    assert np.isnan(image[0, 0]), "the track is turned, so the corners lie outside it"
    assert np.isfinite(image[20:-20, 20:-20][len(image) // 4 : -len(image) // 4]).all()


def test_it_comes_with_the_first_scene_and_is_renewed_with_the_eighth(site):
    digests = []
    for scenes in (range(1), range(1, 7), range(7, 8)):
        site.run(scenes)
        digests.append(site.read(pictures.read_background, "main").digest)

    assert digests[0] == digests[1] != digests[2]
    assert site.read(pictures.read_png, digests[2]).startswith(b"\x89PNG")
