"""MCMC with emcee (Foreman-Mackey et al. 2013), and its convergence diagnostics.

A transit's posterior is nearly Gaussian at any one impact parameter, and curves only along it. So
differential-evolution moves are mixed with an independence sampler, whose proposal is a mixture of
Student-t distributions, one for each slice of that coordinate. The mixture is fitted during the
burn-in, and is fixed while samples are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass

import emcee
import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dipvet.lightcurve import Floats

LogDensity = Callable[[Floats], Floats]

WALKERS = 64
# The burn-in ends when a round no longer raises the walkers' median log density by `MIN_GAIN`.
ROUND_STEPS, MIN_ROUNDS, MAX_ROUNDS, MIN_GAIN = 60, 3, 25, 0.5
# In eight dimensions one sample in 100,000 lies this far below the median; such a walker is stuck.
STUCK_DEFICIT = 15.0
# The outer slices are thin, since the tails curve most. All are proposed equally often, so that
# walkers enter and leave a tail quickly.
SLICE_QUANTILES = (0, 0.08, 0.28, 0.5, 0.7, 0.86, 0.95, 1)
# One broad component covers whatever the slices miss.
BROAD_WEIGHT, BROAD_VARIANCE = 0.1, 2.0
# An independence sampler sticks unless its proposal has heavier tails than the posterior.
DEGREES_OF_FREEDOM = 7
INDEPENDENT_MOVE_WEIGHT = 0.7
# Samples are drawn in batches until each coordinate has this many independent ones.
BATCH_STEPS, MAX_BATCHES, WANTED_SAMPLES = 200, 15, 1000
# The limit on Gelman and Rubin's statistic, over the halves of all walkers' chains.
MAX_R_HAT = 1.05
KEPT_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Draws:
    points: Floats
    independent: int
    r_hat: float

    @property
    def converged(self) -> bool:
        return self.independent >= WANTED_SAMPLES and self.r_hat <= MAX_R_HAT


class _Mixture:
    """The proposal: a Student-t fitted to each slice of `points` along `curved_axis`."""

    def __init__(self, points: Floats, curved_axis: int) -> None:
        ordered = points[np.argsort(points[:, curved_axis])]
        parts = np.split(ordered, (np.array(SLICE_QUANTILES[1:-1]) * len(points)).astype(int))
        self._means = np.array([part.mean(axis=0) for part in (*parts, points)])
        self._weights = np.append(
            (1 - BROAD_WEIGHT) * np.ones(len(parts)) / len(parts), BROAD_WEIGHT
        )
        # A slice that few walkers visited could be flat in some direction.
        floor = np.diag(1e-3 * np.min([part.var(axis=0) for part in parts], axis=0) + 1e-30)
        covariances = [*(np.cov(part.T) for part in parts), BROAD_VARIANCE * np.cov(points.T)]
        self._cholesky = np.linalg.cholesky(np.array(covariances) + floor)
        self._inverses = np.linalg.inv(self._cholesky)
        self._log_norms = np.log(self._weights) - np.linalg.slogdet(self._cholesky)[1]

    def _log_density(self, points: Floats) -> Floats:
        whitened = (points - self._means[:, None]) @ self._inverses.transpose(0, 2, 1)
        log_kernels = np.log1p((whitened**2).sum(axis=2) / DEGREES_OF_FREEDOM)
        power = (DEGREES_OF_FREEDOM + points.shape[1]) / 2
        return np.logaddexp.reduce(self._log_norms[:, None] - power * log_kernels, axis=0)

    def __call__(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """New points, and the log ratios of their proposal, as `emcee.moves.MHMove` takes them."""
        part = random.choice(len(self._weights), len(points), p=self._weights)
        scale = np.sqrt(DEGREES_OF_FREEDOM / random.chisquare(DEGREES_OF_FREEDOM, len(points)))
        steps = self._cholesky[part] @ random.standard_normal((*points.shape, 1))
        new = self._means[part] + scale[:, None] * steps[..., 0]
        return new, self._log_density(points) - self._log_density(new)


class Ensemble:
    """Walkers, which burn in as they are created.

    Each starts at the best of `guesses` in one slice along `curved_axis`, so that any tail which
    the guesses reach is populated from the start.
    """

    def __init__(
        self, log_density: LogDensity, guesses: Floats, curved_axis: int, rng: np.random.Generator
    ) -> None:
        self._log_density, self._bent, self._rng = log_density, curved_axis, rng
        log_densities = log_density(guesses)
        slices = np.array_split(np.argsort(guesses[:, curved_axis]), WALKERS)
        self._positions = guesses[[each[np.argmax(log_densities[each])] for each in slices]]
        self._mixture: _Mixture | None = None
        level = -np.inf
        for number in range(1, MAX_ROUNDS + 1):
            chain, densities = self._run(ROUND_STEPS)
            previous, level = level, float(np.median(densities[ROUND_STEPS // 2 :]))
            is_moving = densities[-1] > np.median(densities[-1]) - STUCK_DEFICIT
            self._positions[~is_moving] = rng.choice(self._positions[is_moving], (~is_moving).sum())
            self._fit_mixture(chain[ROUND_STEPS // 3 :, is_moving])
            if number >= MIN_ROUNDS and level - previous < MIN_GAIN and is_moving.all():
                break
        self.best: Floats = chain.reshape(-1, chain.shape[2])[np.argmax(densities)]

    def _fit_mixture(self, chain: Floats) -> None:
        self._mixture = _Mixture(chain.reshape(-1, chain.shape[2]), self._bent)

    def _run(self, steps: int) -> tuple[Floats, Floats]:
        moves = [(emcee.moves.DEMove(sigma=0.3), 1 - INDEPENDENT_MOVE_WEIGHT)]
        if self._mixture:
            moves.append((emcee.moves.MHMove(self._mixture), INDEPENDENT_MOVE_WEIGHT))
        sampler = emcee.EnsembleSampler(
            *self._positions.shape, self._log_density, moves=moves, vectorize=True
        )
        random = np.random.RandomState(self._rng.integers(2**32))
        start = emcee.State(self._positions, random_state=random.get_state())
        self._positions = sampler.run_mcmc(start, steps, skip_initial_state_check=True).coords
        return sampler.get_chain(), sampler.get_log_prob()

    def draw(self) -> Draws:
        """Sample until the chains have converged, or for as long as is allowed."""
        batches: list[Floats] = []
        for number in range(1, MAX_BATCHES + 1):
            batches.append(self._run(BATCH_STEPS)[0])
            draws = _diagnose(np.concatenate(batches), self._rng)
            if draws.converged:
                break
            # Slow mixing means a mixture that has missed something. All so far is then burn-in.
            if number in (1, 3) and draws.independent < WANTED_SAMPLES * len(batches) / 2:
                self._fit_mixture(np.concatenate(batches))
                batches = []
        return draws


def _diagnose(chain: Floats, rng: np.random.Generator) -> Draws:
    """Rank-normalised diagnostics, which are robust to heavy tails (Vehtari et al. 2021)."""
    points = chain.reshape(-1, chain.shape[2])
    scores = ndtri(rankdata(points, axis=0) / (len(points) + 1)).reshape(chain.shape)
    halves = np.concatenate(np.split(scores, 2), axis=1)
    r_hat = np.sqrt(scores.var(axis=(0, 1)) / halves.var(axis=0, ddof=1).mean(axis=0))
    with np.errstate(invalid="ignore"):
        autocorrelation_times = emcee.autocorr.integrated_time(scores, tol=0)
    # A walker that never moved has no autocorrelation time.
    longest = np.nan_to_num(autocorrelation_times, nan=len(chain)).max()
    kept = points[rng.choice(len(points), KEPT_SAMPLES, replace=False)]
    return Draws(kept, int(len(points) / max(longest, 1)), float(r_hat.max()))
