"""Do all events show the dip, or does one make it?"""

import numpy as np

from dipvet.results.signals import Signal
from dipvet.search.significance import MIN_POINTS
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Measured,
    Quantity,
    first_failure,
    stored,
)
from dipvet.vetting.events import median_depth
from dipvet.vetting.subject import Subject

# Of the least MES, for each of two events; two equal ones at the limit have 0.71.
WEAKER_SHARE = 0.6
POINTS = Quantity("Points in transit", "", "at least")
UNEVENNESS = Quantity("Mean over median depth", "×", "at most")
WEAKER = Quantity("Weaker event", "σ", "at least")
SHARE = Quantity("Strongest event over MES", "×", "at most")


def measure(subject: Subject) -> Measured:
    events = subject.events
    if events.mes <= 0:
        return {}
    mean = np.average(events.depths, weights=events.weights)
    return {
        "event_share": events.ses.max() / events.mes,
        "weakest_ses": events.ses.min(),
        "mean_over_median": mean / max(median_depth(events), mean / 100),
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    share, ratio = stored(signal, "event_share"), stored(signal, "mean_over_median")
    if 0 < (points := signal.points_in_transit) < MIN_POINTS:
        return Finding(
            True, f"The dip rests on {points} of the data's points.", points, MIN_POINTS, POINTS
        )
    if signal.events < 2 or share is None or ratio is None:
        return Finding(None, "There is only one event.")
    limit = limits.max_mean_over_median
    uneven = Finding(
        ratio > limit, f"The mean depth is {ratio:.2f} times the median.", ratio, limit, UNEVENNESS
    )
    if signal.events == 2:
        weaker = stored(signal, "weakest_ses") or 0.0
        least = limits.min_mes * WEAKER_SHARE
        return Finding(
            weaker < least, f"The weaker of two events is {weaker:.1f}σ.", weaker, least, WEAKER
        )
    limit = limits.max_event_share
    sentence = f"The strongest of {signal.events} events alone gives {share:.0%} of the MES."
    return first_failure(Finding(share > limit, sentence, share, limit, SHARE), uneven)


TEST = AutomaticTest("one_event", "One event dominates", "false_alarm", judge, measure)
