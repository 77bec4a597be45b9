"""Altered flux, in which the truth is known: with a planet injected, inverted, or scrambled."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, SOLAR_RADII_AT_ONE_DAY
from dipvet.detrend.duplicates import without_duplicates
from dipvet.detrend.preparation import detrend, prepare
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import Floats, LightCurve, Pixels
from dipvet.numerics.statistics import robust_sigma
from dipvet.occurrence.sample import scaled_distance, size_and_mass
from dipvet.results.surveys import SurveyDesign
from dipvet.settings import Settings
from dipvet.simulate.population import log_uniform
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened, light_hidden

# Ordinary planets of dwarf stars, seen at least twice in a K2 campaign and not grazing.
PERIOD_RANGE_DAYS, DENSITY_RANGE_SUN, MAX_IMPACT = (0.7, 25.0), (0.5, 4.0), 0.8
# A Neptune before the Sun gives the shape; no planet is deeper than this.
RADIUS_RATIO, MAX_DEPTH = 0.03, 0.3
# Even the brightest stars scatter by this much in one exposure.
NOISE_FLOOR = 5e-5
# A flare peaks this far above the star's detrending model, and lasts while over 1σ.
FLARE_SIGMA = 5.0
# Scrambled pieces are long enough to hold a transit, and short enough to break any period.
PIECE_DAYS = (0.7, 2.0)
# No planet is larger than this fraction of its star, or orbits within this many of its radii.
MAX_RATIO, MIN_DISTANCE = 0.95, 1.5


@dataclass(frozen=True, kw_only=True)
class Injection:
    """The depth may be independent of the shape, as dilution makes it."""

    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float
    impact: float
    snr: float = 0.0  # against photon noise
    ratio: float = RADIUS_RATIO

    def dip(self, time_bjd: Floats, exposures: Floats | float) -> Floats:
        """The fraction of the flux that is lost, averaged over each exposure."""
        shape = LimbDarkened.of(self.ratio, self.impact)
        transit = Transit(
            self.period_days,
            self.epoch_bjd,
            self.duration_hours / 24,
            depth=1e-6 * self.depth_ppm,
            shape=shape,
        )
        return transit.depth * transit.profile(time_bjd, exposures)


def _photon_noise(curve: LightCurve) -> float:
    if curve.flux_err is None:
        return robust_sigma(np.diff(curve.flux, 2)) / np.sqrt(6)
    return float(np.hypot(np.median(curve.flux_err), NOISE_FLOOR))


def draw_injection(
    curves: Sequence[LightCurve], seed: int, snr_range: tuple[float, float] = (4, 60)
) -> Injection:
    """A dip of some strength, whatever the star. The same seed gives the same."""
    rng = _rng(curves, seed)
    start = min(curve.time_bjd[0] for curve in curves)
    span = max(curve.time_bjd[-1] for curve in curves) - start
    longest = min(PERIOD_RANGE_DAYS[1], span / 2.5)
    period = log_uniform(rng, min(PERIOD_RANGE_DAYS[0], longest / 2), longest)
    impact, density = rng.uniform(0, MAX_IMPACT), log_uniform(rng, *DENSITY_RANGE_SUN)
    orbit = SOLAR_RADII_AT_ONE_DAY * (density * period**2) ** (1 / 3)
    chord = np.sqrt((1 + RADIUS_RATIO) ** 2 - impact**2)
    unit = Injection(
        period_days=period,
        epoch_bjd=float(start + rng.uniform(0, period)),
        depth_ppm=1e6,
        duration_hours=float(24 * period / np.pi * np.arcsin(min(chord / orbit, 1))),
        impact=impact,
        snr=log_uniform(rng, *snr_range),
    )
    return replace(unit, depth_ppm=1e6 * min(unit.snr / _snr(unit, curves), MAX_DEPTH))


def draw_planet(
    curves: Sequence[LightCurve], design: SurveyDesign, seed: int
) -> tuple[Injection, float]:
    """A transiting planet of this star, and its radius: log-uniform in the design."""
    rng, star = _rng(curves, seed), curves[0].star
    period, radius, impact = (
        log_uniform(rng, *design.periods),
        log_uniform(rng, *design.radii),
        rng.random(),
    )
    ratio = min(radius / EARTH_RADII_PER_SUN / size_and_mass(star)[0], MAX_RATIO)
    distance = max(float(scaled_distance(star, period)), MIN_DISTANCE + ratio)
    chord = np.sqrt(((1 + ratio) ** 2 - impact**2) / (distance**2 - impact**2))
    planet = Injection(
        period_days=period,
        epoch_bjd=float(min(curve.time_bjd[0] for curve in curves) + rng.uniform(0, period)),
        depth_ppm=1e6 * float(light_hidden(np.array([impact]), ratio)[0]),
        duration_hours=float(24 * period / np.pi * np.arcsin(chord)),
        impact=impact,
        ratio=ratio,
    )
    return replace(planet, snr=_snr(planet, curves)), radius


def _rng(curves: Sequence[LightCurve], seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(curves[0].star.id.encode())])


def _snr(injection: Injection, curves: Sequence[LightCurve]) -> float:
    # One product per field, or a second copy of the same photons would count twice.
    squares = sum(
        np.sum((injection.dip(curve.time_bjd, curve.exposures) / _photon_noise(curve)) ** 2)
        for curve in {curve.field: curve for curve in curves}.values()
    )
    return float(np.sqrt(squares + 1e-30))


def inject_into_pixels(season: Pixels, injection: Injection) -> Pixels:
    """All the light in and next to the aperture is taken for the target's."""
    dip = injection.dip(season.time_bjd, season.exposures).astype(np.float32)
    own = ndimage.binary_dilation(season.aperture, np.ones((3, 3), bool))
    return replace(season, images=season.images * (1 - dip[:, None, None] * own))


