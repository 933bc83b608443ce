"""`sinkwatch report`."""

import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import open_daemon
from tests.daemon.sites import Site


@pytest.fixture
def site(tmp_path, embedded_url):
    return Site(tmp_path / "site", embedded_url)


def test_it_is_written_before_any_run_and_beside_a_daemon(call, site, tmp_path):
    output = tmp_path / "Report.HTML"
    assert call("report", site.folder, "--output", output).code == 0
    assert "There are no radar results." in output.read_text(encoding="utf-8")
    period = "--since", "2024-03-01", "--until", "2024-03-31", "--remove", "plane"
    with open_daemon(load_site(site.folder), Control(), settle=False):
        done = call("report", site.folder, "-o", output, *period)
    assert (done.code, "1 Mar 2024 to 31 Mar 2024" in done.out) == (0, True)
    assert "Track main had 0 of the 15 scenes it needs." in output.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("r.pdf", [], "name an .html file"),
        ("absent/r.html", [], "r.html: No such file or directory"),
        ("r.html", ["--since", "01/02/2024"], "--since must be a date as year-month-day"),
        ("r.html", ["--since", "2024-03-02", "--until", "2024-03-01"], "is after --until"),
    ],
)
def test_a_wrong_call_writes_nothing(call, site, tmp_path, name, options, complaint):
    done = call("report", site.folder, "--output", tmp_path / name, *options)
    assert (done.code, complaint in done.err) == (2, True)
    assert not (tmp_path / name).exists()
