"""Do all events show the dip, or does one make it?"""

import numpy as np

from dipvet.results.signals import Signal
from dipvet.search.significance import MIN_POINTS_IN_TRANSIT
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Quantity,
    Statistics,
    first_failure,
    stored,
)
from dipvet.vetting.diagnostics import FittedSignal
from dipvet.vetting.events import median_depth

# Of the MES threshold, for each of two events; two equal ones at the limit have 0.71.
WEAKER_FRACTION = 0.6
POINTS = Quantity("Points in transit", "", "at least")
UNEVENNESS = Quantity("Mean over median depth", "×", "at most")
WEAKER = Quantity("Weaker event", "σ", "at least")
FRACTION = Quantity("Strongest event over MES", "×", "at most")


def measure(fitted: FittedSignal) -> Statistics:
    events = fitted.events
    if events.mes <= 0:
        return {}
    mean = np.average(events.depths, weights=events.weights)
    return {
        "event_share": events.ses.max() / events.mes,
        "weakest_ses": events.ses.min(),
        "mean_over_median": mean / max(median_depth(events), mean / 100),
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    fraction, ratio = stored(signal, "event_share"), stored(signal, "mean_over_median")
    if 0 < (points := signal.points_in_transit) < MIN_POINTS_IN_TRANSIT:
        return Finding(
            True,
            f"The dip rests on {points} of the data's points.",
            points,
            MIN_POINTS_IN_TRANSIT,
            POINTS,
        )
    if signal.events < 2 or fraction is None or ratio is None:
        return Finding(None, "There is only one event.")
    limit = limits.max_mean_over_median
    uneven = Finding(
        ratio > limit, f"The mean depth is {ratio:.2f} times the median.", ratio, limit, UNEVENNESS
    )
    if signal.events == 2:
        weaker = stored(signal, "weakest_ses") or 0.0
        minimum = limits.min_mes * WEAKER_FRACTION
        return Finding(
            weaker < minimum, f"The weaker of two events is {weaker:.1f}σ.", weaker, minimum, WEAKER
        )
    limit = limits.max_event_share
    sentence = f"The strongest of {signal.events} events alone gives {fraction:.0%} of the MES."
    return first_failure(Finding(fraction > limit, sentence, fraction, limit, FRACTION), uneven)


TEST = AutomaticTest("one_event", "One event dominates", "false_alarm", judge, measure)
