"""Is the dip deep enough for its noise, and for the number of trials that found it?

Gaussian noise passes z in a fraction exp(-z²/2) of its trials, so N times as many raise the
threshold to √(z² + 2 ln N). A search also meets the noise's tail, by which it is multiplied.
"""

import math

from dipvet.results.signals import Signal
from dipvet.search.significance import threshold_for_span
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

# Below this there is nothing to speak of, only a limit.
SEEN_SIGMA = 3.0
MES = Quantity("Depth over its error", "σ", "at least")


def measure(fitted: FittedSignal) -> Statistics:
    return {"searched_days": fitted.model.span_days, "tail_factor": fitted.tail_factor}


def is_predicted(signal: Signal) -> bool:
    """Whether its ephemeris came from other data, so that these needed no search."""
    return stored(signal, "log_trials") is not None


def tail_factor(signal: Signal) -> float:
    return stored(signal, "tail_factor") or 1.0


def periodic_threshold(signal: Signal, limits: Thresholds) -> float:
    """The MES that a periodic dip needs, given how its ephemeris was found."""
    searched = threshold_for_span(limits.min_mes, stored(signal, "searched_days") or 0)
    searched *= tail_factor(signal)
    if (log_trials := stored(signal, "log_trials")) is None:
        return round(searched, 2)
    return round(min(math.sqrt(limits.min_predicted_mes**2 + 2 * log_trials), searched), 2)


def judge(signal: Signal, limits: Thresholds) -> Finding:
    what, mes, limit = "The dip", signal.mes or 0.0, periodic_threshold(signal, limits)
    if signal.events == 0:
        return Finding(True, "Every transit falls in a gap or outside the data.", mes, limit, MES)
    if is_predicted(signal):
        what = "At an ephemeris from other data, the dip"
    elif signal.events == 1:
        what, limit = "The single dip", round(limits.min_single_mes * tail_factor(signal), 2)
    sentence = f"{what} is {mes:.1f} times its noise."
    if mes < limit and signal.depth_err_ppm:
        sentence = _what_could_be_seen(signal, signal.depth_err_ppm, limit) or sentence
    return Finding(mes < limit, sentence, mes, limit, MES)


def _what_could_be_seen(signal: Signal, error: float, limit: float) -> str | None:
    excluded = max(signal.depth_ppm, 0) + SEEN_SIGMA * error
    listed, mes = stored(signal, "listed_depth_ppm"), signal.mes or 0
    if excluded >= 1e6 and mes < SEEN_SIGMA:
        return "No dip can be measured here, nor any excluded."
    if listed and listed < excluded and listed < (limit + SEEN_SIGMA) * error:
        return (
            f"Too faint to see here: the listed {listed:.0f} ppm would be {listed / error:.1f}σ, "
            f"and the data show {mes:.1f}σ. They neither confirm nor refute it."
        )
    if mes >= SEEN_SIGMA:
        return None
    limit_found = f"the data exclude one deeper than {excluded:.0f} ppm (3σ)"
    if listed:
        return f"There is no dip of the listed {listed:.0f} ppm: {limit_found}."
    return f"No dip is seen: {limit_found}. A shallower one would be too faint to see here."


TEST = AutomaticTest("strength", "Strength", "false_alarm", judge, measure)
