"""Sessions with ASF and Earthdata. No message from here holds a credential or a signed URL."""

import logging
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import asf_search
import requests
from requests.adapters import HTTPAdapter

from sinkwatch.environment import read_secret
from sinkwatch.errors import UnavailableError, UserError

TOKEN_VARIABLE = "EARTHDATA_TOKEN"
USER_VARIABLE, PASSWORD_VARIABLE = "EARTHDATA_USERNAME", "EARTHDATA_PASSWORD"
# Of silence. It also bounds how long a stop waits for a transfer.
TIMEOUT_S = 30.0

# Or a failed search would be posted to ASF, with the area in it.
asf_search.REPORT_ERRORS = False
# Its log quotes servers' answers, and repeats what is raised anyway.
logging.getLogger("asf_search").propagate = False


@dataclass(frozen=True)
class Service:
    catalogue_host: str = asf_search.INTERNAL.CMR_HOST
    login_host: str = asf_search.INTERNAL.EDL_HOST
    cookie_host: str = asf_search.INTERNAL.ASF_AUTH_HOST
    # The token goes with each download, so the catalogue may name only these.
    data_domains: tuple[str, ...] = ("asf.alaska.edu", "earthdatacloud.nasa.gov")

    def trusts(self, url: str) -> bool:
        # As requests will read it, which differs from urlsplit on odd URLs.
        try:
            parts = urlsplit(requests.Request("GET", url).prepare().url or "")
        except (requests.RequestException, ValueError):
            return False
        host = f".{parts.hostname}"
        return parts.scheme == "https" and any(host.endswith(f".{d}") for d in self.data_domains)

    def session(self) -> requests.Session:
        session: requests.Session = asf_search.ASFSession(
            edl_host=self.login_host, asf_auth_host=self.cookie_host
        )
        session.adapters.clear()  # so that no redirect can lead to plain HTTP
        session.mount("https://", _Impatient())
        return session

    def log_in(self) -> requests.Session:
        token, user, password = map(read_secret, (TOKEN_VARIABLE, USER_VARIABLE, PASSWORD_VARIABLE))
        if not (token.strip() or (user and password)):
            raise UserError(
                f"downloads need an Earthdata login: set {TOKEN_VARIABLE}, or {USER_VARIABLE} and "
                f"{PASSWORD_VARIABLE}"
            )
        session: Any = self.session()
        try:
            if token.strip():
                session.auth_with_token(token.strip())
            else:
                session.auth_with_creds(user.strip(), password)
        except (asf_search.ASFAuthenticationError, UnicodeError):
            session.close()
            which = TOKEN_VARIABLE if token.strip() else f"{USER_VARIABLE} and {PASSWORD_VARIABLE}"
            raise UnavailableError(f"Earthdata did not accept {which}") from None
        except requests.RequestException as error:
            session.close()
            raise UnavailableError(f"the Earthdata login failed: {cause_of(error)}") from None
        logged_in: requests.Session = session
        return logged_in


def cause_of(error: requests.RequestException) -> str:
    """The error's own text may quote a URL or a header."""
    causes = {
        requests.exceptions.SSLError: "the server's certificate is not trusted",
        requests.Timeout: "the server did not answer in time",
        requests.ConnectionError: "the server cannot be reached, or hung up",
        requests.exceptions.ChunkedEncodingError: "the transfer broke off",
        requests.exceptions.InvalidSchema: "the server redirected away from HTTPS",
    }
    known = (cause for kind, cause in causes.items() if isinstance(error, kind))
    return next(known, f"the answer cannot be used ({type(error).__name__})")


class _Impatient(HTTPAdapter):
    """asf_search logs in without a time limit."""

    def send(self, request: Any, *args: Any, **options: Any) -> requests.Response:
        options["timeout"] = TIMEOUT_S
        return super().send(request, *args, **options)
