"""Dwarf stars by their mass: radius, temperature, and brightness in any band.

The table is rounded from Pecaut and Mamajek (2013), as updated in 2022. A band enters only by its
effective wavelength, between those of the table's six, which is good to about 0.2 magnitudes.
"""

import re

import numpy as np

from dipvet.astronomy.geometry import GIANT_MASS_SUN
from dipvet.instruments import BY_CATALOGUE
from dipvet.lightcurve import Floats, Star
from dipvet.names import catalogue_of

_MASS, _RADIUS, _TEFF, *_MAGNITUDES = np.array(
    [
        # M☉, R☉, K, and the absolute magnitudes in B, V, G, Ic, J and Ks.
        (0.075, 0.097, 2060, 23.1, 20.9, 17.3, 15.9, 12.5, 11.0),
        (0.085, 0.114, 2570, 20.8, 18.6, 15.2, 14.0, 11.1, 9.9),
        (0.102, 0.137, 2810, 18.3, 16.3, 14.3, 12.2, 10.2, 9.2),
        (0.162, 0.196, 3060, 16.0, 14.2, 12.5, 10.9, 9.1, 8.2),
        (0.23, 0.274, 3210, 14.3, 12.6, 11.2, 9.8, 8.2, 7.4),
        (0.37, 0.361, 3430, 12.7, 11.2, 10.1, 8.7, 7.4, 6.6),
        (0.50, 0.501, 3660, 11.1, 9.6, 8.8, 7.6, 6.5, 5.6),
        (0.57, 0.588, 3850, 10.2, 8.8, 8.2, 7.0, 6.0, 5.2),
        (0.70, 0.701, 4440, 8.4, 7.3, 6.8, 6.0, 5.1, 4.4),
        (0.82, 0.783, 5100, 7.0, 6.1, 5.8, 5.2, 4.5, 3.9),
        (1.00, 1.012, 5770, 5.45, 4.8, 4.64, 4.09, 3.6, 3.24),
        (1.33, 1.473, 6550, 3.8, 3.4, 3.3, 2.9, 2.5, 2.3),
        (1.61, 1.728, 7220, 2.9, 2.6, 2.5, 2.2, 2.0, 1.8),
        (2.18, 2.193, 9700, 1.0, 1.0, 1.0, 1.0, 1.0, 0.9),
        (4.7, 3.36, 15700, -1.0, -0.9, -0.8, -0.7, -0.5, -0.4),
    ]
).T
MIN_MASS_SUN = float(_MASS[0])
V_BAND, G_BAND, J_BAND, K_BAND = 0.55, 0.64, 1.24, 2.16
_MICRONS = (0.44, V_BAND, G_BAND, 0.8, J_BAND, K_BAND)
# In micrometres, by a filter's name without case or punctuation.
_BANDS = {
    "kepler|cheops|gaia|clear|none|open|[cwl]|cbb|exo|vr": G_BAND,
    "tess|t": 0.79,
    "(sdss|sloan|s)?u(p|prime)?": 0.36,
    "b": 0.44,
    "(sdss|sloan|s)?g(p|prime)?": 0.48,
    "v|vis|cv": V_BAND,
    "(sdss|sloan|s)?r(p|c|prime)?": 0.63,
    "(sdss|sloan|s)?i(p|c|prime)?|iz": 0.78,
    "(sdss|sloan|s)?z(p|s|prime)?": 0.88,
    "y": 1.02,
    "j(cont)?": J_BAND,
    "h(cont)?|feii": 1.65,
    "k(s|p|c|cont|prime)?|br(gamma|g)": K_BAND,
}


def wavelength_of(band: str | None) -> float | None:
    """In micrometres, from a filter's name or from a number such as "832 nm"."""
    if number := re.fullmatch(r"\D{0,5}([3-9]\d\d) ?(nm)?", band or ""):
        return int(number[1]) / 1000
    plain = re.sub("[^a-z]", "", (band or "").lower().removesuffix("band"))
    return next((microns for names, microns in _BANDS.items() if re.fullmatch(names, plain)), None)


def magnitude_wavelength(star: Star) -> float:
    """That of the star's magnitude, which is in the band of the survey that numbered it."""
    survey = BY_CATALOGUE.get(catalogue_of(star.id))
    return (survey and wavelength_of(survey.band)) or G_BAND


def _interpolate(value: Floats | float, known: Floats, wanted: Floats) -> Floats:
    return np.exp(np.interp(np.log(value), np.log(known), np.log(wanted)))


def dwarf_radius(mass_sun: Floats | float) -> Floats:
    return _interpolate(mass_sun, _MASS, _RADIUS)


def dwarf_teff(mass_sun: Floats | float) -> Floats:
    return _interpolate(mass_sun, _MASS, _TEFF)


def dwarf_mass(teff_k: Floats | float) -> Floats:
    return _interpolate(teff_k, _TEFF, _MASS)


def absolute_magnitude(
    teff_k: Floats | float, radius_sun: Floats | float, microns: float
) -> Floats:
    """Of a star with a dwarf's spectrum at this temperature, and any radius."""
    by_row = [
        np.interp(np.log(microns), np.log(_MICRONS), row) for row in zip(*_MAGNITUDES, strict=True)
    ]
    at_one_sun = by_row + 5 * np.log10(_RADIUS)
    return np.interp(np.log(teff_k), np.log(_TEFF), at_one_sun) - 5 * np.log10(radius_sun)


def colour(teff_k: Floats | float, microns: float, other_microns: float) -> Floats:
    """The magnitude in the first band less that in the other."""
    return absolute_magnitude(teff_k, 1, microns) - absolute_magnitude(teff_k, 1, other_microns)


def completed(star: Star) -> tuple[float, float, float]:
    """Its mass, radius and temperature. What is missing is a dwarf's, and at last the Sun's."""
    mass, radius, teff = star.mass_sun, star.radius_sun, star.teff_k
    if not mass and radius:
        mass = min(float(_interpolate(radius, _RADIUS, _MASS)), GIANT_MASS_SUN)
    mass = mass or (float(dwarf_mass(teff)) if teff else 1.0)
    return mass, radius or float(dwarf_radius(mass)), teff or float(dwarf_teff(mass))


def bound_companion_teff(star: Star, delta_mag: float, microns: float) -> float:
    """Of a dwarf at the star's distance that is so much fainter in this band."""
    _, radius, teff = completed(star)
    wanted = absolute_magnitude(teff, radius, microns) + delta_mag
    return float(np.interp(-wanted, -absolute_magnitude(_TEFF, _RADIUS, microns), _TEFF))
