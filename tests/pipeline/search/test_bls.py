import numpy as np
import pytest
from astropy.timeseries import BoxLeastSquares
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.errors import AnalysisError
from dipvet.search import spectrum
from dipvet.search.bls import BoxSearch
from dipvet.search.boxes import min_allowed_period
from dipvet.search.grid import Band, plan_grid
from tests.support.curves import CADENCE, noisy_curve, trapezoid, with_transits


def search(time, flux, weight, band):
    centred = flux - np.average(flux, weights=weight)
    return BoxSearch(time, weight * centred, weight, band, np.ones(len(band.widths)))


def slow_power(cells, flux, weight, period, widths):
    """Every box, one by one, for a period of a whole number of cells."""
    centred, best = flux - np.average(flux, weights=weight), 0.0
    for width in widths:
        for start in range(period):
            inside = (cells >= start) & ((cells - start) % period < width)
            held = weight[inside].sum()
            if held:
                loss = -(weight * centred)[inside].sum()
                best = max(best, loss / np.sqrt(held * (1 - held / weight.sum())))
    return best


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(20, 90))
def test_the_kernel_equals_its_obvious_twin(seed, period):
    rng = np.random.default_rng(seed)
    cells = np.union1d([0], np.flatnonzero(rng.random(600) < 0.8))
    flux, weight = rng.normal(size=len(cells)), rng.uniform(0.5, 2, len(cells))
    band = Band(np.array([period * 0.25]), 0.25, np.array([2, 3, 6]))
    fast = search(cells * 0.25, flux, weight, band).power()[0]
    assert fast == pytest.approx(slow_power(cells, flux, weight, period, band.widths), rel=1e-3)


@pytest.mark.parametrize("period", [0.31, 1.7, 23.0])
def test_periods_folded_in_groups_have_the_power_that_they_have_alone(period):
    curve = with_transits(noisy_curve(span_days=400), trapezoid(period, 3e-4, duration=0.08))
    kept = curve.time_bjd % 90 < 70
    time, flux, weight = curve.time_bjd[kept], curve.flux[kept], np.full(kept.sum(), 1e8)
    periods, widths = period * (1 + 5e-5 * np.arange(-60, 61)), np.array([4, 6, 8])
    grouped = search(time, flux, weight, Band(periods, 0.01, widths)).power()
    alone = [search(time, flux, weight, Band(p[None], 0.01, widths)).power()[0] for p in periods]
    assert np.argmax(grouped) == pytest.approx(np.argmax(alone), abs=1)
    assert max(grouped) == pytest.approx(max(alone), rel=0.05)
    # Either way, each cycle is rounded to a whole cell.
    assert np.std(grouped - alone) < 0.02 * max(alone)


@pytest.mark.parametrize(("period", "duration"), [(0.21, 0.03), (4.1, 0.06), (13.7, 0.5)])
def test_a_coarse_grid_keeps_most_of_a_strong_dips_power(period, duration):
    curve = with_transits(noisy_curve(span_days=80), trapezoid(period, 2e-3, duration=duration))
    grid = plan_grid(80, CADENCE, 0.15, None).with_durations(duration / 2, 2 * duration)
    data = curve.time_bjd, curve.flux, np.full(len(curve.flux), 1e8)
    fine, coarse = (
        np.concatenate([search(*data, band).power() for band in each.bands])
        for each in (grid, grid.coarse())
    )
    assert len(coarse) < 0.51 * len(fine)
    assert coarse.max() > 0.8 * fine.max()
    assert grid.coarse().periods[np.argmax(coarse)] == pytest.approx(period, rel=5e-3)


@pytest.mark.parametrize("period", [0.9, 3.7, 11.3])
def test_the_kernel_agrees_with_astropy_on_period_and_depth(period):
    box = trapezoid(period, 6e-4, epoch=0.5, duration=0.12, ingress=0.002, rounding=0)
    curve = with_transits(noisy_curve(), box)
    time, flux, weight = curve.time_bjd, curve.flux, np.full(len(curve.flux), 1e8)
    band = Band(np.linspace(0.8 * period, 1.3 * period, 4000), 0.005, np.array([16, 20, 24, 30]))
    ours = search(time, flux, weight, band)
    power = ours.power()
    best = ours.best_box(band.periods[np.argmax(power)])
    theirs = BoxLeastSquares(time, flux, 1e-4).power(band.periods, band.durations, objective="snr")
    peak = np.argmax(theirs.power)
    inside = np.abs((time - best.epoch + period / 2) % best.period - period / 2) < best.duration / 2
    assert best.period == pytest.approx(theirs.period[peak], rel=5e-4)
    assert flux[~inside].mean() - flux[inside].mean() == pytest.approx(theirs.depth[peak], rel=0.04)
    assert power.max() == pytest.approx(theirs.power[peak], rel=0.02)


def test_the_grid_is_uniform_in_the_cube_root_of_frequency():
    grid = plan_grid(75, CADENCE, 1 / 3, None)
    steps = np.diff(grid.periods ** (-1 / 3))
    assert 10_000 < len(grid.periods) < 12_000
    np.testing.assert_allclose(steps, steps[0])
    assert grid.periods[[0, -1]] == pytest.approx([1 / 3, 75])
    np.testing.assert_array_equal(np.concatenate([b.periods for b in grid.bands]), grid.periods)


def test_a_grid_too_large_is_refused_before_it_is_made():
    assert len(plan_grid(1470, CADENCE, 1 / 3, None).periods) < 300_000
    with pytest.raises(AnalysisError, match=r"trial periods.*--min-period"):
        plan_grid(1e6, CADENCE, 1 / 3, None)


def test_snr_ignores_the_trend_and_spd_does_not():
    power = np.linspace(3, 5, 5000) + np.random.default_rng(0).normal(0, 0.1, 5000)
    power[1000] += 2
    assert spectrum.signal_to_noise(spectrum.flatten(power), 1000) == pytest.approx(19, abs=3)
    assert spectrum.peak_density(power, 1000) == 1
    power[1000] = 50
    assert spectrum.peak_density(power, 1000) == 1 / 5000
    assert spectrum.thin(np.arange(5000.0), power).power.max() == 50


def test_the_least_period_hides_other_transits_outside_the_data_or_in_gaps():
    time = np.arange(0, 75, CADENCE)
    assert min_allowed_period(time, np.array([58.0]), 0.4, CADENCE) == pytest.approx(58, abs=0.3)
    assert min_allowed_period(time, np.array([15.0, 55.0]), 0.2, CADENCE) == 40
    gapped = time[(np.abs(time - 35) > 1) & (time < 70)]
    assert min_allowed_period(gapped, np.array([15.0, 55.0]), 0.2, CADENCE) == 20


def test_nights_that_show_every_second_transit_allow_half_the_period():
    nights = (np.arange(20)[:, None] + np.arange(0, 0.55, 0.002)).ravel()
    events = 0.275 + np.array([0, 3, 6, 9, 12, 15, 18])
    assert min_allowed_period(nights, events, 0.1, 0.002, 3.0) == 1.5
    assert min_allowed_period(np.arange(0, 20, 0.002), events, 0.1, 0.002, 3.0) == 3
