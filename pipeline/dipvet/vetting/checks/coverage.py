"""Do the events keep to the edges of gaps, where instruments make dips?

From the ground nearly every event is cut short, so only an excess over chance counts.
"""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.star_model import StarModel
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Measured,
    Quantity,
    stored,
)
from dipvet.vetting.subject import Subject

# An event is poorly covered if less than this share of it, or of either flank, was exposed.
MIN_COVERAGE = 0.6
# A flank is as long as the transit, and at least this many exposures.
FLANK_EXPOSURES = 6
# If chance alone leaves more of the events poorly covered, the test can tell nothing.
MAX_USUAL_SHARE = 0.5
SHARE = Quantity("Signal from events at gaps", "share", "at most")


def _is_poorly_covered(model: StarModel, times: Floats, duration: float) -> np.ndarray:
    half, flank = duration / 2, max(duration, FLANK_EXPOSURES * model.exposure_days)
    bounds = np.array([[-half - flank], [-half], [half], [half + flank]])
    exposed = np.append(0, np.cumsum(model.exposures))
    covered = np.diff(exposed[np.searchsorted(model.time, bounds + times)], axis=0)
    # Part of an exposure more or less is only where the cadences happen to fall.
    return np.any(covered <= MIN_COVERAGE * np.diff(bounds, axis=0) - model.exposure_days, axis=0)


def measure(subject: Subject) -> Measured:
    model, events, duration = subject.model, subject.events, subject.transit.duration
    usual = _is_poorly_covered(model, model.time, duration).mean()
    if events.mes <= 0 or usual > MAX_USUAL_SHARE:
        return {}
    # A poor event that adds nothing to the signal cannot have caused it.
    signal = np.maximum(events.depths, 0) * events.weights
    share = signal @ _is_poorly_covered(model, events.times, duration) / signal.sum()
    return {"poorly_covered": max(share - usual, 0) / (1 - usual)}


def judge(signal: Signal, limits: Thresholds) -> Finding:
    share, limit = stored(signal, "poorly_covered"), limits.max_poorly_covered
    if share is None:
        return Finding(None, "There is no dip, or the data are too broken to cover any event well.")
    sentence = f"Beyond chance, {share:.0%} of the signal comes from events at gaps."
    return Finding(share >= limit, sentence, share, limit, SHARE)


TEST = AutomaticTest("coverage", "Coverage", "false_alarm", judge, measure)
