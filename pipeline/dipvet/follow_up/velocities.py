"""The star's radial velocities at a signal's photometric ephemeris.

    v = γ − K sin(2π (t − T₀) / P + δ) + nightly offset + noise

Each instrument has its own γ, and a jitter that adds to its errors. The offsets of the nights are
Gaussian, with a scatter that the data choose: none for a quiet star, and for an active one so much
that K rests on the changes within nights (Hatzes 2014). δ is the error of the ephemeris. The star's
other signals have their own terms. All but the jitters, the nightly scatter and δ enter linearly,
and are integrated out exactly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from dipvet.astronomy.main_sequence import completed
from dipvet.astronomy.orbits import (
    BROWN_DWARF_EARTHS,
    EARTHS_PER_JUPITER,
    STAR_EARTHS,
    companion_mass,
)
from dipvet.astronomy.stellar import log_sigma
from dipvet.follow_up.ephemerides import Solutions
from dipvet.lightcurve import Floats, Star
from dipvet.observations import Velocities, rows_by_night
from dipvet.results.fits import CENTRAL_68, Interval
from dipvet.results.follow_up import InstrumentResult, OrbitFinding, VelocityResult

# The trial jitters and nightly scatters, in m/s. Their prior is log-normal, about a quiet dwarf's.
_NOISES = np.geomspace(0.05, 1e5, 110)
TYPICAL_NOISE_MS, NOISE_LOG_SIGMA = 3.0, 2.0
# Semi-amplitudes and offsets are free within this many m/s.
_FREE_MS = 3e5
_DRAWS, _PHASES = 256, 241
_QUANTILES = (np.arange(1000) + 0.5) / 1000
DETECTION_SIGMA, BINARY_SIGMA = 3.0, 5.0
# An eccentricity of 0.5 turns the velocities' main harmonic by this many radians at most.
MAX_ECCENTRIC_PHASE = 1.0
# Beyond this error of its phase in radians, an ephemeris gives only the period.
MAX_PHASE_ERROR = 1.0


@dataclass(frozen=True, eq=False)
class PhasedVelocities:
    """Less the offsets, the nightly offsets and the other signals. Phase 0 is the transit."""

    phase: Floats
    velocity_ms: Floats
    error_ms: Floats
    instrument: np.ndarray


@dataclass(frozen=True, eq=False)
class _Orbit:
    """A posterior. `free` is the semi-amplitude with any phase: its parts in and out of step."""

    semi_amplitudes: Floats  # at evenly spaced quantiles
    free: Floats
    free_covariance: Floats
    noises: Floats  # the medians: each jitter, and then the nightly scatter
    phase_err: float
    offsets: Floats
    phased: PhasedVelocities


class _Model:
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

    def angles(self, solutions: Solutions, multiple: int = 1) -> tuple[Floats, float]:
        """The orbital phase of each point in radians, and its error."""
        times, errors = solutions.predicted(float(self.time.mean()))
        period = solutions.forecasts[0].period
        apart = (times - times[0] + period / 2) % period - period / 2
        error = math.sqrt(solutions.weights @ (errors**2 + apart**2))
        return 2 * np.pi * (
            self.time - times[0]
        ) / period / multiple, 2 * np.pi * error / period / multiple

    def _products(self, columns: Floats, noises: Floats) -> tuple[Floats, float]:
        """Xᵀ C⁻¹ X and the logarithm of |C|. Each night is a block of rank one."""
        weights = 1 / (self.errors**2 + noises[self.instrument] ** 2)
        weighted, nightly = columns * weights[:, None], (noises[-1] * self.has_nights) ** 2
        sums, totals = np.add.reduceat(weighted, self.starts), np.add.reduceat(weights, self.starts)
        gram = weighted.T @ columns - sums.T @ (sums * (nightly / (1 + nightly * totals))[:, None])
        return gram, float(np.log1p(nightly * totals).sum() - np.log(weights).sum())

    def fit(
        self, angles: Floats, phase_err: float, others: Sequence[tuple[Floats, float]]
    ) -> _Orbit:
        sibling = 2 * max(float(self.velocity.std()), float(np.median(self.errors)))
        terms = [(-np.sin(angles), _FREE_MS), (-np.cos(angles), _FREE_MS)]
        terms += [((self.instrument == n).astype(float), _FREE_MS) for n in range(len(self.names))]
        for other, error in others:
            terms += [(np.sin(other), sibling), (np.cos(other), sibling * min(max(error, 1e-3), 1))]
        columns = np.column_stack([*(term for term, _ in terms), self.velocity])
        prior = np.diag([*(sigma**-2.0 for _, sigma in terms), 0])

        def reduced(noises: Floats) -> tuple[Floats, float]:
            """The products of the two waves and the data, with all else integrated out."""
            gram, log_det = self._products(columns, noises)
            gram, own = gram + prior, [0, 1, -1]
            kept, cross, rest = gram[np.ix_(own, own)], gram[2:-1, own], gram[2:-1, 2:-1]
            log_prior = -np.sum(np.log(noises / TYPICAL_NOISE_MS) ** 2) / NOISE_LOG_SIGMA**2 / 2
            return kept - cross.T @ np.linalg.solve(rest, cross), log_prior - (
                log_det + np.linalg.slogdet(rest)[1]
            ) / 2

        def log_evidence(noises: Floats) -> float:
            gram, log_norm = reduced(noises)
            chi2 = gram[2, 2] - gram[2, :2] @ np.linalg.solve(gram[:2, :2], gram[:2, 2])
            return float(log_norm - (chi2 + np.linalg.slogdet(gram[:2, :2])[1]) / 2)

        noises, log_weights = _sample_noises(log_evidence, len(self.names) + 1)
        grams = np.array([reduced(each)[0] for each in noises])
        weights, covariances = softmax(log_weights), np.linalg.inv(grams[:, :2, :2])
        means = np.einsum("nij,nj->ni", covariances, grams[:, :2, 2])
        # The draws are weighted for any phase, which `_semi_amplitudes` narrows to this one.
        log_weights -= (
            np.sum(means * grams[:, :2, 2], axis=1) + np.linalg.slogdet(covariances)[1]
        ) / 2
        free = weights @ means
        spread = np.tensordot(
            weights, covariances + (means - free)[:, None] * (means - free)[..., None], 1
        )
        typical = np.exp(weights @ np.log(noises))
        typical[-1] *= self.has_nights and typical[-1] > np.median(self.errors)
        offsets, phased = self._phased(columns, prior, typical, angles)
        return _Orbit(
            _semi_amplitudes(grams, log_weights, phase_err),
            free,
            spread,
            typical,
            phase_err,
            offsets,
            phased,
        )

    def _phased(
        self, columns: Floats, prior: Floats, noises: Floats, angles: Floats
    ) -> tuple[Floats, PhasedVelocities]:
        gram = self._products(columns, noises)[0] + prior
        # Two velocities at the quadratures leave the wave out of step undetermined.
        gram[1, 1] += 1 / max(float(self.velocity.var()), 1)
        coefficients = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        residual = self.velocity - columns[:, :-1] @ coefficients
        weights, nightly = 1 / (self.errors**2 + noises[self.instrument] ** 2), noises[-1] ** 2
        sums, totals = (
            np.add.reduceat(each, self.starts) for each in (weights * residual, weights)
        )
        residual -= np.repeat(nightly * sums / (1 + nightly * totals), self.sizes)
        phase, velocity = (
            (angles / (2 * np.pi) + 0.5) % 1 - 0.5,
            residual + columns[:, :2] @ coefficients[:2],
        )
        offsets = self.levels + coefficients[2 : 2 + len(self.names)]
        return offsets, PhasedVelocities(phase, velocity, weights**-0.5, self.instrument)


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


def _semi_amplitudes(grams: Floats, log_weights: Floats, phase_err: float) -> Floats:
    """Quantiles of a mixture of Gaussians, one for each draw of the noise and each trial phase."""
    shifts = np.linspace(-1, 1, _PHASES) * min(4 * phase_err, np.pi / 2)
    along = np.array([np.cos(shifts), np.sin(shifts)])
    precision = np.einsum("ip,nij,jp->np", along, grams[:, :2, :2], along)
    means = grams[:, :2, 2] @ along / precision
    log_prior = -((shifts / max(phase_err, 1e-9)) ** 2) / 2
    weights = softmax(
        log_weights[:, None] + log_prior + (means**2 * precision - np.log(precision)) / 2
    ).ravel()
    picks = np.searchsorted(np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    means, sigmas = means.ravel()[picks], precision.ravel()[picks] ** -0.5
    if phase_err > MAX_PHASE_ERROR:
        means = np.abs(means)
    trials = np.sort(np.ravel(means[::8, None] + sigmas[::8, None] * np.linspace(-5, 5, 41)))
    return np.interp(_QUANTILES, ndtr((trials[:, None] - means) / sigmas).mean(axis=1), trials)


def fit_velocities(
    sets: Sequence[Velocities], solutions: Solutions, others: Sequence[Solutions], star: Star
) -> tuple[VelocityResult, PhasedVelocities]:
    """For one periodic signal, beside the star's `others`."""
    model, period = _Model(sets), solutions.forecasts[0].period
    siblings = list(map(model.angles, others))
    orbit = model.fit(*model.angles(solutions), siblings)
    star_masses = completed(star)[0] * np.exp(
        log_sigma(star, "mass_sun") * np.random.default_rng(0).standard_normal(len(_QUANTILES))
    )
    masses = companion_mass(orbit.semi_amplitudes, period, star_masses)
    amplitude, mass = (Interval.of(values) for values in (orbit.semi_amplitudes, masses))
    limit = float(np.quantile(masses[masses > 0], 0.95)) if (masses > 0).any() else 0.0
    is_detected = amplitude.median > DETECTION_SIGMA * amplitude.error
    binary = _as_binary(orbit, period, star, "at this period")
    if not (binary or is_detected):
        binary = _as_binary(
            model.fit(*model.angles(solutions, 2), siblings),
            2 * period,
            star,
            "at twice the period",
            is_doubled=True,
        )
    finding, sentence = _finding(amplitude, mass if is_detected else None, limit, binary)
    notes = [
        "The ephemeris is too old to give their phase, so only its period is used."
        * (orbit.phase_err > MAX_PHASE_ERROR),
        f"Nightly offsets of {orbit.noises[-1]:.2g} m/s allow for the star's activity."
        * bool(orbit.noises[-1]),
        f"The star's mass is not known, and is taken as {completed(star)[0]:.2g} M☉."
        * (not star.mass_sun),
    ]
    instruments = tuple(
        InstrumentResult(
            instrument=name,
            points=int(np.sum(model.instrument == n)),
            offset_ms=float(orbit.offsets[n]),
            jitter_ms=float(orbit.noises[n]),
        )
        for n, name in enumerate(model.names)
    )
    result = VelocityResult(
        semi_amplitude_ms=amplitude,
        mass_earth=mass if is_detected else None,
        mass_limit_earth=limit,
        finding=finding,
        sentence=" ".join(filter(None, [sentence, *notes])),
        instruments=instruments,
        nightly_ms=float(orbit.noises[-1]),
    )
    return result, orbit.phased


