"""Canary passwords and tokens, through real failures. None may be shown or stored."""

import logging
import secrets
import socket
import threading
import warnings
from urllib.parse import quote, urlsplit

import pytest

from sinkwatch import environment
from sinkwatch.cli import status
from sinkwatch.config import load_site
from sinkwatch.errors import UserError
from tests.daemon.sites import Site

DATABASE = "SINKWATCH_DATABASE_URL"


@pytest.fixture
def canary(monkeypatch):
    monkeypatch.setattr(environment, "_hidden", set())
    return f"canary{secrets.token_hex(8)}"


@pytest.fixture
def closed():
    """An address on loopback at which nothing listens."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unused.getsockname()[1]}"


@pytest.mark.parametrize("form", ["{}", "{}\n", "\ufeff{}\r\n"])
def test_a_file_stands_in_for_a_variable(form, canary, tmp_path, monkeypatch):
    url = f"postgresql://me:{canary}@127.0.0.1/site"
    (tmp_path / "url").write_text(form.format(url), newline="")
    monkeypatch.setenv(f"{DATABASE}_FILE", str(tmp_path / "url"))
    assert load_site(Site(tmp_path / "site").folder).database.url.get_secret_value() == url


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_what_an_editor_or_echo_leaves_around_a_password_is_dropped(
    encoding, canary, tmp_path, monkeypatch
):
    (tmp_path / "password").write_text(f"\r\n{canary} é \r\n  \r\n", encoding, newline="")
    monkeypatch.setenv("PASSWORD_FILE", str(tmp_path / "password"))
    assert environment.read_secret("PASSWORD") == f"{canary} é"


def test_a_file_that_gives_nothing_is_not_taken_for_unset(canary, tmp_path, monkeypatch):
    (tmp_path / "empty").write_text("\n")
    for path, words in ((tmp_path / "empty", "is empty"), (canary, "cannot be read")):
        monkeypatch.setenv("TOKEN_FILE", str(path))
        with pytest.raises(UserError, match=f"TOKEN_FILE names {words}") as caught:
            environment.read_secret("TOKEN")
        assert canary not in str(caught.value)
    monkeypatch.setenv("TOKEN", canary)
    with pytest.raises(UserError, match="keep one"):
        environment.read_secret("TOKEN")


def test_the_password_may_have_a_file_of_its_own(
    call, timescale_url, canary, tmp_path, monkeypatch
):
    password, folder = urlsplit(timescale_url).password, Site(tmp_path / "site").folder
    monkeypatch.setenv(DATABASE, timescale_url.replace(f":{password}@", "@"))
    monkeypatch.setenv("PGPASSWORD_FILE", str(tmp_path / "password"))
    for tried, code, words in ((canary, 1, "authentication failed"), (password, 0, "TimescaleDB")):
        (tmp_path / "password").write_text(f"{tried}\n")
        done = call("status", folder)
        assert done.code == code
        assert words in done.out + done.err
        assert tried not in done.out + done.err


@pytest.mark.parametrize(
    "setting",
    [
        "[database]\nurl = postgresql://me:{canary}@{closed}/site",
        '[database]\nurl = "postgresql://me:{canary}@{closed}/site',
        '[database]\nurl = "postgresql://me:{canary}\\q@{closed}/site"',
        '[database]\nurl = ["postgresql://me:{canary}@{closed}/site"]',
        '[database]\nurl = "postgresql://me:{canary}@{closed}/site"',
        '[database]\nurl = "postgresql://me:{canary}@{closed}/site?colour=red"',
        '[database]\nurl = "postgresql://me@{closed}/site&password={canary}"',
        '[database]\nurl = "host=127.0.0.1 password={canary}"',
        '[database]\npassword = "{canary}"',
        '[database]\n"postgresql://me:{canary}@{closed}/site" = true',
        '[[notify]]\nurl = "me:{canary}@{closed}"',
        '[[notify]]\nurl = "nosuch://me:{canary}@{closed}"',
        '[[notify]]\nurl = "json://me:{canary}@[{closed}"',
        '[[notify]]\nurl_env = "json://me:{canary}@{closed}"',
        '[[notify]]\nurl = "json://me:{canary}@{closed}"\nassets = ["{canary}"]',
        '[dashboard]\nurl = "https://me:{canary}@{closed}"',
        '[sensors]\ninbox = "ftp://me:{canary}@{closed}/readings"',
    ],
)
def test_a_wrong_setting_is_not_quoted(call, setting, canary, closed, tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "MIN_HIDDEN_CHARS", 1000)  # without the safety net
    wrong = Site(tmp_path / "site")
    wrong.configure(setting.format(canary=canary, closed=closed))
    done = call("run", wrong.folder, "--once")
    assert done.code in (1, 2)
    assert "unexpectedly" not in done.err
    assert canary not in done.out + done.err


def test_what_libraries_and_faults_say_is_masked(
    call, embedded_url, canary, closed, tmp_path, monkeypatch
):
    site = Site(tmp_path / "site", embedded_url)
    password, token = f"{canary}/é", f"{canary[::-1]}-token"
    url = f"json://me:{quote(password, safe='')}@{closed}/hooks/{token}"
    site.notify(url)

    def fail(*_):
        raise ValueError(f"{url} refused {password} for {token}")

    def careless(*_):
        logging.getLogger("library").warning("logging in with %s", password)
        warnings.warn(f"insecure {url}", stacklevel=1)
        thread = threading.Thread(target=fail)
        thread.start()
        thread.join()
        fail()

    monkeypatch.setattr(status, "gather", careless)
    done = call("status", site.folder)
    assert done.code == 1
    assert "logging in with ***" in done.err
    assert "insecure ***" in done.err
    assert done.err.count("ValueError: *** refused *** for ***") == 2
