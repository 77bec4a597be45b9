"""The fast solvers against dense linear algebra."""

import numpy as np
import pytest

from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.noise_model import NO_OSCILLATORS, NoiseModel
from dipvet.detrend.variability import fit_oscillators, periodogram
from dipvet.numerics.tiles import TiledMatrix

OSCILLATORS = np.array([[4.0, 0.3, 0.7], [0.5, 5.0, 20.0]])
SIX_OSCILLATORS = np.column_stack([np.ones(6), np.geomspace(0.2, 20, 6), np.geomspace(0.6, 300, 6)])


def dense_covariance(time, variance, oscillators):
    lag = np.abs(time[:, None] - time)
    covariance = np.diag(variance)
    for power, frequency, quality in oscillators:
        decay = np.pi * frequency / quality
        turn = np.sqrt((2 * np.pi * frequency) ** 2 - decay**2)
        wave = np.cos(turn * lag) + decay / turn * np.sin(turn * lag)
        covariance += power * np.exp(-decay * lag) * wave
    return covariance


@pytest.fixture
def sample():
    rng = np.random.default_rng(1)
    return np.sort(rng.uniform(0, 10, 150)), rng.uniform(0.1, 1, 150), rng.normal(size=(150, 6))


@pytest.mark.parametrize("is_regular", [False, True])
@pytest.mark.parametrize("oscillators", [OSCILLATORS, NO_OSCILLATORS, SIX_OSCILLATORS])
def test_the_filter_inverts_the_covariance(sample, oscillators, is_regular):
    time, variance, vectors = sample
    if is_regular:
        time = 0.02 * np.cumsum(np.random.default_rng(0).geometric(0.5, len(time)))
    inverse = np.linalg.inv(dense_covariance(time, variance, oscillators))
    solver = KalmanFilter(time, variance, oscillators)
    solved = solver.whiten_transposed(solver.whiten(vectors[:, 0]))
    np.testing.assert_allclose(solved, inverse @ vectors[:, 0], atol=1e-6)
    np.testing.assert_allclose(solver.precision_diagonal, inverse.diagonal(), rtol=1e-6)


def test_columns_count_as_part_of_the_covariance(sample):
    time, variance, vectors = sample
    columns, probes, prior = vectors[:, :4], vectors[:, 4:], np.array([0.1, 1, 10, 100])
    covariance = dense_covariance(time, variance, OSCILLATORS) + columns / prior @ columns.T
    model = NoiseModel(time, TiledMatrix.of(columns), variance, OSCILLATORS, prior)
    expected = np.linalg.solve(covariance, probes)
    np.testing.assert_allclose(model.products(probes), probes.T @ expected, rtol=1e-5)
    np.testing.assert_allclose(model.precision_times(probes[:, 0]), expected[:, 0], atol=1e-6)


@pytest.mark.parametrize("strength", [1, 100, 1e4])
def test_single_precision_moves_no_depth_however_strong_the_systematics(strength):
    rng, time = np.random.default_rng(4), np.linspace(0, 60, 3000)
    roll = np.sin(25.6 * time) + 0.2 * np.sin(time)
    columns = np.vander(roll, 30).astype(np.float32) / np.float32(1.2) ** np.arange(29, -1, -1, "f")
    values = columns @ rng.normal(0, strength, 30) + rng.normal(size=3000)
    vectors = np.column_stack([time % 7 < 0.2, values])
    single, double = (
        NoiseModel(
            time, TiledMatrix.of(each), np.ones(3000), OSCILLATORS, np.full(30, strength**-2.0)
        )
        for each in (columns, columns.astype(float))
    )
    (weight, loss), (true_weight, true_loss) = (m.products(vectors)[0] for m in (single, double))
    assert weight == pytest.approx(true_weight, rel=2e-3)
    assert loss / weight**0.5 == pytest.approx(true_loss / true_weight**0.5, abs=0.05)


def test_values_that_were_altered_in_place_are_weighed_afresh(sample):
    time, variance, vectors = sample
    model, values = (
        NoiseModel(time, TiledMatrix.of(vectors[:, :4]), variance, OSCILLATORS),
        vectors[:, 4],
    )
    first = model.precision_times(values)
    values *= 2
    np.testing.assert_allclose(model.precision_times(values), 2 * first)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_dips_with_empty_tiles_around_them_have_their_exact_products(precision):
    rng, time = np.random.default_rng(5), np.linspace(0, 300, 900)
    columns, variance = rng.normal(size=(900, 3)), rng.uniform(0.1, 1, 900)
    dips = np.column_stack([np.abs(time - 50) < 1, np.abs(time % 220 - 50.5) < 2]).astype(precision)
    oscillators = OSCILLATORS[:1]
    covariance = dense_covariance(time, variance, oscillators) + columns @ columns.T
    model = NoiseModel(
        time, TiledMatrix.of(columns.astype(precision)), variance, oscillators, np.ones(3)
    )
    expected = dips.T @ np.linalg.solve(covariance, dips)
    np.testing.assert_allclose(model.products(dips), expected, rtol=1e-4)


def test_the_evidence_switches_off_useless_columns():
    rng = np.random.default_rng(2)
    columns = rng.normal(size=(1000, 40))
    values = columns[:, :20] @ rng.normal(size=20) + rng.normal(size=1000)
    model = NoiseModel(
        np.arange(1000.0), TiledMatrix.of(columns), np.ones(1000), prior_precision=np.ones(40)
    )
    model.fit_priors(values, np.repeat([0, 1], 20), passes=10)
    assert 0.3 < model.prior_precision[0] < 3
    assert model.prior_precision[-1] > 500


def test_a_pulsation_becomes_a_sharp_oscillator():
    time = np.arange(0, 60, 0.02)
    values = 3 * np.sin(2 * np.pi * 7.3 * time) + np.random.default_rng(3).normal(size=len(time))
    white, oscillators = fit_oscillators(
        periodogram(time, values, time[1] - time[0], is_white=False)
    )
    _, frequency, quality = oscillators[np.argmax(oscillators[:, 0])]
    assert white == pytest.approx(1, rel=0.15)
    assert frequency == pytest.approx(7.3, abs=0.05)
    assert quality > 20
