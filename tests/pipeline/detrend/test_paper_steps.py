"""The paper's detrending steps, with the experiments of its sections 3.1 and 3.2."""

import numpy as np
import pytest

from dipvet.detrend.fourier import (
    correct_edges,
    correct_outliers,
    fourier_columns,
    optimal_order,
    order_curve,
)
from dipvet.detrend.paper import PaperSegment
from dipvet.detrend.regressors import background_columns, position_columns
from dipvet.numerics.statistics import least_squares, robust_fit
from tests.support.curves import START, cadences, noisy_curve, transit, with_transits
from tests.support.matrices import dense

TIME = cadences(74.8)


def fourier_fit(values, order, detuning=1.05, fit=least_squares):
    columns = np.column_stack([np.ones(len(TIME)), fourier_columns(TIME, order, detuning)])
    return columns @ fit(columns, values)


def sine(period, amplitude, noise):
    wave = amplitude * np.sin(2 * np.pi * (TIME - START) / period + 0.7)
    return wave + np.random.default_rng(0).normal(0, noise, len(TIME))


def test_detuning_removes_the_overshoot_at_the_edges():
    values = sine(7.6508, 0.010, 1e-6)
    classical, detuned = (np.abs(values - fourier_fit(values, 50, b)).max() for b in (1.0, 1.05))
    assert classical > 1e-3
    assert detuned < 2e-5


def test_the_edge_model_keeps_transits_near_the_ends():
    depth, noise = 2e-4, 2e-5
    near_ends = [np.abs(TIME - centre) < 0.08 for centre in (TIME[0] + 0.6, TIME[-1] - 0.6)]
    periodic = transit(14.286, depth, epoch=7).profile(TIME, 0.02)
    dips = depth * (periodic + near_ends[0] + near_ends[1])
    values = sine(9.091, 0.5, noise) - dips
    fourier = fourier_fit(values, 50, fit=robust_fit)
    corrected = correct_edges(TIME, values, fourier, TIME[1] - TIME[0])
    for inside in near_ends:
        assert np.mean((corrected - values)[inside]) == pytest.approx(depth, rel=0.25)
    assert np.std(values + dips - corrected) <= np.std(values + dips - fourier)


def test_the_edge_model_replaces_a_series_that_rings():
    values = sine(9.091, 0.01, 2e-5)
    ringing = fourier_fit(values, 50) + 1e-3 * np.cos(9 * TIME) * (TIME[0] + 2 > TIME)
    corrected = correct_edges(TIME, values, ringing, TIME[1] - TIME[0])
    assert np.std(values - corrected) < 0.3 * np.std(values - ringing)
    middle = slice(400, -400)
    np.testing.assert_array_equal(corrected[middle], ringing[middle])


@pytest.mark.parametrize(
    ("cycles", "lowest", "highest"), [(0, 20, 20), (60, 69, 85), (120, 128, 150)]
)
def test_the_order_follows_the_fastest_variation(cycles, lowest, highest):
    values = sine(74.8 / max(cycles, 1), 1e-3 * bool(cycles), 1e-4)
    assert (
        lowest <= optimal_order(order_curve(TIME, values, TIME[1] - TIME[0]), len(TIME)) <= highest
    )


def test_cauchy_weights_protect_a_transit_better_than_plain_least_squares():
    dip = transit(period=9, depth=2e-3, duration=0.25)
    curve = with_transits(noisy_curve(), dip)
    segment, profile = PaperSegment(curve, None, 50), dip.profile(curve.time_bjd, 0.02)
    columns = dense(segment.noise.columns)
    plain = segment.values - columns @ least_squares(columns, segment.values)
    robust = segment.parts(0 * profile).residual
    kept_plain, kept_robust = (-r @ profile / (profile @ profile) / 2e-3 for r in (plain, robust))
    assert kept_plain < 0.6
    assert kept_robust > 0.95


def test_flares_and_single_low_points_go_but_short_transits_stay():
    values = np.random.default_rng(4).uniform(-1, 1, 500)
    values[100], values[200:203], values[300:302] = -20, [30, 15, 8], -20
    corrected = correct_outliers(values)
    assert corrected[100] == (values[99] + values[101]) / 2
    assert np.abs(corrected[200:203]).max() < 1
    np.testing.assert_array_equal(corrected[300:302], -20)
    assert values[100] == -20


def test_there_are_nine_position_and_three_background_terms_without_outliers():
    rng = np.random.default_rng(5)
    assert position_columns(*rng.normal(size=(2, 300))).shape == (300, 9)
    background = 100 + TIME - START + rng.normal(0, 0.1, len(TIME))
    clean = background_columns(TIME, background)
    background[1000:1020] += 500
    assert clean.shape[1] == 3
    np.testing.assert_allclose(background_columns(TIME, background), clean, atol=0.03)
