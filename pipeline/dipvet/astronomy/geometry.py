"""What a transit and its star imply."""

import math

import numpy as np

from dipvet.lightcurve import Floats, Star

# Duration over period for a central transit of the Sun at one day.
SOLAR_DUTY_AT_ONE_DAY = 0.0756
# The size of that orbit, in radii of the Sun.
SOLAR_RADII_AT_ONE_DAY = 4.208
# The most of its period that a transit can take: the orbit is then 1.25 radii of the star.
MAX_DUTY = 0.3
EARTH_RADII_PER_SUN = 109.08
# Stars that have swollen are mostly of about this mass, whatever their radius.
GIANT_MASS_SUN = 1.3


def central_duration_days(period_days: float, radius_sun: float = 1, mass_sun: float = 1) -> float:
    return SOLAR_DUTY_AT_ONE_DAY * radius_sun * (period_days / mass_sun) ** (1 / 3)


def scaled_distance(
    period_days: Floats | float, mass_sun: Floats | float, radius_sun: Floats | float
) -> Floats:
    """The orbit's size in radii of the star, by Kepler's third law."""
    return SOLAR_RADII_AT_ONE_DAY * np.cbrt(mass_sun * np.square(period_days)) / radius_sun


def expected_duration_hours(period_days: float, star: Star) -> float | None:
    """An unknown mass is taken from the radius: the duration goes only as its cube root."""
    if not star.radius_sun:
        return None
    mass = star.mass_sun or min(star.radius_sun, GIANT_MASS_SUN)
    return 24 * central_duration_days(period_days, star.radius_sun, mass)


def in_ppm(depth: float) -> float:
    """A measured depth. Noise can make a total eclipse seem to take more than all the light."""
    return 1e6 * min(float(depth), 1)


def radius_ratio(depth_ppm: float) -> float:
    return math.sqrt(max(depth_ppm, 0) * 1e-6)


def planet_radius_earth(depth_ppm: float, star: Star) -> float | None:
    if not star.radius_sun:
        return None
    return radius_ratio(depth_ppm) * star.radius_sun * EARTH_RADII_PER_SUN


def impact_parameter(ratio: float, ingress_fraction: float) -> float:
    """From the length of the flat part (Seager and Mallén-Ornelas 2003), for radius `ratio`."""
    flat = (1 - 2 * ingress_fraction) ** 2
    if flat >= 1:
        return 0.0
    return math.sqrt(max(((1 - ratio) ** 2 - flat * (1 + ratio) ** 2) / (1 - flat), 0))


def separation_deg(first: Star, second: Star) -> float:
    """Good for small angles; infinite when a position is unknown."""
    if first.ra_deg is None or first.dec_deg is None:
        return math.inf
    if second.ra_deg is None or second.dec_deg is None:
        return math.inf
    north = first.dec_deg - second.dec_deg
    if abs(north) > 10:
        return abs(north)
    east = (first.ra_deg - second.ra_deg + 180) % 360 - 180
    return math.hypot(east * math.cos(math.radians(first.dec_deg)), north)
