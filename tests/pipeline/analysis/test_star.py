from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.analysis.star import analyse_star
from dipvet.detrend.cadences import keep_points
from dipvet.detrend.templates import Templates
from dipvet.errors import AnalysisError, SettingsError
from dipvet.numerics.statistics import robust_sigma
from dipvet.results.surveys import SurveyDesign
from dipvet.settings import Settings
from dipvet.simulate.injection_recovery import judge_trials, run_trial, summarise
from tests.support.curves import START, candidate_periods, noisy_curve, transit, with_transits

METHODS = ["standard", "paper"]


@pytest.mark.parametrize("method", METHODS)
def test_five_planets_come_out_strongest_first(method):
    truth = [1.13, 2.71, 4.57, 7.31, 11.9]
    planets = [transit(p, 9e-4, 0.3 * p, 0.07 * p ** (1 / 3)) for p in truth]
    analysis = analyse_star([with_transits(noisy_curve(), *planets)], None, Settings(method=method))
    assert candidate_periods(analysis) == pytest.approx(truth, rel=1e-3)
    strengths = [signal.mes for signal in analysis.signals]
    assert strengths == sorted(strengths, reverse=True)
    assert [signal.rank for signal in analysis.signals] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("method", METHODS)
def test_a_single_event_is_reported_with_its_least_period(method):
    curve = with_transits(
        noisy_curve(), transit(depth=4e-3, epoch=29, duration=0.4, is_single=True)
    )
    signal = analyse_star([curve], None, Settings(method=method)).signals[0]
    assert (signal.kind, signal.events, signal.period_err_days) == ("single", 1, None)
    assert signal.min_period_days == signal.period_days == pytest.approx(29, abs=0.3)
    assert signal.depth_ppm == pytest.approx(4000, rel=0.1)


def test_flares_a_sensitivity_drop_and_a_pulsation_do_not_hide_a_planet():
    curve = with_transits(noisy_curve(), transit(depth=3e-4))
    days = curve.time_bjd - START
    extra = 2e-3 * np.sin(2 * np.pi * 6.1 * days)
    for start, height, decay in [
        (6, 0.02, 0.05),
        (15, 0.004, 0.1),
        (22.3, -0.005, 2),
        (33, 0.05, 0.04),
    ]:
        extra += height * np.exp(-np.abs(days - start) / decay) * (days >= start)
    analysis = analyse_star([replace(curve, flux=curve.flux + extra)], None, Settings())
    assert candidate_periods(analysis) == pytest.approx([3.7], rel=1e-3)


def test_a_gap_filled_with_a_line_does_not_count_as_a_missing_transit():
    curve = with_transits(noisy_curve(), transit(period=9, epoch=2))
    time, flux = curve.time_bjd, curve.flux.copy()
    gap = np.abs(time - START - 11) < 0.5
    flux[gap] = np.interp(time[gap], time[~gap], flux[~gap])
    analysis = analyse_star([replace(curve, flux=flux)], None, Settings())
    assert candidate_periods(analysis) == pytest.approx([9], rel=1e-3)
    assert analysis.signals[0].events == 4
    assert f"{gap.sum()} points that only fill gaps" in analysis.notes[0]


@pytest.mark.parametrize("seed", range(9))
def test_one_wild_point_beside_a_low_one_does_not_discredit_three_transits(seed):
    """The low point falls at phase 0.48, where a binary's second eclipse would."""
    curve = with_transits(noisy_curve(seed), transit(period=13, epoch=4))
    flux = curve.flux.copy()
    flux[500:502] -= [1.5e-3, 0.06]
    signal = analyse_star([replace(curve, flux=flux)], None, Settings(max_signals=1)).signals[0]
    assert (signal.verdict, signal.period_days) == ("candidate", pytest.approx(13, rel=1e-3))


def test_thirty_pulsation_modes_neither_hide_a_planet_nor_pass_for_one():
    curve, rng = with_transits(noisy_curve(), transit(depth=5e-4)), np.random.default_rng(0)
    angles = 2 * np.pi * np.outer(curve.time_bjd - START, rng.uniform(3, 22, 30))
    waves = np.sin(angles + rng.uniform(0, 6, 30)) @ np.geomspace(4e-5, 1e-3, 30)
    analysis = analyse_star([replace(curve, flux=curve.flux + waves)], None, Settings())
    assert candidate_periods(analysis) == pytest.approx([3.7], rel=1e-3)
    assert robust_sigma(analysis.series.flux) < 2e-4 < 1e-6 * analysis.rms_ppm


