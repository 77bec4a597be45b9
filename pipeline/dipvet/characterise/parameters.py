"""The posterior, in coordinates in which it is nearly Gaussian.

The prior is uniform in log k up to k = 1, in b from 0 to 1 + k, in the logarithm of the stellar
density, and in epoch and period; limb darkening and dilution have Gaussians. The star's catalogued
density is not used, so that it can be compared with the result.

A light curve measures a depth and a width, whatever b is. So the sampler moves in those, and k and
T follow from them:

    depth = (1 − dilution) · overlap(k, b) · I(middle of the overlap) / Ī
    width = T · chord at half the overlap / chord at first contact

They need only be near the true depth and width, since their Jacobian is exact. In place of b it
moves in a coordinate that turns into log k where the planet begins to graze, as the long tail of
large grazing bodies is then short and even.
"""

import math
from dataclasses import dataclass

import numpy as np

from dipvet.characterise.likelihood import Likelihood
from dipvet.characterise.orbit import LONE_EVENT_DURATIONS, Orbits
from dipvet.characterise.priors import Priors
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.results.fits import MAX_DILUTION
from dipvet.transit.model import Transit

# `LATE` and `DRIFT` are days by which the middle event, and each cycle after it, is later than in
# the first fit. `BLEND` is the dilution in sigmas of its prior.
COORDINATES = LOG_DEPTH, OUTWARD, LOG_WIDTH, LATE, DRIFT, U1, U2, BLEND = range(8)
LARGEST_RATIO = 1.0
# No dip at all fits a weak signal almost as well, so the log prior needs an end: these shares of
# the first fit's depth and duration.
MIN_SHARE = 0.05
# The largest grazing body lies within this, whatever the depth.
_MAX_OUTWARD = 1.25
# A grazing shadow has its mean brightness this share of the way in from the limb.
_SHADOW_MIDDLE = 0.38


@dataclass(frozen=True, eq=False)
class LogPosterior:
    """About the first fit `transit`. `middle` is the cycle at which the epoch is sampled."""

    likelihood: Likelihood
    transit: Transit
    middle: int
    priors: Priors

    def __call__(self, points: Floats) -> Floats:
        """For each row of coordinates; minus infinity outside the prior."""
        result = self.log_prior(points)
        allowed = np.isfinite(result)
        if allowed.any():
            outlines, shifts = self.orbits(points[allowed]).outlines(), self.shifts(points[allowed])
            result[allowed] += self.likelihood.by_event(outlines, shifts).sum(axis=1)
        return result

    def shifts(self, points: Floats) -> Floats:
        return points[:, [LATE]] + points[:, [DRIFT]] * (self.likelihood.cycles - self.middle)

    def orbits(self, points: Floats) -> Orbits:
        ratio, impact, duration, _ = self._geometry(points)
        return Orbits(
            ratio=ratio,
            impact=impact,
            duration=duration,
            period=self._period + points[:, DRIFT],
            u1=points[:, U1],
            u2=points[:, U2],
            dilution=self._dilution(points),
        )

    @property
    def _period(self) -> float:
        first = self.transit
        return LONE_EVENT_DURATIONS * first.duration if first.is_single else first.period

    def _dilution(self, points: Floats) -> Floats:
        return self.priors.dilution + self.priors.dilution_spread * points[:, BLEND]

    def _geometry(self, points: Floats) -> Floats:
        return _geometry(points, self._dilution(points), math.sqrt(self.transit.depth))

    def log_prior(self, points: Floats) -> Floats:
        first, priors, dilution = self.transit, self.priors, self._dilution(points)
        ratio, impact, duration, jacobian = self._geometry(points)
        drift, u1, u2 = points[:, [DRIFT, U1, U2]].T
        ends = self.likelihood.cycles[[0, -1]] - self.middle
        furthest = np.abs(points[:, [LATE]] + drift[:, None] * ends).max(axis=1)
        allowed = (furthest + duration / 2 < self.likelihood.reach) & (dilution <= MAX_DILUTION)
        allowed &= (duration > MIN_SHARE * first.duration) & (duration < self._period / 2)
        allowed &= points[:, LOG_DEPTH] > math.log(MIN_SHARE * first.depth)
        # The disc is nowhere negative, and darkens outwards (Kipping 2013).
        allowed &= (u1 > 0) & (u1 + u2 < 1) & (u1 + 2 * u2 > 0)
        squares = ((u1 - priors.u1) ** 2 + (u2 - priors.u2) ** 2) / priors.limb_spread**2
        squares += points[:, BLEND] ** 2
        if first.is_single:
            squares += (drift / first.duration) ** 2
        with np.errstate(invalid="ignore", divide="ignore"):
            angle = np.pi * duration / self._period
            sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
            distance_by_duration = sweep / (sweep + impact**2) * angle / np.tan(angle)
            density = np.log(jacobian * distance_by_duration / (1 + ratio)) - squares / 2
        return np.where(allowed & np.isfinite(density), density, -np.inf)

    def first_guesses(self, strength: float, count: int, rng: np.random.Generator) -> Floats:
        """Points within the prior, spread as a dip of this signal-to-noise allows."""
        first, priors = self.transit, self.priors
        width = first.duration * first.shape.fill
        lateness = width / strength / 2
        drift = lateness / max(float(np.std(self.likelihood.cycles)), 1)
        middle = [math.log(first.depth), 0, math.log(width), 0, 0, priors.u1, priors.u2, 0]
        spread = [1 / strength + 0.02, 0, 1 / strength + 0.02, lateness, drift, 0.05, 0.05, 0.5]
        points = rng.normal(middle, spread, (40 * count, len(COORDINATES)))
        points[:, OUTWARD] = rng.uniform(0, _MAX_OUTWARD, len(points))
        return points[np.isfinite(self.log_prior(points))][:count]


