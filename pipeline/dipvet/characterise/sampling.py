"""Draw from a posterior with emcee (Foreman-Mackey et al. 2013), and say whether that worked.

A transit's posterior is close to Gaussian at any one impact parameter, and bends only along it. So
beside differential evolution the walkers make independent jumps, from a mixture with one Student
distribution for each slice of that coordinate. The mixture is learnt in the warm-up, and is fixed
while samples are kept.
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
# The warm-up ends when a round no longer raises the walkers' median log density by `SETTLED`.
ROUND_STEPS, MIN_ROUNDS, MAX_ROUNDS, SETTLED = 60, 3, 25, 0.5
# In eight dimensions one sample in 100,000 lies this far below the median; such a walker is stuck.
STRAGGLER = 15.0
# Shares of the samples at which slices meet. The outer ones are thin, as tails bend most. All
# are proposed equally often, so that walkers enter and leave a tail quickly.
SLICES = (0, 0.08, 0.28, 0.5, 0.7, 0.86, 0.95, 1)
# One more distribution covers the whole posterior loosely, for what the slices have missed.
BROAD_SHARE, BROAD_VARIANCE = 0.1, 2.0
# Tails that are wider than the posterior's, so that no walker is stranded in its own.
DEGREES_OF_FREEDOM = 7
JUMP_SHARE = 0.7
# Samples are drawn in batches until each coordinate has this many independent ones.
BATCH_STEPS, MAX_BATCHES, WANTED_SAMPLES = 200, 15, 1000
# The halves of all walkers' chains must agree this well (Gelman and Rubin's statistic).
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
    """Student distributions through the slices of `points` along the coordinate `bent`."""

    def __init__(self, points: Floats, bent: int) -> None:
        ordered = points[np.argsort(points[:, bent])]
        parts = np.split(ordered, (np.array(SLICES[1:-1]) * len(points)).astype(int))
        self._means = np.array([part.mean(axis=0) for part in (*parts, points)])
        self._shares = np.append((1 - BROAD_SHARE) * np.ones(len(parts)) / len(parts), BROAD_SHARE)
        # A slice that few walkers visited could be flat in some direction.
        floor = np.diag(1e-3 * np.min([part.var(axis=0) for part in parts], axis=0) + 1e-30)
        covariances = [*(np.cov(part.T) for part in parts), BROAD_VARIANCE * np.cov(points.T)]
        self._roots = np.linalg.cholesky(np.array(covariances) + floor)
        self._inverses = np.linalg.inv(self._roots)
        self._heights = np.log(self._shares) - np.linalg.slogdet(self._roots)[1]

    def _log_density(self, points: Floats) -> Floats:
        white = (points - self._means[:, None]) @ self._inverses.transpose(0, 2, 1)
        falls = np.log1p((white**2).sum(axis=2) / DEGREES_OF_FREEDOM)
        power = (DEGREES_OF_FREEDOM + points.shape[1]) / 2
        return np.logaddexp.reduce(self._heights[:, None] - power * falls, axis=0)

    def __call__(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """New points, and the log ratios of their proposal, as `emcee.moves.MHMove` takes them."""
        part = random.choice(len(self._shares), len(points), p=self._shares)
        scale = np.sqrt(DEGREES_OF_FREEDOM / random.chisquare(DEGREES_OF_FREEDOM, len(points)))
        steps = self._roots[part] @ random.standard_normal((*points.shape, 1))
        new = self._means[part] + scale[:, None] * steps[..., 0]
        return new, self._log_density(points) - self._log_density(new)


class Walkers:
    """An ensemble that warms up at once.

    It starts at the best of `guesses` in each stretch of the coordinate `bent`. So a tail is found
    if the guesses reach it, and need not be crept into.
    """

    def __init__(
        self, log_density: LogDensity, guesses: Floats, bent: int, rng: np.random.Generator
    ) -> None:
        self._log_density, self._bent, self._rng = log_density, bent, rng
        heights, stretches = (
            log_density(guesses),
            np.array_split(np.argsort(guesses[:, bent]), WALKERS),
        )
        self._places = guesses[[each[np.argmax(heights[each])] for each in stretches]]
        self._mixture: _Mixture | None = None
        level = -np.inf
        for number in range(1, MAX_ROUNDS + 1):
            chain, densities = self._walk(ROUND_STEPS)
            earlier, level = level, float(np.median(densities[ROUND_STEPS // 2 :]))
            is_sound = densities[-1] > np.median(densities[-1]) - STRAGGLER
            self._places[~is_sound] = rng.choice(self._places[is_sound], (~is_sound).sum())
            self._learn(chain[ROUND_STEPS // 3 :, is_sound])
            if number >= MIN_ROUNDS and level - earlier < SETTLED and is_sound.all():
                break
        self.best: Floats = chain.reshape(-1, chain.shape[2])[np.argmax(densities)]

    def _learn(self, chain: Floats) -> None:
        self._mixture = _Mixture(chain.reshape(-1, chain.shape[2]), self._bent)

    def _walk(self, steps: int) -> tuple[Floats, Floats]:
        moves = [(emcee.moves.DEMove(sigma=0.3), 1 - JUMP_SHARE)]
        if self._mixture:
            moves.append((emcee.moves.MHMove(self._mixture), JUMP_SHARE))
        sampler = emcee.EnsembleSampler(
            *self._places.shape, self._log_density, moves=moves, vectorize=True
        )
        random = np.random.RandomState(self._rng.integers(2**32))
        start = emcee.State(self._places, random_state=random.get_state())
        self._places = sampler.run_mcmc(start, steps, skip_initial_state_check=True).coords
        return sampler.get_chain(), sampler.get_log_prob()

    def draw(self, on_progress: Callable[[float], None]) -> Draws:
        """Sample until the chains have converged, or for as long as is allowed."""
        batches: list[Floats] = []
        for number in range(1, MAX_BATCHES + 1):
            batches.append(self._walk(BATCH_STEPS)[0])
            draws = _judged(np.concatenate(batches), self._rng)
            if draws.converged:
                break
            # Slow mixing means a mixture that has missed something. All so far is then warm-up.
            if number in (1, 3) and draws.independent < WANTED_SAMPLES * len(batches) / 2:
                self._learn(np.concatenate(batches))
                batches = []
            on_progress(max(number / MAX_BATCHES, min(draws.independent / WANTED_SAMPLES, 0.9)))
        return draws


def _judged(chain: Floats, rng: np.random.Generator) -> Draws:
    """Diagnostics are of the ranks, which a long tail cannot upset (Vehtari et al. 2021)."""
    points = chain.reshape(-1, chain.shape[2])
    scores = ndtri(rankdata(points, axis=0) / (len(points) + 1)).reshape(chain.shape)
    halves = np.concatenate(np.split(scores, 2), axis=1)
    r_hat = np.sqrt(scores.var(axis=(0, 1)) / halves.var(axis=0, ddof=1).mean(axis=0))
    with np.errstate(invalid="ignore"):
        memory = emcee.autocorr.integrated_time(scores, tol=0)
    # A walker that never moved has no autocorrelation time.
    longest = np.nan_to_num(memory, nan=len(chain)).max()
    kept = points[rng.choice(len(points), KEPT_SAMPLES, replace=False)]
    return Draws(kept, int(len(points) / max(longest, 1)), float(r_hat.max()))
