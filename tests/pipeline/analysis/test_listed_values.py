"""A listed value is a prior, and the threshold follows from the trials that were made."""

from dataclasses import replace

import numpy as np
import pytest

import dipvet
from tests.support.curves import START, noisy_curve, transit, with_transits

ROW = {"period_days": "3.700000", "epoch_bjd": f"{START + 1.3:.4f}", "duration_hours": "2.88"}
PRECISE = {"period_days_err": 1e-6, "epoch_bjd_err": 1e-3}


def vetted(curve, **row):
    (target,) = dipvet.vet_ephemerides(curve, [ROW | row])
    return target.signals[0], " ".join(target.notes)


def strength(signal):
    return next(check for check in signal.checks if check.name == "strength")


def night(frames, depth, errors=None, seed=0):
    time = START + 1.3 + np.linspace(-0.14, 0.12, frames)
    errors = np.full(frames, 2e-3) if errors is None else errors
    flux = 1 - depth * transit(depth=depth).profile(time, time[1] - time[0])
    return time, flux + np.random.default_rng(seed).normal(0, errors), errors


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"epoch_bjd": f"{START + 1.3 - 3700 - 0.01:.4f}"}, "the transit by +1"),
        ({"epoch_bjd": f"{START + 1.3 - 3700 - 0.05:.4f}"}, "the transit by +7"),
        ({"epoch_bjd": f"{START + 1.3 - 3700 + 0.3:.4f}"}, "the transit by −43"),
        ({"period_days": "3.705000"}, "the period by −0.00"),
        ({"duration_hours": "0.120"}, "the duration from 0.12 to 2."),
        ({"duration_hours": "8.00"}, "the duration from 8 to 2."),
    ],
)
def test_a_clear_dip_overrules_a_wrong_value_and_says_how_far(row, said):
    signal, notes = vetted(with_transits(noisy_curve(), transit(depth=2e-3)), **row)
    assert signal.verdict == "candidate" and said in notes
    assert (signal.depth_ppm, signal.duration_hours) == pytest.approx((2000, 2.88), rel=0.06)
    assert signal.epoch_bjd == pytest.approx(START + 1.3, abs=0.003)


@pytest.mark.parametrize("hours", [0.8, 8, 14])
def test_a_missing_duration_is_found(hours):
    planet = transit(depth=3e-3, duration=hours / 24)
    signal, _ = vetted(with_transits(noisy_curve(cadence=1 / 144), planet), duration_hours=None)
    assert (signal.depth_ppm, signal.duration_hours) == pytest.approx((3000, hours), rel=0.08)


@pytest.mark.parametrize("swing_hours", [3, 10])
def test_times_may_swing_by_more_than_a_duration(swing_hours):
    cycles = np.arange(27)
    times = 1.3 + 3.7 * cycles + swing_hours / 24 * np.sin(cycles / 2.1)
    dips = [transit(1000, 1.5e-3, epoch) for epoch in times]
    signal, _ = vetted(with_transits(noisy_curve(span_days=100), *dips))
    assert (signal.verdict, signal.depth_ppm) == ("candidate", pytest.approx(1500, rel=0.08))
    assert signal.event_times_bjd == pytest.approx(START + times, abs=0.01)


def test_noise_does_not_move_a_value_and_a_neighbouring_period_is_not_taken():
    signal, notes = vetted(with_transits(noisy_curve(), transit(0.9, 2e-3, 0.4)), **PRECISE)
    assert signal.verdict == "false_alarm" and "moved" not in notes


def test_only_an_ephemeris_from_other_data_is_spared_the_searchs_allowance():
    curve = with_transits(noisy_curve(2), transit(depth=0.88e-4))
    predicted, _ = vetted(curve, **PRECISE)
    assert 4.8 < predicted.mes < 7.1 and predicted.verdict == "candidate"
    found_here, _ = vetted(curve, period_days_err=predicted.period_err_days, epoch_bjd_err=0.01)
    assert found_here.verdict == "false_alarm" and strength(found_here).threshold >= 7.1
    vague, _ = vetted(curve, **PRECISE | {"epoch_bjd_err": 0.5})
    assert strength(predicted).threshold + 0.2 < strength(vague).threshold < 7.1


def test_one_predicted_transit_is_a_detection_with_its_listed_period():
    curve = with_transits(noisy_curve(span_days=25), transit(61, 6.5e-4, 11))
    signal, _ = vetted(curve, period_days="61.0", epoch_bjd=f"{START + 11:.4f}", **PRECISE)
    assert (signal.verdict, signal.events, signal.period_days) == ("candidate", 1, 61)
    assert 10 < signal.mes < 20
    assert signal.mes == pytest.approx(signal.local_depth_ppm / signal.local_depth_err_ppm, rel=0.3)


@pytest.mark.parametrize(
    ("ppm", "words"), [(20, "Too faint to see here"), (900, "no dip of the listed")]
)
def test_a_weak_result_says_what_could_have_been_seen(ppm, words):
    assert words in strength(vetted(noisy_curve(), depth_ppm=ppm)[0]).sentence


@pytest.mark.parametrize("seed", range(3))
def test_a_night_of_sixty_frames(seed):
    signal, _ = vetted(night(60, 0.012, seed=seed))
    assert (signal.verdict, signal.depth_ppm) == ("candidate", pytest.approx(12_000, rel=0.2))
    assert vetted(night(60, 1e-6, seed=seed))[0].verdict == "false_alarm"


@pytest.mark.parametrize("middle", [25, 150, 280])
def test_points_under_a_cloud_count_less(middle):
    cloud = np.exp(-(((np.arange(300) - middle) / 12) ** 2))
    time, flux, errors = night(300, 0.015, 1.5e-3 * (1 + 10 * cloud))
    signal, _ = vetted((time, flux * (1 - 0.03 * cloud), errors))
    assert signal.depth_ppm == pytest.approx(15_000, rel=0.08) and signal.mes > 25


@pytest.mark.parametrize("seed", range(3))
def test_stated_errors_that_the_scatter_does_not_follow_change_nothing(seed):
    curve = with_transits(noisy_curve(seed), transit(depth=3e-4))
    jumping = 1e-4 * np.exp(np.random.default_rng(seed + 10).normal(0, 1.2, len(curve.flux)))
    plain, weighted = (vetted(replace(curve, flux_err=errors))[0] for errors in (None, jumping))
    assert weighted.mes == pytest.approx(plain.mes, rel=0.05)
