"""The priors, and the log posterior in coordinates in which it is nearly Gaussian.

The prior is uniform in log k up to k = 1, in b from 0 to 1 + k, in the logarithm of the stellar
density, and in epoch and period. Limb darkening and dilution have Gaussian priors. The catalogued
stellar density is not used, so that it can be compared with the result.

A light curve measures a depth and a width, whatever b is. So those are sampled, and the radius
ratio k and the duration T follow from them:

    depth = (1 − dilution) · overlap(k, b) · I(middle of the overlap) / Ī
    width = T · chord at half the overlap / chord at first contact

These need only approximate the true depth and width, since their Jacobian is exact. The impact
coordinate equals b until the planet begins to graze, and is logarithmic beyond, which shortens the
long tail of large grazing bodies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.characterise.likelihood import LONE_EVENT_DURATIONS, Likelihood, Orbits
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.kernels import kernel
from dipvet.results.fits import MAX_DILUTION, FitSettings
from dipvet.transit.model import Transit

# The quadratic law of dwarfs (log g 4.5), rounded from Claret's PHOENIX tables as
# transitleastsquares ships them. Rows: temperature, u1, u2.
_KEPLER_BAND = np.array(
    [
        (3500, 4000, 4500, 5000, 5600, 6200, 7000, 8000, 10000),
        (0.42, 0.51, 0.70, 0.61, 0.51, 0.41, 0.38, 0.25, 0.25),
        (0.32, 0.20, 0.05, 0.11, 0.17, 0.22, 0.25, 0.36, 0.27),
    ]
)
_TESS_BAND = np.array(
    [
        (3000, 3500, 4000, 4500, 5600, 6200, 7000, 8000, 10000),
        (0.17, 0.20, 0.34, 0.50, 0.38, 0.32, 0.28, 0.23, 0.16),
        (0.50, 0.42, 0.30, 0.16, 0.21, 0.23, 0.23, 0.24, 0.23),
    ]
)
# The band of CHEOPS is close to Kepler's.
_LAWS: dict[str | None, Floats] = {
    "Kepler": _KEPLER_BAND,
    "CHEOPS": _KEPLER_BAND,
    "TESS": _TESS_BAND,
}
# Model atmospheres differ from each other, and from real stars, by about this in each term.
LIMB_DARKENING_SPREAD = 0.15
# Without a temperature or a band: the Sun's, and wide enough for the whole of both tables.
SUN_K, UNKNOWN_LIMB_DARKENING_SPREAD = 5772.0, 0.25
# The assumed fractional error of the contaminating flux, which the missions compute from catalogue
# magnitudes and a PSF model.
CROWDING_ERROR = 0.1

# The offsets are in days from the search's fit. The dilution is in sigmas of its prior.
COORDINATES = LOG_DEPTH, IMPACT, LOG_WIDTH, EPOCH_OFFSET, PERIOD_OFFSET, U1, U2, DILUTION = range(8)
MAX_RADIUS_RATIO = 1.0
# A weak signal's likelihood stays finite as the depth goes to zero, so the log-uniform priors need
# a lower limit: this fraction of the search's depth and duration.
MIN_FRACTION = 0.05
# The largest grazing body lies within this, whatever the depth.
_MAX_IMPACT_COORDINATE = 1.25
# A grazing overlap has its mean brightness at this fraction of its width from the limb.
_OVERLAP_MIDDLE = 0.38


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The mean and the sigma of each Gaussian prior."""

    u1: float
    u2: float
    limb_spread: float
    dilution: float
    dilution_spread: float
    min_dilution: float = 0.0  # below zero only as far as a correction for crowding was too large

    @classmethod
    def of(cls, curves: Sequence[LightCurve], settings: FitSettings) -> "Priors":
        """Where the bands differ, each light curve is weighted by its total exposure."""
        teff = curves[0].star.teff_k
        exposure_totals = [curve.exposures.sum() for curve in curves]
        tables = [_LAWS.get(curve.instrument.band, _KEPLER_BAND) for curve in curves]
        laws = [[np.interp(teff or SUN_K, each[0], term) for term in each[1:]] for each in tables]
        u1, u2 = np.average(laws, axis=0, weights=exposure_totals).tolist()
        is_known = teff and all(curve.instrument.band in _LAWS for curve in curves)
        contamination = np.average(
            [1 / (curve.crowding or 1) - 1 for curve in curves], weights=exposure_totals
        )
        crowding = CROWDING_ERROR * contamination * (1 - settings.dilution)
        return cls(
            u1=u1,
            u2=u2,
            limb_spread=LIMB_DARKENING_SPREAD if is_known else UNKNOWN_LIMB_DARKENING_SPREAD,
            dilution=settings.dilution,
            dilution_spread=float(np.hypot(settings.dilution_err, crowding)),
            min_dilution=-float(contamination),
        )

    def describe(self) -> dict[str, str]:
        dilution = "No other star's light is taken to be left in the flux."
        if self.dilution or self.dilution_spread:
            dilution = (
                f"Other stars are taken to give {self.dilution:.1%} ± {self.dilution_spread:.1%} "
                "of the flux, after any correction for crowding."
            )
        return {
            "limb_darkening": f"Limb darkening has the prior u₁ = {self.u1:.2f}, "
            f"u₂ = {self.u2:.2f}, each ± {self.limb_spread:g}.",
            "dilution": dilution,
        }


