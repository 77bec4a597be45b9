"""The rate at which a kind of star shows this very dip, by a planet or by another star.

    rate = Σ over (k, b)  likelihood · occulters(k) · (R / a) · p(duration | the star's density)

R / a is the chance of an eclipse per unit of b. `occulters` holds the occurrence of such bodies,
with the likelihood of the secondary, of odd against even, and of the velocities. The rate is kept
apart by the fraction of the aperture's light that the star must have, since that alone depends on
where the star is: `scenarios.py` supplies it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, scaled_distance
from dipvet.astronomy.main_sequence import (
    MIN_MASS_SUN,
    absolute_magnitude,
    completed,
    dwarf_radius,
    dwarf_teff,
)
from dipvet.astronomy.orbits import (
    EARTHS_PER_JUPITER,
    EARTHS_PER_SUN,
    eccentric_planets,
    forecast_mass,
    semi_amplitude,
)
from dipvet.lightcurve import Floats
from dipvet.validation import populations
from dipvet.validation.constraints import Constraints
from dipvet.validation.populations import normal
from dipvet.validation.shapes import RATIOS, ShapeTable

# The logarithm of a star's fraction of the light in the aperture.
FLUX_STEP = 0.05
LOG_FLUXES = np.arange(-13, 1, FLUX_STEP)
# Of a star's radius at a given mass, with age, metals and spots.
RADIUS_SCATTER = 0.1
# An eccentric orbit changes ln T by about e·sin ω. For one that transits, the mean and the sigma.
_ECCENTRIC_MEAN, _ECCENTRIC_SIGMA = 0.08, 0.28
# So many durations lie far from any prediction, by this sigma.
_OUTLIERS, _OUTLIER_SIGMA = 0.01, 0.8
# No orbit lasts within this many times the sum of the radii.
_MIN_SEPARATION = 1.15
# Trial planets: the albedo and the dayside's over the equilibrium temperature; and the mass, in
# sigmas of its scatter about the forecast.
_DAYSIDES = ((0.05, 1.0), (0.2, 1.15), (0.6, 1.28))
_MASS_SIGMAS, _MASS_SCATTER = np.linspace(-2.4, 2.4, 9), 0.9
_MASS_RATIOS = 32
# Of limb and gravity darkening, for a cool star.
_TIDE_FACTOR = 1.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Stars:
    """Trial stars, which may be eclipsed. `scatter` is that of ln(a / R) about each."""

    mass: Floats
    radius: Floats
    teff: Floats
    scatter: float
    is_target: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Occulters:
    """For each star (rows) and radius ratio: their rate per ln P and ln k, and their means."""

    rate: Floats
    log_mass: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # the pair's over the star's
    log_light: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # and the same of light
    eccentric: float
    multiple: int = 1  # the orbit's period over the signal's


Kind = Callable[[Stars, float, Constraints], Occulters]


def planets(stars: Stars, period: float, known: Constraints) -> Occulters:
    mass, radius, teff = stars.mass[:, None], stars.radius[:, None], stars.teff[:, None]
    distance, size = scaled_distance(period, mass, radius), RATIOS * radius * EARTH_RADII_PER_SUN
    temperature = teff / np.sqrt(2 * distance)
    rate = populations.planet_rate(period, size, teff, temperature)
    # A planet's heat shows at the red end of a band.
    planck = 14_388 / (known.microns + 0.1)
    brightness = [
        albedo / distance**2
        + np.expm1(planck / teff) / np.expm1(np.minimum(planck / (heat * temperature), 500))
        for albedo, heat in _DAYSIDES
    ]
    rate *= known.secondary(known.signal.depth_ppm / 1e6 * np.array(brightness), 0).mean(axis=0)
    if stars.is_target and known.signal.velocities:
        # Above 10 Earth radii, the radius says no more of the mass.
        masses = (
            np.where(size < 10, forecast_mass(size), EARTHS_PER_JUPITER)
            * np.exp(_MASS_SCATTER * _MASS_SIGMAS)[:, None, None]
        )
        rate *= np.average(
            known.velocities(semi_amplitude(masses, period, mass)),
            axis=0,
            weights=normal(_MASS_SIGMAS, 1),
        )
    else:
        rate *= known.velocities(0.0)
    return Occulters(
        rate=rate,
        eccentric=eccentric_planets(period, has_siblings=bool(known.siblings)),
    )


def binaries(stars: Stars, period: float, known: Constraints) -> Occulters:
    """The dip is the primary eclipse."""
    weight, mass, radius, brightness = _secondaries(stars, known.microns)
    eccentric = populations.eccentric_binaries(period)
    weight *= known.secondary(known.signal.depth_ppm / 1e6 * brightness, eccentric)
    weight *= known.tides(_ellipsoidal(stars, period, mass) if stars.is_target else None)
    speed = semi_amplitude(mass * EARTHS_PER_SUN, period, stars.mass[:, None])
    weight *= known.velocities(stars.is_target * speed, is_binary=stars.is_target)
    return _pairs(
        stars,
        period,
        weight,
        mass,
        radius,
        1 + brightness * (radius / stars.radius[:, None]) ** 2,
        eccentric,
    )


def binaries_at_twice_the_period(stars: Stars, period: float, known: Constraints) -> Occulters:
    """Odd and even dips are the two eclipses of stars that are nearly alike."""
    weight, mass, radius, brightness = _secondaries(stars, known.microns)
    difference = 2 * np.abs(1 - brightness) / (1 + brightness)
    # Very unequal eclipses are a dip with a secondary; eccentric ones are not evenly spaced.
    weight *= (difference < 1) * (1 - 0.8 * populations.eccentric_binaries(2 * period))
    weight *= known.odd_even(known.signal.depth_ppm / 1e6 * difference)
    speed = semi_amplitude(mass * EARTHS_PER_SUN, 2 * period, stars.mass[:, None])
    weight *= known.velocities(stars.is_target * speed, is_binary=stars.is_target)
    # The table has the mean depth of the two, and the primary is deeper.
    light = (1 + brightness * (radius / stars.radius[:, None]) ** 2) * 2 / (1 + brightness)
    return _pairs(stars, period, weight, mass, radius, light, 0.0, multiple=2)


def occultations(stars: Stars, period: float, known: Constraints) -> Occulters:
    """The dip is a faint star passing behind the target, on an orbit that shows no transit."""
    mass, radius, _ = completed(known.star)
    # Of the eccentric half that has one eclipse, one in four has this one.
    rate = (
        populations.eccentric_binaries(period) / 8 * populations.binary_rate(period, np.array(mass))
    )
    speed = semi_amplitude(stars.mass * EARTHS_PER_SUN, period, mass)
    rate = rate * known.velocities(-speed, is_binary=True)
    return Occulters(
        rate=rate[:, None]
        * normal(np.log(RATIOS * stars.radius[:, None] / radius), 2 * RADIUS_SCATTER),
        log_mass=np.log1p(mass / stars.mass)[:, None],
        eccentric=1.0,
    )


def _ellipsoidal(stars: Stars, period: float, mass: Floats) -> Floats:
    """The amplitude of the star's tide (Morris 1985), for each companion."""
    own = stars.mass[:, None]
    return (
        _TIDE_FACTOR * mass / own / scaled_distance(period, own + mass, stars.radius[:, None]) ** 3
    )


