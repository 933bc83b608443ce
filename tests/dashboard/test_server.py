import socket
import threading
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from sinkwatch.dashboard import serve, server
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.limits import MAX_REQUEST_BYTES
from tests.dashboard.outage import outage
from tests.dashboard.safety.people import write_credentials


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


def test_a_huge_request_is_refused_before_its_body_is_sent(one_engine):
    with serve(one_engine, "127.0.0.1", 0) as address:
        for path in ("/api/v1/readings", "/_dash-update-component"):
            with closing(HTTPConnection(urlsplit(address).netloc)) as client:
                client.request("POST", path, headers={"Content-Length": MAX_REQUEST_BYTES + 1})
                assert client.getresponse().status == 413
        assert status(address, "/healthz") == 200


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


def test_beyond_loopback_only_with_credentials(one_engine, tmp_path, monkeypatch):
    asked, path = [], tmp_path / "credentials.json"

    def listen_on_loopback(address, port):
        asked.append(address)
        return socket.create_server(("127.0.0.1", port))

    monkeypatch.setattr(server, "_listen", listen_on_loopback)
    for _ in ("no file", "nobody in it"):
        for host in ("0.0.0.0", "::", "", "192.0.2.1", "localhost.example"):
            with (
                pytest.raises(UserError, match="sinkwatch access add"),
                serve(one_engine, host, 0, credentials=path),
            ):
                pass
        path.write_text('{"credentials": []}')
    assert asked == []

    write_credentials(path)
    with serve(one_engine, "0.0.0.0", 0, credentials=path) as address:
        assert (asked, urlsplit(address).hostname) == (["0.0.0.0"], socket.gethostname().lower())
        local = f"http://127.0.0.1:{urlsplit(address).port}"
        for host in (socket.gethostname(), "192.0.2.1:8050", "[2001:db8::1]"):
            assert (status(local, "/healthz", host), status(local, "/", host)) == (200, 401)
        assert status(local, "/healthz", "other.example") == 400


def test_host_header_is_checked_on_every_route(one_engine):
    with serve(one_engine, "127.0.0.1", 0, public_host="Watch.example:8443") as address:
        for path in ("/", "/healthz", "/_dash-layout", "/api/v1/alerts", "/assets/dashboard.css"):
            for host in ("localhost:9000", "127.0.0.1", "[::1]:8050", "watch.example"):
                assert status(address, path, host) == 200
            for host in ("other.example", "localhost.example", "192.0.2.1", "[", ""):
                assert status(address, path, host) == 400
