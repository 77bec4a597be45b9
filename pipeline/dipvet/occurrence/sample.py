"""A survey's stars: which are in its sample, and what a planet of each would show."""

import numpy as np
from scipy.special import xlogy

from dipvet.astronomy import geometry
from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, GIANT_MASS_SUN
from dipvet.lightcurve import Floats, Star
from dipvet.results.signals import SENSITIVITY_HOURS, Sensitivity
from dipvet.results.surveys import SampleStar, SurveyDesign
from dipvet.transit.shape import SOLAR_LIMB_DARKENING

NO_RADIUS = "no radius"
_CUTS = {"teff_k": "temperature", "radius_sun": "radius", "magnitude": "magnitude"}


def sample_star(star: Star, sensitivity: Sensitivity | None, design: SurveyDesign) -> SampleStar:
    left_out = None if star.radius_sun else NO_RADIUS
    for name, word in _CUTS.items():
        if (limits := getattr(design, name)) and not left_out:
            value = getattr(star, name)
            if value is None or not limits[0] <= value <= limits[1]:
                left_out = f"no {word}" if value is None else f"a {word} outside the cut"
    return SampleStar(
        name=star.id,
        radius_sun=star.radius_sun,
        mass_sun=star.mass_sun,
        teff_k=star.teff_k,
        magnitude=star.magnitude,
        sensitivity=sensitivity,
        left_out=left_out or (None if sensitivity else "a failed search"),
    )


def size_and_mass(star: Star | SampleStar) -> tuple[float, float]:
    """Without a radius, the Sun's."""
    radius = star.radius_sun or 1.0
    return radius, star.mass_sun or min(radius, GIANT_MASS_SUN)


def scaled_distance(star: Star | SampleStar, period_days: Floats | float) -> Floats:
    radius, mass = size_and_mass(star)
    return geometry.scaled_distance(period_days, mass, radius)


def log_mes_of_an_earth(
    star: SampleStar, period_days: Floats | float, impact: Floats | float
) -> Floats:
    """The expected MES of one Earth radius. It goes as the square of the radius."""
    assert star.sensitivity is not None
    distance, chord = scaled_distance(star, period_days), np.sqrt(1 - np.square(impact))
    hours = 24 * period_days / np.pi * np.arcsin(np.minimum(chord / distance, 1))
    (u1, u2), limb = SOLAR_LIMB_DARKENING, 1 - chord
    depth = (1 - u1 * limb - u2 * limb**2) / (1 - u1 / 3 - u2 / 6)
    depth = 1e6 * depth / (EARTH_RADII_PER_SUN * size_and_mass(star)[0]) ** 2
    # Beyond the measured durations, the noise is taken for white.
    scaled = np.log(star.sensitivity.noise_ppm * np.sqrt(SENSITIVITY_HOURS))
    noise = np.interp(np.log(hours), np.log(SENSITIVITY_HOURS), scaled) - np.log(hours) / 2
    return np.log(depth * np.sqrt(star.sensitivity.observed_days / period_days)) - noise


def window(star: SampleStar, period_days: Floats | float) -> Floats:
    """The chance that two or more transits are observed (Burke et al. 2015)."""
    assert star.sensitivity is not None
    missed = max(1 - star.sensitivity.observed_days / star.sensitivity.span_days, 0)
    cycles = star.sensitivity.span_days / np.asarray(period_days)

    def of(count: Floats) -> Floats:
        one = count * (1 - missed) * np.exp(xlogy(np.maximum(count - 1, 0), missed))
        return 1 - np.exp(xlogy(count, missed)) - one

    return np.clip((1 - cycles % 1) * of(cycles // 1) + cycles % 1 * of(cycles // 1 + 1), 0, 1)
