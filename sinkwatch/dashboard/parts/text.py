"""Numbers, dates and names as a reader sees them."""

import math
from datetime import UTC, datetime

from sinkwatch.db.browse.alerts import Alert

UNKNOWN = "–"

KINDS = {
    "step": "Sudden motion",
    "acceleration": "Change of velocity",
    "settlement": "Settlement",
    "velocity": "Velocity",
    "tilt": "Tilt",
    "sensor_disagreement": "Sensor disagrees",
    "scatterer_loss": "Loss of radar points",
    "data_gap": "Gap in the data",
}
ASSET_STATES = {"red": "Red", "amber": "Amber", "green": "Within levels", "blind": "Not measured"}


def alert_name(alert: Alert) -> str:
    return f"Alert {alert.alert}: {KINDS[alert.kind].lower()}"


def alert_size(alert: Alert, *, with_error: bool = False) -> str:
    if alert.unit is None:
        return amount(alert.size_mm, "mm", alert.size_std_mm if with_error else None)
    std = alert.value_std if with_error else None
    return amount(alert.value, alert.unit, std, signed=alert.kind != "tilt")


def alert_place(alert: Alert) -> str:
    if alert.sensors and (alert.kind == "sensor_disagreement" or not (alert.asset or alert.points)):
        alone = len(alert.sensors) == 1
        return f"Sensor {alert.sensors[0]}" if alone else counted(len(alert.sensors), "sensor")
    if alert.asset:
        return alert.asset
    return counted(alert.points, "radar point") if alert.points else f"Track {alert.track}"


def day(time: datetime | None) -> str:
    if time is None:
        return UNKNOWN
    utc = time.astimezone(UTC)
    return f"{utc.day} {utc:%b %Y}"


def minute(time: datetime | None) -> str:
    return UNKNOWN if time is None else f"{day(time)}, {time.astimezone(UTC):%H:%M} UTC"


def age(time: datetime) -> str:
    days = (datetime.now(UTC).date() - time.astimezone(UTC).date()).days
    if days <= 0:
        return "Today" if days == 0 else "In the future"
    return f"{counted(days, 'day')} ago" if days < 730 else f"{days / 365.25:.1f} years ago"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float | None, decimals: int = 1, *, signed: bool = False) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def amount(
    value: float | None, unit: str, std: float | None = None, signed: bool = True, decimals: int = 1
) -> str:
    """Such as `−3.2 ± 0.4 mm/yr`."""
    if value is None or math.isnan(value):
        return UNKNOWN
    # An error that rounds to nothing would claim a perfect measurement.
    known = std is not None and not math.isnan(std)
    error = f" ± {max(std or 0, 10**-decimals):.{decimals}f}" if known else ""
    return f"{number(value, decimals, signed=signed)}{error} {unit}"
