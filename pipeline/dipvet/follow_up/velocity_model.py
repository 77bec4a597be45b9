"""The posterior of a star's orbit from its radial velocities, at a photometric ephemeris.

    v = γ + K f(2π (t − T₀) / P + δ) + nightly offset + noise

f is −sin on a circular orbit, and otherwise the Keplerian curve. Each instrument has its own γ, and
a jitter that adds to its errors. The offsets of the nights are Gaussian, with a scatter that the
data choose: none for a quiet star, and for an active one so much that K rests on the changes within
nights (Hatzes 2014). δ is the error of the ephemeris. The star's other signals have their own
terms. All but the jitters, the nightly scatter and δ enter linearly, and are integrated out
exactly. An eccentric curve is made linear about its best e cos ω, e sin ω and δ.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from dipvet.astronomy.orbits import ECCENTRICITY_SIGMA, MAX_ECCENTRICITY, keplerian
from dipvet.follow_up.ephemerides import Solutions
from dipvet.lightcurve import Floats
from dipvet.observations import Velocities, rows_by_night

# The trial jitters and nightly scatters, in m/s. Their prior is log-normal, about a quiet dwarf's.
_NOISES = np.geomspace(0.05, 1e5, 110)
TYPICAL_NOISE_MS, NOISE_LOG_SIGMA = 3.0, 2.0
# Semi-amplitudes and offsets are free within this many m/s.
_FREE_MS = 3e5
_DRAWS, _PHASES = 256, 241
QUANTILES = (np.arange(1000) + 0.5) / 1000
# Beyond this error of its phase in radians, an ephemeris gives only the period.
MAX_PHASE_ERROR = 1.0
# An eccentric curve is sought on a grid of this step in e cos ω and e sin ω, which is then refined.
_E_STEP, _REFINEMENTS, _CURVES_AT_ONCE = 0.08, 9, 64
# Slopes are taken across this change in an element.
_SLOPE_STEP = 1e-3

# A column of the design matrix, and the sigma of its coefficient's prior.
Term = tuple[Floats, float]
# The orbital phase of each point in radians, and its error.
Angles = tuple[Floats, float]


@dataclass(frozen=True, eq=False)
class PhasedVelocities:
    """Less the offsets, the nightly offsets and the other signals. Phase 0 is the transit."""

    phase: Floats
    velocity_ms: Floats
    error_ms: Floats
    instrument: np.ndarray


@dataclass(frozen=True, eq=False)
class Curve:
    """A Keplerian curve: e cos ω, e sin ω and δ; and its semi-amplitude."""

    elements: Floats
    semi_amplitude: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Orbit:
    """A posterior. `free` is the semi-amplitude with any phase: its parts in and out of step."""

    semi_amplitudes: Floats  # at the `QUANTILES`
    free: Floats
    free_covariance: Floats
    noises: Floats  # the medians: each jitter, and then the nightly scatter
    phase_err: float
    offsets: Floats
    phased: PhasedVelocities
    log_evidence: float
    log_evidence_at_any_phase: float
    eccentricity_vectors: Floats | None  # draws of (e cos ω, e sin ω), unless it is circular


class VelocityModel:
    def __init__(self, sets: Sequence[Velocities]) -> None:
        time = np.concatenate([each.time_bjd for each in sets])
        order = np.argsort(time, kind="stable")
        self.names = list(dict.fromkeys(each.instrument for each in sets))
        self.time = time[order]
        self.instrument = np.concatenate(
            [[self.names.index(e.instrument)] * len(e.time_bjd) for e in sets]
        )[order]
        self.errors = np.concatenate([each.error_ms for each in sets])[order]
        velocity = np.concatenate([each.velocity_ms for each in sets])[order]
        self.levels = np.array(
            [np.median(velocity[self.instrument == n]) for n in range(len(self.names))]
        )
        self.velocity = velocity - self.levels[self.instrument]
        nights = rows_by_night(self.time)
        self.starts, self.sizes = np.array([rows[0] for rows in nights]), list(map(len, nights))
        # With one velocity a night, a nightly offset is only more jitter.
        self.has_nights = len(nights) < len(time) - 1

    def angles(self, solutions: Solutions, multiple: int = 1) -> Angles:
        times, errors = solutions.predicted(float(self.time.mean()))
        period = solutions.forecasts[0].period
        apart = (times - times[0] + period / 2) % period - period / 2
        error = math.sqrt(solutions.weights @ (errors**2 + apart**2))
        speed = 2 * np.pi / period / multiple
        return speed * (self.time - times[0]), speed * error

    def _products(self, columns: Floats, noises: Floats) -> tuple[Floats, float]:
        """Xᵀ C⁻¹ X and the logarithm of |C|. Each night is a block of rank one."""
        weights = 1 / (self.errors**2 + noises[self.instrument] ** 2)
        weighted, nightly = columns * weights[:, None], (noises[-1] * self.has_nights) ** 2
        sums, totals = np.add.reduceat(weighted, self.starts), np.add.reduceat(weights, self.starts)
        gram = weighted.T @ columns - sums.T @ (sums * (nightly / (1 + nightly * totals))[:, None])
        return gram, float(np.log1p(nightly * totals).sum() - np.log(weights).sum())

    def _nuisance_terms(self, others: Sequence[Angles]) -> list[Term]:
        """The instruments' offsets, then the star's other signals."""
        sibling = 2 * max(float(self.velocity.std()), float(np.median(self.errors)))
        terms = [((self.instrument == n).astype(float), _FREE_MS) for n in range(len(self.names))]
        for other, error in others:
            terms += [(np.sin(other), sibling), (np.cos(other), sibling * min(max(error, 1e-3), 1))]
        return terms

    def _marginal(self, own: Floats, terms: Sequence[Term], noises: Floats) -> tuple[Floats, float]:
        """The products of these columns and the data, with the `terms` integrated out.

        Also the part of the log evidence that does not depend on those columns.
        """
        columns, sigmas = zip(*terms, strict=True)
        gram, log_det = self._products(np.column_stack([*columns, own, self.velocity]), noises)
        count = len(terms)
        rest, cross = gram[:count, :count] + np.diag(np.power(sigmas, -2.0)), gram[:count, count:]
        log_det += np.linalg.slogdet(rest)[1] + 2 * np.log(sigmas).sum()
        return gram[count:, count:] - cross.T @ np.linalg.solve(rest, cross), -log_det / 2

    def best_curve(self, own: Angles, others: Sequence[Angles], noises: Floats) -> Curve:
        """The most probable eccentric one, under these noises."""
        (angles, phase_err), terms = own, self._nuisance_terms(others)
        sigmas = _prior_sigmas(phase_err)

        def best_of(trials: Floats) -> Curve:
            trials = trials[np.hypot(*trials.T[:2]) < MAX_ECCENTRICITY]
            amplitudes, gains = [], []
            for some in np.array_split(trials, 1 + len(trials) // _CURVES_AT_ONCE):
                gram = self._marginal(_curves(angles, some), terms, noises)[0]
                amplitudes += list(gram[-1, :-1] / (gram.diagonal()[:-1] + _FREE_MS**-2))
                gains += list(np.maximum(gram[-1, :-1], 0) * amplitudes[-len(some) :])
            best = np.argmax(gains - np.sum((trials / sigmas) ** 2, axis=1))
            return Curve(trials[best], float(amplitudes[best]))

        steps = np.array([_E_STEP, _E_STEP, min(phase_err, 3 * _E_STEP)])
        across, reach = np.arange(-1, 1, _E_STEP), 2.5 * phase_err
        shifts = np.arange(-reach, reach, steps[2]) if phase_err > _E_STEP else np.zeros(1)
        curve = best_of(np.array(list(product(across, across, shifts))))
        around = np.array(list(product(np.linspace(-1, 1, 5), repeat=3)))
        for _ in range(_REFINEMENTS):
            curve, steps = best_of(curve.elements + steps * around), 0.6 * steps
        return curve

    def fit(self, own: Angles, others: Sequence[Angles], curve: Curve | None = None) -> Orbit:
        """On a circular orbit, or on one near this curve."""
        (angles, phase_err), terms, log_prior = own, self._nuisance_terms(others), 0.0
        waves = -np.column_stack([np.sin(angles), np.cos(angles)])
        if curve:
            sigmas = _prior_sigmas(phase_err)
            log_prior = -float(np.sum((curve.elements / sigmas) ** 2)) / 2
            nearby = _curves(angles, curve.elements + _SLOPE_STEP * np.eye(4, 3, -1))
            slopes = curve.semi_amplitude * (nearby[:, 1:] - nearby[:, :1]) / _SLOPE_STEP
            waves[:, 0], terms = nearby[:, 0], [*terms, *zip(slopes.T, sigmas, strict=True)]

        def reduced(noises: Floats) -> tuple[Floats, float]:
            gram, log_norm = self._marginal(waves, terms, noises)
            log_norm -= np.sum(np.log(noises / TYPICAL_NOISE_MS) ** 2) / NOISE_LOG_SIGMA**2 / 2
            return gram + np.diag([_FREE_MS**-2, _FREE_MS**-2, 0]), log_norm

        def log_evidence(noises: Floats) -> float:
            gram, log_norm = reduced(noises)
            chi2 = gram[2, 2] - gram[2, :2] @ np.linalg.solve(gram[:2, :2], gram[:2, 2])
            return float(log_norm - (chi2 + np.linalg.slogdet(gram[:2, :2])[1]) / 2)

        noises, log_weights = _sample_noises(log_evidence, len(self.names) + 1)
        grams = np.array([reduced(each)[0] for each in noises])
        weights, covariances = softmax(log_weights), np.linalg.inv(grams[:, :2, :2])
        means = np.einsum("nij,nj->ni", covariances, grams[:, :2, 2])
        # The draws are weighted for any phase, which `_semi_amplitudes` narrows to this one.
        explained = np.sum(means * grams[:, :2, 2], axis=1)
        log_weights -= (explained + np.linalg.slogdet(covariances)[1]) / 2
        free = weights @ means
        scatter = (means - free)[:, None] * (means - free)[..., None]
        typical = np.exp(weights @ np.log(noises))
        typical[-1] *= self.has_nights and typical[-1] > np.median(self.errors)
        amplitudes, evidence = _semi_amplitudes(grams, log_weights, 0 if curve else phase_err)
        # Two velocities at the quadratures leave the wave out of step undetermined.
        out_of_step = 1e-9 if curve else max(float(self.velocity.std()), 1)
        terms = [(waves[:, 0], _FREE_MS), (waves[:, 1], out_of_step), *terms]
        coefficients, covariance = self._coefficients(terms, typical)
        vectors = None
        if curve:
            centre, spread = curve.elements[:2] + coefficients[-3:-1], covariance[-3:-1, -3:-1]
            vectors = np.random.default_rng(0).multivariate_normal(centre, spread, len(QUANTILES))
            vectors /= np.maximum(np.hypot(*vectors.T) / MAX_ECCENTRICITY, 1)[:, None]
        shown = angles + (curve.elements[2] if curve else 0)
        return Orbit(
            semi_amplitudes=amplitudes,
            free=free,
            free_covariance=np.tensordot(weights, covariances + scatter, 1),
            noises=typical,
            phase_err=phase_err,
            offsets=self.levels + coefficients[2 : 2 + len(self.names)],
            phased=self._phased(terms, coefficients, typical, shown),
            log_evidence=evidence + log_prior,
            log_evidence_at_any_phase=_semi_amplitudes(grams, log_weights, np.inf)[1],
            eccentricity_vectors=vectors,
        )

    def _coefficients(self, terms: Sequence[Term], noises: Floats) -> tuple[Floats, Floats]:
        """Their means and their covariance."""
        columns, sigmas = zip(*terms, strict=True)
        gram = self._products(np.column_stack([*columns, self.velocity]), noises)[0]
        covariance = np.linalg.inv(gram[:-1, :-1] + np.diag(np.power(sigmas, -2.0)))
        return covariance @ gram[:-1, -1], covariance

    def _phased(
        self, terms: Sequence[Term], coefficients: Floats, noises: Floats, angles: Floats
    ) -> PhasedVelocities:
        columns = np.column_stack([column for column, _ in terms])
        residual = self.velocity - columns @ coefficients
        weights, nightly = 1 / (self.errors**2 + noises[self.instrument] ** 2), noises[-1] ** 2
        sums = np.add.reduceat(weights * residual, self.starts)
        totals = np.add.reduceat(weights, self.starts)
        residual -= np.repeat(nightly * sums / (1 + nightly * totals), self.sizes)
        phase = (angles / (2 * np.pi) + 0.5) % 1 - 0.5
        velocity = residual + columns[:, :2] @ coefficients[:2]
        return PhasedVelocities(phase, velocity, weights**-0.5, self.instrument)


def _prior_sigmas(phase_err: float) -> Floats:
    """Of a `Curve`'s elements."""
    return np.array([ECCENTRICITY_SIGMA, ECCENTRICITY_SIGMA, max(phase_err, 1e-9)])


