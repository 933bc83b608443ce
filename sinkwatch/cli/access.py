"""`sinkwatch access`: the people and programs that may use the dashboard and the API."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sinkwatch.cli.terminal import SiteFolder, complain, say
from sinkwatch.errors import UserError

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Give out and take back logins and API tokens.",
)

Name = Annotated[str, Argument(metavar="NAME", help="The person or program.")]


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


@app.command()
def add(
    folder: SiteFolder,
    name: Name,
    role: Annotated[Role, Option(help="An operator may also acknowledge and post readings.")],
    token: Annotated[
        bool, Option("--token", help="Print a new API token instead of asking for a password.")
    ] = False,
) -> None:
    """Add a login or a token, or replace the one of that name."""
    from sinkwatch.config import credentials

    path, name = _file(folder), credentials.check_name(name)
    secret = credentials.new_token() if token else _ask_password()
    hashed = credentials.hash_token(secret) if token else credentials.hash_password(secret)
    with credentials.editing(path) as known:
        key = credentials.name_key(name)
        done = "Replaced" if key in known else "Added"
        known[key] = credentials.Credential(name=name, role=role.value, hash=hashed)
    if token:
        say(secret)  # alone on stdout, so that a script can take it
        complain(f"{done} {name} ({role}). The token cannot be shown again.")
    else:
        say(f"{done} {name} ({role})")


@app.command()
def remove(folder: SiteFolder, name: Name) -> None:
    """Take back a login or a token. It stops working at once."""
    from sinkwatch.config import credentials

    with credentials.editing(_file(folder)) as known:
        removed = known.pop(credentials.name_key(name), None)
        if removed is None:
            # The name is not quoted back: it could be the token itself.
            raise UserError("Nobody has that name. `sinkwatch access list` shows the names.")
    say(f"Removed {removed.name}" + ("" if known else ". Nobody can sign in now."))


@app.command("list")
def show(folder: SiteFolder) -> None:
    """Show the names and their roles."""
    from sinkwatch.config.credentials import read_credentials

    known = read_credentials(_file(folder))
    for _, each in sorted(known.items()):
        say(f"{each.role:<9} {'token' if each.is_token else 'password':<9} {each.name}")
    if not known:
        say("There are no logins or tokens.")


def _file(folder: Path) -> Path:
    from sinkwatch.config import load_site

    return load_site(folder).credentials_file


def _ask_password() -> str:
    """Never an argument, which the shell's history and `ps` would show."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    except UnicodeDecodeError:
        raise UserError("The password on standard input must be UTF-8.") from None
