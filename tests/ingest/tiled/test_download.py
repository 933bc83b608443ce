"""Searching and downloading, against a server on loopback."""

import logging
from datetime import UTC, datetime
from functools import partial

import asf_search
import pytest

from sinkwatch import config
from sinkwatch.daemon import schedule
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import open_daemon
from sinkwatch.db import tracks
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ingest import read_area
from sinkwatch.ingest.download import service, transfer
from sinkwatch.ingest.download.source import download_new
from tests.ingest.tiled import truth
from tests.ingest.tiled.catalogue import PASSWORD, TOKEN, running_catalogue
from tests.ingest.tiled.safes import TOWN, Pass
from tests.ingest.tiled.slcs import HAWAII, Granule
from tests.processes import wait_for

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:asf_search")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands in for every host that the service has."""
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    monkeypatch.delenv("EARTHDATA_USERNAME", raising=False)
    monkeypatch.setattr(transfer, "ASK_AGAIN_S", 0.0)
    monkeypatch.setattr(transfer, "SPARE_BYTES", 0)
    assert not asf_search.REPORT_ERRORS
    with running_catalogue(tmp_path / "ca.pem") as server:
        local = partial(service.Service, *[server.host] * 3, ("127.0.0.1",))
        monkeypatch.setattr(service, "Service", local)
        yield server


@pytest.fixture(scope="module")
def granules(real_data, tmp_path_factory):
    """Two dates, the second with two bursts."""
    folder = tmp_path_factory.mktemp("granules")
    first, second = (Granule(real_data, cycles=cycles) for cycles in (0, 1))
    return [first.write_opera(folder), *(second.write_opera(folder, n) for n in (185683, 185684))]


@pytest.fixture
def download(server, tmp_path):
    def download(format_name="opera", orbit=87, box=HAWAII.box, stopping=lambda: False):
        track = config.Track(
            name="test",
            format=format_name,
            inbox=tmp_path / "inbox",
            relative_orbit=orbit,
            download=True,
            download_from="2022-06-01",
        )
        ledger = tmp_path / "state" / "delivered.npz"
        return download_new(service.Service(), track, read_area(box), ledger, stopping)

    return download


def visible(tmp_path):
    return sorted(path.name for path in (tmp_path / "inbox").glob("[!.]*"))


def test_opera_is_fetched_once_and_can_be_read(server, download, granules, real_data, tmp_path):
    static = Granule(real_data).write_static(tmp_path, lambda lon, lat: 0 * lat)
    outranked = Granule(real_data).write_opera(tmp_path, made="20230101T000000")
    for path in (*granules, static, outranked):
        server.offer(path)
    assert not download().problems
    assert visible(tmp_path) == sorted(path.name for path in (*granules, static))
    assert "int,PATH_NUMBER,87" in server.queries[-1]["attribute[]"]
    assert server.queries[-1]["temporal"][0].startswith("2022-06-01")
    (box,) = (value[0] for key, value in server.queries[-1].items() if key.startswith("bounding"))
    assert [float(edge) for edge in box.split(",")] == pytest.approx(HAWAII.box)
    assert len(truth.read_all(truth.open_track("opera", tmp_path / "inbox"), HAWAII.box)[1]) == 2

    (tmp_path / "inbox" / granules[0].name).unlink()
    assert not download().delivered
    assert len(server.asked) == 4


