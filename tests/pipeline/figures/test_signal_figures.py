"""Figures of made-up series, whose right appearance is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipvet.astronomy.ephemeris import ROLL_CYCLE_DAYS
from dipvet.figures import events, folds, series, spectra, thinning
from dipvet.figures.folding import fold_series, preview, snap_period
from dipvet.results.signals import Series, Signal, Spectrum
from dipvet.transit.model import signal_model
from tests.support.curves import cadences
from tests.support.figures import assert_well_made
from tests.support.series import flicker, made_up, series_of

START = 2458000.0
PLANET = Signal(
    rank=1,
    kind="periodic",
    period_days=3.1,
    epoch_bjd=START + 1,
    depth_ppm=2000,
    duration_hours=3,
    ingress_fraction=0.1,
    rounding=0.1,
    events=26,
    points_in_transit=150,
)
FLAT_SPECTRUM = Spectrum(period_days=np.geomspace(0.4, 40, 2000), power=np.ones(2000))


def made_series(*signals, step_days=1 / 48):
    time = START + np.arange(0, 80, step_days)
    chance = np.random.default_rng(1)
    flux = 1 + chance.normal(0, 1e-4, time.size)
    flux -= sum(signal_model(each, time, step_days) for each in signals)
    zero, missing = np.zeros_like(time), np.full_like(time, np.nan)
    return Series(
        time_bjd=time,
        raw=flux,
        systematics=zero,
        variability=zero,
        flux=flux,
        flux_err=zero + 1e-4,
        centroid_x=missing,
        centroid_y=missing,
        background=missing,
        exposures=zero + step_days,
    )


def traces(figure, role):
    return [each for each in figure["data"] if each["meta"]["role"] == role]


def bottoms(figure):
    """The middle bin of each panel."""
    return [np.interp(0, each["x"], each["y"]) for each in traces(figure, "binned")]


def labels(figure):
    return [each["text"] for each in figure["layout"]["annotations"]]


@given(st.integers(1, 30_000), st.integers(0, 2**32))
def test_thinning_keeps_the_highest_and_the_lowest_point(size, seed):
    x, y = np.random.default_rng(seed).standard_cauchy((2, size))
    for kept in (thinning.extremes(y, 400), thinning.thin_scatter(x, y, 400)):
        assert min(size, 200) <= len(kept) <= 400
        assert {y.argmin(), y.argmax()} <= set(kept)


def test_bins_have_honest_errors_and_ignore_a_flare():
    x, y = np.linspace(0, 400, 8000), np.random.default_rng(2).normal(0, 1, 8000)
    y[4000] = 1e4
    _, means, errors = thinning.binned(x, y, 1)
    assert np.std(means / errors) == pytest.approx(1, abs=0.1)


def test_no_line_crosses_a_gap():
    time = np.r_[np.arange(0, 10, 0.001), np.arange(20, 30, 0.001)]
    x, _ = thinning.broken_line(time, np.sin(time), 500)
    assert np.nanmax(np.diff(x)) < 1


def test_odd_and_even_tell_a_binary_from_a_flare():
    deeper_odd = replace(PLANET, period_days=6.2, depth_ppm=1000)
    binary = fold_series(made_series(PLANET, deeper_odd), PLANET, [])
    assert bottoms(folds.odd_even(binary)) == pytest.approx([-3000, -2000], abs=90)
    flaring = made_series(PLANET)
    flaring.flux[48] += 0.05  # in the middle of the first transit
    planet = fold_series(flaring, PLANET, [])
    assert bottoms(folds.odd_even(planet)) == pytest.approx([-2000, -2000], abs=90)


def test_a_secondary_found_as_a_second_signal_stays_in_the_fold():
    eclipse = replace(PLANET, rank=2, epoch_bjd=PLANET.epoch_bjd + 0.6 * 3.1, depth_ppm=400)
    primary = replace(PLANET, secondary_phase=0.6)
    fold = fold_series(made_series(primary, eclipse), primary, [eclipse])
    assert bottoms(folds.secondary(fold)) == pytest.approx([-2000, 0, -400], abs=70)


def test_a_click_finds_the_period_and_epoch_of_a_dip_that_no_signal_has():
    missed = replace(PLANET, period_days=7.37, epoch_bjd=START + 4.4, depth_ppm=300)
    star = made_series(PLANET, missed)
    power = 1.0 * (np.abs(FLAT_SPECTRUM.period_days / 7.37 - 1) < 0.002)
    period = snap_period(7.41, replace(FLAT_SPECTRUM, power=power), star, PLANET, [])
    fold = fold_series(star, PLANET, [], period)
    assert period == pytest.approx(7.37, abs=0.008)
    assert fold.ephemeris.epoch == pytest.approx(missed.epoch_bjd, abs=0.05)
    assert fold.removed == (PLANET,)
    assert not traces(folds.transit(fold), "model")


def test_a_single_event_keeps_its_epoch_at_any_trial_period():
    single = replace(PLANET, kind="single", period_days=79.1, events=1)
    for period in (None, 11.3):
        fold = fold_series(made_series(single), single, [], period)
        assert (fold.ephemeris.epoch, fold.signal) == (single.epoch_bjd, single)
    unfolded = fold_series(made_series(single), replace(single, period_days=40), [])
    assert np.ptp(unfolded.series.time_bjd[unfolded.in_transit]) < 0.2
    assert folds.odd_even(unfolded)["layout"]["meta"]["empty"]


def test_the_spectrum_marks_harmonics_and_for_k2_the_roll_cycle():
    k2, tess = (spectra.bls_spectrum(FLAT_SPECTRUM, 15, [], rolls=each) for each in (True, False))
    assert set(traces(k2, "harmonic")[0]["x"]) == {5, 7.5, 30, None}
    assert traces(k2, "warning")[0]["x"][0] == 2 * ROLL_CYCLE_DAYS
    assert not traces(tess, "warning")


def test_a_centroid_shift_survives_the_removal_of_its_drift():
    star = made_series(PLANET)
    assert events.centroid_and_background(fold_series(star, PLANET, []))["layout"]["meta"]["empty"]
    shifted = 0.3 * (star.time_bjd - START) + 2.5 * (1 - star.flux)
    figure = events.centroid_and_background(
        fold_series(replace(star, centroid_x=shifted), PLANET, [])
    )
    column = traces(figure, "binned")[1]
    assert np.interp([-5, 0, 5], column["x"], column["y"]) == pytest.approx([0, 5, 0], abs=0.4)


def test_events_come_in_pages_that_leave_none_out():
    fold = fold_series(made_series(PLANET), PLANET, [])
    pages = [events.each_event(fold, page) for page in (1, 2)]
    assert labels(pages[0]) + labels(pages[1]) == [str(number) for number in range(26)]
    assert traces(pages[0], "binned")[0]["y"] == pytest.approx([2000] * 26, abs=200)


def test_two_minute_data_are_thinned_to_the_same_size():
    star = made_series(PLANET, step_days=1 / 720)
    star.flux[30_001] = 0.9
    fold = fold_series(star, PLANET, [])
    figures = [series.time_series(star, [PLANET], fold), folds.full_fold(fold)]
    assert [min(traces(each, "data")[0]["y"]) for each in figures] == pytest.approx(
        [-100_000] * 2, abs=50
    )
    for figure in (*figures, folds.transit(fold), series.decomposition(star)):
        assert_well_made(figure)


def test_no_default_figure_shows_a_dip_that_only_the_model_drew():
    drawn = made_up(depth_ppm=5000, secondary_phase=0.5)
    star = series_of(drawn=[drawn, made_up(depth_ppm=5000, epoch=1.3 + 3.7 / 2)])
    of_fold = (folds.full_fold, folds.transit, folds.odd_even, folds.second_dip, events.each_event)

    def lowest(figure):
        shown = traces(figure, "data") + traces(figure, "binned")
        return min(y for each in shown for y in each["y"] if y is not None)

    def lowest_of_each(fold):
        return [lowest(series.time_series(star, [drawn], fold))] + [
            lowest(f(fold)) for f in of_fold
        ]

    for period in (None, 2 * 3.7, 3.7 / 3, 5.1):
        assert min(lowest_of_each(fold_series(star, drawn, [], period))) > -600
    assert lowest(series.time_series(star, [drawn])) > -600
    assert lowest(events.raw_events(fold_series(star, drawn, []))) > -600
    assert min(each for each in preview(drawn, [drawn], star) if each is not None) > -300

    as_modelled = fold_series(star, drawn, [], view="model")
    assert max(lowest_of_each(as_modelled)) < -4500
    assert all(
        "model-dependent" in draw(as_modelled)["layout"]["meta"]["title"] for draw in of_fold
    )


def test_error_bars_count_red_noise():
    sigmas = []
    for seed in range(40):
        nothing = made_up(depth_ppm=1, epoch=1 + seed / 40)
        star = series_of(star=flicker(cadences(), 1e-3, 3, seed), seed=seed)
        bins = traces(folds.transit(fold_series(star, nothing, [])), "binned")[0]
        inside = np.abs(bins["x"]) < 1.5
        sigmas += list((np.array(bins["y"]) / bins["error_y"]["array"])[inside])
    assert np.std(sigmas) == pytest.approx(1, abs=0.2)


def test_labels_print_the_stored_values_and_invent_no_error():
    depths = {"odd_depth_ppm": 3404.2, "even_depth_ppm": 3652.4, "secondary_depth_ppm": 45.3}
    old = replace(PLANET, secondary_phase=0.41, **depths)
    errors = {"odd_depth_err_ppm": 290, "even_depth_err_ppm": 310, "secondary_error_ppm": 6.14}
    new = replace(old, local_depth_ppm=-12.2, local_depth_err_ppm=40.4, evidence=errors)

    def printed(signal):
        fold = fold_series(made_series(PLANET), signal, [])
        return [
            t for f in (folds.transit, folds.odd_even, folds.second_dip) for t in labels(f(fold))
        ]

    assert printed(new) == [
        "Local depth: −12 ± 40 ppm",
        "Odd: 3404 ± 290 ppm",
        "Even: 3652 ± 310 ppm",
        "Phase 0.41: 45.3 ± 6.1 ppm",
    ]
    assert printed(old) == [
        "Fitted depth: 2000 ppm",
        "Odd: 3404 ppm",
        "Even: 3652 ppm",
        "Phase 0.41: 45 ppm",
    ]


def test_at_half_the_period_every_other_event_is_empty():
    fold = fold_series(made_series(PLANET), PLANET, [], 3.1 / 2)
    assert bottoms(folds.odd_even(fold)) == pytest.approx([-2000, 0], abs=90)
    printed = [float(label.split()[1].replace("−", "-")) for label in labels(folds.odd_even(fold))]
    assert printed == pytest.approx([2000, 0], abs=40)


def test_another_signals_points_are_left_out_and_its_fit_draws_nothing():
    bogus = made_up(period=2.45, depth_ppm=20_000, rank=2)
    fold = fold_series(series_of(made_up(), drawn=[bogus]), made_up(), [bogus])
    assert max(traces(folds.full_fold(fold), "data")[0]["y"]) < 600
    assert "Left out: signal 2" in folds.transit(fold)["layout"]["meta"]["caption"]
