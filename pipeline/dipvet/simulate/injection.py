"""Put limb-darkened transits into raw flux, or turn a light curve upside down."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened

# Ordinary planets of dwarf stars, seen at least twice in a K2 campaign and not grazing.
PERIOD_RANGE_DAYS, DENSITY_RANGE_SUN, MAX_IMPACT = (0.7, 25.0), (0.5, 4.0), 0.8
# A Neptune before the Sun gives the shape; no planet is deeper than this.
RADIUS_RATIO, MAX_DEPTH = 0.03, 0.3
# Even the brightest stars scatter by this much in one exposure.
NOISE_FLOOR = 5e-5


@dataclass(frozen=True, kw_only=True)
class Injection:
    """The shape is that of a small planet; the depth is set apart from it, as dilution would."""

    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float
    impact: float
    snr: float  # against photon noise

    def dip(self, time_bjd: Floats, exposures: Floats | float) -> Floats:
        """The share of the light that is lost, averaged over each exposure."""
        shape = LimbDarkened.of(RADIUS_RATIO, self.impact)
        transit = Transit(
            self.period_days,
            self.epoch_bjd,
            self.duration_hours / 24,
            depth=1e-6 * self.depth_ppm,
            shape=shape,
        )
        return transit.depth * transit.profile(time_bjd, exposures)


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))


def _photon_noise(curve: LightCurve) -> float:
    if curve.flux_err is None:
        return robust_sigma(np.diff(curve.flux, 2)) / np.sqrt(6)
    return float(np.hypot(np.median(curve.flux_err), NOISE_FLOOR))


def draw_injection(
    curves: Sequence[LightCurve], seed: int, snr_range: tuple[float, float] = (4, 60)
) -> Injection:
    """A random planet for this star, the same for the same seed."""
    rng = np.random.default_rng([seed, zlib.crc32(curves[0].star.id.encode())])
    start = min(curve.time_bjd[0] for curve in curves)
    span = max(curve.time_bjd[-1] for curve in curves) - start
    longest = min(PERIOD_RANGE_DAYS[1], span / 2.5)
    period = _log_uniform(rng, (min(PERIOD_RANGE_DAYS[0], longest / 2), longest))
    impact, density = rng.uniform(0, MAX_IMPACT), _log_uniform(rng, DENSITY_RANGE_SUN)
    orbit = SOLAR_RADII_AT_ONE_DAY * (density * period**2) ** (1 / 3)
    chord = np.sqrt((1 + RADIUS_RATIO) ** 2 - impact**2)
    unit = Injection(
        period_days=period,
        epoch_bjd=float(start + rng.uniform(0, period)),
        depth_ppm=1e6,
        duration_hours=float(24 * period / np.pi * np.arcsin(min(chord / orbit, 1))),
        impact=impact,
        snr=_log_uniform(rng, snr_range),
    )
    # One product per field, or a second copy of the same photons would count twice.
    squares = sum(
        np.sum((unit.dip(curve.time_bjd, curve.exposures) / _photon_noise(curve)) ** 2)
        for curve in {curve.field: curve for curve in curves}.values()
    )
    return replace(unit, depth_ppm=1e6 * float(min(unit.snr / np.sqrt(squares + 1e-30), MAX_DEPTH)))


def inject(curves: Sequence[LightCurve], injection: Injection) -> list[LightCurve]:
    """The planet hides only its own star's share of the light."""
    dips = ((c.crowding or 1) * injection.dip(c.time_bjd, c.exposures) for c in curves)
    return [
        replace(curve, flux=curve.flux * (1 - dip), pixels=None)
        for curve, dip in zip(curves, dips, strict=True)
    ]


def invert(curves: Sequence[LightCurve]) -> list[LightCurve]:
    """Real transits become bumps, so that whatever is then found is a false alarm."""
    return [_inverted(replace(curve, pixels=None)) for curve in curves]


def _inverted(curve: LightCurve) -> LightCurve:
    if curve.flux.min() <= 0:
        return replace(curve, flux=2 - curve.flux)
    # The reciprocal keeps systematics multiplicative, as the detrending expects them.
    error = None if curve.flux_err is None else curve.flux_err / curve.flux**2
    return replace(curve, flux=1 / curve.flux, flux_err=error)
