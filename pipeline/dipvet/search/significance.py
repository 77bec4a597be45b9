"""The detection statistic by which peaks are ranked, and its threshold.

Each event i has a matched-filter numerator sᵢ and a weight rᵢ (see `series`). The multiple-event
statistic is MES = Σ sᵢ / √Σ rᵢ. Instruments make many single dips, so the robust MES winsorises
each sᵢ at what the depth d of the other events, of total weight r₋ᵢ, allows:

    robust MES = f(N) Σ min(sᵢ, 1.3 d rᵢ + 2 √(rᵢ min(1 + rᵢ / r₋ᵢ, 3))) / √Σ rᵢ

d is their weighted mean, or the median of five or more; f(N) is a discount for N ≤ 3 events.
"""

import math

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import central_duration_days
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.simd import DOUBLE_LANES
from dipvet.numerics.statistics import median_in

# An event may exceed the depth of the others by this fraction of it, plus this many of its errors.
EVENT_TOLERANCE_FRACTION, EVENT_TOLERANCE_SIGMA = 0.3, 2.0
# With fewer events than this, their median is too rough a measure of the others.
MIN_EVENTS_FOR_MEDIAN = 5
# f(N). Any one or two dips make a signal, and three line up easily; without a discount they would
# outrank a faint planet with many events.
FEW_EVENT_DISCOUNTS = (0.6, 0.82, 0.92)
# A single event's statistic grows only as its logarithm from here: large glitches are not rare.
SINGLE_EVENT_CEILING = 8.0
# Any one or two low points fit a period.
MIN_POINTS_IN_TRANSIT = 3
# Log-normal prior on a box's duration, in central transits of the Sun; most hosts are dwarfs.
TYPICAL_DURATION, LOG_DURATION_SIGMA = 0.65, 0.5
# Below this period planets grow rare, about as its square.
ULTRA_SHORT_DAYS = 1.0
# Noise stays under this robust MES in nine of ten K2 light curves of this span.
NOISE_MES, CAMPAIGN_DAYS = 6.3, 80.0


@kernel()
def robust_mes(numerator: Floats, weight: Floats) -> float:
    """Each weight is one over the variance of the event's depth."""
    count = len(numerator)
    if count == 0:
        return 0.0
    discount = FEW_EVENT_DISCOUNTS[count - 1] if count <= len(FEW_EVENT_DISCOUNTS) else 1.0
    if count == 1:
        z = discount * numerator[0] / np.sqrt(weight[0])
        return (
            z
            if z < SINGLE_EVENT_CEILING
            else SINGLE_EVENT_CEILING + np.log(z / SINGLE_EVENT_CEILING)
        )
    return discount * winsorised_numerator(numerator, weight) / np.sqrt(weight.sum())


@kernel()
def winsorised_numerator(numerator: Floats, weight: Floats) -> float:
    """Σ sᵢ of two or more events, each held to the depth of the others."""
    count = len(numerator)
    all_numerator, all_weight, counted, depths = 0.0, 0.0, 0.0, np.empty(count + DOUBLE_LANES)
    for i in range(count):
        all_numerator, all_weight = all_numerator + numerator[i], all_weight + weight[i]
        depths[i] = numerator[i] / weight[i]
    depth = median_in(depths[:count], depths)
    for i in range(count):
        others = max(all_weight - weight[i], 1e-9 * weight[i])
        if count < MIN_EVENTS_FOR_MEDIAN:
            depth = (all_numerator - numerator[i]) / others
        margin = EVENT_TOLERANCE_SIGMA * np.sqrt(weight[i] * min(1 + weight[i] / others, 3))
        counted += min(
            numerator[i], (1 + EVENT_TOLERANCE_FRACTION) * max(depth, 0) * weight[i] + margin
        )
    return counted


def log_odds(mes: float, box: Ephemeris) -> float:
    """Up to a constant, the posterior log odds that a dip with this robust MES is a planet."""
    duration = box.duration / central_duration_days(box.period)
    # Short boxes and long periods give noise more independent trials, and long periods also
    # transit less often.
    trials = math.log(box.period ** (2 / 3) / duration**2)
    duration_penalty = (math.log(duration / TYPICAL_DURATION) / LOG_DURATION_SIGMA) ** 2 / 2
    period_penalty = 2 * math.log(max(ULTRA_SHORT_DAYS / box.period, 1))
    return float(max(mes, 0) ** 2 / 2 - trials - duration_penalty - period_penalty)


def threshold_for_span(level: float, span_days: float) -> float:
    """What noise reaches in this span as rarely as it reaches `level` in a K2 campaign.

    A Gaussian tail falls as exp(-z²/2), and the trials grow with the span squared: once for the
    periods and once for the phases of the long ones.
    """
    return math.sqrt(level**2 + 4 * math.log(max(span_days / CAMPAIGN_DAYS, 1)))
