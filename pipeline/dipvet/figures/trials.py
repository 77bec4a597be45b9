"""The ephemeris that a person means by typing a period or by clicking on a spectrum."""

import math
from collections.abc import Sequence

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris, period_ratio
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.lightcurve import Floats
from dipvet.results.signals import Series, Signal, Spectrum
from dipvet.search.bls import BoxSearch
from dipvet.search.grid import Band
from dipvet.transit.model import signal_model

# A click means the highest peak within this share of its period.
CLICK_REACH = 0.01
# A stored spectrum's bins are about this share of the period wide.
PEAK_REACH = 0.003
# Enough trial periods to cross such a bin on one campaign, and still answer at once.
MAX_TRIALS = 121
# A box moves, and neighbouring trial periods drift apart, by one such step of its duration.
STEPS_PER_BOX = 4


def snap_period(
    clicked_days: float,
    spectrum: Spectrum,
    series: Series,
    signal: Signal,
    others: Sequence[Signal],
) -> float:
    """The period meant by a click on a spectrum, whose pixels are far too coarse to fold at."""
    signals = [signal, *others]
    periods = [each.period_days for each in signals if each.kind == "periodic"]
    # Another signal's peak may have been taken out before this spectrum was made.
    nearest = min(periods, key=lambda period: abs(period - clicked_days), default=math.inf)
    if abs(math.log(nearest / clicked_days)) < CLICK_REACH:
        return nearest
    near = np.flatnonzero(np.abs(np.log(spectrum.period_days / clicked_days)) < CLICK_REACH)
    peak = clicked_days
    if near.size:
        peak = float(spectrum.period_days[near[np.argmax(np.nan_to_num(spectrum.power[near]))]])
    for period in periods:
        if ratio := period_ratio(peak, period):
            return period * float(ratio)
    drift = trial_duration(peak, signal) / (STEPS_PER_BOX * float(np.ptp(series.time_bjd)))
    reach = min(max(math.ceil(PEAK_REACH / drift), STEPS_PER_BOX), MAX_TRIALS // 2)
    trials = peak * np.exp(min(drift, PEAK_REACH) * np.arange(-reach, reach + 1))
    return best_box(series, signals, trials, signal).period


def best_box(series: Series, known: Sequence[Signal], periods: Floats, like: Signal) -> Ephemeris:
    """The search's strongest box at these periods, once the `known` signals are taken out."""
    flux = without_signals(series.flux - 1, series, known)
    # Clipped, so that one wild point cannot outweigh a shallow transit.
    flux = np.clip(flux, *np.percentile(flux, [0.2, 99]))
    step = trial_duration(float(periods[0]), like) / STEPS_PER_BOX
    band = Band(periods, step, np.array([STEPS_PER_BOX]))
    search = BoxSearch(series.time_bjd, flux - flux.mean(), np.ones(len(flux)), band, np.ones(1))
    return search.best_box(float(periods[np.argmax(search.power())]))


def related_signals(period_days: float, signals: Sequence[Signal]) -> list[Signal]:
    """Signals at this period or a simple multiple, the first being the best match."""
    found = [
        each
        for each in signals
        if each.kind == "periodic" and period_ratio(period_days, each.period_days)
    ]
    return sorted(found, key=lambda each: each.period_days != period_days)


def trial_duration(period_days: float, signal: Signal) -> float:
    """In days. Around one star the duration grows as the cube root of the period."""
    scaled = signal.duration_hours / 24 * (period_days / signal.period_days) ** (1 / 3)
    return min(scaled, MAX_DUTY * period_days)


def without_signals(flux: Floats, series: Series, signals: Sequence[Signal]) -> Floats:
    """`flux`, a share of the light, with these signals' fitted transits filled in."""
    return flux + sum(signal_model(each, series.time_bjd, series.exposures) for each in signals)
