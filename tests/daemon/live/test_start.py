"""The live daemon waits for its database, unless waiting cannot help."""

import socket
from urllib.parse import urlsplit

import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import open_daemon
from sinkwatch.errors import UnavailableError
from tests.daemon.sites import Site


def start(folder, url):
    """It is stopped as soon as it waits."""
    with open_daemon(load_site(Site(folder, url).folder), Control(stopping=True), settle=True):
        pass


def test_a_signal_ends_the_wait(tmp_path, caplog):
    with socket.socket() as closed, pytest.raises(SystemExit, match="0"):
        closed.bind(("127.0.0.1", 0))
        start(tmp_path, f"postgresql://me@127.0.0.1:{closed.getsockname()[1]}/x")
    assert "Waiting to start: The database" in caplog.text


def test_a_wrong_password_or_name_is_not_waited_for(tmp_path, timescale_url):
    with pytest.raises(UnavailableError, match="authentication failed"):
        start(tmp_path / "a", timescale_url.replace(urlsplit(timescale_url).password, "mistyped"))
    with pytest.raises(UnavailableError, match="does not exist"):
        start(tmp_path / "b", f"{timescale_url}_mistyped")