def _secondaries(stars: Stars, microns: float) -> tuple[Floats, Floats, Floats, Floats]:
    """For each star (rows), its possible companions: fraction, mass, radius, surface brightness."""
    primary, lowest = stars.mass[:, None], np.minimum(MIN_MASS_SUN / stars.mass, 0.9)[:, None]
    # The steps shorten towards twins, whose eclipses are the hardest to tell apart.
    edges = lowest ** (np.linspace(1, 0, _MASS_RATIOS + 1) ** 1.5)
    ratio = np.sqrt(edges[:, 1:] * edges[:, :-1])
    twins = np.diff(np.maximum(edges - 0.95, 0)) / 0.05
    spread = np.diff(edges ** (1 + populations.MASS_RATIO_POWER))
    weight = (1 - populations.TWIN_FRACTION) * spread / spread.sum(axis=1, keepdims=True)
    weight += populations.TWIN_FRACTION * twins
    weight = np.hstack([np.full_like(lowest, populations.BROWN_DWARF_FRACTION), weight])
    mass = np.hstack([np.full_like(lowest, 0.6 * MIN_MASS_SUN), ratio * primary])
    # A twin has evolved as far as its primary, and a lighter star hardly at all.
    likeness = np.minimum(mass / primary, 1) ** 4
    radius = dwarf_radius(mass) * (stars.radius[:, None] / dwarf_radius(primary)) ** likeness
    teff = dwarf_teff(mass) * (stars.teff[:, None] / dwarf_teff(primary)) ** likeness
    fainter = absolute_magnitude(teff, 1, microns) - absolute_magnitude(
        stars.teff[:, None], 1, microns
    )
    return weight, mass, radius, 10 ** (-0.4 * fainter) * (mass > MIN_MASS_SUN * 0.9)


