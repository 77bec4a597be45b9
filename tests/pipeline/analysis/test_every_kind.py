"""Planets and samplings that a person would plainly see, each of a kind that a model can absorb."""

from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.analysis.star import analyse_star
from dipvet.search.spectrum import RESCORED_PEAKS, BlsSpectrum
from dipvet.settings import Settings
from dipvet.transit.model import signal_model
from dipvet.transit.star_model import StarModel
from tests.support.curves import (
    CADENCE,
    START,
    candidate_periods,
    failed,
    noisy_curve,
    transit,
    with_transits,
)

MINUTE = 1 / 1440


def analysed(curve, *transits, **settings):
    return analyse_star([with_transits(curve, *transits)], None, Settings(**settings))


def from_table(time, noise, *transits, exposure=MINUTE, offsets=0):
    """Through the reader, which must work the exposures out from the times."""
    flux = 1 - sum(each.depth * each.profile(time, exposure) for each in transits) + offsets
    flux += noise * np.random.default_rng(5).normal(size=len(time))
    (target,) = dipvet.find_transits((time, flux))
    assert target.error is None
    return target.analysis


@pytest.mark.parametrize("period", [0.16, 0.27, 0.45])
def test_a_short_period_is_not_learnt_as_a_pulsation(period):
    analysis = analysed(noisy_curve(), transit(period, 5e-4, duration=0.035), max_signals=1)
    assert candidate_periods(analysis) == pytest.approx([period], rel=1e-4)


def test_each_method_has_its_own_shortest_period():
    assert Settings().min_period_days == 0.15
    assert Settings(method="paper").min_period_days == 1 / 3
    assert Settings(method="paper", min_period_days=0.2).min_period_days == 0.2


@pytest.mark.parametrize("wanted", [1, 2])
def test_the_strongest_comes_first_however_few_are_asked_for(wanted):
    planets = transit(0.31, 3e-4, duration=0.04), transit(7.7, 6e-4)
    signals = analysed(noisy_curve(), *planets, max_signals=wanted).signals
    assert [signal.period_days for signal in signals] == pytest.approx(
        [0.31, 7.7][:wanted], rel=1e-3
    )


@pytest.mark.parametrize("cadence", [2 * MINUTE, 10 * MINUTE, CADENCE])
@pytest.mark.parametrize("noise", [0, 3e-5])
def test_a_giant_with_little_noise_is_one_planet_at_its_period(noise, cadence):
    period = 172.5 * CADENCE
    curve = noisy_curve(noise=noise, span_days=25, cadence=cadence)
    (signal,) = analysed(curve, transit(period, 0.02)).signals
    assert (signal.verdict, signal.period_days) == ("candidate", pytest.approx(period, rel=1e-4))
    assert signal.depth_ppm == pytest.approx(2e4, rel=0.02)
    drawn = signal_model(signal, curve.time_bjd, curve.exposures)
    truth = 0.02 * transit(period, 0.02).profile(curve.time_bjd, curve.exposures)
    assert np.abs(drawn - truth).max() < 0.03 * 0.02


@pytest.mark.parametrize(("period", "duration"), [(6.0, 0.42), (11.0, 1.0)])
def test_a_long_transit_is_found_whole(period, duration):
    signal = analysed(noisy_curve(), transit(period, 4e-3, duration=duration)).signals[0]
    assert failed(signal) == (set() if duration < 1 else {"duration"})
    assert signal.verdict != "false_alarm"
    assert signal.duration_hours == pytest.approx(24 * duration, rel=0.05)


def test_a_total_eclipse_of_minutes_is_real_and_keeps_its_depth():
    curve = noisy_curve(noise=0.03, span_days=12, cadence=2 * MINUTE)
    eclipse = transit(0.9, 0.999, duration=11 * MINUTE, ratio=1.3, impact=0.1)
    signal = analysed(curve, eclipse, max_signals=1).signals[0]
    assert (signal.verdict, signal.period_days) == ("false_positive", pytest.approx(0.9, rel=1e-3))
    assert 0.9e6 < signal.depth_ppm < 1e6
    assert signal.duration_hours == pytest.approx(11 / 60, rel=0.15)


