"""Each automatic test against the kind of impostor that it exists for."""

from dataclasses import replace

import numpy as np
import pytest

from dipvet.analysis.given import vet_star
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import ROLL_CYCLE_DAYS
from dipvet.detrend.cadences import keep_points
from dipvet.lightcurve import Star
from dipvet.settings import Cuts, Settings, Thresholds
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.checks import centroid
from dipvet.vetting.verdict import judge
from tests.support import pixel_files
from tests.support.curves import (
    CADENCE,
    START,
    failed,
    noisy_curve,
    outcomes,
    transit,
    with_transits,
)

SUN = Star(id="sun", radius_sun=1, mass_sun=1, ra_deg=10, dec_deg=10)


def strongest(*transits, curve=None, **settings):
    curve = with_transits(curve or noisy_curve(), *transits)
    return analyse_star([curve], None, Settings(**settings)).signals[0]


@pytest.fixture(scope="module")
def planet():
    return strongest(transit(), curve=noisy_curve(star=SUN))


def test_a_planet_passes_and_missing_input_is_not_a_pass(planet):
    assert (planet.verdict, failed(planet)) == ("candidate", set())
    assert planet.score > 0.9
    unknown = {name for name, outcome in outcomes(planet).items() if outcome == "not_evaluated"}
    assert unknown == {"centroid", "source", "spacecraft", "ephemeris", "data_sets"}
    assert all(check.sentence.endswith(".") for check in planet.checks + planet.cuts)
    assert [cut.outcome for cut in planet.cuts] == ["pass"] * 7


@pytest.mark.parametrize("phase", [0.5, 0.36])
@pytest.mark.parametrize("period", [0.83, 0.95, 1.24, 1.63])
def test_a_close_binarys_second_dip_is_not_learnt_as_pulsation(period, phase):
    first = transit(period, 3e-4, epoch=0.3, duration=0.07)
    second = transit(period, 1.2e-4, epoch=0.3 + phase * period, duration=0.07)
    signal = strongest(first, second, curve=noisy_curve(span_days=80))
    assert (signal.verdict, failed(signal)) == ("false_positive", {"secondary"})
    assert signal.period_days == pytest.approx(period, rel=1e-3)
    assert signal.secondary_phase == pytest.approx(phase, abs=0.02)
    assert signal.depth_ppm == pytest.approx(300, rel=0.15)


def test_noise_is_listed_as_a_false_alarm():
    signal = strongest()
    assert signal.verdict == "false_alarm"
    assert "strength" in failed(signal)
    assert signal.score < 0.5


def test_new_thresholds_and_cuts_change_the_judgement_without_data(planet):
    strict = Settings(thresholds=Thresholds(min_mes=500), cuts=Cuts(min_events=50))
    judged = judge(planet, SUN, strict)
    assert (judged.verdict, failed(judged)) == ("false_alarm", {"strength"})
    assert [cut.name for cut in judged.cuts if cut.outcome == "fail"] == ["cut_events"]
    assert judge(judged, SUN, Settings()) == planet


def test_the_star_decides_size_and_duration(planet):
    assert planet.planet_radius_earth == pytest.approx(3.45, rel=0.03)
    assert planet.expected_duration_hours == pytest.approx(2.81, rel=0.01)
    assert failed(judge(planet, replace(SUN, radius_sun=10), Settings())) == {"size"}
    dwarf = replace(SUN, radius_sun=0.2, mass_sun=0.2)
    assert failed(judge(planet, dwarf, Settings())) == {"duration"}


@pytest.mark.parametrize("phase", [0.5, 0.37])
def test_a_binary_is_one_false_positive_at_its_true_period(phase):
    curve = with_transits(noisy_curve(), transit(), transit(depth=6e-4, epoch=1.3 + 3.7 * phase))
    (signal,) = analyse_star([curve], None, Settings()).signals
    assert (signal.verdict, failed(signal)) == ("false_positive", {"secondary"})
    assert signal.period_days == pytest.approx(3.7, rel=1e-3)
    assert signal.secondary_phase == pytest.approx(phase, abs=0.01)
    assert signal.secondary_depth_ppm == pytest.approx(600, rel=0.15)


