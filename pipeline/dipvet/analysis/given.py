"""One star with ephemerides that somebody else found: fitted where they are, with no search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dipvet.analysis.peaks import detection_threshold, have_similar_durations, secondary_peaks
from dipvet.analysis.prewhitening import Detection, SearchMethod, allow_ttv, peak_statistics_of
from dipvet.analysis.star import analyse
from dipvet.analysis.trials import best_trial
from dipvet.astronomy.ephemeris import Ephemeris, ListedEphemeris
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import Floats, LightCurve
from dipvet.results.signals import Analysis, Signal, Spectrum
from dipvet.search.filtering import FilteredSeries, median_filtered_series, whitened_series
from dipvet.search.grid import Grid
from dipvet.search.near_ephemeris import (
    TAIL_DAYS,
    EphemerisPrior,
    most_probable_box,
    trace_transits,
)
from dipvet.search.series import SearchSeries
from dipvet.search.significance import winsorised_numerator
from dipvet.settings import Settings, Thresholds
from dipvet.transit.fit import fit_transit
from dipvet.transit.model import Transit
from dipvet.transit.star_model import DURATION_OVER_BOX, StarModel
from dipvet.vetting.events import EventStatistics, events_of
from dipvet.vetting.verdict import judge

# A given value may move by this many of its errors.
MAX_SHIFT_SIGMA = 3.0
# Without an error, a duration is a guess that is right to within this factor.
GUESSED_DURATION_FACTOR = 4.0
# Trial epochs and periods move a transit by this fraction of its length, up to so many times on
# either side.
TRIAL_STEP, MAX_TRIALS = 0.25, 40
# A dip that is weaker tells nothing of its own times or length.
MIN_MES_TO_TIME = 4.0
# A dip leaves the given values only if, less the trials, it is as strong as this asks.
_MIN_LOG_ODDS = Thresholds.min_predicted_mes**2 / 2
# In log likelihood: the tail's weight, and what three free values gain from noise once in twenty.
MIN_RELEASE_GAIN = 6.0
# A listed period with under this fraction of the error that these data give came from others. For
# 23 of 29 TESS planets that were wrongly rejected it is under 0.02.
MAX_ERROR_RATIO = 0.1
# Data this short, such as a night, hold no choice of dips.
MAX_UNSEARCHED_DURATIONS = 10


def vet_star(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    given: Sequence[Ephemeris],
) -> Analysis:
    """One signal for each ephemeris, in the same order, all modelled together.

    Each is first fitted within three of its errors, where a missing error holds the period or
    epoch and frees the duration. A `ListedEphemeris` then moves further, if a dip there is clear
    after paying for the trials. A signal whose transits all fall in gaps has no events.
    """
    fitted: list[tuple[Transit, float]] = []

    def fit(
        model: StarModel, grid: Grid, method: SearchMethod
    ) -> tuple[StarModel, list[Detection]]:
        keys = [_add(model, ephemeris, method) for ephemeris in given]
        model.reconstruct()
        priors = [EphemerisPrior.of(ephemeris, model.time) for ephemeris in given]
        detections = []
        for key, prior in zip(keys, priors, strict=True):
            if prior.tail or prior.given.duration_err is None:
                model = _moved_if_clearer(model, key, prior, method)
            if prior.tail:
                _release_limits(model, key, prior)
            allow_ttv(model, key)
            model, secondary = _with_secondary(model, key, method)
            detections.append(
                Detection(key, peak_statistics_of(model, key, grid, method), secondary)
            )
        transits = map(model.transit, keys)
        fitted[:] = [(t, p.log_trials_of(t)) for t, p in zip(transits, priors, strict=True)]
        return model, detections

    result = analyse(curves, templates, settings, fit)
    signals = []
    for signal, ephemeris, (transit, log_trials) in zip(result.signals, given, fitted, strict=True):
        if isinstance(ephemeris, ListedEphemeris):
            signal = _as_listed(signal, ephemeris, transit, log_trials, result.series.time_bjd)
        signals.append(judge(_as_given_if_undetected(signal, ephemeris), result.star, settings))
    return replace(result, signals=tuple(signals))


def _as_listed(
    signal: Signal, listed: ListedEphemeris, transit: Transit, log_trials: float, time: Floats
) -> Signal:
    """With what the tests must know of the list. Too few events keep the list's period."""
    evidence = signal.evidence | ({"listed_depth_ppm": 1e6 * listed.depth} if listed.depth else {})
    if not _is_from_other_data(listed, signal, time):
        return replace(signal, evidence=evidence)
    signal = replace(signal, evidence=evidence | {"log_trials": log_trials})
    if listed.is_single or signal.events not in (1, 2):
        return signal
    if signal.kind == "single":
        period, error = listed.period, listed.period_err
    else:
        period = transit.period
        error = signal.period_err_days and signal.period_err_days * period / signal.period_days
    phase = signal.secondary_phase and signal.secondary_phase * signal.period_days / period
    return replace(
        signal, kind="periodic", period_days=period, period_err_days=error, secondary_phase=phase
    )


