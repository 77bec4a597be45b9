"""Transits and eclipses of limb-darkened stars on circular orbits."""

import math
from dataclasses import dataclass

import numpy as np

from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.lightcurve import Floats
from dipvet.transit.shape import light_hidden

_SAMPLES_PER_EXPOSURE = 9


@dataclass(frozen=True, kw_only=True)
class Orbit:
    """A companion. `separation` and `impact` are in radii of the star it orbits."""

    period_days: float
    epoch_bjd: float
    radius_ratio: float
    separation: float
    impact: float
    # The companion's light over the star's; zero for a planet.
    light_ratio: float = 0.0
    # The pair's share of the light in the aperture; small for a blended neighbour.
    share_of_light: float = 1.0

    @property
    def depth_ppm(self) -> float:
        """At mid-transit, before averaging over the exposure."""
        covered = light_hidden(np.array([self.impact]), self.radius_ratio)[0]
        return float(1e6 * covered * self.share_of_light / (1 + self.light_ratio))

    @property
    def duration_hours(self) -> float:
        """From first to last contact."""
        chord = (1 + self.radius_ratio) ** 2 - self.impact**2
        angle = math.asin(math.sqrt(chord / (self.separation**2 - self.impact**2)))
        return 24 * self.period_days * angle / math.pi


def separation(period_days: float, mass_sun: float, radius_sun: float) -> float:
    """Kepler's third law, in radii of the star."""
    return SOLAR_RADII_AT_ONE_DAY * (mass_sun * period_days**2) ** (1 / 3) / radius_sun


def light_lost(orbit: Orbit, time_bjd: Floats, exposure_days: float) -> Floats:
    """The share of the aperture's light that is missing, averaged over each exposure."""
    ratio = orbit.radius_ratio
    lost = _eclipse(orbit, time_bjd - orbit.epoch_bjd, exposure_days, ratio, 1.0)
    if orbit.light_ratio:
        since = time_bjd - orbit.epoch_bjd - orbit.period_days / 2
        lost += orbit.light_ratio * _eclipse(orbit, since, exposure_days, 1 / ratio, ratio)
    return lost * orbit.share_of_light / (1 + orbit.light_ratio)


def _eclipse(
    orbit: Orbit, days: Floats, exposure_days: float, front_radius: float, unit: float
) -> Floats:
    """`unit` is the hidden body's radius in the star's; `front_radius` is in that unit."""
    period = orbit.period_days
    offset = (days + period / 2) % period - period / 2
    near = np.abs(offset) < orbit.duration_hours / 48 + exposure_days / 2
    steps = (np.arange(_SAMPLES_PER_EXPOSURE) + 0.5) / _SAMPLES_PER_EXPOSURE - 0.5
    angle = 2 * np.pi / period * (offset[near, None] + steps * exposure_days)
    distance = np.hypot(orbit.separation * np.sin(angle), orbit.impact * np.cos(angle)) / unit
    lost = np.zeros(len(days))
    lost[near] = light_hidden(distance, front_radius).mean(axis=1)
    return lost