def _pairs(
    stars: Stars,
    period: float,
    weight: Floats,
    mass: Floats,
    radius: Floats,
    light: Floats,
    eccentric: float,
    multiple: int = 1,
) -> Occulters:
    spread = weight[..., None] * normal(
        np.log(RATIOS) - np.log(radius / stars.radius[:, None])[..., None], RADIUS_SCATTER
    )
    total = spread.sum(axis=1) + 1e-300
    log_mass, log_light = (
        np.einsum("sq,sqk->sk", np.log(each), spread) / total
        for each in (1 + mass / stars.mass[:, None], light)
    )
    rate = total * populations.binary_rate(multiple * period, stars.mass[:, None])
    return Occulters(
        rate=rate, log_mass=log_mass, log_light=log_light, eccentric=eccentric, multiple=multiple
    )


@dataclass(frozen=True, eq=False)
class Rates:
    """Of one kind of eclipse on some stars. `by_flux` is (star, `LOG_FLUXES`)."""

    by_flux: Floats
    # Of each table and period: the rate and the index of the flux, as (star, cell).
    parts: list[tuple[ShapeTable, Floats, np.ndarray]]

    def best_cell(self, prior: Floats) -> tuple[ShapeTable, int]:
        """The likeliest shape, for stars that have this prior over the flux."""
        totals = [
            (rate * np.take_along_axis(prior, index, axis=1)).sum(axis=0)
            for _, rate, index in self.parts
        ]
        part = int(np.argmax([each.sum() for each in totals]))
        return self.parts[part][0], int(np.argmax(totals[part]))


def rates_of(
    kind: Kind,
    stars: Stars,
    tables: Sequence[tuple[ShapeTable, Floats]],
    periods: Sequence[tuple[float, float]],
    known: Constraints,
) -> Rates:
    """Each table comes with its cells' weights, and each period with its own."""
    parts, by_flux = [], np.zeros(len(stars.mass) * len(LOG_FLUXES))
    rows = len(LOG_FLUXES) * np.arange(len(stars.mass))[:, None]
    for period, share in periods:
        bodies = kind(stars, period, known)
        orbit, shape = bodies.multiple * period, bodies.rate.shape
        distance = scaled_distance(
            orbit, stars.mass[:, None] * np.exp(bodies.log_mass), stars.radius[:, None]
        )
        by_ratio = share * bodies.rate / distance * (distance > _MIN_SEPARATION * (1 + RATIOS))
        log_distance, log_light = (
            np.broadcast_to(each, shape) for each in (np.log(distance), bodies.log_light)
        )
        for table, weights in tables:
            mismatch = np.log(table.scaled_distance(orbit)) - log_distance[:, table.ratio_index]
            rate = (
                weights
                * by_ratio[:, table.ratio_index]
                * _duration_prior(
                    mismatch, np.hypot(stars.scatter, table.log_duration_err), bodies.eccentric
                )
            )
            needed = (table.log_flux + log_light[:, table.ratio_index] - LOG_FLUXES[0]) / FLUX_STEP
            index = np.clip(np.rint(needed).astype(int), 0, len(LOG_FLUXES) - 1)
            by_flux += np.bincount((rows + index).ravel(), rate.ravel(), len(by_flux))
            parts.append((table, rate, index))
    return Rates(by_flux.reshape(len(stars.mass), -1), parts)


def _duration_prior(mismatch: Floats, sigma: float, eccentric: float) -> Floats:
    """The density of ln(the a / R that the duration needs, over the star's). From a table."""
    step, reach = 0.01, 4.0
    x = np.arange(-reach, reach + step / 2, step)
    usual = (1 - eccentric) * normal(x, sigma) + eccentric * normal(
        x - _ECCENTRIC_MEAN, np.hypot(sigma, _ECCENTRIC_SIGMA)
    )
    density = (1 - _OUTLIERS) * usual + _OUTLIERS * normal(x, _OUTLIER_SIGMA)
    return density[((np.clip(mismatch, -reach, reach) + reach) / step + 0.5).astype(int)]
