import logging
import re
import unicodedata
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from sinkwatch.config.credentials import editing, name_key
from sinkwatch.dashboard import serve
from sinkwatch.dashboard.safety import Keyring, Reach, login, sessions
from sinkwatch.dashboard.server import build_app
from sinkwatch.errors import UserError
from tests.dashboard.safety.people import (
    OPERATOR,
    PASSWORD,
    TOKENS,
    VIEWER,
    bearer,
    sign_in,
    write_credentials,
)
from tests.db.filled import filled_engine

DATA, ACKNOWLEDGE = "/api/v1/alerts", "/api/v1/alerts/1/acknowledge"


@pytest.fixture(scope="module")
def filled(embedded_server_url, tmp_path_factory):
    with filled_engine(embedded_server_url, tmp_path_factory.mktemp("filled")) as engine:
        yield engine


@pytest.fixture
def file(tmp_path):
    return write_credentials(tmp_path / "credentials.json")


@pytest.fixture
def client(filled, file):
    return build_app(filled, Reach(public_host="watch.example"), Keyring(file)).test_client()


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(sessions, "monotonic", lambda: now[0])
    return now


def every_route(client):
    for rule in client.application.url_map.iter_rules():
        for method in rule.methods:
            yield method, re.sub(r"<[^>]*>", "1", rule.rule)


def test_every_route_is_closed_but_three(client):
    routes = list(every_route(client))
    assert {("POST", "/_dash-update-component"), ("GET", "/metrics"), ("GET", DATA)} < set(routes)
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer a=b"}):
        answers = {r: client.open(r[1], method=r[0], json={}, headers=headers) for r in routes}
        let_in = {path for (_, path), answer in answers.items() if answer.status_code != 401}
        assert let_in == {"/login", "/logout", "/healthz"}


