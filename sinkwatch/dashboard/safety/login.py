"""Signing in with a password, and tokens for programs."""

import hashlib
import logging
import os
import re
import threading
from importlib.resources import files
from urllib.parse import quote, urlencode

from flask import Flask, Response, g, render_template_string, request

from sinkwatch.config.credentials import Credential, hash_token, name_key, password_fits
from sinkwatch.dashboard.access import LOCAL_USER, User, current_user
from sinkwatch.dashboard.safety.keyring import Keyring
from sinkwatch.dashboard.safety.refusals import READING_METHODS, is_api, refuse
from sinkwatch.dashboard.safety.sessions import FAILURE_SECONDS, LONGEST_SECONDS, Failures, Sessions

log = logging.getLogger(__name__)

FORMS = ("/login", "/logout")
# They tell nothing about the site.
OPEN_PATHS = (*FORMS, "/healthz")
# Several times the longest name and password, however they are encoded.
MAX_FORM_BYTES = 2**16
# Sign-ins that may be under way at once. Any more would take the threads that serve the pages.
MAX_SIGNING_IN = 3

_NOBODY = User(None, may_write=False)
_PAGE = files(__package__).joinpath("login.html").read_text(encoding="utf-8")


class Gate:
    def __init__(self, keyring: Keyring) -> None:
        self._keyring, self._sessions, self._failures = keyring, Sessions(), Failures()
        self._queue, self._hashing = threading.Semaphore(MAX_SIGNING_IN), threading.Lock()
        # Cookies take no notice of ports, so two sites on one machine need two names.
        self._cookie = (
            "sinkwatch-" + hashlib.sha256(os.fsencode(keyring.path or "")).hexdigest()[:8]
        )

    def add_pages(self, server: Flask) -> None:
        server.add_url_rule("/login", "login", self._login, methods=["GET", "POST"])
        server.add_url_rule("/logout", "logout", self._logout, methods=["GET", "POST"])

    def identify(self) -> Response | None:
        if not self._keyring.required:
            g.user = LOCAL_USER
            return None
        found = self._credential()
        g.user = User(found.name, may_write=found.role == "operator") if found else _NOBODY
        if request.path in OPEN_PATHS:
            return None
        if found is None:
            return _ask_for_credentials()
        # Every Dash callback is a POST, so those that write must look at the user themselves.
        if is_api() and request.method not in READING_METHODS and not g.user.may_write:
            return refuse(403, "this needs the operator role")
        return None

    def _credential(self) -> Credential | None:
        sent = request.authorization
        if sent and sent.type == "bearer" and (found := self._keyring.with_token(sent.token or "")):
            return found
        found = self._sessions.find(request.cookies.get(self._cookie, ""))
        # A new password or role, or a removal, ends the session.
        return found if found and found == self._keyring.named(found.name) else None

    def _login(self) -> Response:
        if not self._keyring.required or (request.method != "POST" and current_user().name):
            return _go_to(_destination())
        if request.method != "POST":
            return _page()
        request.max_content_length = MAX_FORM_BYTES
        name, password = request.form.get("name", ""), request.form.get("password", "")
        if not self._queue.acquire(blocking=False):
            return _page(429, "Others are signing in. Try again in a moment.")
        try:
            with self._hashing:
                return self._sign_in(name, password)
        finally:
            self._queue.release()

    def _sign_in(self, name: str, password: str) -> Response:
        # People type passwords into the wrong field, so a name that fails is not kept or logged.
        who = hash_token(f"{request.remote_addr} {name_key(name)}")
        if self._failures.too_many(who):
            return _page(429, f"Too many tries. Wait {FAILURE_SECONDS // 60} minutes.")
        credential = self._keyring.named(name)
        if not password_fits(password, credential) or credential is None:
            self._failures.add(who)
            log.warning("A sign-in from %s failed", request.remote_addr)
            return _page(403, "The name or the password is wrong.")
        self._failures.clear(who)
        log.info("%s signed in from %s", credential.name, request.remote_addr)
        response = _go_to(_destination())
        response.set_cookie(
            self._cookie,
            self._sessions.begin(credential),
            max_age=LONGEST_SECONDS,
            httponly=True,
            samesite="Lax",  # with Strict, a link in a notification would ask for the password
            # Behind a proxy only the browser knows whether it uses TLS.
            secure=request.headers.get("Origin", "").startswith("https://"),
        )
        return response

    def _logout(self) -> Response:
        if request.method != "POST":
            name = current_user().name
            return _page(signed_in=name) if name else _go_to("/")
        self._sessions.end(request.cookies.get(self._cookie, ""))
        response = _go_to("/login")
        response.delete_cookie(self._cookie)
        return response


def _ask_for_credentials() -> Response:
    wants_page = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    if wants_page and not is_api():
        query = quote(request.query_string, safe="%&=+,")
        wanted = quote(request.path) + (f"?{query}" if query else "")
        return _go_to(f"/login?{urlencode({'next': wanted})}")
    response = refuse(401, "sign in, or send Authorization: Bearer TOKEN with a valid token")
    response.headers["WWW-Authenticate"] = 'Bearer realm="sinkwatch"'
    return response


def _destination() -> str:
    """Only a path of this site. Browsers read a backslash as a slash, and skip white space."""
    wanted = request.args.get("next", "")
    return wanted if re.fullmatch(r"/(?!/)[!-\[\]-~]*", wanted) else "/"


def _go_to(path: str) -> Response:
    return Response(status=303, headers={"Location": path})


def _page(status: int = 200, problem: str = "", signed_in: str | None = None) -> Response:
    return Response(render_template_string(_PAGE, problem=problem, signed_in=signed_in), status)