def _curves(angles: Floats, elements: Floats) -> Floats:
    """A column for each row of e cos ω, e sin ω and δ."""
    e_cos, e_sin, shift = elements.T
    return keplerian(angles[:, None] + shift, e_cos, e_sin)


def _sample_noises(log_evidence: Callable[[Floats], float], count: int) -> tuple[Floats, Floats]:
    """Importance samples and their log weights, from the widened conditionals at the mode."""
    mode, conditionals = np.full(count, TYPICAL_NOISE_MS), np.empty((count, len(_NOISES)))
    for axis in [*reversed(range(count))] * 2:
        trials = np.where(np.arange(count) == axis, _NOISES[:, None], mode)
        conditionals[axis] = list(map(log_evidence, trials))
        mode = trials[np.argmax(conditionals[axis])]
    proposals, rng = softmax(conditionals / 2, axis=1), np.random.default_rng(0)
    quantiles = (np.arange(_DRAWS) + 0.5) / _DRAWS
    picks = np.array(
        [np.searchsorted(np.cumsum(each), rng.permutation(quantiles)) for each in proposals]
    )
    log_proposals = np.log(np.take_along_axis(proposals, picks, axis=1)).sum(axis=0)
    return _NOISES[picks.T], np.array(list(map(log_evidence, _NOISES[picks.T]))) - log_proposals


