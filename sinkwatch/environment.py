"""Passwords and tokens: reading them from the environment, and keeping them out of what is shown.

No message of ours quotes one. `hide` is for the words of libraries, and for tracebacks.
"""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from sinkwatch.errors import UserError
from sinkwatch.text import TextError, read_text

# Hiding a shorter password would garble ordinary words and numbers, and so give it away.
MIN_HIDDEN_CHARS = 6
# Within a service's URL, a piece this long that is no host name is taken for a token.
MIN_TOKEN_CHARS = 16

_hidden: set[str] = set()


def read_secret(name: str) -> str:
    """From the variable, or from the file that NAME_FILE names. Empty if neither is set."""
    value, file = os.environ.get(name, ""), os.environ.get(f"{name}_FILE", "")
    if file:
        if value:
            raise UserError(f"Both {name} and {name}_FILE are set; keep one.")
        # The path is not quoted back: it could be the secret itself.
        try:
            value = read_text(Path(file)).strip()
        except TextError as error:
            raise UserError(f"The file that {name}_FILE names {error}.") from None
        if not value:
            raise UserError(f"The file that {name}_FILE names is empty.")
    keep_hidden(value)
    return value


def forget_secret(name: str) -> None:
    for variable in (name, f"{name}_FILE"):
        os.environ.pop(variable, None)


def keep_hidden(secret: str) -> None:
    """From now on `hide` takes it out and, if it is a URL, its password and tokens as well."""
    pieces = [secret.strip()]
    scheme, is_url, rest = pieces[0].partition("://")
    if is_url:
        pieces += re.findall(r"^[^:/]*:(.*)@", rest)
        pieces += re.findall(r"(?i)[?&]\w*(?:pass|password|token|key|secret)=([^&]*)", rest)
        if not scheme.startswith("postgres"):
            pieces += re.findall(rf"[\w%~+-]{{{MIN_TOKEN_CHARS},}}(?![\w%~+.-])", rest)
    forms = {form for piece in pieces for form in (piece, unquote(piece))}
    # As passwords these are common, and they are in most messages.
    _hidden.update(f for f in forms - {"sinkwatch", "postgres"} if len(f) >= MIN_HIDDEN_CHARS)


def hide(text: str) -> str:
    for secret in sorted(_hidden, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
