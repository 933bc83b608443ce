import numpy as np
import pytest

from sinkwatch import assessment as a
from tests.assessment import sites as s

LINE = s.tunnel([(-150, 0), (150, 0)])
STRIP = s.grid(160, 20, 120)


def sections(motion, places=STRIP, asset=LINE, ground=((), None), distrusted=()):
    now = s.evidence([asset], [s.radar(motion, places, 30)], ground)
    return a.profile_tunnels(now, distrusted)[0].sections


def test_a_summary_tells_calm_from_blind():
    names = {"Seen": (0, 0), "Levelled": (500, 0), "Blind": (900, 0)}
    assets = [s.building(centre=centre, name=name) for name, centre in names.items()]
    now = s.evidence(assets, [s.radar(s.sinking(-5))], s.sensors({"A": (500, 10)}))
    seen, levelled, blind = a.summarise_assets(now)
    assert (seen.points, seen.sensors) == (9, 0)
    assert seen.detectable_step_mm == pytest.approx(4 / 0.777, rel=0.01)
    assert (seen.settlement.value, seen.velocity.value) == pytest.approx((-6.2, -5), abs=1.5)
    assert seen.tilt.value < 0.3
    assert (levelled.radar_step_mm, levelled.tilt) == (None, None)
    assert levelled.detectable_step_mm < 2
    assert (blind.points, blind.settlement, blind.detectable_step_mm) == (0, None, None)


def test_depth_width_and_volume_loss_survive_wrong_cycles():
    series = s.radar(s.trough(-30, 200, 22), STRIP, 30)
    series.los_mm[5::29, 20:] += s.CYCLE_MM
    for section in a.profile_tunnels(s.evidence([LINE], [series]))[0].sections:
        trough = section.trough
        assert abs(trough.depth_mm + 30) < 3 * trough.depth_std_mm < 5
        assert abs(trough.width_m - 22) < 3 * trough.width_std_m < 5
        expected = 100 * np.sqrt(2 * np.pi) * 22 * 0.030 / (np.pi * 25)
        assert section.volume_loss_percent == pytest.approx(expected, rel=0.1)
        assert section.settlement_mm == pytest.approx(-30, abs=3)


def test_chainage_follows_a_curve_and_ends_at_the_face():
    angle = np.linspace(0, np.pi / 2, 40)
    curve = s.tunnel(np.column_stack([300 * np.cos(angle) - 200, 300 * np.sin(angle) - 200]))

    def bored(east, north, day):
        behind_face = np.arctan2(north + 200, east + 200) * 300 < 250
        off_m = np.hypot(east + 200, north + 200) - 300
        return -25.0 * (day > 200) * behind_face * np.exp(-0.5 * (off_m / 20) ** 2)

    found = sections(bored, s.grid(220), curve)
    assert found[-1].to_m == pytest.approx(471, abs=1)
    assert [one.trough.width_m for one in found[:4]] == pytest.approx([20] * 4, abs=2.5)
    assert [one.trough.support for one in found[6:]] == ["no_trough"] * 3
    assert [one.settlement_mm < -20 for one in found] == [True] * 5 + [False] * 4


def test_twin_bores_share_one_trough_and_one_volume():
    twins = s.tunnel([(-150, 15), (150, 15)], [(150, -15), (-150, -15)])
    motion = s.both(s.trough(-20, 200, 18, 15), s.trough(-12, 200, 18, -15))
    found = sections(motion, s.grid(160, 14, 120), twins)
    first, second = found[2], found[9]
    assert (first.bores, second.bores) == ((0, 1), (1, 0))
    assert first.trough.bore_depths_mm == pytest.approx((-20, -12), abs=2)
    assert first.trough.depth_mm == pytest.approx(-23.85, abs=1.5)
    expected = 100 * np.sqrt(2 * np.pi) * 18 * 0.032 / (2 * np.pi * 25)
    assert first.volume_loss_percent == pytest.approx(expected, rel=0.1)
    assert second.volume_loss_percent == pytest.approx(expected, rel=0.1)


def test_a_row_of_markers_gives_the_trough_without_radar():
    places = {f"M{north}": (-25, north) for north in range(-60, 61, 15)}
    ground = s.sensors(places, s.trough(-18, 200, 15), own={"M0": s.step(-20, 300)})
    no_diameter = s.tunnel([(-150, 0), (150, 0)], diameter_m=None)
    section = sections(s.calm, [], no_diameter, ground, {"M0"})[2]
    assert (section.trough.depth_mm, section.trough.width_m) == pytest.approx((-18, 15), abs=1.5)
    assert np.isnan(section.volume_loss_percent)


@pytest.mark.parametrize(
    ("motion", "places", "support"),
    [
        (s.calm, STRIP, "no_trough"),
        (s.trough(-30, 200), STRIP[np.abs(STRIP[:, 1]) > 30], "too_few_values"),
        (s.trough(-30, 200), [(east, 2) for east in range(-150, 151, 10)], "width_unresolved"),
        (lambda e, n, day: -30.0 * (day > 200) * (n > 0), STRIP, "poor_fit"),
    ],
)
def test_a_fit_that_the_data_do_not_support_gives_no_figures(motion, places, support):
    section = sections(motion, places)[2]
    assert section.trough.support == support
    assert np.isnan([section.trough.width_m, section.volume_loss_percent]).all()


def test_blind_stretches():
    park = (STRIP[:, 0] > -50) & (STRIP[:, 0] < 50)
    avenue = (STRIP[:, 0] > 100) & (np.abs(STRIP[:, 1]) < 30)
    now = s.evidence([LINE], [s.radar(places=STRIP[~park & ~avenue], passes=20)])
    (profile,) = a.profile_tunnels(now)
    assert {100, 250} <= {section.from_m for section in profile.sections}
    assert profile.sections[-1].to_m == pytest.approx(300)
    for section in profile.sections:
        in_park, on_avenue = 100 <= section.from_m < 200, section.from_m >= 250
        assert np.isnan(section.detectable_step_mm) == in_park
        assert (section.detectable_step_mm > 10) == on_avenue
