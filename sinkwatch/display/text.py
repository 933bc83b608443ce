"""Numbers, dates and names as a reader sees them."""

import math
from collections.abc import Sequence
from datetime import UTC, date, datetime

from sinkwatch.db.alerts import AlertChange
from sinkwatch.db.assessed.summaries import Section
from sinkwatch.db.browse.alerts import Alert
from sinkwatch.values import YEAR_DAYS
from sinkwatch.words import counted as counted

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
# Name, tone and meaning; those that need a look come first.
VERDICTS = {
    "sensor_jumped": ("Jumped", "amber", "It jumped while the ground around it stayed still."),
    "disagrees": ("Disagrees", "amber", "It lies outside all the radar points around it."),
    "inconclusive": ("Inconclusive", "", "The radar neither bears it out nor contradicts it."),
    "agrees": ("Agrees", "green", "It lies among the radar points around it."),
    "not_independent": ("Not independent", "", "The radar's values rest on a sensor here."),
    "too_few_dates": ("Too few dates", "", "It has too few dates in common with the radar."),
    "no_points": ("No points near", "", "No radar point is near enough to compare."),
    None: ("Not compared", "", "It needs a position, and the radar its first results."),
}
SCATTER = (
    "Each dot is a sensor on one date, along the line of sight. Over a trough the radar shows "
    "less, since its points stand beside the sensor; the verdicts allow for that."
)
NO_FIT = {
    "no_trough": "No trough stands out from the noise here.",
    "too_few_values": "Too few points and sensors lie here to fit a trough.",
    "width_unresolved": "The ground has settled, but the values do not span the trough's flanks.",
    "poor_fit": "The values do not follow a Gaussian trough.",
}
SPREAD = "Each row is the profile as it was known then. Grey is not measured."
QUALITY = "1 is free of noise. Snow and storms lower it."
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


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


def alert_direction(alert: Alert) -> str:
    if alert.kind == "sensor_disagreement":
        return "sensor minus ground"
    return "vertical" if alert.unit else "along the line of sight"


def alert_doubt(alert: Alert) -> str:
    """Empty unless it is ambiguous."""
    others = " or ".join(amount(mm, "mm") for mm in alert.alternatives_mm)
    return others and f"Ambiguous: it may instead be {others}. A reading on the ground would tell."


def alert_turn(change: AlertChange) -> tuple[str, str, str | None]:
    """What happened, when, and any note or reason."""
    words = change.note or (change.reason and f"Reason: {change.reason}.")
    if change.acknowledged_by:
        return f"Acknowledged by {change.acknowledged_by}", minute(change.time), words
    size = "" if change.size_mm is None else f", {amount(change.size_mm, 'mm')}"
    return f"{change.state.capitalize()}, {change.level}{size}", day(change.time), words


def trough(section: Section) -> dict[str, str]:
    loss = section.volume_loss_percent, "%", section.volume_loss_std_percent
    facts = {
        "Depth": amount(section.depth_mm, "mm", section.depth_std_mm),
        "Width i": amount(section.width_m, "m", section.width_std_m, signed=False),
        "Volume loss": amount(*loss, signed=False, decimals=2),
    }
    return facts if section.fit == "fitted" else dict.fromkeys(facts, UNKNOWN)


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
    return f"{counted(days, 'day')} ago" if days < 730 else f"{days / YEAR_DAYS:.1f} years ago"


def compass(bearing_deg: float) -> str:
    return _COMPASS[round(bearing_deg / 45) % 8]


def excluded(days: Sequence[date]) -> str:
    return f"Excluded: {', '.join(map(str, days))}." if days else ""


def number(value: float | None, decimals: int = 1, *, signed: bool = False) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def amount(
    value: float | None,
    unit: str,
    std: float | None = None,
    *,
    signed: bool = True,
    decimals: int = 1,
) -> str:
    """Such as `−3.2 ± 0.4 mm/yr`."""
    if value is None or math.isnan(value):
        return UNKNOWN
    # An error that rounds to nothing would claim a perfect measurement.
    known = std is not None and not math.isnan(std)
    error = f" ± {max(std or 0, 10**-decimals):.{decimals}f}" if known else ""
    return f"{number(value, decimals, signed=signed)}{error} {unit}"
