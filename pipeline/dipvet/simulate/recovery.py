"""What share of injected planets comes back, how true their parameters are, and false alarms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.analysis.star import analyse_star
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import LightCurve
from dipvet.results.signals import Signal
from dipvet.settings import Settings
from dipvet.simulate.injection import Injection, draw_injection, inject, invert

PERIOD_TOLERANCE = 0.002
PERIOD_EDGES_DAYS = [0.25, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
DEPTH_EDGES_PPM = [0.0, 100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0, 10000.0, 1e6]
FITTED = ("period", "epoch", "depth", "duration")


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
    sizeless = replace(curves[0].star, radius_sun=None, mass_sun=None)
    injected = [replace(curve, star=sizeless) for curve in inject(curves, truth)]
    missed = Trial(
        star_id=star_id,
        is_inverted=False,
        is_candidate=False,
        period_days=truth.period_days,
        depth_ppm=truth.depth_ppm,
        duration_hours=truth.duration_hours,
        snr=truth.snr,
    )
    for signal in analyse_star(injected, templates, settings).signals:
        if _is_match(signal, truth):
            return _recovered(missed, signal, truth)
    return missed


def _epoch_offset(signal: Signal, truth: Injection) -> float:
    period = truth.period_days
    return (signal.epoch_bjd - truth.epoch_bjd + period / 2) % period - period / 2


def _is_match(signal: Signal, truth: Injection) -> bool:
    in_step = abs(_epoch_offset(signal, truth)) < truth.duration_hours / 24
    return in_step and abs(signal.period_days / truth.period_days - 1) < PERIOD_TOLERANCE


def _over(value: float | None, by: float | None) -> float | None:
    return value / by if value is not None and by else None


def _recovered(trial: Trial, signal: Signal, truth: Injection) -> Trial:
    return replace(
        trial,
        is_recovered=True,
        is_candidate=signal.verdict == "candidate",
        dsp=signal.dsp,
        depth_ratio=signal.depth_ppm / truth.depth_ppm,
        depth_ratio_before=_over(signal.depth_before_ppm, truth.depth_ppm),
        duration_ratio=signal.duration_hours / truth.duration_hours,
        duration_ratio_before=_over(signal.duration_before_hours, truth.duration_hours),
        period_pull=_over(signal.period_days - truth.period_days, signal.period_err_days),
        epoch_pull=_over(_epoch_offset(signal, truth), signal.epoch_err_days),
        depth_pull=_over(signal.depth_ppm - truth.depth_ppm, signal.depth_err_ppm),
        duration_pull=_over(
            signal.duration_hours - truth.duration_hours, signal.duration_err_hours
        ),
    )


def _counts(trials: list[Trial]) -> np.ndarray:
    places = np.array([[trial.depth_ppm, trial.period_days] for trial in trials], float)
    places = places.reshape(-1, 2).clip([0, PERIOD_EDGES_DAYS[0]], None)
    return np.histogramdd(places, [DEPTH_EDGES_PPM, PERIOD_EDGES_DAYS])[0].astype(int)


def _share_within_one_sigma(trials: list[Trial], name: str) -> float | None:
    pulls = [pull for trial in trials if (pull := getattr(trial, f"{name}_pull")) is not None]
    return _over(sum(abs(pull) <= 1 for pull in pulls), len(pulls))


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
        false_alarm_rate=_over(false_alarms, len(inverted)),
        period_edges_days=PERIOD_EDGES_DAYS,
        depth_edges_ppm=DEPTH_EDGES_PPM,
        injected_counts=tried,
        completeness=[list(map(_over, *rows)) for rows in zip(found, tried, strict=True)],
        within_one_sigma={name: _share_within_one_sigma(recovered, name) for name in FITTED},
        dsp=[trial.dsp for trial in recovered],
        depth_ratio=[trial.depth_ratio for trial in recovered],
        depth_ratio_before=[trial.depth_ratio_before for trial in recovered],
        duration_ratio=[trial.duration_ratio for trial in recovered],
        duration_ratio_before=[trial.duration_ratio_before for trial in recovered],
    )
