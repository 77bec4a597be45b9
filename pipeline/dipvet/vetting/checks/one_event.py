"""Do all events show the dip, or does one make it?"""

import numpy as np

from dipvet.results.signals import Signal
from dipvet.search.significance import MIN_EVENTS_FOR_MEDIAN, MIN_POINTS_IN_TRANSIT
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Quantity,
    Statistics,
    first_failure,
    stored,
)
from dipvet.vetting.checks.strength import is_predicted, tail_factor
from dipvet.vetting.diagnostics import FittedSignal
from dipvet.vetting.events import EventStatistics, median_depth

# Of the MES threshold, for each of two events; two equal ones at the limit have 0.71.
WEAKER_FRACTION = 0.6
# Spots and dilution may halve an event, but not more.
KEPT_FRACTION, MAX_SHORTFALL_SIGMA = 0.5, 2.5
SHORTFALL = Quantity("Other events short of half the strongest by", "σ", "at most")
POINTS = Quantity("Points in transit", "", "at least")
UNEVENNESS = Quantity("Mean over median depth", "×", "at most")
WEAKER = Quantity("Weaker event", "σ", "at least")
FRACTION = Quantity("Strongest event over MES", "×", "at most")


def _shortfall_of_others(events: EventStatistics) -> float | None:
    """By how many sigma the other events stay under a fraction of the strongest one's depth."""
    if len(events.cycles) < 2:
        return None
    top = events.ses.argmax()
    depths, weights = np.delete(events.depths, top), np.delete(events.weights, top)
    error = np.sqrt(KEPT_FRACTION**2 / events.weights[top] + 1 / weights.sum())
    return float((KEPT_FRACTION * events.depths[top] - np.average(depths, weights=weights)) / error)


def measure(fitted: FittedSignal) -> Statistics:
    events = fitted.events
    if events.mes <= 0:
        return {}
    mean = np.average(events.depths, weights=events.weights)
    return {
        "others_shortfall": _shortfall_of_others(events),
        "event_share": events.ses.max() / events.mes,
        "weakest_ses": events.ses.min(),
        "mean_over_median": mean / max(median_depth(events), mean / 100),
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    fraction, ratio = stored(signal, "event_share"), stored(signal, "mean_over_median")
    # Any two outliers make a period, so each of two events needs two points.
    needed = MIN_POINTS_IN_TRANSIT + (signal.events == 2)
    if 0 < (points := signal.points_in_transit) < needed:
        return Finding(
            True,
            f"The dip rests on {points} of the data's points.",
            points,
            needed,
            POINTS,
        )
    if signal.events < 2 or fraction is None or ratio is None:
        return Finding(None, "There is only one event.")
    limit = limits.max_mean_over_median
    uneven = Finding(
        ratio > limit, f"The mean depth is {ratio:.2f} times the median.", ratio, limit, UNEVENNESS
    )
    if is_predicted(signal) and signal.events < MIN_EVENTS_FOR_MEDIAN:
        # No search lined these events up, so each need not stand alone; they must only agree.
        short = stored(signal, "others_shortfall") or 0.0
        sentence = f"The other events fall {max(short, 0):.1f}σ short of half the strongest one."
        return Finding(short > MAX_SHORTFALL_SIGMA, sentence, short, MAX_SHORTFALL_SIGMA, SHORTFALL)
    if signal.events == 2:
        weaker = stored(signal, "weakest_ses") or 0.0
        minimum = round(limits.min_mes * WEAKER_FRACTION * tail_factor(signal), 2)
        return Finding(
            weaker < minimum, f"The weaker of two events is {weaker:.1f}σ.", weaker, minimum, WEAKER
        )
    limit = limits.max_event_share
    sentence = f"The strongest of {signal.events} events alone gives {fraction:.0%} of the MES."
    return first_failure(Finding(fraction > limit, sentence, fraction, limit, FRACTION), uneven)


TEST = AutomaticTest("one_event", "One event dominates", "false_alarm", judge, measure)
