"""Sentinel-1 products with real annotations and simulated pixels."""

import csv
import logging
import shutil
import sys
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pytest

from sinkwatch.cli import main
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import read_area
from sinkwatch.ingest.formats.base import NoGridYetError
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.ingest.formats.sentinel1 import aligning
from sinkwatch.ingest.formats.sentinel1.orbit_files import (
    best_files,
    find_orbit_files,
    read_orbit_file,
)
from tests.ingest.tiled import truth
from tests.ingest.tiled.safes import TOWN, Pass
from tests.ingest.tiled.truth import GEOD, GEOID_M, LIGHT_M_S, SINKING, TALL, TALL_M

UP_MM = -9.0


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return TOWN.write_dem(tmp_path_factory.mktemp("dem") / "dem.tif")


@pytest.fixture(scope="module")
def reference(real_data, dem, tmp_path_factory):
    """The grid, and the first pass on it."""
    folder = tmp_path_factory.mktemp("first")
    Pass(real_data, 0).write_safe(folder)
    grid, (scene,) = truth.read_all(
        truth.open_track("sentinel1", folder, dem=dem, geoid=GEOID_M), TOWN.box
    )
    return grid, scene


@pytest.fixture
def later(real_data):
    return Pass(real_data, 1)


def read(folder, reference, **settings):
    inbox = truth.open_track("sentinel1", folder, **settings)
    (entry,) = inbox.scan().entries
    return inbox.read(entry, reference[0])


def zipped(safe):
    shutil.make_archive(safe.with_suffix(""), "zip", safe.parent, safe.name)
    shutil.rmtree(safe)
    return safe.with_suffix(".zip")


DELIVERIES = {
    "safe": lambda later, folder: later.write_safe(folder, up_mm=UP_MM),
    "zip": lambda later, folder: zipped(later.write_safe(folder, range(2, 6), up_mm=UP_MM)),
    "two old products": lambda later, folder: [
        later.write_safe(folder, bursts, ids=False, up_mm=UP_MM)
        for bursts in (range(4), range(4, 9))
    ],
    "single bursts": lambda later, folder: later.write_bursts(folder, up_mm=UP_MM),
}


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_targets_come_back_across_two_bursts(reference, later, tmp_path, delivery):
    DELIVERIES[delivery](later, tmp_path)
    scene = read(tmp_path, reference, relative_orbit=52)
    assert len(reference[0].notes["bursts"]) == 2
    sinking, tall = (truth.find(TOWN, target, *reference, scene) for target in (SINKING, TALL))
    assert sinking.toward_mm == pytest.approx(TOWN.toward_mm(later.flight, UP_MM), abs=0.3)
    assert sinking.toward_mm < -6
    assert tall.above_m == pytest.approx(TALL_M, abs=3)
    assert max(sinking.misplaced_m, tall.misplaced_m) < 9  # a pixel is 14 m long
    assert truth.still_phases(TOWN, *reference, scene)[1].std() < 0.06
    assert scene.alignment_residual_px < 0.05


@pytest.mark.parametrize(("late_rows", "by_amplitude"), [(0.04, False), (-0.7, True)])
def test_a_timing_error_leaves_no_seam_or_ramp(
    reference, later, tmp_path, monkeypatch, late_rows, by_amplitude
):
    if not by_amplitude:  # which leaves it all to spectral diversity
        monkeypatch.setattr(aligning, "MIN_SHIFT_SIGMAS", np.inf)
    later.write_safe(tmp_path, late_rows=late_rows)
    lat, phase_rad = truth.still_phases(TOWN, *reference, read(tmp_path, reference))
    # Unmended, 0.04 rows leave a seam of 2 rad, and a ramp of 0.2 rad.
    quarters = np.array_split(np.exp(1j * phase_rad[np.argsort(lat)]), 4)
    assert np.ptp(np.angle([part.sum() / quarters[0].sum() for part in quarters])) < 0.02


@pytest.mark.parametrize(("bursts", "lacks"), [(range(4), 110435), (range(4, 6), 110434)])
def test_a_pass_that_lacks_a_burst_is_read_where_it_has_one(
    reference, later, tmp_path, bursts, lacks
):
    later.write_safe(tmp_path, bursts)
    scene = read(tmp_path, reference)
    assert scene.lacks == f"burst {lacks} of IW2"
    assert 0.2 < (scene.pixels != 0)[reference[0].geometry.inside].mean() < 0.8
    grid, first = reference
    shared = replace(first, pixels=first.pixels * (scene.pixels != 0))
    assert truth.still_phases(TOWN, grid, shared, scene)[1].std() < 0.06