def _is_from_other_data(listed: ListedEphemeris, signal: Signal, time: Floats) -> bool:
    """Whether a search of these data cannot have given the listed ephemeris.

    Its epoch lies beyond them, or they are too short to search, or its period is far more precise
    than they allow. In doubt it was found here, and keeps a search's allowance.
    """
    margin = 0 if listed.is_single else listed.period
    if not time[0] - margin <= listed.epoch <= time[-1] + margin:
        return True
    if np.ptp(time) < MAX_UNSEARCHED_DURATIONS * signal.duration_hours / 24:
        return True
    if listed.is_single or not (listed.states_errors and listed.period_err):
        return False
    # One event gives no period at all.
    return listed.period_err < MAX_ERROR_RATIO * (signal.period_err_days or np.inf)


def _moved_if_clearer(
    model: StarModel, key: int, prior: EphemerisPrior, method: SearchMethod
) -> StarModel:
    """The model with this dip elsewhere, or with times that swing, if either is more probable."""
    present, without = model.transit(key), model.copy()
    del without.components[key]
    best, highest = model, _log_odds(events_of(model, key), prior.log_trials_of(present))
    # A dip that is there is the one that was meant, even beside a deeper one.
    reach = present.duration if highest > _MIN_LOG_ODDS else TAIL_DAYS
    all_filtered = median_filtered_series(without) if method.uses_median_filters else []
    starts: list[tuple[Ephemeris, FilteredSeries, dict[int, float]]] = []
    for filtered in (whitened_series(without), *all_filtered):
        durations = max(filtered.durations[0], model.exposures.min()), filtered.durations[1]
        peak = most_probable_box(filtered.series, prior, durations, reach * bool(prior.tail))
        tried = (present, *(start[0] for start in starts))
        if peak and peak[1] > _MIN_LOG_ODDS and all(_differs(peak[0], t, model) for t in tried):
            # The Gaussian process has absorbed what it was not told of, so a median starts the fit.
            holding = (each for each in all_filtered if peak[0].duration <= each.durations[1])
            starts.append((peak[0], next(holding, filtered), {}))
    for filtered in all_filtered if prior.tail else ():
        box = replace(
            prior.given, epoch=prior.epoch, duration=prior.given.duration / DURATION_OVER_BOX
        )
        is_its_own = filtered.durations[0] < box.duration <= filtered.durations[1]
        if is_its_own and (swinging := trace_transits(filtered.series, box)):
            starts.append((swinging[0], filtered, swinging[1]))
    for box, filtered, shifts in starts:
        trial = without.copy()
        limits = None if prior.tail else _limits(replace(prior.given, duration=box.duration), box)
        trial.components[key] = trial.components.pop(trial.add(box, filtered.data, limits, shifts))
        trial.reconstruct()
        odds = _log_odds(events_of(trial, key), prior.log_trials_of(trial.transit(key)))
        if odds > max(highest, _MIN_LOG_ODDS):
            best, highest = trial, odds
    return best


def _log_odds(events: EventStatistics, log_trials: float) -> float:
    """With the noise's tail, as the dip was picked for its strength; and with no event alone."""
    mes = events.mes
    if len(events.cycles) > 1:
        numerator = winsorised_numerator(events.depths * events.weights, events.weights)
        mes = numerator / np.sqrt(events.weights.sum())
    return max(mes, 0) ** 2 / 2 - log_trials


def _differs(box: Ephemeris, other: Ephemeris, model: StarModel) -> bool:
    """By more than a fit can follow."""
    linear = Ephemeris(other.period, other.epoch, other.duration, is_single=other.is_single)
    is_aligned = box.is_aligned(linear, (model.time[0], model.time[-1]), other.duration / 3)
    return not (is_aligned and have_similar_durations(box, other))


def _release_limits(model: StarModel, key: int, prior: EphemerisPrior) -> None:
    """Let a clear dip leave the list's three errors, if the fit gains more than the tail costs."""
    component, events = model.components[key], events_of(model, key)
    held, limits = component.transit, component.limits
    if limits is None or _log_odds(events, prior.log_trials_of(held)) < _MIN_LOG_ODDS:
        return
    free, _ = fit_transit(held, model.data(key))
    change = model.dip_of(free) - model.dip_of(held)
    gain = -change @ (model.weighted_residual() + model.precision_times(change) / 2)
    if gain / events.red_factor**2 > MIN_RELEASE_GAIN:
        model.components[key] = replace(component, transit=free, limits=None)
        model.reconstruct()


def _as_given_if_undetected(signal: Signal, given: Ephemeris) -> Signal:
    """A fit to no dip has errors as long as an orbit, by which it would match any other signal."""
    if (signal.mes or 0) >= MIN_MES_TO_TIME:
        return signal
    cycles = 0 if given.is_single else round((signal.epoch_bjd - given.epoch) / given.period)
    signal = replace(
        signal,
        period_err_days=given.period_err or None,
        epoch_err_days=math.hypot(given.epoch_err or 0, cycles * (given.period_err or 0)) or None,
        duration_err_hours=24 * given.duration_err if given.duration_err else None,
    )
    if signal.events:
        return signal
    # A second dip is scaled to the shape of the first, which has none.
    statistics = {key: value for key, value in signal.evidence.items() if "secondary" not in key}
    unmeasured: dict[str, Any] = dict.fromkeys(
        ("depth_err_ppm", "secondary_phase", "secondary_depth_ppm")
    )
    return replace(signal, evidence=statistics, **unmeasured)


