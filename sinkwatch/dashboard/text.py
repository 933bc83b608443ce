"""Numbers, dates and names as a reader sees them."""

import math
from datetime import UTC, datetime

from sinkwatch.values import AlertKind

UNKNOWN = "–"

_PLAINER_KINDS = {"scatterer_loss": "points lost", "sensor_disagreement": "sensor disagrees"}


def alert_name(alert: int, kind: AlertKind) -> str:
    return f"Alert {alert}: {_PLAINER_KINDS.get(kind, kind.replace('_', ' '))}"


def day(time: datetime | None) -> str:
    if time is None:
        return UNKNOWN
    utc = time.astimezone(UTC)
    return f"{utc.day} {utc:%b %Y}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float | None, unit: str, std: float | None = None, signed: bool = True) -> str:
    """Such as `−3.2 ± 0.4 mm/yr`."""
    if value is None or math.isnan(value):
        return UNKNOWN
    number = f"{value:{'+' if signed else ''}z.1f}".replace("-", "−")
    # An error that rounds to nothing would claim a perfect measurement.
    error = "" if std is None or math.isnan(std) else f" ± {max(std, 0.1):.1f}"
    return f"{number}{error} {unit}"