def test_an_area_across_two_sub_swaths(real_data, dem, tmp_path):
    """IW2 is made to end in the town, and a copy of it, shifted both ways, stands in for IW3."""
    for which, up_mm in enumerate((0, UP_MM)):
        near, far = Pass(real_data, which), Pass(real_data, which)
        first_s, rate_hz = (
            near.number("imageInformation/slantRangeTime"),
            near.number("rangeSamplingRate"),
        )
        col = (2 * near.flight.closest(TOWN.points())[1].mean() / LIGHT_M_S - first_s) * rate_hz
        for burst in near.bursts:
            burst.find("lastValidSample").text = f"{int(col) + 30} " * near.rows
        far.root.find(".//swath").text, far.stem = "IW3", far.stem.replace("iw2", "iw3")
        far.root.find(".//imageInformation/slantRangeTime").text = str(
            first_s + (col - 500) / rate_hz
        )
        for burst in far.bursts:
            valid = burst.find("firstValidSample")
            valid.text = " ".join("-1" if n == "-1" else "470" for n in valid.text.split())
        far.delay(0.9)
        for swath in (near, far):
            swath.write_safe(tmp_path, range(3, 5), up_mm=up_mm)
    inbox = truth.open_track("sentinel1", tmp_path, dem=dem, geoid=GEOID_M)
    grid, scenes = truth.read_all(inbox, TOWN.box)
    assert {burst["swath"] for burst in grid.notes["bursts"]} == {"IW2", "IW3"}
    assert (scenes[1].pixels[grid.geometry.inside] != 0).mean() > 0.99
    assert truth.still_phases(TOWN, grid, *scenes)[1].std() < 0.06
    found = truth.find(TOWN, SINKING, grid, *scenes)
    assert found.toward_mm == pytest.approx(TOWN.toward_mm(far.flight, UP_MM), abs=0.3)


def test_an_orbit_file_replaces_a_poor_annotation(reference, later, tmp_path):
    later.move((40, 0, 0))
    later.write_safe(tmp_path)
    inbox = truth.open_track("sentinel1", tmp_path)
    before, poor = inbox.scan().entries[0], read(tmp_path, reference)
    later.write_orbit_file(tmp_path, "RES").write_text("outranked, so never opened")
    later.write_orbit_file(tmp_path)
    after, precise = inbox.scan().entries[0], read(tmp_path, reference)
    assert before.name == after.name
    assert before.signature != after.signature
    assert abs(poor.bperp_m - precise.bperp_m) > 10
    assert truth.still_phases(TOWN, *reference, precise)[1].std() < 0.06


def test_a_real_orbit_file(real_data):
    files = find_orbit_files(real_data / "formats" / "s1-orbit", below=False)
    time = datetime(2023, 8, 23, 14, tzinfo=UTC)
    orbit = read_orbit_file(best_files(files, time)["S1A"], time)
    assert np.linalg.norm(orbit.velocity(orbit.seconds(time))) == pytest.approx(7590, abs=20)
    assert not best_files(files, time.replace(hour=16))


def _edit_annotation(safe, old, new):
    path = next(safe.glob("annotation/*.xml"))
    path.write_text(path.read_text().replace(old, new, 1))


def _cut_short(path):
    path.write_bytes(path.read_bytes()[:-5000])


def _unsynchronised(later, folder):
    later.delay(0.3)
    later.write_safe(folder)


