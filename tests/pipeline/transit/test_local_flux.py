"""The local depth, DSP, RMS and CDPP, on series whose content is known."""

from dataclasses import replace

import numpy as np
import pytest

from dipvet.settings import Thresholds
from dipvet.transit.baselines import fit_windows
from dipvet.transit.local_flux import locally_detrended
from dipvet.transit.metrics import measure_locally
from dipvet.transit.model import signal_model
from dipvet.vetting.checks.local_depth import judge
from tests.support.curves import CADENCE, START, cadences
from tests.support.series import flicker, made_up, series_of

TIME = cadences()


def measured(signal, series, *others):
    return measure_locally([signal, *others], series).signals[0]


def sigmas_from(truth, signal):
    return (signal.local_depth_ppm - truth) / signal.local_depth_err_ppm


def test_the_kernel_agrees_with_a_plain_fit():
    time = np.linspace(-1, 1, 41)
    inside = np.abs(time) < 0.21
    # Noise of one size, so that no point is an outlier.
    flux = 1 + 0.3 * time - 0.2 * time**2 - 0.05 * inside + 0.01 * (-1) ** np.arange(41)
    everywhere = np.ones(41, bool)
    fits = fit_windows(
        time,
        flux,
        inside.astype(float),
        out_of_transit=everywhere,
        measured=everywhere,
        starts=np.array([0, 41]),
        centres=np.zeros(1),
        half_width=0.21,
        reach=1.01,
    )
    columns = np.vander(time / 1.01, 3, increasing=True)
    solver = np.linalg.pinv(columns[~inside])
    through = columns[inside].mean(axis=0) @ solver
    assert fits.parabola[0] == pytest.approx(solver @ flux[~inside])
    assert fits.depth[0] == pytest.approx(through @ flux[~inside] - flux[inside].mean())
    assert fits.variance[0] == pytest.approx(1 / inside.sum() + through @ through)


def nights(hours, step_minutes, count):
    within = np.arange(0, hours / 24, step_minutes / 1440)
    return (START + np.arange(count)[:, None] + within).ravel()


def mixed_cadences():
    time = np.concatenate([cadences(25), START + np.arange(400, 420, 1 / 144)])
    is_long = time < START + 100
    noise = np.where(is_long, 1e-4, 6e-4)
    return {"time": time, "exposures": np.where(is_long, CADENCE, 1 / 144), "noise": noise}


def flares(seed):
    starts = np.random.default_rng(seed).choice(TIME, 25)
    since = TIME[:, None] - starts
    return 3e-3 * np.where(since >= 0, np.exp(-np.abs(since) / 0.02), 0).sum(axis=1)


SITUATIONS = {
    "white noise": lambda _: ({}, {}),
    "red noise": lambda seed: ({}, {"star": flicker(TIME, 4e-4, 6, seed)}),
    "spots": lambda seed: ({}, {"star": 0.02 * np.sin(TIME / 1.5 + seed)}),
    "flares": lambda seed: ({}, {"star": flares(seed)}),
    "a quarter of the period": lambda _: ({"period": 0.31, "hours": 1.86}, {}),
    "shorter than an exposure": lambda _: ({"period": 0.27, "hours": 0.17}, {}),
    "a single event": lambda seed: ({"kind": "single", "epoch": 5 + seed / 4}, {}),
    "gaps": lambda _: ({}, {"time": TIME[(TIME - START) % 2.3 < 1.6]}),
    "mixed cadences": lambda _: ({}, mixed_cadences()),
    "nights": lambda _: (
        {"period": 1.37, "hours": 1.5},
        {"time": nights(8, 10, 40), "exposures": 1e-3},
    ),
    "a survey": lambda _: (
        {"period": 1.37},
        {"time": nights(3, 90, 700), "exposures": 5e-4},
    ),
}


@pytest.mark.parametrize("situation", SITUATIONS)
def test_the_true_depth_lies_within_the_error_two_times_in_three(situation):
    sigmas = []
    for seed in range(100):
        orbit, data = SITUATIONS[situation](seed)
        planet = made_up(**{"epoch": 1 + seed / 97} | orbit)
        sigmas.append(sigmas_from(1000, measured(planet, series_of(planet, seed=seed, **data))))
    assert abs(np.median(sigmas)) < 0.35
    assert 0.55 <= np.mean(np.abs(sigmas) < 1) <= 0.85
    assert np.sum(np.abs(sigmas) > 4) <= 1


