"""What is fitted in full, and what is rejected before the noise model is fitted again."""

from dataclasses import replace

import numpy as np
import pytest

from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.standard import StandardSegment
from dipvet.settings import Settings
from tests.support.curves import START, candidate_periods, noisy_curve, transit, with_transits


@pytest.fixture
def fresh_starts(monkeypatch):
    starts, start = [], StandardSegment._initialise
    monkeypatch.setattr(StandardSegment, "_initialise", lambda *given: starts.append(start(*given)))
    return starts


def spotted(seed):
    curve, rng = noisy_curve(seed, span_days=80), np.random.default_rng(seed)
    days = curve.time_bjd - START
    turn = 2 * np.pi * days / rng.uniform(1.5, 3)
    waves = np.sin(turn) * (1 + 0.6 * np.sin(days / 5)) + 0.4 * np.sin(2 * turn + days / 9)
    return replace(curve, flux=curve.flux * (1 + 0.01 * waves))


@pytest.mark.parametrize("seed", range(3))
def test_spots_are_rejected_without_fitting_the_noise_afresh(fresh_starts, seed):
    assert candidate_periods(analyse_star([spotted(seed)], None, Settings())) == []
    assert len(fresh_starts) == 1


@pytest.mark.parametrize(("period", "duration"), [(0.3, 0.025), (1.1, 0.03), (9.3, 0.35)])
def test_a_planet_among_spots_is_not(period, duration):
    curve = with_transits(spotted(0), transit(period, 4e-3, duration=duration))
    periods = candidate_periods(analyse_star([curve], None, Settings()))
    assert periods == pytest.approx([period], rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_contact_binary_keeps_its_dip_and_its_strict_period_and_is_no_candidate(seed):
    curve = noisy_curve(seed, noise=1e-3)
    light = 0.75 + 0.25 * np.abs(np.sin(2 * np.pi * (curve.time_bjd - START) / 0.74)) ** 1.3
    analysis = analyse_star([replace(curve, flux=curve.flux * light)], None, Settings())
    signal = analysis.signals[0]
    assert signal.period_days == pytest.approx(0.37, rel=1e-3)
    assert signal.mes > 2 * Settings().thresholds.min_mes
    lateness = Ephemeris.of(signal).offset(np.array(signal.event_times_bjd))
    assert np.abs(lateness).max() < 1e-6
    assert candidate_periods(analysis) == []


def test_outliers_that_line_up_seldom_pass_among_the_stars_other_outliers():
    passed = 0
    for seed in range(12):
        curve, rng = noisy_curve(seed, span_days=80), np.random.default_rng(seed)
        flux = curve.flux.copy()
        for start in rng.integers(50, len(flux) - 50, 7):
            flux[start : start + 2] -= rng.uniform(1e-3, 2e-3)
        analysis = analyse_star([replace(curve, flux=flux)], None, Settings())
        passed += bool(candidate_periods(analysis))
    # Judged against the residual alone, nearly half of such stars pass.
    assert passed <= 3


def test_a_short_transit_is_not_judged_against_its_own_events_or_a_longer_sibling():
    planets = transit(26.6, 1.5e-3, duration=0.05), transit(19.1, 2e-3, 5.0, duration=0.15)
    curve = with_transits(noisy_curve(span_days=80), *planets)
    periods = candidate_periods(analyse_star([curve], None, Settings()))
    assert periods == pytest.approx([19.1, 26.6], rel=1e-3)
