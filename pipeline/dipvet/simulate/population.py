"""The stars of a simulated field: their planets and companions, spots and flares."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, SOLAR_RADII_AT_ONE_DAY
from dipvet.lightcurve import Floats
from dipvet.transit.shape import light_hidden

_SAMPLES_PER_EXPOSURE = 9

Kind = Literal["quiet", "spotted", "flaring", "planet", "multi_planet", "binary", "blend"]

# The first stars of every field. They are bright, and their planets large and close in, so that
# even a dozen stars over a few weeks show each thing that the search must find or reject.
SHOWCASE: tuple[Kind, ...] = (
    *("planet", "multi_planet", "binary", "quiet", "planet", "flaring"),
    *("quiet", "binary", "spotted", "planet", "blend", "quiet"),
)
_SPOTTED_HOST = 5
_KIND_PROBABILITIES: dict[Kind, float] = {
    "quiet": 0.55,
    "spotted": 0.3,
    "flaring": 0.06,
    "planet": 0.055,
    "multi_planet": 0.01,
    "binary": 0.02,
    "blend": 0.005,
}


@dataclass(frozen=True, kw_only=True)
class Companion:
    """A planet or star on a circular orbit. `separation` and `impact` are in the host's radii."""

    period_days: float
    epoch_bjd: float
    radius_ratio: float
    separation: float
    impact: float
    # The companion's light over the star's; zero for a planet.
    light_ratio: float = 0.0
    # The pair's fraction of the flux in the aperture; small for a blended neighbour.
    flux_fraction: float = 1.0

    @property
    def depth_ppm(self) -> float:
        """At mid-transit, before averaging over the exposure."""
        covered = light_hidden(np.array([self.impact]), self.radius_ratio)[0]
        return float(1e6 * covered * self.flux_fraction / (1 + self.light_ratio))

    @property
    def duration_hours(self) -> float:
        """From first to last contact."""
        chord = (1 + self.radius_ratio) ** 2 - self.impact**2
        angle = math.asin(math.sqrt(chord / (self.separation**2 - self.impact**2)))
        return 24 * self.period_days * angle / math.pi


def separation(period_days: float, mass_sun: float, radius_sun: float) -> float:
    """Kepler's third law, in radii of the star."""
    return SOLAR_RADII_AT_ONE_DAY * (mass_sun * period_days**2) ** (1 / 3) / radius_sun


def light_lost(orbit: Companion, time_bjd: Floats, exposure_days: float) -> Floats:
    """The fraction of the aperture's flux that is missing, averaged over each exposure."""
    ratio = orbit.radius_ratio
    lost = _eclipse(orbit, time_bjd - orbit.epoch_bjd, exposure_days, ratio, 1.0)
    if orbit.light_ratio:
        since = time_bjd - orbit.epoch_bjd - orbit.period_days / 2
        lost += orbit.light_ratio * _eclipse(orbit, since, exposure_days, 1 / ratio, ratio)
    return lost * orbit.flux_fraction / (1 + orbit.light_ratio)


