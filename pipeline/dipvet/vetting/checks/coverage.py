"""Do the events keep to the edges of gaps, where instruments make dips?

From the ground nearly every event is cut short, so only an excess over chance counts.
"""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.star_model import StarModel
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

# An event is poorly covered if under this fraction of it, or of the baseline on either side, was
# exposed.
MIN_COVERAGE = 0.6
# Each baseline is as long as the transit, and at least this many exposures.
BASELINE_EXPOSURES = 6
# If chance alone leaves more of the events poorly covered, the test can tell nothing.
MAX_CHANCE_FRACTION = 0.5
FRACTION = Quantity("Signal from events at gaps", "share", "at most")


def _is_poorly_covered(model: StarModel, times: Floats, duration: float) -> np.ndarray:
    half, baseline = duration / 2, max(duration, BASELINE_EXPOSURES * model.exposure_days)
    bounds = np.array([[-half - baseline], [-half], [half], [half + baseline]])
    exposed = np.append(0, np.cumsum(model.exposures))
    covered = np.diff(exposed[np.searchsorted(model.time, bounds + times)], axis=0)
    # Part of an exposure more or less is only where the cadences happen to fall.
    return np.any(covered <= MIN_COVERAGE * np.diff(bounds, axis=0) - model.exposure_days, axis=0)


def measure(fitted: FittedSignal) -> Statistics:
    model, events, duration = fitted.model, fitted.events, fitted.transit.duration
    by_chance = _is_poorly_covered(model, model.time, duration).mean()
    if events.mes <= 0 or by_chance > MAX_CHANCE_FRACTION:
        return {}
    # A poor event that adds nothing to the signal cannot have caused it.
    signal = np.maximum(events.depths, 0) * events.weights
    fraction = signal @ _is_poorly_covered(model, events.times, duration) / signal.sum()
    return {"poorly_covered": max(fraction - by_chance, 0) / (1 - by_chance)}


def judge(signal: Signal, limits: Thresholds) -> Finding:
    fraction, limit = stored(signal, "poorly_covered"), limits.max_poorly_covered
    if fraction is None:
        return Finding(None, "There is no dip, or the data are too broken to cover any event well.")
    sentence = f"Beyond chance, {fraction:.0%} of the signal comes from events at gaps."
    return Finding(fraction >= limit, sentence, fraction, limit, FRACTION)


TEST = AutomaticTest("coverage", "Coverage", "false_alarm", judge, measure)
