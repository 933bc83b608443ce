"""Decodes the files that people type or save, whatever their editor made of them."""

import codecs
import json
import logging
import re
from pathlib import Path
from typing import Any

from sinkwatch.limits import MAX_TEXT_BYTES
from sinkwatch.machine import unreadable

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Where the zero bytes fall when unmarked wide text starts with plain ASCII.
_WIDE_STARTS = (
    (rb"[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]", "utf-16-be"),
)
# What Windows saves as "ANSI" around the world, the commonest first.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
# A declaration or comments may come first.
_HTML_START = re.compile(
    r"\s*+(?:<\?xml[^>]*+>\s*+|<!--[^>]*+>\s*+)*+<(!doctype\s+html|html|head|body)\b", re.IGNORECASE
)
HTML_PAGE = "is an HTML page, probably from a failed download"


class TextError(ValueError):
    """Why a file cannot be read as text. The caller adds the file's name."""


def read_text(path: Path, *, growing: bool = False) -> str:
    """The file's text, without byte-order mark and with `\\n` ending its lines.

    A `growing` file may stop within a character, or end in zeros that its writer has yet to fill.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise TextError(unreadable(path, error)) from error
    if len(data) > MAX_TEXT_BYTES:
        raise TextError(f"is larger than {MAX_TEXT_BYTES >> 20} MiB, too large for a text file")
    text = _decode_unicode(data, growing)
    if text is None:
        text = _decode_legacy(data, path)
    if growing:
        text = text.rstrip("\0")
    if "\0" in text:
        raise TextError("is not a text file")
    # Old DOS tools end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_json(path: Path) -> Any:
    """The file's JSON, with keys trimmed and in lower case."""
    text = read_text(path).rstrip()
    if not text:
        raise TextError("is empty")
    if looks_like_html(text):
        raise TextError(HTML_PAGE)
    try:
        return json.loads(text, object_pairs_hook=_with_plain_keys)
    except json.JSONDecodeError as error:
        if error.pos >= len(text) or error.msg.startswith("Unterminated"):
            raise TextError("is truncated: the JSON stops before its end") from error
        raise TextError(
            f"is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}. "
            'JSON takes straight double quotes ("), no comments and no comma after the last value'
        ) from error
    except (RecursionError, ValueError) as error:
        raise TextError("is not valid JSON: nested too deeply, or a number is too long") from error


def looks_like_html(start: str | bytes) -> bool:
    text = start.decode("utf-8-sig", "replace") if isinstance(start, bytes) else start
    return _HTML_START.match(text) is not None


class Repeated(list[Any]):
    """The differing values of a key that a JSON object holds more than once."""


def _with_plain_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for spelling, value in pairs:
        key = spelling.strip().lower()
        clash = key in found and found[key] != value
        found[key] = Repeated([found[key], value]) if clash else value
    return found


def _decode_unicode(data: bytes, growing: bool) -> str | None:
    declared = [name for mark, name in _MARKS if data.startswith(mark)]
    declared += [name for pattern, name in _WIDE_STARTS if re.match(pattern, data)]
    encoding = declared[0] if declared else "utf-8"
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=not growing)
    except UnicodeDecodeError as error:
        if declared or b"\0" in data:
            raise TextError("is not a text file, or is damaged; save it as UTF-8") from error
        # Text in a code page is seldom valid UTF-8 for more of its letters than it is invalid.
        mixed = data.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", mixed)) >= mixed.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise TextError(
                f"is UTF-8 but for a character on line {line}; type it again and save as UTF-8"
            ) from error
        return None


def _decode_legacy(data: bytes, path: Path) -> str:
    # Imported here because it is slow to load and seldom needed.
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    # A few accented letters fit many code pages; only runs of them point to another alphabet.
    if best is None or not re.search(rb"[\x80-\xff]{3}", data):
        encoding = _CODE_PAGES[0]
    else:
        encoding = best.encoding
    log.warning(
        "%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8", path, encoding
    )
    return data.decode(encoding, errors="replace")