def test_a_long_shallow_transit_is_not_the_remains_of_an_ultra_short_planet():
    planets = transit(0.21, 1e-3, duration=0.04), transit(6.1, 4e-4, duration=0.17)
    assert candidate_periods(analysed(noisy_curve(), *planets)) == pytest.approx(
        [0.21, 6.1], rel=1e-3
    )


@pytest.mark.parametrize("ratio", [2, 1.5])
def test_a_resonant_pair_is_two_planets(ratio):
    analysis = analysed(noisy_curve(span_days=80), transit(4.2), transit(4.2 * ratio, 8e-4, 2.4))
    assert candidate_periods(analysis) == pytest.approx([4.2, 4.2 * ratio], rel=1e-3)


def test_spots_that_turn_with_the_orbit_neither_hide_nor_discredit_a_transit():
    curve = noisy_curve()
    spots = 1 + 0.01 * np.sin(2 * np.pi * curve.time_bjd / 3.7)
    analysis = analysed(replace(curve, flux=curve.flux * spots), transit(depth=3e-3))
    assert candidate_periods(analysis) == pytest.approx([3.7], rel=1e-3)


@pytest.mark.parametrize("swing", [0, 0.045])
def test_transits_that_wander_are_lined_up_and_strict_ones_are_left(swing):
    curve, cycles = noisy_curve(span_days=80), np.arange(21)
    times = 1.3 + 3.7 * cycles + swing * np.sin(cycles / 2.5)
    (signal,) = analysed(
        curve, *(transit(epoch=t, is_single=True) for t in times), transit(epoch=79, is_single=True)
    ).signals
    assert signal.verdict == "candidate"
    assert signal.duration_hours == pytest.approx(24 * 0.12, rel=0.1)
    np.testing.assert_allclose(
        signal.event_times_bjd[:21], START + times, atol=0.015 if swing else 0.002, rtol=0
    )


def test_two_cadences_in_one_table_keep_their_own_exposures():
    time = START + np.concatenate([np.arange(0, 25, 30 * MINUTE), np.arange(28, 50, 2 * MINUTE)])
    exposure = np.where(time < START + 26, 30, 2) * MINUTE
    analysis = from_table(
        time, 1e-3 * np.sqrt(2 * MINUTE / exposure), transit(depth=2e-3), exposure=exposure
    )
    assert candidate_periods(analysis) == pytest.approx([3.7], rel=1e-3)
    assert analysis.series.exposures[[9, -9]] == pytest.approx([30 * MINUTE, 10 * MINUTE], rel=0.01)


@pytest.mark.parametrize("period", [2.63, 16 / 5, 15 / 7])
def test_nights_on_the_ground_show_a_planet(period):
    rng, hours = np.random.default_rng(1), np.arange(0, 0.3, 8 * MINUTE)
    nights = np.flatnonzero(rng.random(90) > 0.3)
    offsets = np.repeat(rng.normal(0, 1e-3, len(nights)), len(hours))
    time = (START + nights[:, None] + hours).ravel()
    analysis = from_table(time, 4e-3, transit(period, 0.015, epoch=0.15), offsets=offsets)
    assert candidate_periods(analysis) == pytest.approx([period], rel=1e-3)


def test_a_few_points_a_night_over_years_show_an_eclipse():
    rng = np.random.default_rng(2)
    time = START + np.sort(rng.integers(0, 700, 800) + rng.uniform(0, 0.3, 800))
    signal = from_table(time, 0.01, transit(1.87, 0.15)).signals[0]
    assert (signal.verdict, signal.period_days) == ("false_positive", pytest.approx(1.87, rel=1e-4))
    assert signal.depth_ppm == pytest.approx(1.5e5, rel=0.1)


@pytest.mark.parametrize(("span", "duration"), [(0.13, 0.06), (0.25, 0.11), (1.3, 0.5)])
def test_one_transit_in_a_short_series_is_not_learnt_as_variability(span, duration):
    time = START + np.arange(0, span, 1.5 * MINUTE)
    dip = transit(20, 0.02, epoch=0.52 * span, duration=duration)
    signal = from_table(time, 2e-3, dip).signals[0]
    assert (signal.kind, signal.verdict) == ("single", "candidate")
    assert signal.epoch_bjd == pytest.approx(dip.epoch, abs=duration / 20, rel=0)
    assert signal.depth_ppm == pytest.approx(2e4, rel=0.15)


