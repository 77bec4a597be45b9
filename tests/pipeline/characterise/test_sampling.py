import numpy as np
import pytest

from dipvet.characterise import sampling


def draws_from(log_density, guesses):
    return sampling.Ensemble(log_density, guesses, 0, np.random.default_rng(1)).draw()


def test_a_bent_ridge_with_a_long_tail_is_sampled_rightly():
    def log_density(points):
        x, y = points.T
        return np.where(x > 0, -x - ((y - x**2) / 0.3) ** 2 / 2, -np.inf)

    draws = draws_from(log_density, np.random.default_rng(0).uniform([0, 0], [8, 30], (2000, 2)))
    x, y = draws.points.T
    assert draws.converged
    assert np.mean(x[:, None] > [0.2, 1, 3], axis=0) == pytest.approx(
        np.exp([-0.2, -1, -3]), rel=0.2
    )
    assert np.std(y - x**2) == pytest.approx(0.3, rel=0.06)


def test_walkers_that_never_meet_are_not_called_converged(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_BATCHES", 1)

    def log_density(points):
        return (
            -(((points - points.round()) / 1e-6) ** 2).sum(axis=1) - (points**2).sum(axis=1) / 1e4
        )

    # Steps between two wells miss a third, since they are scaled at random.
    guesses = np.random.default_rng(0).integers(-30, 30, (200, 2)).astype(float)
    draws = draws_from(log_density, guesses)
    assert not draws.converged and draws.r_hat > 1.5
