"""One star with ephemerides that somebody else found: fitted where they are, with no search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dipvet.analysis.peaks import detection_threshold, secondary_peaks
from dipvet.analysis.prewhitening import Detection, SearchMethod, allow_ttv, peak_statistics_of
from dipvet.analysis.star import analyse
from dipvet.analysis.trials import best_trial
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import Floats, LightCurve
from dipvet.results.signals import Analysis, Signal, Spectrum
from dipvet.search.filtering import FilteredSeries, median_filtered_series, whitened_series
from dipvet.search.grid import Grid
from dipvet.search.series import SearchSeries
from dipvet.settings import Settings
from dipvet.transit.star_model import DURATION_OVER_BOX, StarModel
from dipvet.vetting.events import events_of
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


def vet_star(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    given: Sequence[Ephemeris],
) -> Analysis:
    """One signal for each ephemeris, in the same order, all modelled together.

    Period, epoch and duration move by at most three of their errors. A missing error holds the
    period or epoch, and frees the duration. A signal whose transits all fall in gaps has no events.
    """

    def fit(
        model: StarModel, grid: Grid, method: SearchMethod
    ) -> tuple[StarModel, list[Detection]]:
        keys = [_add(model, ephemeris, method) for ephemeris in given]
        model.reconstruct()
        detections = []
        for key in keys:
            allow_ttv(model, key)
            model, secondary = _with_secondary(model, key, method)
            detections.append(
                Detection(key, peak_statistics_of(model, key, grid, method), secondary)
            )
        return model, detections

    result = analyse(curves, templates, settings, fit)
    signals = (
        judge(_as_given_if_undetected(signal, ephemeris), result.star, settings)
        for signal, ephemeris in zip(result.signals, given, strict=True)
    )
    return replace(result, signals=tuple(signals))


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
    period_err = given.period_err or 0.0
    errors = (
        np.hypot(given.epoch_err or 0, cycles * period_err),
        period_err,
        given.duration_err or 0,
    )
    limits = [box.epoch, period, duration] + MAX_SHIFT_SIGMA * np.outer([-1, 1], errors)
    if given.duration_err is None:
        limits[:, 2] = duration / GUESSED_DURATION_FACTOR, duration * GUESSED_DURATION_FACTOR
    limits[0, 1:] = np.maximum(limits[0, 1:], [period / 2, duration / GUESSED_DURATION_FACTOR])
    limits[1, 2] = min(limits[1, 2], max(MAX_DUTY * period, duration))
    all_filtered: list[FilteredSeries] = (
        median_filtered_series(model) if method.uses_median_filters else [whitened_series(model)]
    )
    filtered = next(
        (filtered for filtered in all_filtered if duration <= filtered.durations[1]),
        all_filtered[-1],
    )
    return model.add(_deepest_within(filtered.series, box, limits), filtered.data, limits)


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
