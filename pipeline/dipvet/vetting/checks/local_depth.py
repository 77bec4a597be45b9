"""Do the events themselves show the fitted depth, with no transit model in the detrending?"""

import math

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, stored
from dipvet.vetting.checks.strength import periodic_threshold

# A wrong shape, spots and a star's curvature under the event move a true depth by this fraction.
# With precise data the test then fails a dip that keeps less than about half of its depth.
DEPTH_TOLERANCE = 0.15
# Events that would not reach this many sigma can neither confirm nor refute a dip.
VISIBLE_SIGMA = 3.0
# With an error this many times the white noise's, it is the star that hides the events.
VARIABLE_RED_FACTOR = 2.0
# A fitted dip that is so much shallower than its events is only the tip of a wave.
MAX_EXCESS = 3.0

SHORTFALL = Quantity("Short of the fit by", "σ", "at most")
ALLOWED = Quantity("MES at the local depth plus its error", "σ", "at least")
EXCESS = Quantity("Deeper than the fit, beyond its error", "times", "at most")


def judge(signal: Signal, limits: Thresholds) -> Finding:
    local, error, fitted = signal.local_depth_ppm, signal.local_depth_err_ppm, signal.depth_ppm
    if local is None or not error:
        return Finding(None, "No event has an out-of-transit baseline and other phases to compare.")
    shown = f"{local:.0f} ± {error:.0f} ppm, where the fit has {fitted:.0f}".replace("-", "−")
    shortfall = (fitted - local) / math.hypot(error, DEPTH_TOLERANCE * fitted)
    limit = limits.max_local_shortfall_sigma
    if shortfall <= limit and max(fitted, local) < VISIBLE_SIGMA * error:
        is_variable = (stored(signal, "local_red_factor") or 0) > VARIABLE_RED_FACTOR
        cause = "The star varies too fast" if is_variable else "The data are too noisy"
        return Finding(None, f"{cause} for these events to be seen: they show {shown}.")
    sentence = f"Against their own baselines the events show {shown}."
    if fitted > 0 and (excess := (local - limit * error) / fitted) > MAX_EXCESS:
        return Finding(True, sentence, excess, MAX_EXCESS, EXCESS)
    # The Gaussian process can deepen a spot's trough into a detection. The events must allow one.
    mes, needed = signal.mes or 0, periodic_threshold(signal, limits)
    if (
        shortfall <= limit
        and mes >= needed
        and (allowed := mes * (local + error) / fitted) < needed
    ):
        return Finding(True, f"{sentence} That leaves {allowed:.1f}σ.", allowed, needed, ALLOWED)
    return Finding(shortfall > limit, sentence, shortfall, limit, SHORTFALL)


TEST = AutomaticTest("local_depth", "Local depth", "false_alarm", judge)
