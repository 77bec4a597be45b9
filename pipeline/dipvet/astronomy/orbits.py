"""Orbits that are seen edge-on: a companion's mass, its star's motion, and its eccentricity."""

import numpy as np

from dipvet.lightcurve import Floats

EARTHS_PER_SUN, EARTHS_PER_JUPITER = 332_946.0, 317.83
# The least masses that burn deuterium and hydrogen.
BROWN_DWARF_EARTHS, STAR_EARTHS = 13 * EARTHS_PER_JUPITER, 80 * EARTHS_PER_JUPITER
# (2π G M☉ / 1 d)^⅓, in m/s.
_SPEED_AT_ONE_DAY = 212_910.0


def semi_amplitude(
    mass_earth: Floats | float, period_days: float, star_sun: Floats | float
) -> Floats:
    """In m/s, on a circular orbit."""
    mass = np.asarray(mass_earth) / EARTHS_PER_SUN
    return _SPEED_AT_ONE_DAY * mass / np.cbrt(period_days * (star_sun + mass) ** 2)


def companion_mass(
    semi_amplitude_ms: Floats, period_days: float, star_sun: Floats | float
) -> Floats:
    """In Earth masses, with the semi-amplitude's sign."""
    root = np.abs(semi_amplitude_ms) / _SPEED_AT_ONE_DAY * np.cbrt(period_days)
    mass = np.zeros(np.shape(root))
    for _ in range(50):
        mass = root * np.cbrt((star_sun + mass) ** 2)
    return np.copysign(mass, semi_amplitude_ms) * EARTHS_PER_SUN


def forecast_mass(radius_earth: Floats | float) -> Floats:
    """In Earth masses, by the mean relation of Chen and Kipping (2017). A giant gets Jupiter's."""
    radius = np.asarray(radius_earth)
    small = np.where(radius < 1.23, 0.9718 * radius**3.58, 1.436 * radius**1.7)
    return np.where(radius < 14.26, small, EARTHS_PER_JUPITER)


def eccentric_planets(period_days: float, *, has_siblings: bool) -> float:
    """The fraction with an eccentricity of order 0.3 (Van Eylen et al. 2019)."""
    return float(
        np.interp(np.log(period_days), np.log([3, 15]), [0.05, 0.15 if has_siblings else 0.5])
    )