def _eclipse(
    orbit: Companion, days: Floats, exposure_days: float, front_radius: float, unit: float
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


@dataclass(frozen=True, kw_only=True)
class StellarSystem:
    kind: Kind
    magnitude: float
    radius_sun: float
    mass_sun: float
    teff_k: float
    is_spotted: bool
    planets: tuple[Companion, ...]
    binary: Companion | None


def draw_system(rng: Generator, number: int, start_bjd: float) -> StellarSystem:
    """The star with this number, counting from 1."""
    is_showcase = number <= len(SHOWCASE)
    if is_showcase:
        kind, magnitude = SHOWCASE[number - 1], rng.uniform(10.8, 12.6)
    else:
        kind = list(_KIND_PROBABILITIES)[
            rng.choice(len(_KIND_PROBABILITIES), p=list(_KIND_PROBABILITIES.values()))
        ]
        magnitude = rng.triangular(9, 14, 16.5)
    is_dwarf = kind in ("flaring", "multi_planet")
    mass = rng.uniform(0.35, 0.7) if is_dwarf else rng.triangular(0.5, 0.95, 1.35)
    radius = mass**0.9 * rng.uniform(0.95, 1.12)
    count = {"planet": 1, "multi_planet": 3}.get(kind, 0)
    planets = _draw_planets(rng, count, mass, radius, start_bjd, is_showcase)
    is_pair = kind in ("binary", "blend")
    binary = _draw_binary(rng, mass, radius, start_bjd, kind == "blend") if is_pair else None
    is_spotted_host = number == _SPOTTED_HOST if is_showcase else count > 0 and rng.random() < 0.3
    return StellarSystem(
        kind=kind,
        magnitude=round(magnitude, 3),
        radius_sun=round(radius, 3),
        mass_sun=round(mass, 3),
        teff_k=float(round(5772 * mass**0.55)),
        is_spotted=kind in ("spotted", "flaring") or is_spotted_host,
        planets=planets,
        binary=binary,
    )


def stellar_variability(rng: Generator, system: StellarSystem, time_bjd: Floats) -> Floats:
    """The star's own brightness, near 1."""
    days = time_bjd - time_bjd[0]
    if system.is_spotted:
        light = _spots(rng, days, log_uniform(rng, 1.5, 20), log_uniform(rng, 2e-3, 2.5e-2))
    else:
        light = _spots(rng, days, rng.uniform(18, 40), log_uniform(rng, 5e-5, 6e-4))
    if system.kind == "flaring":
        light += _flares(rng, days)
    return light * (1 + _granulation(rng, len(days), 3e-5 * system.radius_sun))


def _draw_planets(
    rng: Generator, count: int, mass: float, radius: float, start_bjd: float, is_showcase: bool
) -> tuple[Companion, ...]:
    if count > 1:
        period, sizes = rng.uniform(1.6, 2.6) if is_showcase else rng.uniform(1.5, 7), (2.2, 3.4)
    elif is_showcase:
        period, sizes = rng.uniform(2.1, 5.9), (3.5, 11.0)
    else:
        period, sizes = log_uniform(rng, 0.7, 35), (1.2, 13.0)
    planets = []
    for _ in range(count):
        planets.append(
            Companion(
                period_days=period,
                epoch_bjd=float(start_bjd + rng.uniform(0, period)),
                radius_ratio=log_uniform(rng, *sizes) / EARTH_RADII_PER_SUN / radius,
                separation=separation(period, mass, radius),
                impact=rng.uniform(0, 0.55 if is_showcase else 0.85),
            )
        )
        period *= rng.uniform(1.56, 1.9)
    return tuple(planets)


def _draw_binary(
    rng: Generator, mass: float, radius: float, start_bjd: float, is_blend: bool
) -> Companion:
    period, ratio = log_uniform(rng, 1.3, 7), rng.uniform(0.45, 0.95)
    return Companion(
        period_days=period,
        epoch_bjd=float(start_bjd + rng.uniform(0, period)),
        radius_ratio=ratio,
        separation=separation(period, mass * (1 + ratio), radius),
        impact=rng.uniform(0, 0.6 if is_blend else 1.1),
        light_ratio=ratio**4.2,
        flux_fraction=log_uniform(rng, 0.005, 0.02) if is_blend else 1.0,
    )


def _spots(rng: Generator, days: Floats, rotation_days: float, amplitude: float) -> Floats:
    """Spot groups that grow and decay, each turning at the rate of its own latitude."""
    groups = (5, 1)
    angle = 2 * np.pi * days / (rotation_days * rng.normal(1, 0.02, groups))
    facing = np.maximum(0.3 + 0.7 * np.cos(angle + rng.uniform(0, 2 * np.pi, groups)), 0)
    lifetime = max(4 * rotation_days, 25) * rng.uniform(0.6, 1.5, groups)
    size = np.exp(-(((days - rng.uniform(0, days[-1], groups)) / lifetime) ** 2))
    return 1 - amplitude * (size * facing**2).sum(axis=0)


def _flares(rng: Generator, days: Floats) -> Floats:
    """A sudden rise and an exponential decay; the small ones are the common ones."""
    excess = np.zeros(len(days))
    for start in rng.uniform(0, days[-1], 2 + rng.poisson(0.25 * days[-1])):
        after = slice(*np.searchsorted(days, [start, start + 0.6]))
        height = min(0.004 * (1 + rng.pareto(1.2)), 0.5)
        excess[after] += height * np.exp((start - days[after]) / rng.uniform(0.015, 0.06))
    return excess


def _granulation(rng: Generator, points: int, scatter: float) -> Floats:
    """Noise that stays correlated for about an hour."""
    kernel = np.exp(-np.arange(10) / 2)
    white = rng.standard_normal(points + len(kernel) - 1)
    return scatter * np.convolve(white, kernel / np.linalg.norm(kernel), mode="valid")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
