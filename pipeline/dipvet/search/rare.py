"""Signals of one or two events, and the shortest period that these allow."""

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.search.series import SearchSeries

# A lone dip needs a baseline, so it may take at most this share of the data.
MAX_SHARE_OF_SPAN = 0.7
# Neighbouring trial durations differ by this factor.
DURATION_STEP = 1.25


def strongest_event(series: SearchSeries, shortest: float, longest: float) -> Ephemeris:
    """The most significant single dip of a duration between these."""
    span = float(series.time[-1] - series.time[0])
    longest = min(longest, MAX_SHARE_OF_SPAN * span)
    shortest = min(shortest, longest / DURATION_STEP)
    count = round(np.log(longest / shortest) / np.log(DURATION_STEP)) + 1
    best = -np.inf, span, span
    for duration in np.geomspace(shortest, longest, count).tolist():
        z = series.sliding(duration)
        place = z.argmax()
        best = max(best, (z[place] / series.scatter(duration), float(series.time[place]), duration))
    return Ephemeris(span, *best[1:], is_single=True)


@kernel()
def _first_allowed(time: Floats, events: Floats, periods: Floats, reach: float) -> float:
    for period in periods:
        centre = events[0] - period * np.floor((events[0] - time[0] + reach) / period)
        while centre < time[-1] + reach:
            is_new = min(abs(centre - events[0]), abs(centre - events[-1])) > period / 4
            if is_new and time[np.searchsorted(time, centre - reach)] < centre + reach:
                break
            centre += period
        else:
            return period
    return periods[-1]


def least_period(time: Floats, events: Floats, duration: float, exposure: float) -> float:
    """The shortest period that puts every other transit in a gap or outside the data."""
    if len(events) == 1:
        reach = max(events[0] - time[0], time[-1] - events[0]) + duration
        periods = np.append(np.arange(4 * duration, reach, duration / 8), reach)
    else:
        apart = events[1] - events[0]
        periods = apart / np.arange(max(int(apart / (4 * duration)), 1), 0, -1)
    # The middle half of a transit must hold a cadence: data on its very edge could miss it.
    return float(_first_allowed(time, events, periods, max(duration / 4, exposure / 2)))
