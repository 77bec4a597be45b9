"""What a star's planets share: its density, as each one's eccentricity lets the transit show it.

A transit alone gives the density ρ₀ that a circular orbit would need (Kipping 2010):

    ρ₀ = ρ · g³        g = (1 + e sin ω) / √(1 − e²)

So each planet is first fitted alone, and its samples give a likelihood of ρ. Then each is fitted
again, with the catalogue's ρ and its siblings' likelihoods, spread by the prior of g, as the prior
of its ρ₀. Since the planets depend on each other only through the star, that is their joint fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtri

from dipvet.astronomy.orbits import ECCENTRICITY_SIGMA, MAX_ECCENTRICITY, eccentric_planets
from dipvet.characterise.planet import CONTRADICTION_SIGMA, catalogued_density
from dipvet.lightcurve import Floats, Star
from dipvet.results.follow_up import VelocityResult

# The grid of ln ρ, in solar units.
_STEP = 0.01
_GRID = _STEP * np.arange(-1600, 1601)
# Planets that are not eccentric have a half-normal of the first sigma (Van Eylen et al. 2019).
# Tides shrink it to the second, between these periods.
_NEARLY_CIRCULAR, _CIRCULARISED, _TIDAL_DAYS = 0.049, 0.01, (2.0, 10.0)
_ORBITS = 2000
# The chance that a candidate is not what it seems, or that its samples have missed a tail.
_OUTLIERS, _OUTLIER_SIGMA = 0.03, 2.0
# Far from the star's density, a prior falls only as fast as this, so that walkers find their way
# in.
_FLOOR, _FLOOR_SLOPE = 1e-9, 5.0


@dataclass(frozen=True)
class OrbitPrior:
    """Of a planet that is seen to transit."""

    period_days: float
    has_siblings: bool
    velocities: VelocityResult | None = None

    @cached_property
    def eccentric(self) -> float:
        return eccentric_planets(self.period_days, has_siblings=self.has_siblings)

    @cached_property
    def usual_sigma(self) -> float:
        return float(np.interp(self.period_days, _TIDAL_DAYS, (_CIRCULARISED, _NEARLY_CIRCULAR)))

    @cached_property
    def _measured(self) -> Floats | None:
        """Draws of e cos ω and e sin ω, if the velocities show an eccentric orbit."""
        found, rng = self.velocities, np.random.default_rng(0)
        if not (found and found.e_cos_omega and found.e_sin_omega):
            return None
        return np.array([v.draw(_ORBITS, rng) for v in (found.e_cos_omega, found.e_sin_omega)])

    @cached_property
    def orbits(self) -> Floats:
        """Rows: e, e sin ω, ln g³ and the weight. Unmeasured, a lattice covers both populations."""
        if self._measured is None:
            quantiles = (np.arange(_ORBITS // 2) + 0.5) / (_ORBITS // 2)
            usual = self.usual_sigma * ndtri((1 + quantiles) / 2)
            e = np.append(usual, ECCENTRICITY_SIGMA * np.sqrt(-2 * np.log(quantiles)))
            omega = np.pi * (3 - np.sqrt(5)) * np.arange(_ORBITS)
            weights = np.repeat([1 - self.eccentric, self.eccentric], _ORBITS // 2)
        else:
            e, omega = np.hypot(*self._measured), np.arctan2(*self._measured[::-1])
            weights = np.ones(_ORBITS)
        e = np.minimum(e, MAX_ECCENTRICITY)
        along = e * np.sin(omega)
        weights = weights * (1 + along) / (1 - e**2)  # by the chance of a transit
        excess = 3 * np.log((1 + along) / np.sqrt(1 - e**2))
        return np.array([e, along, excess, weights / weights.sum()])

    def spread(self, density: Floats, sign: int) -> Floats:
        """From a distribution of ln ρ to one of ln ρ₀; or with a sign of −1, a likelihood back."""
        return _convolved(density, _histogram(sign * self.orbits[2], self.orbits[3]))

    def describe(self) -> str:
        if self._measured is not None:
            return "The eccentricity has its prior from the radial velocities."
        return (
            f"The eccentricity has a half-normal prior of {self.usual_sigma:.2g}, or with "
            "probability "
            f"{self.eccentric:.2f} a Rayleigh prior of {ECCENTRICITY_SIGMA}."
        )


def _histogram(values: Floats, weights: Floats | None = None) -> Floats:
    places = np.clip(np.rint((values - _GRID[0]) / _STEP).astype(int), 0, len(_GRID) - 1)
    return np.bincount(places, weights, len(_GRID)).astype(float)


def _normal(mean: float, sigma: float) -> Floats:
    density = np.exp(-(((_GRID - mean) / max(sigma, _STEP)) ** 2) / 2)
    return density / density.sum()


def _convolved(first: Floats, second: Floats) -> Floats:
    density = np.maximum(fftconvolve(first, second, "same"), 1e-15 * first.max() * second.max())
    return density / density.sum()


@dataclass(frozen=True, eq=False)
class Transiting:
    """A planet as its transit alone shows it."""

    prior: OrbitPrior
    log_densities: Floats  # samples of ln ρ₀

    @cached_property
    def likelihood(self) -> Floats:
        """Of ln ρ."""
        # Silverman's rule, on the quartiles since the tails are long.
        width = 0.15 * np.ptp(np.percentile(self.log_densities, [25, 75]))
        return self.prior.spread(_convolved(_histogram(self.log_densities), _normal(0, width)), -1)

    @cached_property
    def message(self) -> Floats:
        """The same, as its siblings take it."""
        broad = _convolved(self.likelihood, _normal(0, _OUTLIER_SIGMA))
        return (1 - _OUTLIERS) * self.likelihood + _OUTLIERS * broad

    def sigma_from(self, density: Floats) -> float:
        """How far it lies from this distribution of ln ρ, with any eccentricity allowed for."""
        below = float(np.cumsum(self.likelihood) @ density / density.sum())
        return abs(float(ndtri(np.clip(below, 1e-12, 1 - 1e-12))))


@dataclass(frozen=True, eq=False)
class Host:
    """The star's density as all but one planet show it, and that planet's orbit."""

    density: Floats | None  # on the grid; None if nothing shows it
    prior: OrbitPrior
    siblings: tuple[int, ...] = ()
    is_catalogued: bool = False
    is_contradicted: bool = False

    @cached_property
    def _log_prior(self) -> Floats:
        assert self.density is not None
        density = self.prior.spread(self.density, 1)
        floor = np.log(_FLOOR) - _FLOOR_SLOPE * np.abs(_GRID - _GRID[density.argmax()])
        is_resolved = density > _FLOOR * density.max()
        return np.where(is_resolved, np.log(density / density.max()), floor)

    def log_prior(self, log_density: Floats) -> Floats:
        """Of ln ρ₀."""
        return np.interp(log_density, _GRID, self._log_prior)

    def draw(self, log_densities: Floats, rng: np.random.Generator) -> Floats:
        """Rows of ρ, e and e sin ω, for these samples of ln ρ₀."""
        e, along, excess, weights = self.prior.orbits
        chosen = []
        for part in np.array_split(log_densities, 10):
            chances = np.tile(weights, (len(part), 1))
            if self.density is not None:
                chances *= np.interp(part[:, None] - excess, _GRID, self.density) + 1e-300
            sums = np.cumsum(chances, axis=1)
            chosen += np.sum(sums < rng.random((len(part), 1)) * sums[:, -1:], axis=1).tolist()
        return np.array([np.exp(log_densities - excess[chosen]), e[chosen], along[chosen]])

    def describe(self) -> str:
        count = len(self.siblings)
        sources = ["the star's mass and radius"] * self.is_catalogued
        sources += [f"the transits of {count} other candidate{'s' * (count > 1)}"] * bool(count)
        if self.density is None:
            return "The stellar density rests on this transit alone."
        return f"The stellar density has its prior from {' and '.join(sources)}."


def host_of(own: Transiting, siblings: Mapping[int, Transiting], star: Star) -> Host:
    """For one planet. Whichever contradicts the rest is left out, the worst first."""
    catalogued = catalogued_density(star)
    planets: dict[int | None, Transiting] = {None: own}
    planets.update(siblings.items())

    def without(left_out: int | None) -> Floats | None:
        factors = [each.message for key, each in planets.items() if key != left_out]
        factors += [_normal(np.log(catalogued[0]), catalogued[1])] if catalogued else []
        return np.prod([each / each.max() for each in factors], axis=0) if factors else None

    while planets:
        sigmas = {
            key: each.sigma_from(rest)
            for key, each in planets.items()
            if (rest := without(key)) is not None
        }
        if not sigmas or sigmas[worst := max(sigmas, key=sigmas.__getitem__)] < CONTRADICTION_SIGMA:
            break
        if worst is None:
            return Host(None, own.prior, is_contradicted=True)
        del planets[worst]
    agreeing = tuple(key for key in planets if key is not None)
    return Host(without(None), own.prior, agreeing, catalogued is not None)
