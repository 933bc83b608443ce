"""What the reader is looking at. It lives in the URL, so that every view can be linked to."""

from dataclasses import asdict, dataclass
from urllib.parse import parse_qsl, urlencode

MAX_ID_DIGITS = 18  # fits a bigint


@dataclass(frozen=True)
class Selection:
    track: str | None = None
    alert: int | None = None
    point: int | None = None

    @classmethod
    def parse(cls, search: str | None) -> "Selection":
        """Whatever makes no sense in the query string is left out."""
        query = dict(parse_qsl((search or "").removeprefix("?")))
        return cls(query.get("track"), _id(query.get("alert")), _id(query.get("point")))

    def search(self) -> str:
        return "?" + urlencode({k: v for k, v in asdict(self).items() if v is not None})


def _id(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) <= MAX_ID_DIGITS else None
