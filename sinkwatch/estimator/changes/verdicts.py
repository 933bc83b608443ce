"""What later passes say about an event."""

import numpy as np

from sinkwatch.estimator.basics.phase import log_odds_stable
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.changes.membership import REST_PASSES
from sinkwatch.estimator.changes.twins import distinct
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.layers import anomalies_mm
from sinkwatch.estimator.state import Scatterers, Scenes
from sinkwatch.estimator.track import Track
from sinkwatch.values import AlertState

# Log-odds between "still displaced" and "back on the model" that settle the matter.
CONFIRM_ODDS = 6.0
RETRACT_ODDS = -3.0
# Ground that has begun to move may have gone this share further by the next pass.
FURTHER_SHARE = 0.3
# An event is at rest when its points have gone less than this share of the smallest size that
# counts, across REST_PASSES.
REST_SHARE = 0.5
# Between successive values. White noise about a fitted model gives just under zero.
SMOOTH_CORRELATION = 0.1


def second_look(members: Scatterers, scenes: Scenes, track: Track) -> AlertState:
    """Judges a provisional event by the newest pass, which had no part in raising it."""
    anomaly_rad = anomalies_mm(members, scenes) * track.rad_per_mm
    before, now = anomaly_rad[:, -2], anomaly_rad[:, -1]
    known = np.isfinite(before + now) & (members.onset < scenes.window[-1])
    known &= distinct(members, scenes, track, members.onset)
    if known.sum() < MIN_POINTS:
        return "provisional"
    before, now = before[known], now[known]
    std_rad = members.noise_mm[known] * track.rad_per_mm / np.sqrt(scenes.weight[-1])
    back = log_odds_stable(track.as_phase(now), std_rad)
    further_rad = np.hypot(np.sqrt(2) * std_rad, FURTHER_SHARE * track.as_phase(before))
    stayed = log_odds_stable(track.as_phase(now - before), further_rad)
    if not track.wrapped:  # no value is random phase, so one that went on has surely not come back
        stayed = np.where(now * before > before**2, np.maximum(stayed, 1.0), stayed)
    odds = float((stayed - back).sum())
    # Phase that has turned random is not back on the model either, but it is no displacement.
    if odds >= CONFIRM_ODDS and stayed.sum() > 0:
        return "confirmed"
    return "retracted" if odds <= RETRACT_ODDS else "provisional"


def passes_to_confirm(points: Scatterers, scenes: Scenes, track: Track) -> int:
    """Where noise carries over from pass to pass, the next one is no independent witness.

    Echoes are filtered in space only, but a finished series may have been smoothed in time.
    """
    if track.wrapped:
        return 1
    noise = np.nan_to_num(anomalies_mm(points, scenes) / points.noise_mm[:, None])[points.calm]
    carried = (noise[:, 1:] * noise[:, :-1]).sum() / max((noise**2).sum(), 1e-9)
    return 2 if carried > SMOOTH_CORRELATION else 1


def has_come_to_rest(members: Scatterers, scenes: Scenes, track: Track) -> bool:
    anomaly_mm = anomalies_mm(members, scenes, REST_PASSES)
    known = np.isfinite(anomaly_mm)
    enough = known.sum(1) >= MIN_POINTS
    if not enough.any():
        return True
    anomaly_mm, known = np.nan_to_num(anomaly_mm[enough]), known[enough]
    years = scenes.terms[scenes.window[-REST_PASSES:], YEARS]
    centred = known * (years - (known @ years / known.sum(1))[:, None])
    gone_mm = (centred * anomaly_mm).sum(1) / (centred**2).sum(1) * np.ptp(years)
    # Points count by how far they have moved, and motion back counts as well as further.
    level_mm = anomaly_mm.sum(1) / known.sum(1)
    onward_mm = (gone_mm * level_mm).sum() / max(np.abs(level_mm).sum(), 1e-9)
    return bool(abs(onward_mm) < REST_SHARE * track.min_size_mm)