def test_slightly_unequal_eclipses_fail_odd_and_even():
    signal = strongest(transit(7.4), transit(7.4, depth=8e-4, epoch=5.0))
    assert failed(signal) == {"odd_even"}
    assert signal.odd_depth_ppm > signal.even_depth_ppm


def test_a_hot_planets_occultation_is_excused_and_is_no_second_planet():
    dips = transit(1.0, 0.01, duration=0.09), transit(1.0, 3e-4, epoch=1.8, duration=0.09)
    (signal,) = analyse_star([with_transits(noisy_curve(), *dips)], None, Settings()).signals
    assert signal.verdict == "candidate"
    assert signal.secondary_depth_ppm == pytest.approx(300, rel=0.25)


def test_a_grazing_eclipse_is_v_shaped():
    assert failed(strongest(transit(depth=0.02, ratio=0.4, impact=1.2))) == {"shape"}


@pytest.mark.parametrize(("depth", "outcome"), [(0, "fail"), (8e-4, "pass")])
def test_a_waves_troughs_are_a_sinusoid_and_a_transit_in_them_is_not(depth, outcome):
    curve, dip = noisy_curve(), transit(1.7, depth or 1e-9, duration=0.12 if depth else 0.45)
    wave = 1e-3 * np.cos(2 * np.pi * (curve.time_bjd - dip.epoch) / 1.7)
    curve = with_transits(replace(curve, flux=curve.flux - wave), dip)
    (signal,) = vet_star([curve], None, Settings(), [dip]).signals
    assert outcomes(signal)["sinusoid"] == outcome


@pytest.mark.parametrize(("depth", "outcome"), [(0, "fail"), (4e-4, "pass")])
def test_a_shoulder_of_a_spotted_stars_wave_is_no_transit(depth, outcome):
    curve, dip = noisy_curve(), transit(1.9, depth or 1e-9, duration=0.1 if depth else 0.3)
    turn = 2 * np.pi * (curve.time_bjd - dip.epoch) / 1.9
    wave = 3e-4 * np.sin(turn) + sum(1e-4 * np.cos(n * turn) for n in (2, 3, 4))
    curve = with_transits(replace(curve, flux=curve.flux - wave), dip)
    (signal,) = vet_star([curve], None, Settings(), [dip]).signals
    assert outcomes(signal)["sinusoid"] == outcome


def test_noise_must_reach_higher_in_four_years_than_in_one_campaign(planet):
    faint = replace(planet, mes=7.5)
    years = replace(faint, evidence=faint.evidence | {"searched_days": 1460.0})
    assert [outcomes(judge(each, SUN, Settings()))["strength"] for each in (faint, years)] == [
        "pass",
        "fail",
    ]


@pytest.mark.parametrize(("late", "outcome"), [(0, "fail"), (0.4, "pass")])
def test_dips_on_flagged_momentum_dumps_belong_to_the_spacecraft(late, outcome):
    curve = noisy_curve(pointing_losses_bjd=START + 1.3 + late + 2.5 * np.arange(16))
    assert outcomes(strongest(transit(5, duration=0.07), curve=curve))["spacecraft"] == outcome


@pytest.mark.parametrize(("mes", "outcome"), [(8, "fail"), (30, "pass")])
def test_a_dip_must_stand_without_the_part_at_upsets(planet, mes, outcome):
    partly = replace(planet, mes=mes, evidence=planet.evidence | {"share_at_upsets": 0.65})
    assert outcomes(judge(partly, SUN, Settings()))["spacecraft"] == outcome


@pytest.mark.parametrize(("points", "outcome"), [(30, "fail"), (300, "pass")])
def test_many_points_that_lean_slightly_to_the_roll_are_not_its_work(planet, points, outcome):
    evidence = planet.evidence | {"pointing_sigma": 6.0}
    near = replace(planet, period_days=4 * 0.2452, points_in_transit=points, evidence=evidence)
    assert outcomes(judge(near, SUN, Settings()))["spacecraft"] == outcome