def test_depths_are_corrected_for_other_stars_light():
    analysis = analysed(noisy_curve(crowding=0.4), transit(depth=0.4 * 5e-3, ratio=0.07))
    assert analysis.signals[0].depth_ppm == pytest.approx(5000, rel=0.03)
    assert any("corrected for crowding: 40.0%" in note for note in analysis.notes)


def test_days_of_shaking_are_left_out_and_supply_no_second_transit():
    curve, rng = noisy_curve(span_days=25, cadence=10 * MINUTE), np.random.default_rng(3)
    shakes = np.abs(curve.time_bjd - START - 20) < 1
    x, y = rng.normal(0, 0.003, (2, len(shakes))) * np.where(shakes, 8, 1)
    flux = curve.flux - shakes * rng.exponential(2e-3, len(shakes))
    curve = replace(curve, flux=flux, pointing_x=x, pointing_y=y, mission="TESS")
    analysis = analysed(curve, transit(40, 3e-3, epoch=4, duration=0.25))
    assert [(s.kind, s.verdict) for s in analysis.signals] == [("single", "candidate")]
    assert any("pointing jitter" in note for note in analysis.notes)


@pytest.mark.parametrize("depth", [1e-9, 0.02])
def test_a_flux_rounded_coarser_than_its_noise_shows_only_real_dips(depth):
    curve = with_transits(noisy_curve(noise=4e-3), transit(depth=depth))
    analysis = analysed(replace(curve, flux=np.round(curve.flux, 2)))
    assert candidate_periods(analysis) == pytest.approx([3.7] if depth > 1e-3 else [], rel=1e-3)


@pytest.mark.parametrize("reach", [0.16, 0.5])
def test_the_edges_of_short_stretches_on_a_spotted_star_are_no_dips(reach):
    curve, planet = noisy_curve(span_days=80, noise=5e-5), transit(duration=0.06)
    time = curve.time_bjd
    flux = curve.flux + 0.02 * np.sin(time) + 0.01 * np.sin(2.3 * time)
    kept = np.abs(planet.offset(time)) < reach
    curve = replace(curve, time_bjd=time[kept], flux=flux[kept], exposures=curve.exposures[kept])
    analysis = analysed(curve, planet)
    assert candidate_periods(analysis) == pytest.approx([3.7], rel=1e-3)
    assert abs(analysis.signals[0].secondary_depth_ppm) < 300


@pytest.mark.parametrize(("depth", "scans"), [(1.3e-4, 1), (1e-3, 3)])
def test_a_star_is_scanned_again_only_after_a_strong_dip(monkeypatch, depth, scans):
    made, scan = [], BlsSpectrum.peaks

    def counting(self, series, flat, raw):
        made.append(flat)
        return scan(self, series, flat, raw)

    monkeypatch.setattr(BlsSpectrum, "peaks", counting)
    analysis = analysed(noisy_curve(), transit(3.7, depth), transit(2.9, depth, 2.0))
    assert candidate_periods(analysis) == pytest.approx([2.9, 3.7], rel=1e-3)
    assert made.count(RESCORED_PEAKS) == scans


def test_a_pulsator_is_fitted_once_and_is_no_candidate(monkeypatch):
    curve, fitted, add = noisy_curve(), [], StarModel.add
    waves = sum(0.01 / n * np.sin(2 * np.pi * curve.time_bjd / (0.29 + 0.1 * n)) for n in (1, 2, 3))

    def counting(model, box, filtered_flux=None):
        fitted.extend([box] if filtered_flux else [])
        return add(model, box, filtered_flux)

    monkeypatch.setattr(StarModel, "add", counting)
    assert candidate_periods(analysed(replace(curve, flux=curve.flux + waves))) == []
    assert len(fitted) == 1


def test_two_flares_are_no_planet():
    curve = noisy_curve(span_days=80)
    since = (curve.time_bjd - START)[:, None] - [17, 56]
    flares = np.sum([0.03, 0.02] * np.exp(-np.abs(since) / 0.08) * (since > 0), axis=1)
    assert candidate_periods(analysed(replace(curve, flux=curve.flux + flares))) == []
