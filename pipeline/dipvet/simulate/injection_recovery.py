"""Injection and recovery: completeness, the bias of fitted parameters, and the false-alarm rate.

Limb-darkened transits are injected into the raw flux, before any detrending. False alarms are
counted on inverted light curves.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma, running_median
from dipvet.results.signals import Signal
from dipvet.settings import Settings
from dipvet.simulate.population import log_uniform
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened

# Ordinary planets of dwarf stars, seen at least twice in a K2 campaign and not grazing.
PERIOD_RANGE_DAYS, DENSITY_RANGE_SUN, MAX_IMPACT = (0.7, 25.0), (0.5, 4.0), 0.8
# A Neptune before the Sun gives the shape; no planet is deeper than this.
RADIUS_RATIO, MAX_DEPTH = 0.03, 0.3
# Even the brightest stars scatter by this much in one exposure.
NOISE_FLOOR = 5e-5
# A flare peaks this far above a running median of one of these lengths, and lasts while over 1σ.
FLARE_SIGMA, FLARE_WINDOWS_DAYS = 5.0, (1.5, 0.3)

PERIOD_EDGES_DAYS = [0.25, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
DEPTH_EDGES_PPM = [0.0, 100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0, 10000.0, 1e6]
FITTED = ("period", "epoch", "depth", "duration")


@dataclass(frozen=True, kw_only=True)
class Injection:
    """The shape is that of a small planet; the depth is independent of it, as dilution would."""

    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float
    impact: float
    snr: float  # against photon noise

    def dip(self, time_bjd: Floats, exposures: Floats | float) -> Floats:
        """The fraction of the flux that is lost, averaged over each exposure."""
        shape = LimbDarkened.of(RADIUS_RATIO, self.impact)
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
    """A random planet for this star, the same for the same seed."""
    rng = np.random.default_rng([seed, zlib.crc32(curves[0].star.id.encode())])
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
    # One product per field, or a second copy of the same photons would count twice.
    squares = sum(
        np.sum((unit.dip(curve.time_bjd, curve.exposures) / _photon_noise(curve)) ** 2)
        for curve in {curve.field: curve for curve in curves}.values()
    )
    return replace(unit, depth_ppm=1e6 * float(min(unit.snr / np.sqrt(squares + 1e-30), MAX_DEPTH)))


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
    flux = curve.flux
    for window in FLARE_WINDOWS_DAYS:
        trend = running_median(curve.time_bjd, flux, window)
        excess = flux - trend
        sigma = robust_sigma(excess)
        runs, _ = ndimage.label(excess > sigma)
        flux = np.where(np.isin(runs, runs[excess > FLARE_SIGMA * sigma]), trend, flux)
    return replace(curve, flux=flux)


def _inverted(curve: LightCurve) -> LightCurve:
    if curve.flux.min() <= 0:
        return replace(curve, flux=2 - curve.flux)
    # The reciprocal keeps systematics multiplicative, as the detrending expects them.
    error = None if curve.flux_err is None else curve.flux_err / curve.flux**2
    return replace(curve, flux=1 / curve.flux, flux_err=error)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One search of an injected or inverted star. A pull is (found - true) / stated error."""

    star_id: str
    is_inverted: bool
    is_candidate: bool  # the injected signal, or for an inverted star any signal
    is_recovered: bool = False
    period_days: float | None = None
    depth_ppm: float | None = None
    duration_hours: float | None = None
    snr: float | None = None
    dsp: float | None = None
    depth_ratio: float | None = None
    depth_ratio_before: float | None = None
    duration_ratio: float | None = None
    duration_ratio_before: float | None = None
    period_pull: float | None = None
    epoch_pull: float | None = None
    depth_pull: float | None = None
    duration_pull: float | None = None


@dataclass(frozen=True, kw_only=True)
class RecoverySummary:
    """The maps are indexed [depth][period]; the lists hold one entry per recovered planet."""

    injected: int
    recovered: int
    recovered_as_candidate: int
    inverted: int
    false_alarms: int
    false_alarm_rate: float | None
    period_edges_days: list[float]
    depth_edges_ppm: list[float]
    injected_counts: list[list[int]]
    completeness: list[list[float | None]]
    within_one_sigma: dict[str, float | None]
    dsp: list[float | None]
    depth_ratio: list[float | None]
    depth_ratio_before: list[float | None]
    duration_ratio: list[float | None]
    duration_ratio_before: list[float | None]


