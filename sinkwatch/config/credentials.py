"""Who may use the dashboard and the API. The file holds hashes, never a password or token."""

import fcntl
import hashlib
import os
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from sinkwatch.config.fields import plain_name
from sinkwatch.errors import UserError
from sinkwatch.text import TextError, read_json

# Length is what resists guessing; the upper bound only keeps out a pasted file.
MIN_PASSWORD_CHARS, MAX_PASSWORD_CHARS = 12, 1000
# It has to fit where an acknowledgement is shown.
MAX_NAME_CHARS = 100
# One of OWASP's equally strong settings: 32 MiB, three times over.
PASSWORD_METHOD = "scrypt:32768:8:3"
# Lets people and secret scanners tell what a stray token is for.
TOKEN_PREFIX = "sinkwatch_"

Role = Literal["viewer", "operator"]


class Credential(BaseModel, frozen=True, extra="forbid", hide_input_in_errors=True):
    name: str = Field(min_length=1, max_length=MAX_NAME_CHARS)
    role: Role
    hash: str = Field(pattern=r"^(sha256|scrypt:\d+:\d+:\d+\$\w+)\$[0-9a-f]+$", repr=False)

    @property
    def is_token(self) -> bool:
        return self.hash.startswith("sha256$")


class _File(BaseModel, extra="forbid", hide_input_in_errors=True):
    credentials: list[Credential]


def name_key(name: str) -> str:
    """Names that differ only in letter case or spacing are one name."""
    return plain_name(name).casefold()


def check_name(name: str) -> str:
    name = plain_name(name)
    if not (name and len(name) <= MAX_NAME_CHARS and name.isprintable()):
        raise UserError(f"The name must have 1 to {MAX_NAME_CHARS} printable characters.")
    return name


def new_token() -> str:
    return TOKEN_PREFIX + secrets.token_urlsafe(32)


def hash_token(token: str) -> str:
    """256 random bits cannot be guessed, so a fast hash is enough."""
    return "sha256$" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


def hash_password(password: str) -> str:
    from werkzeug.security import generate_password_hash

    if not (MIN_PASSWORD_CHARS <= len(password) <= MAX_PASSWORD_CHARS and password.isprintable()):
        raise UserError(
            f"The password must have {MIN_PASSWORD_CHARS} to {MAX_PASSWORD_CHARS:,} "
            "printable characters."
        )
    return generate_password_hash(_as_typed_anywhere(password), PASSWORD_METHOD)


def password_fits(password: str, credential: Credential | None) -> bool:
    """It takes as long for an unknown name, so that the delay does not tell which names exist."""
    from werkzeug.security import check_password_hash

    known = credential.hash if credential and not credential.is_token else f"{PASSWORD_METHOD}$x$"
    return check_password_hash(known, _as_typed_anywhere(password))


def read_credentials(path: Path) -> dict[str, Credential]:
    """By `name_key`. There are none if there is no file."""
    if not os.path.lexists(path):
        return {}
    fix = "restore it, or delete it and make the credentials again with `sinkwatch access add`"
    try:
        found = _File.model_validate(read_json(path))
    except TextError as error:
        raise UserError(f"{path} {error}; {fix}") from None
    except ValidationError:
        raise UserError(f"{path} does not hold a list of credentials; {fix}") from None
    return {name_key(credential.name): credential for credential in found.credentials}


@contextmanager
def editing(path: Path) -> Iterator[dict[str, Credential]]:
    """The credentials, to be changed in place. A running dashboard never sees half a file."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.part")
    try:
        with _locked(path.parent):
            credentials = read_credentials(path)
            yield credentials
            text = _File(credentials=list(credentials.values())).model_dump_json(indent=2)
            draft.unlink(missing_ok=True)
            with os.fdopen(
                os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
            ) as file:
                if os.geteuid() == 0:  # after sudo, the daemon's account must still be able to read
                    owner = (path if path.exists() else path.parent).stat()
                    os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
                file.write(f"{text}\n".encode())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise UserError(f"{path} cannot be written: {error.strerror}") from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Or of two commands at once, one could bring back what the other removed."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _as_typed_anywhere(password: str) -> str:
    return unicodedata.normalize("NFKC", password)
