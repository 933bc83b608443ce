"""Series and readings in, judgements out: sensors, trigger levels, assets and tunnels.

No files, SQL, clock or config. `lay_out` the site once. At each pass, `point_motion` of the
`points_needed` over the `passes_needed`; after new readings, `sensor_motion`. Everything else
takes those two, most of it as one `Evidence`.
"""

from sinkwatch.assessment.assets.summary import AssetSummary, summarise_assets
from sinkwatch.assessment.assets.trough import Trough
from sinkwatch.assessment.assets.tunnel import Section, TunnelProfile, profile_tunnels
from sinkwatch.assessment.layout import Layout, lay_out, points_needed, track_reach_m
from sinkwatch.assessment.levels.assets import assess_assets
from sinkwatch.assessment.levels.board import Evidence
from sinkwatch.assessment.levels.site import SCREEN_DAYS, assess_site, site_points
from sinkwatch.assessment.levels.standing import UNITS, Finding, Standing
from sinkwatch.assessment.motion.daily import condense
from sinkwatch.assessment.motion.radar import PointMotion, RadarSeries, passes_needed, point_motion
from sinkwatch.assessment.motion.sensors import SensorMotion, sensor_motion
from sinkwatch.assessment.sensors.checks import (
    Disagreement,
    SensorCheck,
    check_sensors,
    disagreement_state,
)
from sinkwatch.assessment.sensors.compare import Comparison, Verdict
from sinkwatch.assessment.sensors.jumps import Jump
from sinkwatch.assessment.sensors.testimony import Claim, Statement, Testimony, consult

__all__ = [
    "SCREEN_DAYS",
    "UNITS",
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
    "disagreement_state",
    "lay_out",
    "passes_needed",
    "point_motion",
    "points_needed",
    "profile_tunnels",
    "sensor_motion",
    "site_points",
    "summarise_assets",
    "track_reach_m",
]