def run_trial(
    curves: Sequence[LightCurve], templates: Templates | None, settings: Settings, seed: int | None
) -> Trial:
    """Search the star with the planet that `seed` draws, or inverted if `seed` is None."""
    star_id = curves[0].star.id
    if seed is None:
        signals = analyse_star(invert(curves), templates, settings).signals
        alarm = any(signal.verdict == "candidate" for signal in signals)
        return Trial(star_id=star_id, is_inverted=True, is_candidate=alarm)
    truth = draw_injection(curves, seed)
    # The planet is drawn for a dwarf; the real star's size must not rule it out.
    unknown_size = replace(curves[0].star, radius_sun=None, mass_sun=None)
    injected = [replace(curve, star=unknown_size) for curve in inject(curves, truth)]
    missed = Trial(
        star_id=star_id,
        is_inverted=False,
        is_candidate=False,
        period_days=truth.period_days,
        depth_ppm=truth.depth_ppm,
        duration_hours=truth.duration_hours,
        snr=truth.snr,
    )
    planet = Ephemeris(truth.period_days, truth.epoch_bjd, truth.duration_hours / 24)
    for signal in analyse_star(injected, templates, settings).signals:
        if Ephemeris.of(signal).is_same(planet):
            return _recovered(missed, signal, truth)
    return missed


def _epoch_offset(signal: Signal, truth: Injection) -> float:
    period = truth.period_days
    return (signal.epoch_bjd - truth.epoch_bjd + period / 2) % period - period / 2


def _ratio(value: float | None, denominator: float | None) -> float | None:
    return value / denominator if value is not None and denominator else None


def _recovered(trial: Trial, signal: Signal, truth: Injection) -> Trial:
    return replace(
        trial,
        is_recovered=True,
        is_candidate=signal.verdict == "candidate",
        dsp=signal.dsp,
        depth_ratio=signal.depth_ppm / truth.depth_ppm,
        depth_ratio_before=_ratio(signal.depth_before_ppm, truth.depth_ppm),
        duration_ratio=signal.duration_hours / truth.duration_hours,
        duration_ratio_before=_ratio(signal.duration_before_hours, truth.duration_hours),
        period_pull=_ratio(signal.period_days - truth.period_days, signal.period_err_days),
        epoch_pull=_ratio(_epoch_offset(signal, truth), signal.epoch_err_days),
        depth_pull=_ratio(signal.depth_ppm - truth.depth_ppm, signal.depth_err_ppm),
        duration_pull=_ratio(
            signal.duration_hours - truth.duration_hours, signal.duration_err_hours
        ),
    )


def _counts(trials: list[Trial]) -> np.ndarray:
    places = np.array([[trial.depth_ppm, trial.period_days] for trial in trials], float)
    places = places.reshape(-1, 2).clip([0, PERIOD_EDGES_DAYS[0]], None)
    return np.histogramdd(places, [DEPTH_EDGES_PPM, PERIOD_EDGES_DAYS])[0].astype(int)


def _coverage(trials: list[Trial], name: str) -> float | None:
    pulls = [pull for trial in trials if (pull := getattr(trial, f"{name}_pull")) is not None]
    return _ratio(sum(abs(pull) <= 1 for pull in pulls), len(pulls))


def summarise(trials: Iterable[Trial]) -> RecoverySummary:
    trials = list(trials)
    inverted = [trial for trial in trials if trial.is_inverted]
    injected = [trial for trial in trials if not trial.is_inverted]
    recovered = [trial for trial in injected if trial.is_recovered]
    false_alarms = sum(trial.is_candidate for trial in inverted)
    tried, found = _counts(injected).tolist(), _counts(recovered).tolist()
    return RecoverySummary(
        injected=len(injected),
        recovered=len(recovered),
        recovered_as_candidate=sum(trial.is_candidate for trial in recovered),
        inverted=len(inverted),
        false_alarms=false_alarms,
        false_alarm_rate=_ratio(false_alarms, len(inverted)),
        period_edges_days=PERIOD_EDGES_DAYS,
        depth_edges_ppm=DEPTH_EDGES_PPM,
        injected_counts=tried,
        completeness=[list(map(_ratio, *rows)) for rows in zip(found, tried, strict=True)],
        within_one_sigma={name: _coverage(recovered, name) for name in FITTED},
        dsp=[trial.dsp for trial in recovered],
        depth_ratio=[trial.depth_ratio for trial in recovered],
        depth_ratio_before=[trial.depth_ratio_before for trial in recovered],
        duration_ratio=[trial.duration_ratio for trial in recovered],
        duration_ratio_before=[trial.duration_ratio_before for trial in recovered],
    )