def test_one_of_two_events_at_an_upset_leaves_the_other_to_stand_alone(planet):
    half = replace(planet, mes=18, evidence=planet.evidence | {"share_at_upsets": 0.55})
    judged = (judge(replace(half, events=count), SUN, Settings()) for count in (2, 6))
    assert [outcomes(each)["spacecraft"] for each in judged] == ["fail", "pass"]


def test_a_dip_of_under_two_exposures_shows_no_shape():
    signal = strongest(transit(0.4, 0.02, duration=0.025, impact=1.0, ratio=0.25))
    assert outcomes(signal)["shape"] == "not_evaluated"


@pytest.mark.parametrize(("times", "outcome"), [(1.5, "pass"), (10, "fail")])
def test_the_tip_of_a_much_deeper_wave_is_no_dip(planet, times, outcome):
    deeper = replace(planet, local_depth_ppm=times * planet.depth_ppm)
    assert outcomes(judge(deeper, SUN, Settings()))["local_depth"] == outcome


def test_a_star_may_be_larger_than_its_catalogue_says(planet):
    assert not failed(judge(planet, replace(SUN, radius_sun=0.45), Settings()))


def test_one_deep_event_among_shallow_ones_dominates():
    deep = transit(depth=4e-3, epoch=17.3, is_single=True)
    signals = analyse_star([with_transits(noisy_curve(), deep)], None, Settings()).signals
    assert signals[0].kind == "single"
    curve = with_transits(noisy_curve(), transit(8, 7e-4), deep)
    (uneven,) = vet_star([curve], None, Settings(), [transit(8)]).signals
    assert "one_event" in failed(uneven)


def test_dips_that_all_sit_beside_gaps_lack_coverage():
    curve, dip = noisy_curve(), transit(8, 2e-3)
    offset = dip.offset(curve.time_bjd)
    gapped = keep_points(curve, (offset < 0.02) | (offset > 0.3))
    assert "coverage" in failed(strongest(dip, curve=gapped))


def test_dips_locked_to_the_roll_cycle_belong_to_the_spacecraft():
    curve = noisy_curve(mission="K2")
    roll = (curve.time_bjd - START) / ROLL_CYCLE_DAYS % 1
    dip = transit(4 * ROLL_CYCLE_DAYS, 5e-4, epoch=0.85 * ROLL_CYCLE_DAYS, duration=0.05)
    assert "spacecraft" in failed(strongest(dip, curve=replace(curve, pointing_x=roll)))
    assert not failed(strongest(transit(), curve=replace(curve, pointing_x=roll)))


@pytest.mark.parametrize(("pixels", "outcome"), [(0.3, "pass"), (4, "fail")])
def test_the_centroid_shows_where_the_light_is_lost(pixels, outcome):
    curve, dip, rng = noisy_curve(), transit(depth=3e-3), np.random.default_rng(1)
    x, y, drift_x, drift_y = rng.normal(0, 3e-4, (4, len(curve.flux)))
    x += pixels * dip.depth * dip.profile(curve.time_bjd, curve.exposure_days)
    curve = replace(curve, centroid_x=x, centroid_y=y, pointing_x=drift_x, pointing_y=drift_y)
    signal = strongest(dip, curve=curve)
    assert outcomes(signal)["centroid"] == outcome
    assert signal.depth_ppm == pytest.approx(3000, rel=0.05)


@pytest.mark.parametrize(
    ("offset", "error", "failed", "words"),
    [
        (2.4, 0.2, True, "lost 2.4 ± 0.2 pixels from"),
        (587, 165, True, "No star in the aperture"),
        (40, 30, None, "too noisy"),
    ],
)
def test_the_centroids_sentence_and_value_tell_of_one_offset(offset, error, failed, words):
    signal = pixel_files.signal(evidence={"source_offset": offset, "source_offset_error": error})
    finding = centroid.judge(signal, Thresholds())
    assert finding.failed is failed and words in finding.sentence
    assert finding.value == (offset if failed else None)


