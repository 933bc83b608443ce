"""Who hears what."""

from dataclasses import replace

import numpy as np
import shapely

from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts
from sinkwatch.ground import Asset
from tests.daemon.desk import CONFIRMED, ELSEWHERE, PASSES, STEP
from tests.daemon.sites import SCENES, place
from tests.daemon.sites import STEP as FIRST_MOVED
from tests.daemon.webhook import running_webhook
from tests.db.samples import make_alert


def test_red_only_hears_from_the_turn_to_the_end(desk):
    desk.add_recipient("chief", min_level="red")
    small = replace(CONFIRMED, key=1, **ELSEWHERE)
    desk.next_pass(STEP, small)
    desk.next_pass(replace(CONFIRMED, size_mm=-16), replace(small, state="resolved"))
    desk.next_pass(replace(STEP, state="resolved", size_mm=-14))
    assert desk.news("chief") == ["1-red", "1-resolved"]
    assert "now red" in desk.messages("chief")[0].title
    assert desk.news() == ["1-raised-and-1", "1-confirmed-and-1", "1-resolved"]


def test_an_alert_that_spreads_to_an_asset_is_news_there_and_so_is_its_end(desk):
    for name in ("Blocks", "School", "Depot"):
        desk.add_recipient(name, assets=[name])
    desk.next_pass(CONFIRMED, assets=("Blocks: 7",))
    for _ in range(2):
        desk.next_pass(CONFIRMED, assets=("Blocks: 7", "School"))
    desk.replay()
    desk.next_pass(replace(CONFIRMED, key=1, **ELSEWHERE))
    assert desk.news("Blocks") == desk.news("School") == ["1-raised", "1-retracted"]
    assert "Assets: Blocks: 7; School." in desk.messages("School")[0].body
    assert desk.news("Depot") == []
    assert desk.news() == ["1-raised", "1-retracted", "2-raised"]


def test_a_new_recipient_hears_of_what_is_open_and_not_of_what_is_over(desk):
    other = replace(CONFIRMED, key=1, **ELSEWHERE)
    desk.next_pass(CONFIRMED, other)
    desk.add_recipient("new")
    desk.next_pass(CONFIRMED, replace(other, state="resolved"))
    desk.replay(CONFIRMED, replace(other, state="resolved"))
    assert desk.news("new") == ["1-raised"]


def test_the_summary_is_routed_and_counts_as_telling(desk):
    desk.add_recipient("chief", min_level="red")
    desk.add_recipient("Depot", assets=["Depot"])
    red = replace(CONFIRMED, key=1, size_mm=-20, **ELSEWHERE)
    desk.next_pass(CONFIRMED, red, archive=True)
    queue.summarise(desk.connection, desk.audience, alerts.read_alerts(desk.connection), PASSES[21])
    desk.next_pass(CONFIRMED, red)
    desk.next_pass(replace(STEP, state="resolved"), replace(red, state="resolved"))
    assert desk.news("chief") == ["archive", "2-resolved"]
    assert "Alert 1" not in desk.messages("chief")[0].body
    assert desk.news() == ["archive", "1-resolved-and-1"]
    assert desk.news("Depot") == []


def test_assets_within_reach_of_any_point_the_nearest_first():
    def line(north_m):
        return shapely.LineString([place(-500, north_m), place(500, north_m)])

    def hut(east_m):
        return shapely.box(*place(east_m, -5), *place(east_m + 10, 5))

    index = AssetIndex(
        [
            Asset("far hut", "building", hut(260)),
            Asset("hut", "building", hut(240)),
            Asset("tunnel", "tunnel", line(70)),
            Asset("far tunnel", "tunnel", line(-80)),
            Asset("pipe", "other", line(60)),
        ]
    )
    lon, lat = np.array([place(0, 0), place(200, 0), (np.nan, np.nan)]).T
    alert = index.attach(make_alert(lon=lon[0], lat=lat[0]), lon, lat)
    assert (alert.asset, alert.assets) == ("tunnel", ("tunnel", "hut"))
    assert index.attach(make_alert(), lon[:0], lat[:0]).asset is None


def test_a_step_reaches_those_who_watch_its_asset(site, webhook):
    site.add_asset("Sewer", "other", [(-100, 60), (50, 60)])
    site.configure("settlement_mm = false\nvelocity_mm_yr = false")
    site.add_asset("Bridge", "other", [(200, -240), (240, -240)])
    with running_webhook() as sewer, running_webhook() as bridge:
        site.notify(sewer.url, "water", 'assets = ["Sewer"]')
        site.notify(bridge.url, "roads", 'assets = ["Bridge"]')
        site.run(range(FIRST_MOVED))
        site.run(range(FIRST_MOVED, SCENES))
    assert sewer.news() == webhook.news() == ["alert-1-raised", "alert-1-confirmed"]
    assert sewer.messages[0]["title"].endswith("at Sewer")
    assert bridge.attempts == []
    assert [row["asset"] for row in site.export("alerts")] == ["Sewer"]
