"""How much a set of dips is to be believed.

A dip's score is its lost light over its error, Σ s / √Σ r, for each event's weighted loss s and
weight r. Instruments make many single dips, so no event counts for more than the others support.
"""

import math

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import central_duration_days
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.simd import DOUBLE_LANES
from dipvet.numerics.statistics import median_in

# An event may exceed the depth of the others by this share of it, plus this many of its errors.
EVENT_TOLERANCE_SHARE, EVENT_TOLERANCE_SIGMA = 0.3, 2.0
# With fewer events than this, their median is too rough a measure of the others.
MIN_EVENTS_FOR_MEDIAN = 5
# Any one or two dips make a signal, and three line up easily; these keep them from outbidding
# a faint planet with many events.
FEW_EVENT_DISCOUNTS = (0.6, 0.82, 0.92)
# A lone dip's score grows only as its logarithm from here: a large glitch is about as common.
LONE_EVENT_CEILING = 8.0
# Any one or two low points fit a period.
MIN_POINTS = 3
# Log-normal prior on a box's length, in central transits of the Sun; most hosts are dwarfs.
USUAL_LENGTH, LENGTH_SPREAD = 0.65, 0.5
# Below this period planets grow rare, about as its square.
ULTRA_SHORT_DAYS = 1.0
# The best score that noise gives in a K2 campaign of this span, nine times in ten.
NOISE_SCORE, CAMPAIGN_DAYS = 6.3, 80.0


@kernel(error_model="numpy")
def consistent_score(loss: Floats, weight: Floats) -> float:
    """The score of these events. Each weight is one over the variance of the event's depth."""
    count = len(loss)
    if count == 0:
        return 0.0
    discount = FEW_EVENT_DISCOUNTS[count - 1] if count <= len(FEW_EVENT_DISCOUNTS) else 1.0
    if count == 1:
        z = discount * loss[0] / np.sqrt(weight[0])
        return z if z < LONE_EVENT_CEILING else LONE_EVENT_CEILING + np.log(z / LONE_EVENT_CEILING)
    return discount * supported_loss(loss, weight) / np.sqrt(weight.sum())


@kernel(error_model="numpy")
def supported_loss(loss: Floats, weight: Floats) -> float:
    """The loss of two or more events, of which none counts for more than the others support."""
    count = len(loss)
    all_loss, all_weight, counted, depths = 0.0, 0.0, 0.0, np.empty(count + DOUBLE_LANES)
    for i in range(count):
        all_loss, all_weight = all_loss + loss[i], all_weight + weight[i]
        depths[i] = loss[i] / weight[i]
    depth = median_in(depths[:count], depths)
    for i in range(count):
        others = max(all_weight - weight[i], 1e-9 * weight[i])
        if count < MIN_EVENTS_FOR_MEDIAN:
            depth = (all_loss - loss[i]) / others
        slack = EVENT_TOLERANCE_SIGMA * np.sqrt(weight[i] * min(1 + weight[i] / others, 3))
        counted += min(loss[i], (1 + EVENT_TOLERANCE_SHARE) * max(depth, 0) * weight[i] + slack)
    return counted


def log_odds(score: float, box: Ephemeris) -> float:
    """Up to a constant, that a dip with this score is a planet."""
    length = box.duration / central_duration_days(box.period)
    # Short boxes and long periods give noise more independent tries, and long periods also
    # transit less often.
    tries = math.log(box.period ** (2 / 3) / length**2)
    oddness = (math.log(length / USUAL_LENGTH) / LENGTH_SPREAD) ** 2 / 2
    rarity = 2 * math.log(max(ULTRA_SHORT_DAYS / box.period, 1))
    return float(max(score, 0) ** 2 / 2 - tries - oddness - rarity)


def raised_for_trials(level: float, span_days: float) -> float:
    """What noise reaches in this span as rarely as it reaches `level` in a K2 campaign.

    A Gaussian tail falls as exp(-z²/2), and the trials grow with the span squared: once for the
    periods and once for the phases of the long ones.
    """
    return math.sqrt(level**2 + 4 * math.log(max(span_days / CAMPAIGN_DAYS, 1)))
