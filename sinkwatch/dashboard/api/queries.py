"""What each route may be asked. The same models check a request and describe it in OpenAPI."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from sinkwatch.db.alerts import MAX_NAME_CHARS, MAX_NOTE_CHARS
from sinkwatch.values import AlertKind, AlertLevel, AlertState

# A full page of points is about 6 MB of JSON.
DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000
MAX_ID = 2**31 - 1  # what the database's integers hold


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a zero byte")
    return text


def _box(edges: list[float]) -> list[float]:
    west, south, east, north = edges
    if not (-180 <= west <= east <= 180 and -90 <= south <= north <= 90):
        raise ValueError("must be west,south,east,north in WGS 84 degrees")
    return edges


def _time(text: Any) -> datetime:
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be a time such as 2024-03-01T12:00:00Z; write + as %2B") from None


Commas = BeforeValidator(lambda text: text.split(","))
Id = Annotated[int, Field(ge=0, le=MAX_ID)]
Text = Annotated[str, Field(min_length=0), AfterValidator(_storable)]
Time = Annotated[datetime, BeforeValidator(_time)]
Box = Annotated[list[float], Field(min_length=4, max_length=4), AfterValidator(_box), Commas]


def _optional(description: str, *, called: str | None = None, **limits: Any) -> Any:
    """A field is named as the database's filter, and `called` otherwise in the URL."""
    return Field(None, description=description, validation_alias=called, **limits)


class Query(BaseModel, extra="forbid", allow_inf_nan=False):
    """A misspelt filter is refused, or it would quietly return everything."""


class Paged(Query):
    limit: int = Field(DEFAULT_LIMIT, ge=1, le=MAX_LIMIT, description="Items on a page.")
    after: str | None = _optional("Where the page starts. Take it from `next`.")

    def filters(self) -> dict[str, Any]:
        given = self.model_dump(exclude={"limit", "after"}, exclude_none=True)
        return {name: tuple(value) if name == "bbox" else value for name, value in given.items()}


class InBox(Paged):
    bbox: Box | None = _optional("Only inside west,south,east,north, in WGS 84 degrees.")


class InPeriod(Paged):
    since: Time | None = _optional("Only from this time on. Without a zone it is UTC.")
    until: Time | None = _optional("Only up to and including this time.")


class Points(InBox):
    track: Text | None = _optional("Only of this track.")
    status: Literal["active", "lost"] | None = _optional("Only with this status.")
    min_coherence: float | None = _optional("Only at least this coherent.", ge=0, le=1)
    in_alert: Id | None = _optional("Only those that share this alert.", called="alert")


class Alerts(InBox):
    state: Annotated[list[AlertState], Commas] | None = _optional(
        "Only in these states. The open ones are provisional,confirmed."
    )
    kind: Annotated[list[AlertKind], Commas] | None = _optional("Only of these kinds.")
    level: AlertLevel | None = _optional("Only at this level.")
    track: Text | None = _optional("Only of this track.")
    concerns: Text | None = _optional("Only those that concern this asset.", called="asset")
    is_acknowledged: bool | None = _optional(
        "Only those that are, or are not, acknowledged.", called="acknowledged"
    )


class Sensors(InBox):
    sensor: Text | None = _optional("Only the one of this name.")


class Readings(InPeriod):
    sensor: Text = Field(description="The sensor's name.")


class Assets(Paged):
    asset: Text | None = _optional("Only the one of this name.")
    state: Annotated[list[Literal["red", "amber", "green", "blind"]], Commas] | None = _optional(
        "Only in these states."
    )


class Tunnels(InPeriod):
    asset: Text | None = _optional("Only of this tunnel.")
    latest: bool | None = _optional("If true, only each tunnel's newest profile.")


class Acknowledgement(Query):
    name: Text | None = _optional(
        "Who has seen it. Needed on a site without credentials; otherwise it is the sender's name.",
        max_length=MAX_NAME_CHARS,
    )
    note: Text | None = _optional("What is being done.", max_length=MAX_NOTE_CHARS)