def test_sectors_are_detrended_apart_and_searched_together():
    first = noisy_curve(span_days=25)
    second = noisy_curve(1, span_days=25, star=first.star)
    second = replace(second, time_bjd=second.time_bjd + 60, flux=second.flux * 1.01)
    curves = [with_transits(curve, transit(9.1, 4e-4)) for curve in (second, first)]
    analysis = analyse_star(curves, None, Settings())
    assert candidate_periods(analysis) == pytest.approx([9.1], rel=3e-4)
    assert analysis.max_period_days == pytest.approx(85, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_the_stored_parts_add_up_to_the_raw_flux(simulated_stars, method):
    curves = [star.curve for star in simulated_stars]
    analysis = analyse_star(curves[4:5], Templates(curves), Settings(method=method, max_signals=1))
    series = analysis.series
    trend = 1 + series.systematics + series.variability
    rebuilt = trend * series.flux if method == "standard" else trend + series.flux - 1
    np.testing.assert_allclose(rebuilt, curves[4].flux, atol=1e-9)
    assert analysis.templates_used == 11
    assert candidate_periods(analysis) == pytest.approx(
        [simulated_stars[4].planets[0].period_days], rel=2e-3
    )


@pytest.mark.parametrize("method", METHODS)
def test_order_period_range_and_mask_are_obeyed(method):
    curve = with_transits(noisy_curve(), transit())
    settings = Settings(
        method=method,
        fourier_order=33,
        min_period_days=2,
        max_period_days=6,
        masked_bjd=((START, START + 10),),
    )
    analysis = analyse_star([curve], None, settings)
    assert analysis.fourier_order == 33
    assert (analysis.min_period_days, analysis.max_period_days) == pytest.approx((2, 6))
    assert analysis.series.time_bjd[0] > START + 10
    assert analysis.signals[0].events == 8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["hundred points", "two levels", "bursts", "no noise", "spike"])
def test_awkward_curves_give_finite_results(method, kind):
    curve = noisy_curve()
    index = np.arange(len(curve.flux))
    curve = {
        "hundred points": keep_points(curve, index < 100),
        "two levels": replace(curve, flux=1 + 1e-3 * (index > 900)),
        "bursts": keep_points(curve, index % 200 < 12),
        "no noise": with_transits(replace(curve, flux=np.ones(len(index))), transit()),
        "spike": replace(curve, flux=np.where(index == 500, 1e4, curve.flux)),
    }[kind]
    signal = analyse_star([curve], None, Settings(method=method)).signals[0]
    assert np.isfinite([signal.period_days, signal.depth_ppm, signal.mes, signal.score]).all()


def test_hopeless_input_is_refused_with_its_cause():
    curve = noisy_curve(source="a.fits")
    with pytest.raises(AnalysisError, match=r"a\.fits has the same flux"):
        analyse_star([replace(curve, flux=np.ones(len(curve.flux)))], None, Settings())
    with pytest.raises(AnalysisError, match=r"a\.fits has 0 usable points"):
        analyse_star([curve], None, Settings(masked_bjd=((0, 3e6),)))
    with pytest.raises(SettingsError, match="longest period"):
        Settings(min_period_days=5, max_period_days=2)
    with pytest.raises(SettingsError, match="max_signals must lie between 1 and 12"):
        Settings(max_signals=0)


def test_plain_arrays_are_searched_from_python():
    curve = with_transits(noisy_curve(), transit())
    (target,) = dipvet.find_transits((curve.time_bjd, curve.flux))
    assert target.signals[0].period_days == pytest.approx(3.7, rel=1e-3)


def test_injections_show_unbiased_depths_and_honest_errors():
    curves = [[noisy_curve(seed, span_days=25)] for seed in range(60)]
    settings = Settings(max_signals=1)
    design, stars = (
        SurveyDesign(periods=(0.7, 10), radii=(0.7, 2.5)),
        {c[0].star.id: c[0].star for c in curves},
    )
    plan = [*((each, "injected") for each in curves), *((each, "inverted") for each in curves[:10])]
    searched = [run_trial(curve, None, settings, kind, 0, design) for curve, kind in plan]
    summary = summarise(judged := judge_trials(searched, stars, (), settings, validate=False))
    trials = judged[:60]
    assert (summary.injected, summary.inverted, summary.false_alarms) == (60, 10, 0)
    assert all(trial.is_recovered for trial in trials if trial.snr > 12)
    assert not all(trial.is_recovered for trial in trials)
    assert np.sum(summary.injected_counts) == 60
    assert np.median(summary.depth_ratio) == pytest.approx(1, abs=0.04)
    assert all(0.5 < share < 0.87 for share in summary.within_one_sigma.values())