def _as_binary(
    orbit: _Orbit, period: float, star: Star, where: str, *, is_doubled: bool = False
) -> str | None:
    """Why the motion is not the transiting body's, if it is clear and has the wrong phase.

    At twice the period either eclipse may be the first, and only a star's mass tells of a binary.
    """
    amplitude, (lower, median, upper) = (
        float(np.hypot(*orbit.free)),
        np.quantile(orbit.semi_amplitudes, CENTRAL_68),
    )
    if is_doubled:
        is_star = companion_mass(np.abs(median), period, completed(star)[0]) > BROWN_DWARF_EARTHS
        is_clear = abs(median) > BINARY_SIGMA * (upper - lower) / 2
        return f"The star moves by {abs(median):,.0f} m/s {where}" if is_star and is_clear else None
    # The part of the motion that a planet, even an eccentric one, could not give.
    angle = abs(math.atan2(orbit.free[1], orbit.free[0]))
    beyond = min(angle - MAX_ECCENTRIC_PHASE - 3 * orbit.phase_err, np.pi / 2)
    if beyond <= 0:
        return None
    turned = math.copysign(angle - beyond + np.pi / 2, orbit.free[1])
    across = np.array([math.cos(turned), math.sin(turned)])
    if amplitude * math.sin(beyond) < BINARY_SIGMA * math.sqrt(
        across @ orbit.free_covariance @ across
    ):
        return None
    return (
        f"The star moves by {amplitude:,.0f} m/s {where}, but {math.degrees(angle):.0f}° out of "
        "phase with the transits"
    )


def _finding(
    amplitude: Interval, mass: Interval | None, limit: float, binary: str | None
) -> tuple[OrbitFinding, str]:
    if binary:
        return "binary", f"{binary}: it is a binary."
    measured = f"The semi-amplitude is {amplitude} m/s"
    if mass is None:
        return "upper_limit", f"{measured}, so the mass is under {_mass_in_words(limit)} (95%)."
    sentence = (
        f"{measured}, which gives {_mass_in_words(mass.median)} ± {mass.error / mass.median:.0%}"
    )
    if mass.median > STAR_EARTHS:
        return "binary", f"{sentence}. That is a star's mass: it is a binary."
    if mass.median > BROWN_DWARF_EARTHS:
        return "brown_dwarf", f"{sentence}. That is a brown dwarf."
    return "planet", f"{sentence}."


def _mass_in_words(earths: float) -> str:
    value, unit = (earths, "Earth") if earths < 100 else (earths / EARTHS_PER_JUPITER, "Jupiter")
    return f"{value:,.0f} {unit} masses" if value >= 100 else f"{value:.3g} {unit} masses"
