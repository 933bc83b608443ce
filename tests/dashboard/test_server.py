import socket
import threading
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from sinkwatch.dashboard import serve
from sinkwatch.dashboard.access import loopback_address
from sinkwatch.dashboard.selection import Selection
from sinkwatch.errors import UnavailableError, UserError
from tests.dashboard.outage import outage


def status(address, path, host=None):
    connection = HTTPConnection(urlsplit(address).netloc)
    try:
        connection.request("GET", path, headers={} if host is None else {"Host": host})
        return connection.getresponse().status
    finally:
        connection.close()


def test_health_follows_the_database(one_engine, embedded_server_url):
    with serve(one_engine, "localhost", 0) as address:
        assert status(address, "/healthz") == 200
        with outage(one_engine, embedded_server_url):
            assert status(address, "/healthz") == 503
            assert status(address, "/") == 200
        assert status(address, "/healthz") == 200


def test_stopping_frees_the_port_with_a_client_still_connected(one_engine):
    with serve(one_engine, "127.0.0.1", 0) as address:
        client = HTTPConnection(urlsplit(address).netloc)
        client.request("GET", "/healthz")
        client.getresponse().read()
    assert client.sock.recv(1) == b""
    client.close()
    assert "dashboard" not in [thread.name for thread in threading.enumerate()]

    with serve(one_engine, "127.0.0.1", urlsplit(address).port) as again:
        assert (again, status(again, "/")) == (address, 200)


def test_unusable_ports_are_explained(one_engine):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with (
            pytest.raises(UnavailableError, match=rf"Port {port} is in use.*--port"),
            serve(one_engine, "127.0.0.1", port),
        ):
            pass
    with pytest.raises(UserError, match="--port"), serve(one_engine, "127.0.0.1", 70000):
        pass


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_only_loopback_is_served(host):
    with pytest.raises(UserError, match=r"SSH tunnel.*reverse proxy"):
        loopback_address(host)


def test_host_header_is_checked_on_every_route(one_engine):
    with serve(one_engine, "127.0.0.1", 0, public_host="Watch.example:8443") as address:
        for path in ("/", "/healthz", "/_dash-layout", "/assets/dashboard.css"):
            for host in ("localhost:9000", "127.0.0.1", "[::1]:8050", "watch.example"):
                assert status(address, path, host) == 200
            for host in ("other.example", "localhost.example", "[", ""):
                assert status(address, path, host) == 400


def test_selection_survives_the_url_and_ignores_nonsense():
    selection = Selection(track="up & down/é", alert=3, point=12)
    assert Selection.parse(selection.search()) == selection
    assert Selection.parse(f"?alert=three&point={'9' * 30}&other=1") == Selection()