def test_no_write_may_come_from_another_site(client):
    sign_in(client, OPERATOR)
    for path in {path for method, path in every_route(client) if method == "POST"}:
        for headers in (
            {"Origin": "http://other.example"},
            {"Origin": "http://localhost:9"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
            {"Sec-Fetch-Site": "cross-site", "Origin": "http://localhost"},
        ):
            assert client.post(path, json={}, headers=headers).status_code == 403, path
        if path not in login.FORMS:
            assert client.post(path, data="{}", content_type="text/plain").status_code == 415
    for origin in ("http://localhost", "https://watch.example"):
        assert client.post(ACKNOWLEDGE, json={}, headers={"Origin": origin}).status_code == 200


def test_only_an_operator_writes_and_only_in_their_own_name(client):
    assert client.get(DATA, headers=bearer("viewer")).status_code == 200
    for path in (ACKNOWLEDGE, "/api/v1/readings"):
        assert client.post(path, json={}, headers=bearer("viewer")).status_code == 403
    as_other = client.post(ACKNOWLEDGE, json={"name": VIEWER}, headers=bearer("operator"))
    assert as_other.status_code == 400
    done = client.post(ACKNOWLEDGE, json={}, headers=bearer("operator"))
    assert done.json["acknowledged_by"] == "operator bot"

    sign_in(client, VIEWER)
    assert client.get(DATA).status_code == 200
    assert client.post(ACKNOWLEDGE, json={}).status_code == 403


def test_a_password_is_hashed_once_and_a_token_is_no_password(client, monkeypatch):
    assert sign_in(client, "operator bot", TOKENS["operator"]).status_code == 403
    assert client.get(DATA, headers={"Authorization": "Bearer x"}).status_code == 401
    # As a phone or a Mac may send them.
    assert sign_in(client, "òscar ", unicodedata.normalize("NFD", PASSWORD)).status_code == 303
    monkeypatch.delattr("hashlib.scrypt")
    assert client.post(ACKNOWLEDGE, json={}).json["acknowledged_by"] == OPERATOR


def test_signing_in_leads_only_to_this_site(client):
    asked = client.get("/alerts?alert=1&track=a%20%26b", headers={"Accept": "text/html"})
    done = sign_in(client, VIEWER, path=asked.location)
    assert done.location == "/alerts?alert=1&track=a%20%26b"
    assert re.search("HttpOnly.*SameSite=Lax", done.headers["Set-Cookie"])
    for elsewhere in (
        "//other.example",
        "/\\other.example",
        "/\t/other.example",
        "https://a.example",
    ):
        assert sign_in(client, VIEWER, query_string={"next": elsewhere}).location == "/"
    over_tls = sign_in(client, VIEWER, headers={"Origin": "https://watch.example"})
    assert "Secure" in over_tls.headers["Set-Cookie"]


def test_sessions_end(client, file, clock):
    def signed_in():
        return client.get(DATA).status_code == 200

    cookie = sign_in(client, VIEWER).headers["Set-Cookie"].split(";")[0].split("=")
    client.post("/logout")
    client.set_cookie(*cookie)
    assert not signed_in()

    sign_in(client, VIEWER)
    clock[0] += sessions.IDLE_SECONDS + 1
    assert not signed_in()

    sign_in(client, VIEWER)
    for day in range(1, 32):
        clock[0] += sessions.DAY_SECONDS
        assert signed_in() == (day <= 30)

    sign_in(client, VIEWER)
    write_credentials(file)  # with new salts, as a new password would have
    assert not signed_in()

    sign_in(client, VIEWER)
    with editing(file) as known:
        del known[name_key(VIEWER)], known["viewer bot"]
    assert not signed_in()
    assert client.get(DATA, headers=bearer("viewer")).status_code == 401
    assert client.get(DATA, headers=bearer("operator")).status_code == 200


def test_wrong_passwords_are_slowed_and_never_logged(client, clock, caplog):
    caplog.set_level(logging.DEBUG)
    answers = [sign_in(client, VIEWER, "mistyped-secret") for _ in range(6)]
    assert [answer.status_code for answer in answers] == [403] * 5 + [429]
    assert sign_in(client, VIEWER).status_code == 429
    assert sign_in(client, PASSWORD, "").text == answers[0].text
    assert sign_in(client, OPERATOR).status_code == 303
    clock[0] += sessions.FAILURE_SECONDS + 1
    assert sign_in(client, VIEWER).status_code == 303
    assert "failed" in caplog.text
    assert not re.search(f"mistyped-secret|{PASSWORD}", caplog.text + answers[0].text)


def test_the_first_credentials_close_the_site_and_losing_them_does_not_open_it(
    filled, tmp_path, caplog
):
    file = tmp_path / "credentials.json"
    client = build_app(filled, Reach(), Keyring(file)).test_client()
    assert (client.get(DATA).status_code, client.get("/login").location) == (200, "/")
    good = write_credentials(file).read_text()
    assert client.get(DATA).status_code == 401

    for spoilt in (good[:-30], good.replace('"viewer"', '"admin"'), "[]"):
        file.write_text(spoilt)
        assert client.get(DATA, headers=bearer("operator")).status_code == 401
        with pytest.raises(UserError, match=r"credentials\.json.*restore it"):
            Keyring(file)
    file.unlink()
    assert client.get(DATA).status_code == 401
    file.write_text(good, encoding="utf-16")
    assert client.get(DATA, headers=bearer("operator")).status_code == 200
    assert "nobody can sign in" in caplog.text
    assert "sha256" not in caplog.text


def test_headers(filled, file):
    tiles = "https://tiles.example:8443/{z}/{x}/{y}.png?key=k"
    client = build_app(filled, Reach(), Keyring(file), tiles=tiles).test_client()
    for answer in (
        client.get("/"),
        client.get("/login"),
        client.get(DATA, headers=bearer("viewer")),
    ):
        policy = answer.headers["Content-Security-Policy"]
        assert "img-src 'self' data: blob: https://tiles.example:8443;" in policy
        assert "frame-ancestors 'self'" in policy
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Cache-Control"] == "no-store"
    plain = build_app(filled, Reach(), Keyring()).test_client().get("/")
    assert "http" not in plain.headers["Content-Security-Policy"]


def test_a_browser_signs_in_from_a_link_and_out_again(filled, file, chromium):
    with (
        serve(filled, "127.0.0.1", 0, credentials=file) as address,
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(f"{address}/logout")  # nobody is signed in, so it leads to the form
        assert urlsplit(page.url).path == "/login"
        page.goto(f"{address}/login?next=/api/v1/alerts/2")
        page.get_by_label("Name").fill(VIEWER)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("body")).to_contain_text('"level":"red"')
        page.goto(f"{address}/logout")
        expect(page.locator("b")).to_have_text(VIEWER)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Password")).to_be_visible()
        assert page.goto(address + DATA).status == 401
