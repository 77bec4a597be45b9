"""The priors, and the log posterior in coordinates in which it is nearly Gaussian.

The prior is uniform in log k up to k = 1, in b from 0 to 1 + k, in the logarithm of the stellar
density, and in epoch and period. That is for the transit alone: `system.py` then puts the star's
density in place of the third. `bands.py` has the priors of limb darkening and dilution.

A light curve measures a depth and a width, whatever b is. So those are sampled, and the radius
ratio k and the duration T follow from them:

    depth = (1 − dilution) · overlap(k, b) · I(middle of the overlap) / Ī
    width = T · chord at half the overlap / chord at first contact

These need only approximate the true depth and width, since their Jacobian is exact. The impact
coordinate equals b until the planet begins to graze, and is logarithmic beyond, which shortens the
long tail of large grazing bodies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dipvet.characterise.bands import Bands
from dipvet.characterise.likelihood import LONE_EVENT_DURATIONS, Likelihood, Orbits
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.transit.model import Transit

# The offsets are in days from the search's fit. Then come the bands, and any swing in the times.
LOG_DEPTH, IMPACT, LOG_WIDTH, EPOCH_OFFSET, PERIOD_OFFSET = range(5)
MAX_RADIUS_RATIO = 1.0
# A weak signal's likelihood stays finite as the depth goes to zero, so the log-uniform priors need
# a lower limit: this fraction of the search's depth and duration.
MIN_FRACTION = 0.05
# The largest grazing body lies within this, whatever the depth.
_MAX_IMPACT_COORDINATE = 1.25
# A grazing overlap has its mean brightness at this fraction of its width from the limb.
_OVERLAP_MIDDLE = 0.38
# The nodes spread wider than the best model's posterior of a time, to cover other shapes'.
_NODE_SPREAD = 1.1


@dataclass(frozen=True, eq=False)
class FreeTimes:
    """Integrates over each event's time, by Gauss-Hermite quadrature. Arrays are (node, event)."""

    shifts: Floats
    log_weights: Floats

    @classmethod
    def of(cls, expected: Floats, scatter: float, errors: Floats) -> "FreeTimes":
        """A priori, each event lies `expected` days after its aligned time, within `scatter`."""
        # The narrower the prior, the less the likelihood changes across it.
        nodes, weights = np.polynomial.hermite_e.hermegauss(3 if scatter < np.median(errors) else 5)
        shifts = np.outer(nodes, _NODE_SPREAD * (scatter**-2 + errors**-2) ** -0.5)
        prior = -(((shifts - expected) / scatter) ** 2) / 2
        return cls(shifts, prior + (np.log(weights) + nodes**2 / 2)[:, None])


