"""Series and readings in, judgements out: sensors, trigger levels, assets and tunnels.

No files, SQL, clock or config. `lay_out` the site once. At each pass, `point_motion` of the
`points_needed` over the `passes_needed`; after new readings, `sensor_motion`. Everything else
takes those two, most of it as one `Evidence`.
"""

from sinkwatch.assessment.assets.summary import AssetSummary, summarise_assets
from sinkwatch.assessment.assets.trough import Trough
from sinkwatch.assessment.assets.tunnel import Section, TunnelProfile, profile_tunnels
from sinkwatch.assessment.days import day_of
from sinkwatch.assessment.layout import Layout, lay_out, points_needed, ring_reach_m
from sinkwatch.assessment.levels.assets import assess_assets
from sinkwatch.assessment.levels.board import Evidence
from sinkwatch.assessment.levels.site import SCREEN_DAYS, assess_site, site_points
from sinkwatch.assessment.levels.standing import AMBER, HOLDS, Finding, Standing, levels_of
from sinkwatch.assessment.motion.daily import condense
from sinkwatch.assessment.motion.radar import (
    PointMotion,
    RadarSeries,
    passes_needed,
    point_motion,
    zero_pass,
)
from sinkwatch.assessment.motion.sensors import SensorMotion, from_baseline, sensor_motion
from sinkwatch.assessment.sensors.checks import (
    Disagreement,
    SensorCheck,
    check_sensors,
    disagreement_state,
)
from sinkwatch.assessment.sensors.compare import Comparison, Verdict
from sinkwatch.assessment.sensors.jumps import Jump, restless_days
from sinkwatch.assessment.sensors.testimony import Claim, Statement, Testimony, consult

__all__ = [
    "AMBER",
    "HOLDS",
    "SCREEN_DAYS",
    "AssetSummary",
    "Claim",
    "Comparison",
    "Disagreement",
    "Evidence",
    "Finding",
    "Jump",
    "Layout",
    "PointMotion",
    "RadarSeries",
    "Section",
    "SensorCheck",
    "SensorMotion",
    "Standing",
    "Statement",
    "Testimony",
    "Trough",
    "TunnelProfile",
    "Verdict",
    "assess_assets",
    "assess_site",
    "check_sensors",
    "condense",
    "consult",
    "day_of",
    "disagreement_state",
    "from_baseline",
    "lay_out",
    "levels_of",
    "passes_needed",
    "point_motion",
    "points_needed",
    "profile_tunnels",
    "restless_days",
    "ring_reach_m",
    "sensor_motion",
    "site_points",
    "summarise_assets",
    "zero_pass",
]
