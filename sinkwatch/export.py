"""Write a site's results to a file."""

import secrets
from pathlib import Path

from sqlalchemy import Engine

from sinkwatch.db.exports import SUBJECTS, write_csv
from sinkwatch.errors import UserError

_WRITERS = {".csv": write_csv}


def check_request(what: str, output: Path) -> None:
    """Refuse a wrong call. It needs no database, so it can come before one is started."""
    if what not in SUBJECTS:
        raise UserError(f"Cannot export {what!r}. Choose from: {', '.join(SUBJECTS)}.")
    if output.suffix.lower() not in _WRITERS:
        raise UserError(
            f"Cannot tell the format of {output} from its extension. "
            f"Choose from: {', '.join(_WRITERS)}."
        )


def export(engine: Engine, what: str, output: Path) -> int:
    """Write `what` in the format of the file's extension, and return the number of rows.

    The file appears whole or not at all, and shows the database at one moment.
    """
    check_request(what, output)
    draft = output.with_name(f".sinkwatch-{secrets.token_hex(6)}.part")
    try:
        file = draft.open("xb")
        try:
            with file, engine.connect() as connection:
                rows = _WRITERS[output.suffix.lower()](connection, what, file)
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(
            f"Cannot write {output}: {error.strerror}. "
            "Choose a file in a folder that exists and that you may write to."
        ) from None
    return rows