@kernel(error_model="numpy")
def _rough_depth(ratio: float, impact: float, u1: float, u2: float) -> float:
    """The overlap of the discs, times the star's brightness in the middle of that overlap."""
    if impact >= 1 + ratio:
        return 0.0
    overlap, middle = ratio**2, impact
    if impact > 1 - ratio:
        own = math.acos(min(max((ratio**2 + impact**2 - 1) / (2 * ratio * impact), -1.0), 1.0))
        star = math.acos(min(max((1 + impact**2 - ratio**2) / (2 * impact), -1.0), 1.0))
        overlap = (ratio**2 * own + star - impact * math.sin(star)) / math.pi
        middle = min(impact, 1 - _SHADOW_MIDDLE * (1 + ratio - impact))
    limb = 1 - math.sqrt(1 - middle**2)
    return overlap * (1 - u1 * limb - u2 * limb**2) / (1 - u1 / 3 - u2 / 6)


@kernel(error_model="numpy")
def _ratio_for(depth: float, impact: float, u1: float, u2: float) -> float:
    if impact < 1:
        small = (1 - impact) / 2
        ratio = small * np.sqrt(depth / _rough_depth(small, impact, u1, u2))
        if ratio <= 1 - impact:
            return ratio
    lowest, highest = abs(1 - impact), LARGEST_RATIO
    for _ in range(32):
        ratio = (lowest + highest) / 2
        if _rough_depth(ratio, impact, u1, u2) < depth:
            lowest = ratio
        else:
            highest = ratio
    return ratio


@kernel(error_model="numpy")
def _geometry(points: Floats, dilution: Floats, usual: float) -> Floats:
    """Rows: k, b, T and the Jacobian of log k and b. NaN where no planet gives that depth.

    `usual` is the radius ratio of a planet that does not graze.
    """
    result = np.full((4, len(points)), np.nan)
    for i in range(len(points)):
        impact, u1, u2, outward_slope = points[i, OUTWARD], points[i, U1], points[i, U2], 1.0
        if impact > 1 - usual:
            outward_slope = math.exp((impact - 1 + usual) / usual)
            impact = 1 - 2 * usual + usual * outward_slope
        depth = math.exp(points[i, LOG_DEPTH]) / (1 - dilution[i])
        if not (impact > 0 and 0 < depth < _rough_depth(LARGEST_RATIO, impact, u1, u2)):
            continue
        ratio = _ratio_for(depth, impact, u1, u2)
        halfway = 1 + ratio - min(2 * ratio, 1 + ratio - impact) / 2
        stretch = np.sqrt(((1 + ratio) ** 2 - impact**2) / (halfway**2 - impact**2))
        growth = _rough_depth(ratio * (1 + 1e-7), impact, u1, u2) / _rough_depth(
            ratio, impact, u1, u2
        )
        result[0, i], result[1, i] = ratio, impact
        result[2, i] = math.exp(points[i, LOG_WIDTH]) * stretch
        result[3, i] = outward_slope * 1e-7 / (growth - 1)
    return result
