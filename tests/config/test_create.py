import pytest

from sinkwatch.config import load_site
from sinkwatch.config.create import init_site
from sinkwatch.errors import UserError
from tests.ingest.samples import write_geometry, write_scene


def test_a_new_site_loads_and_is_never_overwritten(tmp_path):
    new = init_site(tmp_path / "sites" / "Line 9")
    site = load_site(new.config)
    assert (site.name, site.tracks[0].inbox.is_dir()) == ("Line 9", True)
    assert "geometry raster" in " ".join(new.to_do)
    new.config.write_text("mine")
    with pytest.raises(UserError, match="exists already"):
        init_site(site.folder)
    assert new.config.read_text() == "mine"


@pytest.mark.parametrize(
    ("inbox", "given"), [(".", "."), ("inbox", "."), ("inbox", "inbox")], ids=str
)
def test_scenes_and_geometry_are_recognised(tmp_path, inbox, given):
    data = tmp_path / 'd\'a "ta" \\new 東😀\x7f'
    write_scene(data / inbox, "a")
    write_scene(data / inbox, "b", time="2023-02-10")
    write_scene(data / inbox, "c", time="soon")
    write_geometry(data / "layers.TIF")
    before = sorted(data.rglob("*"))
    new = init_site(tmp_path / 'Plaça "9" \\t', data / given)
    site = load_site(new.config)
    assert site.name == 'Plaça "9" \\t'
    assert (site.tracks[0].inbox, site.tracks[0].geometry) == (data / inbox, data / "layers.TIF")
    assert new.found[0].startswith("2 scenes")
    assert "2023-01-05 to 2023-02-10" in new.found[0]
    assert "wavelength_m" in new.to_do[0]
    assert new.warnings[0].startswith("c.json: time 'soon'")
    assert sorted(data.rglob("*")) == before


def test_data_inside_the_site_gets_relative_paths(tmp_path):
    write_scene(tmp_path / "inbox")
    new = init_site(tmp_path, tmp_path)
    assert 'inbox = "inbox"' in new.config.read_text()
    assert any("geometry raster" in line for line in new.to_do)


def test_an_unrecognised_folder_is_refused_and_nothing_is_written(tmp_path):
    write_scene(tmp_path / "data")
    (tmp_path / "data" / "a.json").unlink()
    with pytest.raises(UserError, match=r"(?s)found: 1 \.tif.*a\.tif needs a\.json"):
        init_site(tmp_path / "site", tmp_path / "data")
    with pytest.raises(UserError, match="not a folder"):
        init_site(tmp_path / "site", tmp_path / "nowhere")
    assert not (tmp_path / "site").exists()


def test_a_file_in_the_sites_place_is_refused(tmp_path):
    (tmp_path / "site").touch()
    with pytest.raises(UserError, match="cannot be made"):
        init_site(tmp_path / "site")


def test_a_folder_of_tracks_gives_each_and_a_short_stack_lowers_the_start(tmp_path):
    for name, count in (("asc", 7), ("desc", 9), ("new", 2)):
        for day in range(1, count + 1):
            write_scene(tmp_path / "data" / name / "inbox", f"s{day}", time=f"2023-01-0{day}")
    write_geometry(tmp_path / "data" / "asc" / "geo.tif")
    new = init_site(tmp_path / "site", tmp_path / "data")
    site = load_site(new.config)
    assert [track.name for track in site.tracks] == ["asc", "desc", "new"]
    assert len({track.geometry for track in site.tracks}) == 3
    assert site.processing.min_scenes == 7
    assert "only 7 dates" in new.warnings[-1]
    assert sum("wavelength_m" in line for line in new.to_do) == 1
    assert new.to_do[-1].endswith("new/inbox; results start at 7.")
