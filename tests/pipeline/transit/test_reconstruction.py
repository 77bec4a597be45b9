from dataclasses import replace

import numpy as np
import pytest

from dipvet.analysis.star import analyse_star
from dipvet.settings import Settings
from dipvet.transit.metrics import fold_significance
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened
from tests.support.curves import START, noisy_curve, real_field, transit, trapezoid, with_transits


def test_the_shape_is_a_trapezoid_with_a_rounded_bottom():
    shape = trapezoid(epoch=0, duration=1.0, ingress=0.2, rounding=0.1, period=10)
    offsets = np.array([0, 0.15, 0.3, 0.4, 0.5, -0.4, 10])
    expected = [1, 0.9 + 0.1 * np.sqrt(0.75), 0.9, 0.45, 0, 0.45, 1]
    np.testing.assert_allclose(shape.profile(START + offsets, 0), expected, atol=2e-3)


def test_the_exposure_average_equals_supersampling():
    shape, time = trapezoid(epoch=0, duration=0.05), START + np.linspace(-0.06, 0.06, 25)
    within = (np.arange(400) + 0.5) / 400 * 0.02 - 0.01
    sampled = [shape.profile(moment + within, 0).mean() for moment in time]
    np.testing.assert_allclose(shape.profile(time, 0.02), sampled, atol=1e-3)


def test_dsp_of_white_noise_follows_from_its_definition():
    dip = trapezoid(period=10, duration=0.1, depth=1e-3, ingress=0.002, rounding=0)
    curve = noisy_curve(span_days=80)
    # The mean in transit counts once, the scatter of the bins once and their differences twice.
    expected = 1e-3 / (1e-4 * np.sqrt(4 / (0.01 * len(curve.flux))))
    assert fold_significance(
        dip.offset(curve.time_bjd) / 0.1, curve.flux - 1, 1e-3
    ) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(("ratio", "impact"), [(0.02, 0), (0.1, 0.5), (0.15, 0.95), (1.5, 0.2)])
def test_the_limb_darkened_shape_is_batmans(ratio, impact):
    theirs = transit(1000, epoch=0, impact=impact, ratio=ratio)
    shape = replace(LimbDarkened.of(ratio, impact), darkening=0.92)
    ours, time = (
        Transit(1000, START, 0.12, depth=1, shape=shape),
        START + np.linspace(-0.1, 0.1, 99),
    )
    np.testing.assert_allclose(ours.profile(time, 0.01), theirs.profile(time, 0.01), atol=0.008)


@pytest.mark.parametrize(
    ("method", "truth"),
    [
        ("paper", trapezoid(5.3, 3e-3, duration=0.2, ingress=0.2)),
        ("standard", transit(5.3, 3e-3, duration=0.2, impact=0.864)),
    ],
)
def test_all_five_parameters_come_back_from_a_spotted_star(method, truth):
    curve = noisy_curve()
    curve = replace(curve, flux=curve.flux + 0.005 * np.sin(curve.time_bjd))
    found = analyse_star([with_transits(curve, truth)], None, Settings(method=method)).signals[0]
    assert found.period_days == pytest.approx(5.3, abs=5e-4)
    assert found.epoch_bjd == pytest.approx(truth.epoch, abs=2e-3)
    assert found.depth_ppm == pytest.approx(3000, rel=0.03)
    assert found.duration_hours == pytest.approx(4.8, rel=0.03)
    assert found.ingress_fraction == pytest.approx(0.2, abs=0.03)
    assert found.events == 8
    assert found.rms_ppm == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize("sine_amplitude", [0, 0.02], ids=["signal A", "signal B"])
@pytest.mark.slow
def test_reconstruction_restores_the_depths_of_the_papers_signals(shared_data, sine_amplitude):
    curves, templates = real_field(shared_data / "k2-c13")
    quiet = [
        curve
        for curve in curves.values()
        if np.median(curve.flux_err) < 4e-4
        and curve.flux.std() < 0.02
        and curve.star.magnitude > 12
    ]
    settings = Settings(method="paper", max_signals=1, min_period_days=8, max_period_days=14)
    rng, after, before = np.random.default_rng(0), [], []
    for curve in quiet[::2]:
        depth = rng.uniform(1e-4, 1.9e-3)
        dip = trapezoid(11.111, depth, rng.uniform(0, 11), duration=0.2, ingress=0.2, rounding=0.1)
        wave = 1 + sine_amplitude * np.sin(2 * np.pi * curve.time_bjd / 7.692)
        injected = with_transits(replace(curve, flux=curve.flux * wave), dip)
        found = analyse_star([injected], templates, settings).signals[0]
        if abs(found.period_days / 11.111 - 1) < 0.002:
            after.append(found.depth_ppm / depth / 1e6)
            before.append(found.depth_before_ppm / depth / 1e6)
    print(len(quiet), len(after), np.median(after), np.median(before))
    assert len(after) >= 10
    assert np.median(after) == pytest.approx(1, abs=0.03)
    assert np.median(before) < 0.93