@dataclass(frozen=True, eq=False)
class LogPosterior:
    """A function of the coordinates. `transit` is the search's fit, from which offsets count."""

    likelihood: Likelihood
    transit: Transit
    middle: int  # the cycle at which the epoch is sampled
    bands: Bands
    free_times: FreeTimes | None = None
    swing_modes: Floats | None = None  # (coordinate, event): days that each moves the times by
    density_prior: Callable[[Floats], Floats] | None = None  # ln p of ln(`Orbits.density`)

    def __call__(self, points: Floats) -> Floats:
        """For each row of coordinates; minus infinity outside the prior."""
        result = self.log_prior(points)
        allowed = np.isfinite(result)
        if not allowed.any():
            return result
        outlines, shifts = self.orbits(points[allowed]).outlines(), self.shifts(points[allowed])
        if free := self.free_times:
            nodes = (free.shifts[:, None] + shifts).reshape(-1, shifts.shape[1])
            by_node = self.likelihood.by_event(outlines, nodes).reshape(-1, *shifts.shape)
            by_event = np.logaddexp.reduce(by_node + free.log_weights[:, None], axis=0)
        else:
            by_event = self.likelihood.by_event(outlines, shifts)
        result[allowed] += by_event.sum(axis=1)
        return result

    def shifts(self, points: Floats) -> Floats:
        cycles = self.likelihood.cycles - self.middle
        line = points[:, [EPOCH_OFFSET]] + points[:, [PERIOD_OFFSET]] * cycles
        if self.swing_modes is None:
            return line
        return line + points[:, -len(self.swing_modes) :] @ self.swing_modes

    def of_bands(self, points: Floats) -> Floats:
        return points[:, PERIOD_OFFSET + 1 :][:, : len(self.bands.coordinates)]

    def orbits(self, points: Floats) -> Orbits:
        return self._orbits_and_jacobian(points)[0]

    def _orbits_and_jacobian(self, points: Floats) -> tuple[Orbits, Floats]:
        start, (u1, u2, dilution) = self.transit, self.bands.values(self.of_bands(points))
        main = np.array([u1[0], u2[0], dilution[0]])
        ratio, impact, duration, jacobian = _geometry(points, main, math.sqrt(start.depth))
        period = LONE_EVENT_DURATIONS * start.duration if start.is_single else start.period
        orbits = Orbits(
            ratio=ratio,
            impact=impact,
            duration=duration,
            period=period + points[:, PERIOD_OFFSET],
            u1=u1,
            u2=u2,
            dilution=dilution,
        )
        return orbits, jacobian

    def log_prior(self, points: Floats) -> Floats:
        start, (orbits, jacobian) = self.transit, self._orbits_and_jacobian(points)
        ratio, impact, duration = orbits.ratio, orbits.impact, orbits.duration
        period_offset, ends = (
            points[:, PERIOD_OFFSET],
            self.likelihood.cycles[[0, -1]] - self.middle,
        )
        max_shift = np.abs(points[:, [EPOCH_OFFSET]] + period_offset[:, None] * ends).max(axis=1)
        allowed = max_shift + duration / 2 < self.likelihood.reach
        allowed &= (duration > MIN_FRACTION * start.duration) & (duration < orbits.period / 2)
        allowed &= points[:, LOG_DEPTH] > math.log(MIN_FRACTION * start.depth)
        density = self.bands.log_density(self.of_bands(points))
        if start.is_single:
            density -= (period_offset / start.duration) ** 2 / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            angle = orbits.half_angle
            sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
            dlog_a_dlog_t = sweep / (sweep + impact**2) * angle / np.tan(angle)
            density += np.log(jacobian * dlog_a_dlog_t / (1 + ratio))
            if self.density_prior:
                density += self.density_prior(np.log(orbits.density))
        return np.where(allowed & np.isfinite(density), density, -np.inf)

    def initial_points(self, snr: float, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` points within the prior, scattered as this signal-to-noise allows."""
        start, free = self.transit, len(self.bands.coordinates)
        free += 0 if self.swing_modes is None else len(self.swing_modes)
        width = start.duration * start.shape.fill
        epoch_error = width / snr / 2
        period_error = epoch_error / max(float(np.std(self.likelihood.cycles)), 1)
        mean = [math.log(start.depth), 0, math.log(width), 0, 0, *np.zeros(free)]
        spread = [
            1 / snr + 0.02,
            0,
            1 / snr + 0.02,
            epoch_error,
            period_error,
            *np.full(free, 0.35),
        ]
        points = rng.normal(mean, spread, (40 * count, len(mean)))
        points[:, IMPACT] = rng.uniform(0, _MAX_IMPACT_COORDINATE, len(points))
        return points[np.isfinite(self.log_prior(points))][:count]


@subroutine()
def _approximate_depth(ratio: float, impact: float, u1: float, u2: float) -> float:
    """The overlap of the discs, times the star's brightness in the middle of that overlap."""
    if impact >= 1 + ratio:
        return 0.0
    overlap, middle = ratio**2, impact
    if impact > 1 - ratio:
        planet_angle = math.acos(
            min(max((ratio**2 + impact**2 - 1) / (2 * ratio * impact), -1.0), 1.0)
        )
        star_angle = math.acos(min(max((1 + impact**2 - ratio**2) / (2 * impact), -1.0), 1.0))
        overlap = (ratio**2 * planet_angle + star_angle - impact * math.sin(star_angle)) / math.pi
        middle = min(impact, 1 - _OVERLAP_MIDDLE * (1 + ratio - impact))
    limb = 1 - math.sqrt(1 - middle**2)
    return overlap * (1 - u1 * limb - u2 * limb**2) / (1 - u1 / 3 - u2 / 6)


@subroutine()
def _ratio_for_depth(depth: float, impact: float, u1: float, u2: float) -> float:
    """The inverse of `_approximate_depth`: in closed form, or by bisection if it grazes."""
    if impact < 1:
        small = (1 - impact) / 2
        ratio = small * np.sqrt(depth / _approximate_depth(small, impact, u1, u2))
        if ratio <= 1 - impact:
            return ratio
    low, high = abs(1 - impact), MAX_RADIUS_RATIO
    for _ in range(32):
        ratio = (low + high) / 2
        if _approximate_depth(ratio, impact, u1, u2) < depth:
            low = ratio
        else:
            high = ratio
    return ratio


@kernel()
def _geometry(points: Floats, band: Floats, central_ratio: float) -> Floats:
    """Rows: k, b, T and the Jacobian of log k and b. NaN where no planet gives that depth.

    `band` has rows of u1, u2 and dilution. `central_ratio` is k for a planet that does not graze.
    """
    result = np.full((4, len(points)), np.nan)
    for i in range(len(points)):
        impact, u1, u2, impact_slope = points[i, IMPACT], band[0, i], band[1, i], 1.0
        if impact > 1 - central_ratio:
            impact_slope = math.exp((impact - 1 + central_ratio) / central_ratio)
            impact = 1 - 2 * central_ratio + central_ratio * impact_slope
        depth = math.exp(points[i, LOG_DEPTH]) / (1 - band[2, i])
        if not (impact > 0 and 0 < depth < _approximate_depth(MAX_RADIUS_RATIO, impact, u1, u2)):
            continue
        ratio = _ratio_for_depth(depth, impact, u1, u2)
        halfway = 1 + ratio - min(2 * ratio, 1 + ratio - impact) / 2
        duration_over_width = np.sqrt(((1 + ratio) ** 2 - impact**2) / (halfway**2 - impact**2))
        growth = _approximate_depth(ratio * (1 + 1e-7), impact, u1, u2) / _approximate_depth(
            ratio, impact, u1, u2
        )
        result[0, i], result[1, i] = ratio, impact
        result[2, i] = math.exp(points[i, LOG_WIDTH]) * duration_over_width
        result[3, i] = impact_slope * 1e-7 / (growth - 1)
    return result
