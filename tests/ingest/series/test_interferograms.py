import shutil

import numpy as np
import pytest
import rasterio

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.series import recognise_series
from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox
from sinkwatch.ingest.series.interferograms.inversion import Network, invert
from sinkwatch.ingest.series.interferograms.unwrapping import unwrap
from tests.ingest.series.samples import (
    days,
    near_pairs,
    pair_rad,
    stored,
    write_licsar,
    write_tiff,
)
from tests.needs import need_data

TIMES = days(8)
BOWL = np.exp(-(((np.indices((24, 24)) - 12) / 6) ** 2).sum(0))
MOTION_MM = -10.0 * np.arange(8)[:, None, None] * BOWL


def assert_is_the_bowl(series):
    motion_mm = series.motion_mm - series.motion_mm[:, :1, :1]
    np.testing.assert_allclose(motion_mm, MOTION_MM, atol=0.05)


@pytest.mark.parametrize("kind", ["unw", "diff_pha"])
def test_licsar_with_wrong_cycles_or_wrapped(tmp_path, kind):
    frame = tmp_path / "frame"
    for a, b in near_pairs(8):
        phase_rad = pair_rad(MOTION_MM, a, b)
        phase_rad[2:9, 5:15] += 2 * np.pi * {(2, 3): 1, (4, 7): -2}.get((a, b), 0)
        phase_rad = phase_rad if kind == "unw" else np.angle(np.exp(1j * phase_rad))
        write_licsar(frame / "interferograms", TIMES, a, b, phase_rad, kind)
    for axis, part in zip("ENU", (0.594, -0.120, 0.795), strict=True):
        write_tiff(frame / "metadata" / f"022D_04826_121209.geo.{axis}.tif", part + 0 * BOWL)
    (frame / "metadata/metadata.txt").write_text("master=20230105\ncenter_time=05:11:50.25\n")
    (found,) = recognise_series(frame)
    assert (found.format, len(found.times), found.needs) == ("interferograms", 8, ())
    series = stored(NetworkInbox(frame), tmp_path / "store").series
    assert_is_the_bowl(series)
    assert f"{series.times[3]:%H:%M:%S}" == "05:11:50"
    np.testing.assert_allclose(series.geometry.heading_deg % 360, 191.4, atol=0.1)


def test_hyp3_zips_of_unequal_extent_in_two_pieces(tmp_path):
    for a, b in (pair for pair in near_pairs(8) if (pair[0] < 4) == (pair[1] < 4)):
        stem = f"S1AA_{TIMES[a]:%Y%m%d}T135156_{TIMES[b]:%Y%m%d}T135157_VVP012_INT80_G_ueF_F8BF"
        utm = rasterio.Affine(80, 0, 400_000 - 80 * a, 0, -80, 4_500_000 + 80 * a)
        layers = {"unw_phase": pair_rad(MOTION_MM, a, b), "corr": 0.8 + 0 * BOWL}
        layers |= {"lv_theta": np.radians(51 + 0 * BOWL), "lv_phi": np.radians(-170 + 0 * BOWL)}
        for name, values in layers.items():
            write_tiff(tmp_path / stem / f"{stem}_{name}.tif", np.pad(values, a), utm, "EPSG:32631")
        shutil.make_archive(tmp_path / "inbox" / stem, "zip", tmp_path, stem)
    series = stored(NetworkInbox(tmp_path / "inbox"), tmp_path / "store").series
    assert_is_the_bowl(series)
    assert "2 pieces" in series.warnings[0]
    np.testing.assert_allclose(series.geometry.incidence_deg, 39, atol=0.01)
    np.testing.assert_allclose(series.geometry.heading_deg, -10, atol=0.01)


def test_the_inversion_is_weighted_least_squares():
    rng, pairs = np.random.default_rng(1), np.array(near_pairs(8))
    design = np.eye(8)[pairs[:, 1]] - np.eye(8)[pairs[:, 0]]
    phase_rad = (rng.normal(0, 3, (50, 8)) @ design.T + rng.normal(0, 0.1, (50, 18))).astype("f4")
    weights = rng.uniform(0.1, 4, phase_rad.shape).astype("f4")
    found = invert(Network(*pairs.T.copy(), np.arange(8.0)), phase_rad, weights)
    for dates, values, root in zip(found.phase_rad, phase_rad, np.sqrt(weights), strict=True):
        expected = np.linalg.lstsq(design[:, 1:] * root[:, None], values * root)[0]
        np.testing.assert_allclose(dates[1:], expected, atol=1e-4)


def test_a_pair_without_a_map_is_refused(tmp_path):
    write_tiff(tmp_path / "20230105-20230117_unw.tif", BOWL, crs=None)
    with pytest.raises(RefusedFileError, match="geocode"):
        stored(NetworkInbox(tmp_path), tmp_path / "store")


def test_real_pairs_unwrap_as_gamma_did():
    agreed = []
    for path in sorted(need_data("mexico-city").glob("geotiffs/*_unw.tif")):
        coherence = path.with_name(path.name.replace("eqa_unw", "flat_eqa_cc"))
        with rasterio.open(path) as phase, rasterio.open(coherence) as cc:
            theirs = phase.read(1, masked=True).filled(np.nan)
            off = (unwrap(np.angle(np.exp(1j * theirs)), cc.read(1)) - theirs)[~np.isnan(theirs)]
        agreed.append(np.mean(np.abs(off - np.median(off)) < 1))
    assert min(agreed) > 0.998
