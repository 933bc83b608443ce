"""Who is asking. The `safety` package finds that out before any route runs."""

from dataclasses import dataclass

from flask import g


@dataclass(frozen=True)
class User:
    name: str | None  # None where the site has no credentials, and so serves this machine alone
    may_write: bool


LOCAL_USER = User(None, may_write=True)


def current_user() -> User:
    """Who sent the request in hand."""
    user: User = g.get("user", LOCAL_USER)
    return user