def inject(curves: Sequence[LightCurve], injection: Injection) -> list[LightCurve]:
    """The planet hides only its own star's flux, a fraction CROWDSAP of the total."""
    dips = ((c.crowding or 1) * injection.dip(c.time_bjd, c.exposures) for c in curves)
    return [
        replace(curve, flux=curve.flux * (1 - dip), pixels=None)
        for curve, dip in zip(curves, dips, strict=True)
    ]


def invert(curves: Sequence[LightCurve]) -> list[LightCurve]:
    """Real transits become bumps, so that whatever is then found is a false alarm."""
    return [_inverted(_without_flares(replace(curve, pixels=None))) for curve in curves]


def _without_flares(curve: LightCurve) -> LightCurve:
    """Upside down, a flare would be a deep transit, of a kind that the real search never meets."""
    flux, settings = curve.flux.copy(), Settings()
    for segment in detrend(prepare([curve], None, settings, in_bins=False)[0], settings):
        residual = segment.parts(np.zeros(len(segment.time))).residual
        excess = np.where(_in_flare(residual), residual, 0)
        gained = -segment.curve.flux * np.expm1(-excess) if segment.is_log else excess
        flux[np.searchsorted(curve.time_bjd, segment.time)] -= (curve.crowding or 1) * gained
    return replace(curve, flux=flux)


def _in_flare(excess: Floats) -> np.ndarray:
    sigma = robust_sigma(excess)
    runs, _ = ndimage.label(excess > sigma)
    return np.isin(runs, runs[excess > FLARE_SIGMA * sigma])


def _inverted(curve: LightCurve) -> LightCurve:
    if curve.flux.min() <= 0:
        return replace(curve, flux=2 - curve.flux)
    # The reciprocal keeps systematics multiplicative, as the detrending expects them.
    error = None if curve.flux_err is None else curve.flux_err / curve.flux**2
    return replace(curve, flux=1 / curve.flux, flux_err=error)


def scramble(
    curves: Sequence[LightCurve], templates: Templates | None, settings: Settings, seed: int
) -> list[LightCurve]:
    """What detrending leaves is shuffled in pieces. The systematics stay with their causes."""
    searched = [replace(each, pixels=None) for each in without_duplicates(curves).searched]
    rng, scrambled = _rng(curves, seed), []
    for segment in detrend(prepare(searched, templates, settings, in_bins=True)[0], settings):
        time, residual = segment.time, segment.parts(np.zeros(len(segment.time))).residual
        ends = time[0] + np.cumsum(rng.uniform(*PIECE_DAYS, 1 + int(np.ptp(time) / PIECE_DAYS[0])))
        pieces = np.split(np.where(_in_flare(residual), 0, residual), np.searchsorted(time, ends))
        moved = np.concatenate([pieces[place] for place in rng.permutation(len(pieces))]) - residual
        flux = segment.curve.flux * np.exp(moved) if segment.is_log else segment.curve.flux + moved
        scrambled.append(replace(segment.curve, flux=flux))
    return scrambled