def _add(model: StarModel, given: Ephemeris, method: SearchMethod) -> int:
    """The first fit is to median-filtered flux: the Gaussian process may have absorbed the dip."""
    middle = np.array([(model.time[0] + model.time[-1]) / 2])
    cycles = int(given.cycle(middle)[0])
    period = model.span_days if given.is_single else given.period
    duration = min(given.duration, model.span_days if given.is_single else MAX_DUTY * period)
    box = Ephemeris(
        period,
        given.epoch + cycles * period,
        duration / DURATION_OVER_BOX,
        is_single=given.is_single,
    )
    limits = _limits(replace(given, duration=duration), box)
    all_filtered: list[FilteredSeries] = (
        median_filtered_series(model) if method.uses_median_filters else [whitened_series(model)]
    )
    filtered = next(
        (filtered for filtered in all_filtered if duration <= filtered.durations[1]),
        all_filtered[-1],
    )
    return model.add(_deepest_within(filtered.series, box, limits), filtered.data, limits)


def _limits(given: Ephemeris, box: Ephemeris) -> Floats:
    """Of epoch, period and duration, for a fit that starts at this box of the given ephemeris."""
    cycles = int(given.cycle(np.array([box.epoch]))[0])
    period, duration = box.period if given.is_single else given.period, given.duration
    period_err = given.period_err or 0.0
    errors = (
        np.hypot(given.epoch_err or 0, cycles * period_err),
        period_err,
        given.duration_err or 0,
    )
    middle = [given.epoch + cycles * period, period, duration]
    limits = middle + MAX_SHIFT_SIGMA * np.outer([-1, 1], errors)
    if given.duration_err is None:
        limits[:, 2] = duration / GUESSED_DURATION_FACTOR, duration * GUESSED_DURATION_FACTOR
    limits[0, 1:] = np.maximum(limits[0, 1:], [period / 2, duration / GUESSED_DURATION_FACTOR])
    limits[1, 2] = min(limits[1, 2], max(MAX_DUTY * period, duration))
    return limits


def _deepest_within(series: SearchSeries, box: Ephemeris, limits: Floats) -> Ephemeris:
    """An old ephemeris may have drifted further than a fit can follow."""

    def trials(middle: float, reach: float, step: float) -> Floats:
        count = min(int(reach / step), MAX_TRIALS)
        return middle + np.arange(-count, count + 1) * max(step, reach / MAX_TRIALS)

    step, reach = TRIAL_STEP * box.duration, (limits[1] - limits[0]) / 2
    half = 0 if box.is_single else int(np.ptp(series.time) / box.period / 2) + 1
    epochs = trials(box.epoch, min(reach[0], box.period / 2), step)
    best, highest = box, 0.0
    for period in trials(box.period, reach[1], step / max(half, 1)).tolist():
        numerator, weight = series.sums(
            epochs[:, None] + period * np.arange(-half, half + 1), box.duration
        )
        z = numerator.sum(axis=1) / np.sqrt(weight.sum(axis=1) + 1e-30)
        if z.max() > highest:
            best, highest = replace(box, period=period, epoch=float(epochs[np.argmax(z)])), z.max()
    return best


def _with_secondary(
    model: StarModel, key: int, method: SearchMethod
) -> tuple[StarModel, int | None]:
    """Only a dip that is there can have a second one; another signal's fold may hold anything."""
    transit = model.transit(key)
    if transit.is_single or events_of(model, key).mes < detection_threshold(model):
        return model, None
    best, _ = best_trial(
        model, secondary_peaks(model, transit, with_median_filters=method.uses_median_filters)
    )
    return (model, None) if best is None else best[:2]


@dataclass(frozen=True)
class FixedSignal:
    """A signal that was measured before, on the same light curves."""

    signal: Signal
    spectrum: Spectrum


def vet_with_fixed(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    items: Sequence[Ephemeris | FixedSignal],
) -> Analysis:
    """One signal for each item, in order. Fixed ones are modelled, and returned unchanged."""
    modelled = {
        place: _fixed(item.signal) if isinstance(item, FixedSignal) else item
        for place, item in enumerate(items)
        if isinstance(item, Ephemeris) or item.signal.verdict != "false_alarm"
    }
    result = vet_star(curves, templates, settings, list(modelled.values()))
    fitted = dict(zip(modelled, map(FixedSignal, result.signals, result.spectra), strict=True))
    final = [
        item if isinstance(item, FixedSignal) else fitted[place] for place, item in enumerate(items)
    ]
    return replace(
        result,
        signals=tuple(replace(each.signal, rank=rank) for rank, each in enumerate(final, 1)),
        spectra=tuple(each.spectrum for each in final),
    )


def _fixed(signal: Signal) -> Ephemeris:
    return replace(Ephemeris.of(signal), period_err=0.0, epoch_err=0.0, duration_err=0.0)
