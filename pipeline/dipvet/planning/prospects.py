"""What a candidate promises an observer: its semi-amplitude, its atmosphere, and its transit.

TSM and ESM are the transmission and emission spectroscopy metrics of Kempton et al. (2018). They
need J and K magnitudes, which come from the survey's magnitude and the colours of a dwarf.
"""

import math
from dataclasses import dataclass

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, scaled_distance
from dipvet.astronomy.main_sequence import J_BAND, K_BAND, colour, completed, magnitude_wavelength
from dipvet.astronomy.orbits import forecast_mass, semi_amplitude
from dipvet.lightcurve import Star
from dipvet.planning.forecast import Forecast

# TSM's scale factor, up to each radius. The paper stops at 10 Earth radii.
_TSM_SCALES = ((1.5, 0.19), (2.75, 1.26), (4.0, 1.28), (math.inf, 1.15))
# ESM's scale factor; hc/kλ at 7.5 µm, in K; and the dayside over the equilibrium temperature.
_ESM_SCALE, _PLANCK_K, _DAYSIDE = 4.29e6, 1918.4, 1.1
# An ephemeris has expired once one sigma exceeds this (Dragomir et al. 2020).
EXPIRED_DAYS = 30 / 1440
# An observatory states the scatter of means over this time, down to this magnitude.
PRECISION_DAYS, PRECISION_MAG = 10 / 1440, 12.0
# Red noise does not average down over more of those means than this.
MAX_INDEPENDENT_MEANS = 6
MIN_TRANSIT_SIGMA = 3.0


@dataclass(frozen=True, kw_only=True)
class Prospects:
    """Each is None where the star lacks what it needs."""

    semi_amplitude_ms: float | None = None
    tsm: float | None = None
    esm: float | None = None


def prospects_of(
    star: Star, period_days: float, radius_earth: float | None, mass_earth: float | None = None
) -> Prospects:
    """Without a measured mass, the radius forecasts one. The semi-amplitude always uses that."""
    if not (radius_earth and star.radius_sun):
        return Prospects()
    star_mass, star_radius, teff = completed(star)
    forecast = float(forecast_mass(radius_earth))
    predicted = float(semi_amplitude(forecast, period_days, star_mass))
    if star.magnitude is None or not star.teff_k:
        return Prospects(semi_amplitude_ms=predicted)
    distance = float(scaled_distance(period_days, star_mass, 1))
    temperature = teff * math.sqrt(star_radius / distance / 2)
    in_j, in_k = (
        10 ** (-(star.magnitude + float(colour(teff, band, magnitude_wavelength(star)))) / 5)
        for band in (J_BAND, K_BAND)
    )
    scale = next(factor for largest, factor in _TSM_SCALES if radius_earth < largest)
    brightness = math.expm1(_PLANCK_K / teff) / math.expm1(
        min(_PLANCK_K / (_DAYSIDE * temperature), 700)
    )
    return Prospects(
        semi_amplitude_ms=predicted,
        tsm=scale
        * radius_earth**3
        * temperature
        / ((mass_earth or forecast) * star_radius**2)
        * in_j,
        esm=_ESM_SCALE
        * brightness
        * (radius_earth / EARTH_RADII_PER_SUN / star_radius) ** 2
        * in_k,
    )


def expiry_bjd(forecast: Forecast) -> float | None:
    """When its error reaches half an hour. None if it has no errors."""
    if not forecast.period_err or forecast.pivot_err is None:
        return None
    left = math.sqrt(max(EXPIRED_DAYS**2 - forecast.pivot_err**2 - forecast.scatter**2, 0))
    return forecast.epoch + (forecast.pivot + left / forecast.period_err) * forecast.period


def transit_sigma(
    depth_ppm: float, duration_days: float, magnitude: float | None, precision_ppm: float
) -> float:
    """The depth over its error in one night, whose baseline is as noisy as its transit."""
    noise = precision_ppm * 10 ** (0.2 * max((magnitude or 0) - PRECISION_MAG, 0))
    return (
        depth_ppm
        / noise
        * math.sqrt(min(duration_days / PRECISION_DAYS, MAX_INDEPENDENT_MEANS) / 2)
    )