def test_a_dip_that_only_the_model_drew_is_refuted():
    drawn = made_up()
    signal = measured(drawn, series_of(drawn=[drawn], star=flicker(TIME, 2e-4, 6)))
    assert abs(sigmas_from(0, signal)) < 3
    assert signal.dsp < 2
    assert judge(signal, Thresholds()).failed


def test_a_star_that_hides_its_events_keeps_its_planet_and_says_so():
    planet = made_up()
    signal = measured(planet, series_of(planet, star=flicker(TIME, 0.01, 5)))
    finding = judge(signal, Thresholds())
    assert finding.failed is None
    assert "varies too fast" in finding.sentence
    assert signal.dsp < 2
    assert signal.cdpp_ppm > 2000


def test_other_planets_and_a_clear_secondary_are_neither_baseline_nor_noise():
    planet, giant = made_up(), made_up(period=2.45, depth_ppm=20_000, epoch=1.5, rank=2)
    second = made_up(depth_ppm=5000, epoch=1.3 + 0.07 * 3.7)
    planet = replace(
        planet, secondary_phase=0.07, secondary_depth_ppm=5000, evidence={"secondary_error_ppm": 20}
    )
    alone = measured(made_up(), series_of(planet))
    crowded = measured(planet, series_of(planet, giant, second), giant)
    assert abs(sigmas_from(1000, crowded)) < 3
    assert crowded.local_depth_err_ppm < 2 * alone.local_depth_err_ppm
    assert crowded.rms_ppm == pytest.approx(alone.rms_ppm, rel=0.1)


def test_an_echo_at_the_same_ephemeris_does_not_hide_the_planet():
    planet, echo = made_up(), made_up(depth_ppm=30, hours=4, rank=2)
    assert abs(sigmas_from(1000, measured(planet, series_of(planet), echo))) < 3


def test_wandering_events_are_measured_at_their_own_times():
    epochs = 1.3 + 3.7 * np.arange(11) + 0.04 * np.sin(np.arange(11))
    series = series_of(*(made_up(kind="single", epoch=epoch) for epoch in epochs))
    signal = measured(made_up(event_times_bjd=tuple(START + epochs)), series)
    assert abs(sigmas_from(1000, signal)) < 3
    assert signal.local_depth_err_ppm < 25


def test_one_transit_in_a_few_hours_has_noise_but_no_local_depth():
    planet = made_up(kind="single", epoch=0.1, hours=2.5, depth_ppm=10_000)
    series = series_of(planet, time=nights(5, 1, 1), exposures=1 / 1440, noise=1e-3)
    signal = measured(planet, series)
    assert (signal.local_depth_ppm, signal.dsp) == (None, None)
    assert signal.rms_ppm == pytest.approx(1000, rel=0.2)
    assert judge(signal, Thresholds()).failed is None


def test_in_white_noise_the_three_numbers_are_the_papers():
    planet, time = made_up(period=9.1), cadences(300)
    signal = measured(planet, series_of(planet, time=time))
    points = len(time) * 3 / 24 / 9.1
    assert signal.rms_ppm == pytest.approx(100, rel=0.05)
    assert signal.cdpp_ppm == pytest.approx(100 / 13**0.5, rel=0.15)
    # The three variances are one, one and two times that of a bin's mean.
    assert signal.dsp == pytest.approx(1000 / (100 * (4 / points) ** 0.5), rel=0.2)


def test_the_exported_flux_keeps_a_real_dip_and_has_none_that_the_model_drew():
    real, drawn = made_up(), made_up(period=5.3, depth_ppm=5000, epoch=2.2, rank=2)
    series = series_of(real, drawn=[drawn], star=0.01 * np.sin(TIME / 2))
    left = locally_detrended([real, drawn], series) - 1 + signal_model(real, TIME, CADENCE)
    assert np.std(left) < 1.2e-4
    assert np.abs(left).max() < 6e-4