def _semi_amplitudes(grams: Floats, log_weights: Floats, phase_err: float) -> tuple[Floats, float]:
    """Quantiles of a mixture of Gaussians, one for each draw of the noise and each trial phase.

    Also the log evidence, but for a constant.
    """
    shifts = np.linspace(-1, 1, _PHASES) * min(4 * phase_err, np.pi / 2)
    along = np.array([np.cos(shifts), np.sin(shifts)])
    precision = np.einsum("ip,nij,jp->np", along, grams[:, :2, :2], along)
    means = grams[:, :2, 2] @ along / precision
    log_prior = -((shifts / max(phase_err, 1e-9)) ** 2) / 2
    joint = log_weights[:, None] + log_prior + (means**2 * precision - np.log(precision)) / 2
    picks = np.searchsorted(np.cumsum(softmax(joint)), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    means, sigmas = means.ravel()[picks], precision.ravel()[picks] ** -0.5
    if phase_err > MAX_PHASE_ERROR:
        means = np.abs(means)
    trials = np.sort(np.ravel(means[::8, None] + sigmas[::8, None] * np.linspace(-5, 5, 41)))
    below = ndtr((trials[:, None] - means) / sigmas).mean(axis=1)
    return np.interp(QUANTILES, below, trials), float(logsumexp(joint) - logsumexp(log_prior))
