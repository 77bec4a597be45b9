"""Orbits that are seen edge-on: a companion's mass, its star's motion, and its eccentricity."""

import numpy as np

from dipvet.lightcurve import Floats

EARTHS_PER_SUN, EARTHS_PER_JUPITER = 332_946.0, 317.83
# The least masses that burn deuterium and hydrogen.
BROWN_DWARF_EARTHS, STAR_EARTHS = 13 * EARTHS_PER_JUPITER, 80 * EARTHS_PER_JUPITER
# An eccentric planet has a Rayleigh distribution of this sigma (Van Eylen et al. 2019).
ECCENTRICITY_SIGMA, MAX_ECCENTRICITY = 0.26, 0.95
# (2π G M☉ / 1 d)^⅓, in m/s.
_SPEED_AT_ONE_DAY = 212_910.0


def semi_amplitude(
    mass_earth: Floats | float, period_days: float, star_sun: Floats | float
) -> Floats:
    """In m/s, on a circular orbit."""
    mass = np.asarray(mass_earth) / EARTHS_PER_SUN
    return _SPEED_AT_ONE_DAY * mass / np.cbrt(period_days * (star_sun + mass) ** 2)


def keplerian(angle: Floats, e_cos: Floats | float, e_sin: Floats | float) -> Floats:
    """The star's velocity over K, at a mean anomaly of `angle` radians after the transit.

    The others are e cos ω and e sin ω, of the star's periastron. All three broadcast.
    """
    e, omega = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    stretch = np.sqrt((1 + e) / (1 - e))
    in_transit = 2 * np.arctan(np.tan(np.pi / 4 - omega / 2) / stretch)
    mean = angle + in_transit - e * np.sin(in_transit)
    # Newton's method, from the start of Danby (1988).
    anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
    for _ in range(7):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    return np.cos(2 * np.arctan(stretch * np.tan(anomaly / 2)) + omega) + e_cos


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