@pytest.mark.parametrize(("depth", "outcome"), [(1e-3, "pass"), (1e-5, "fail")])
def test_stability_consults_another_product_of_the_star(depth, outcome):
    first = with_transits(noisy_curve(product="a", mission="K2", field="K2 C05"), transit())
    second = with_transits(
        replace(first, flux=noisy_curve(1).flux, product="b"), transit(depth=depth)
    )
    signal = analyse_star([first, second], None, Settings()).signals[0]
    assert {trial.name: trial.outcome for trial in signal.stability} == {
        "lower_order": "pass",
        "higher_order": "pass",
        "other_templates": "not_evaluated",
        "other_product": outcome,
    }
    assert outcomes(signal)["stability"] == outcome


def judged_together(found):
    pairs = zip(found, compare_stars(found), strict=True)
    return [judge(signal, star, Settings()) for (star, _), signal in pairs]


def test_the_shallower_of_two_neighbours_with_one_ephemeris_is_an_echo(planet):
    deeper = replace(planet, depth_ppm=2e4)
    near, far = replace(SUN, id="near", ra_deg=10.02), replace(SUN, id="far", ra_deg=40)
    parent, echo, unrelated = judged_together([(SUN, deeper), (near, planet), (far, planet)])
    assert (echo.verdict, failed(echo)) == ("false_positive", {"ephemeris"})
    assert outcomes(parent)["ephemeris"] == outcomes(unrelated)["ephemeris"] == "pass"


def test_events_that_many_stars_share_belong_to_the_spacecraft(planet):
    rng = np.random.default_rng(0)
    times = [(START + 12.3, START + 30.1)] * 8 + [
        tuple(START + rng.uniform(0, 40, 2)) for _ in range(30)
    ]
    found = [
        (Star(id=str(number)), replace(planet, events=2, event_times_bjd=pair))
        for number, pair in enumerate(times)
    ]
    blamed = ["spacecraft" in failed(signal) for signal in judged_together(found)]
    assert all(blamed[:8])
    assert sum(blamed[8:]) <= 2


@pytest.mark.parametrize("minutes", [4, 8, 25])
def test_eclipses_that_alternate_in_time_are_a_binarys(minutes):
    eclipses = transit(4.2, 0.01), transit(4.2, 0.01, epoch=3.4 + minutes / 1440)
    signal = strongest(*eclipses, curve=noisy_curve(noise=3e-4, span_days=26, cadence=1 / 144))
    assert signal.verdict == "false_positive"


@pytest.mark.parametrize(("period", "is_on_beat"), [(96 * CADENCE, True), (1.9, False)])
def test_one_cadence_on_the_thrusters_beat_is_the_spacecrafts(period, is_on_beat):
    curve = noisy_curve(span_days=70, mission="K2")
    signal = strongest(transit(period, 2e-3, epoch=44 * CADENCE, duration=0.015), curve=curve)
    assert ("spacecraft" in failed(signal)) is is_on_beat


def test_a_white_dwarf_is_crossed_in_minutes():
    brief = pixel_files.signal(period_days=1.1, duration_hours=0.05, depth_ppm=7e5)
    dwarf = Star(id="WD", radius_sun=0.013, mass_sun=0.52)
    assert outcomes(judge(brief, dwarf, Settings()))["duration"] == "pass"
    assert outcomes(judge(brief, SUN, Settings()))["duration"] == "fail"


@pytest.mark.parametrize(
    ("offset", "error", "outcome"), [(1, 1, "pass"), (6, 2, "not_evaluated"), (6, 1, "fail")]
)
def test_the_source_test_passes_only_what_was_placed(offset, error, outcome):
    signal = pixel_files.signal(
        source_offset_arcsec=offset,
        source_offset_err_arcsec=error,
        evidence={"pixel_events": 9, "pixel_arcsec": 3.98},
    )
    assert outcomes(judge(signal, SUN, Settings()))["source"] == outcome