@dataclass(frozen=True, eq=False)
class LogPosterior:
    """A function of `COORDINATES`. `transit` is the search's fit, from which offsets count."""

    likelihood: Likelihood
    transit: Transit
    middle: int  # the cycle at which the epoch is sampled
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
        return points[:, [EPOCH_OFFSET]] + points[:, [PERIOD_OFFSET]] * (
            self.likelihood.cycles - self.middle
        )

    def orbits(self, points: Floats) -> Orbits:
        ratio, impact, duration, _ = self._geometry(points)
        return Orbits(
            ratio=ratio,
            impact=impact,
            duration=duration,
            period=self._period + points[:, PERIOD_OFFSET],
            u1=points[:, U1],
            u2=points[:, U2],
            dilution=self._dilution(points),
        )

    @property
    def _period(self) -> float:
        start = self.transit
        return LONE_EVENT_DURATIONS * start.duration if start.is_single else start.period

    def _dilution(self, points: Floats) -> Floats:
        return self.priors.dilution + self.priors.dilution_spread * points[:, DILUTION]

    def _geometry(self, points: Floats) -> Floats:
        return _geometry(points, self._dilution(points), math.sqrt(self.transit.depth))

    def log_prior(self, points: Floats) -> Floats:
        start, priors, dilution = self.transit, self.priors, self._dilution(points)
        ratio, impact, duration, jacobian = self._geometry(points)
        period_offset, u1, u2 = points[:, [PERIOD_OFFSET, U1, U2]].T
        ends = self.likelihood.cycles[[0, -1]] - self.middle
        max_shift = np.abs(points[:, [EPOCH_OFFSET]] + period_offset[:, None] * ends).max(axis=1)
        allowed = (max_shift + duration / 2 < self.likelihood.reach) & (dilution <= MAX_DILUTION)
        allowed &= dilution >= priors.min_dilution
        allowed &= (duration > MIN_FRACTION * start.duration) & (duration < self._period / 2)
        allowed &= points[:, LOG_DEPTH] > math.log(MIN_FRACTION * start.depth)
        # The intensity is positive, and falls towards the limb (Kipping 2013).
        allowed &= (u1 > 0) & (u1 + u2 < 1) & (u1 + 2 * u2 > 0)
        chi2 = ((u1 - priors.u1) ** 2 + (u2 - priors.u2) ** 2) / priors.limb_spread**2
        chi2 += points[:, DILUTION] ** 2
        if start.is_single:
            chi2 += (period_offset / start.duration) ** 2
        with np.errstate(invalid="ignore", divide="ignore"):
            angle = np.pi * duration / self._period
            sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
            dlog_a_dlog_t = sweep / (sweep + impact**2) * angle / np.tan(angle)
            density = np.log(jacobian * dlog_a_dlog_t / (1 + ratio)) - chi2 / 2
        return np.where(allowed & np.isfinite(density), density, -np.inf)

    def initial_points(self, snr: float, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` points within the prior, scattered as this signal-to-noise allows."""
        start, priors = self.transit, self.priors
        width = start.duration * start.shape.fill
        epoch_error = width / snr / 2
        period_error = epoch_error / max(float(np.std(self.likelihood.cycles)), 1)
        mean = [math.log(start.depth), 0, math.log(width), 0, 0, priors.u1, priors.u2, 0]
        spread = [1 / snr + 0.02, 0, 1 / snr + 0.02, epoch_error, period_error, 0.05, 0.05, 0.5]
        points = rng.normal(mean, spread, (40 * count, len(COORDINATES)))
        points[:, IMPACT] = rng.uniform(0, _MAX_IMPACT_COORDINATE, len(points))
        return points[np.isfinite(self.log_prior(points))][:count]


@kernel(error_model="numpy")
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


@kernel(error_model="numpy")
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


@kernel(error_model="numpy")
def _geometry(points: Floats, dilution: Floats, central_ratio: float) -> Floats:
    """Rows: k, b, T and the Jacobian of log k and b. NaN where no planet gives that depth.

    `central_ratio` is the radius ratio of a planet that does not graze.
    """
    result = np.full((4, len(points)), np.nan)
    for i in range(len(points)):
        impact, u1, u2, impact_slope = points[i, IMPACT], points[i, U1], points[i, U2], 1.0
        if impact > 1 - central_ratio:
            impact_slope = math.exp((impact - 1 + central_ratio) / central_ratio)
            impact = 1 - 2 * central_ratio + central_ratio * impact_slope
        depth = math.exp(points[i, LOG_DEPTH]) / (1 - dilution[i])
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