def test_bursts_are_waited_for_and_can_be_read(server, download, real_data, tmp_path, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    monkeypatch.setenv("EARTHDATA_USERNAME", "me")
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    Pass(real_data, 0).write_bursts(tmp_path)
    first, second = sorted(tmp_path.glob("*.tiff"))
    for path in (first, second):
        server.offer(path)
    server.faults[first.name] = lambda handler, body: handler.answer(202, b"")
    # Without a length, only the TIFF itself can tell that it is cut short.
    server.faults[second.name] = lambda h, body: h.answer(200, body[:-9], {"Content-Length": None})
    assert "truncated" in download("sentinel1", 52, TOWN.box).problems[0]
    assert len(download("sentinel1", 52, TOWN.box).delivered) == 4
    terrain = {"dem": TOWN.write_dem(tmp_path / "dem.tif"), "geoid": truth.GEOID_M}
    inbox = truth.open_track("sentinel1", tmp_path / "inbox", **terrain)
    grid, (scene,) = truth.read_all(inbox, TOWN.box)
    assert (scene.pixels[grid.geometry.inside] != 0).mean() > 0.99


FAULTS = {
    "the transfer broke off": lambda h, body: h.answer(
        200, body[:99], {"Content-Length": len(body)}
    ),
    "99 of": lambda h, body: h.answer(200, body[:99]),
    "more than the expected": lambda h, body: h.answer(200, body + b"!"),
    "HTML page": lambda h, body: h.answer(200, b"<html>Log in".ljust(len(body))),
    "HTTP 503": lambda h, body: h.answer(503, TOKEN.encode()),
    "away from HTTPS": lambda h, body: h.answer(
        302, b"", {"Location": f"http://{h.server.host}/?key={TOKEN}"}
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_failed_file_holds_back_its_pass_alone(server, download, granules, tmp_path, cause):
    for path in granules:
        server.offer(path)
    server.faults[granules[2].name] = FAULTS[cause]
    (problem,) = download().problems
    assert cause in problem
    assert TOKEN not in problem
    assert visible(tmp_path) == [granules[0].name]
    assert download().delivered == [path.name for path in granules[1:]]
    assert len(server.asked) == 4  # its other burst was kept
    assert not list((tmp_path / "inbox").glob(".*"))


def test_the_catalogue_cannot_send_the_token_or_a_file_elsewhere(
    server, download, granules, tmp_path
):
    server.offer(granules[0], host=f"localhost:{server.server_port}")
    server.offer(granules[1])
    server.granules[1]["umm"]["GranuleUR"] = f"../{granules[1].stem}"
    assert "not one of ASF's" in download().problems[0]
    assert not server.asked
    assert not list(tmp_path.rglob("*.h5*"))


def test_a_stop_leaves_no_part_of_a_file(server, download, granules, tmp_path):
    server.offer(granules[0])
    assert not download(stopping=lambda: bool(server.asked)).delivered
    assert not list((tmp_path / "inbox").iterdir())


def test_a_wrong_login_is_named_but_never_shown(server, download, granules, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    server.offer(granules[0])
    monkeypatch.setenv("EARTHDATA_TOKEN", "wrong-s3cret")
    with pytest.raises(UnavailableError, match=r"did not accept EARTHDATA_TOKEN$"):
        download()
    assert "s3cret" not in caplog.text
    monkeypatch.delenv("EARTHDATA_TOKEN")
    with pytest.raises(UserError, match="set EARTHDATA_TOKEN"):
        download()


@pytest.mark.parametrize("catalogue_is_up", [True, False])
def test_the_daemon_fills_its_inbox_and_outlives_a_failure(
    server, granules, tmp_path, embedded_url, monkeypatch, caplog, catalogue_is_up
):
    monkeypatch.setattr(schedule, "SEARCH_SECONDS", 0.3)
    for path in granules[:2]:
        server.offer(path)
    server.refuses_searches = not catalogue_is_up
    (tmp_path / "site.toml").write_text(
        f'[site]\nname = "Test"\narea = {list(HAWAII.box)}\n[database]\nurl = "{embedded_url}"\n'
        "[daemon]\npoll_seconds = 0.1\nsettle_seconds = 0\n"
        '[[tracks]]\nname = "a"\nformat = "opera"\ninbox = "inbox"\n'
        "relative_orbit = 87\ndownload = true\n"
    )
    with (
        open_daemon(config.load_site(tmp_path), Control(), settle=True) as daemon,
        schedule.scheduled(daemon, "http://127.0.0.1", real_time=False),
    ):
        if not catalogue_is_up:
            wait_for(lambda: "closed today" in caplog.text)
            server.refuses_searches = False

        def accepted():
            with daemon.engine.connect() as connection:
                return [
                    file for file in tracks.read_files(connection, "a").values() if file.accepted
                ]

        wait_for(lambda: len(accepted()) == 2, lambda: caplog.text)
    spans = [query["temporal"][0] for query in server.queries if "temporal" in query]
    since = datetime.fromisoformat(spans[-1].split(",")[0])
    assert (datetime.now(UTC) - since).days == 365
    assert TOKEN not in caplog.text