FAULTS = {
    "lacks burst 110434 of IW2 and": lambda later, folder: later.write_safe(folder, range(2)),
    "was not synchronised": _unsynchronised,
    "truncated, damaged or no zip": lambda later, folder: _cut_short(
        zipped(later.write_safe(folder, range(3, 5)))
    ),
    "is truncated": lambda later, folder: _cut_short(
        next(later.write_safe(folder).glob("measurement/*"))
    ),
    "DOCTYPE": lambda later, folder: _edit_annotation(
        later.write_safe(folder), "<product>", '<!DOCTYPE p [<!ENTITY e SYSTEM "e.txt">]><product>'
    ),
    "radarFrequency is missing": lambda later, folder: _edit_annotation(
        later.write_safe(folder), "<radarFrequency>", "<radarFrequency/><radarFrequency>"
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_pass_is_refused_with_its_cause(reference, later, tmp_path, cause):
    FAULTS[cause](later, tmp_path)
    with pytest.raises(RefusedFileError, match=cause):
        read(tmp_path, reference)


def test_names_in_a_zip_lead_nowhere_else(reference, later, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    safe = later.write_safe(tmp_path, range(3, 5))
    with zipfile.ZipFile(inbox / f"{safe.stem}.zip", "w") as archive:
        name = f"../{safe.name}/annotation/{later.stem}.xml"
        archive.writestr(name, ElementTree.tostring(later.root))
    with pytest.raises(RefusedFileError, match="has no VV image of IW2"):
        read(inbox, reference)


def test_without_a_dem_the_ground_is_level_and_the_log_says_so(later, tmp_path, caplog):
    for height in later.root.iterfind(".//geolocationGridPoint/height"):
        height.text = "550"
    later.write_safe(tmp_path, range(3, 5))
    grid = truth.read_all(truth.open_track("sentinel1", tmp_path), TOWN.box)[0]
    assert grid.geometry.height_m == pytest.approx(550)
    assert "level at 550 m" in caplog.text


def test_what_a_grid_needs(real_data, tmp_path):
    inbox = truth.open_track("sentinel1", real_data / "formats" / "s1-safe-pair")
    entries = inbox.scan().entries
    with pytest.raises(UserError, match=r"needs \[site\] area"):
        inbox.make_grid(entries, None)
    with pytest.raises(UserError, match="look swapped"):
        inbox.make_grid(entries, read_area((31.2, -9.4, 31.3, -9.3)))
    with pytest.raises(NoGridYetError, match="only zeros"):
        inbox.make_grid(entries[:1], read_area(TOWN.box))
    with pytest.raises(NoGridYetError):
        inbox.make_grid([], read_area(TOWN.box))


def test_each_relative_orbit_is_a_track(later, tmp_path):
    safe = later.write_safe(tmp_path, range(3, 5))
    other = shutil.copytree(
        safe, tmp_path / safe.name.replace("S1A", "S1D").replace("0916", "0918")
    )
    manifest = other / "manifest.safe"
    manifest.write_text(manifest.read_text().replace(">52<", ">81<"))
    (tmp_path / "S1_110434_IW2_20231010T063740_VV_DAA1-BURST.tiff").touch()
    assert [(t.name, len(t.times)) for t in recognise(tmp_path)] == [
        ("descending-52", 1),
        ("descending-81", 1),
    ]
    listing = truth.open_track("sentinel1", tmp_path, relative_orbit=81).scan()
    assert [entry.name for entry in listing.entries] == ["pass of 2023-09-18 (orbit 81)"]
    assert listing.waiting[0].needs.endswith("BURST.xml")


def test_from_a_folder_of_products_to_exported_points(
    real_data, tmp_path, embedded_url, monkeypatch
):
    def sinkwatch(*arguments):
        monkeypatch.setattr(sys, "argv", ["sinkwatch", *map(str, arguments)])
        with pytest.raises(SystemExit, match=r"^0$"):
            main()
        logging.getLogger("sinkwatch").setLevel(logging.NOTSET)

    monkeypatch.setattr(logging.root, "handlers", [])
    (data := tmp_path / "data").mkdir()
    TOWN.write_dem(data / "dem.tif")
    rng, up_mm_yr = np.random.default_rng(2), -25.0
    for cycle in range(0, 30, 2):
        one = Pass(real_data, 0, cycle, rng.normal(0, 80, 3))
        one.write_safe(data, range(3, 5), up_mm=up_mm_yr * 12 * cycle / 365.25)
    site = tmp_path / "site"
    sinkwatch("init", site, "--from", data)
    text = (site / "site.toml").read_text().replace("# area =", f"area = {list(TOWN.box)} #")
    text = text.replace("\ndem =", f"\ngeoid = {GEOID_M}\ndem =")
    (site / "site.toml").write_text(f'{text}\n[database]\nurl = "{embedded_url}"\n')
    sinkwatch("run", site, "--once")
    sinkwatch("export", site, "points", "--output", tmp_path / "points.csv")
    with (tmp_path / "points.csv").open() as file:
        points = list(csv.DictReader(file))
    assert len(points) > 200

    def nearest(target):
        place = TOWN.lon[target], TOWN.lat[target]
        away_m = [GEOD.inv(float(p["lon"]), float(p["lat"]), *place)[2] for p in points]
        assert min(away_m) < 9
        return points[np.argmin(away_m)]

    expected_mm_yr = TOWN.toward_mm(one.flight, up_mm_yr)
    assert float(nearest(SINKING)["velocity_mm_yr"]) == pytest.approx(expected_mm_yr, abs=1)
    assert float(nearest(TALL)["dem_error_m"]) == pytest.approx(TALL_M, abs=2)
    assert float(nearest(TALL)["velocity_mm_yr"]) == pytest.approx(0, abs=1)
