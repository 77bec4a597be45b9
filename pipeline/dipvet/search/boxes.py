"""Boxes off the grid: refined peaks, single events, and the periods that those allow."""

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.threads import each_of
from dipvet.search.series import SearchSeries, interpolate_red_factor, points_before

# Each pass tries these durations, and moves the box by up to one of these fractions of its length.
_DURATION_FACTORS = np.array([0.8, 1.0, 1.25])
_SEARCH_RADII = (0.3, 0.12)
# In fractions of that radius. Of equal boxes the first, which moves least, is kept.
_STEPS = np.array([0.0, -0.5, 0.5, -1.0, 1.0])
# The edges of all those boxes fall between cells this fine.
CELLS_PER_DURATION = 200
_WHITE = np.array([[0.0], [1.0]])
# Each may add half to the length, so these cover the range of the grid.
MAX_GROWTHS = 7
# A period that puts no second event in the data, and no limit on the first one's length.
SINGLE_SPANS = 3
# A single event needs a baseline, so it may take at most this fraction of the data.
MAX_FRACTION_OF_SPAN = 0.7
# Neighbouring trial durations differ by this factor.
DURATION_STEP = 1.25


def refine_box(series: SearchSeries, box: Ephemeris, *, is_white: bool = False) -> Ephemeris:
    """The best box near this one, with its epoch in the middle of the data if it is periodic."""
    start, end = float(series.time[0]), float(series.time[-1])
    period, epoch, duration = float(box.period), float(box.epoch), float(box.duration)
    if box.is_single:
        period = SINGLE_SPANS * (end - start)
    else:
        epoch += period * round(((start + end) / 2 - epoch) / period)
    data = series.time, series.lookup, series.weighted, series.weight
    red_factors = _WHITE if is_white else series.red_factors
    for radius in _SEARCH_RADII:
        period, epoch, duration = _best_nearby(*data, red_factors, period, epoch, duration, radius)
    period = box.period if box.is_single else period
    return Ephemeris(period, epoch, duration, is_single=box.is_single)


def grow_box(series: SearchSeries, box: Ephemeris) -> Ephemeris:
    """The box grown to the whole dip, in white noise: a strong dip inflates the red factor."""
    for _ in range(MAX_GROWTHS):
        box, before = refine_box(series, box, is_white=True), box
        if abs(box.duration / before.duration - 1) < 0.1:
            break
    return box


@kernel()
def _best_nearby(
    time: Floats,
    lookup: np.ndarray,
    weighted: Floats,
    weight: Floats,
    red_factors: Floats,
    period: float,
    epoch: float,
    duration: float,
    radius: float,
) -> tuple[float, float, float]:
    """The points around the events are folded once at each trial period, for all its boxes."""
    first = -int((epoch - time[0]) / period) - 1
    last = int((time[-1] - epoch) / period) + 1
    cell, max_shift = duration / CELLS_PER_DURATION, radius * duration
    max_drift = 2 * max_shift / max(last - first - 2, 2)
    durations, noises = np.empty(len(_DURATION_FACTORS)), np.empty(len(_DURATION_FACTORS))
    for d in range(len(durations)):
        durations[d] = min(duration * _DURATION_FACTORS[d], MAX_DUTY * period)
        noises[d] = interpolate_red_factor(red_factors, durations[d])
    middle = int((durations[-1] / 2 + max_shift) / cell) + 2
    spans = np.empty((last - first + 1, 2), np.uint64)
    for k in range(len(spans)):
        centre, half = epoch + (first + k) * period, middle * cell + abs(first + k) * max_drift
        spans[k, 0] = points_before(time, lookup, centre - half)
        spans[k, 1] = points_before(time, lookup, centre + half)
    # The first and last cells take what lies outside all boxes.
    sums = np.zeros((len(_STEPS), 2 * middle + 1, 2))
    for k in range(len(spans)):
        for i in range(spans[k, 0], spans[k, 1]):
            place = (time[i] - epoch - (first + k) * period) * (1 / cell) + middle + 1
            numerator, own_weight, moved = -weighted[i], weight[i], (first + k) * max_drift / cell
            for m in range(len(_STEPS)):
                own = np.uint64(int(min(max(place - _STEPS[m] * moved, 0.0), 2.0 * middle)))
                sums[m, own, 0] += numerator
                sums[m, own, 1] += own_weight
    for j in range(2 * middle):
        for m in range(len(_STEPS)):
            sums[m, j + 1, 0] += sums[m, j, 0]
            sums[m, j + 1, 1] += sums[m, j, 1]
    best, answer = -np.inf, (period, epoch, durations[1])
    for m in range(len(_STEPS)):
        for shift in _STEPS:
            for d in range(len(durations)):
                centre, half = middle + 0.5 + shift * max_shift / cell, durations[d] / 2 / cell
                a, b = int(centre - half), int(centre + half)
                numerator, inside = sums[m, b, 0] - sums[m, a, 0], sums[m, b, 1] - sums[m, a, 1]
                if inside > 0 and numerator / np.sqrt(inside) / noises[d] > best:
                    best = numerator / np.sqrt(inside) / noises[d]
                    answer = (
                        period + _STEPS[m] * max_drift,
                        epoch + shift * max_shift,
                        durations[d],
                    )
    return answer


def strongest_single_event(series: SearchSeries, shortest: float, longest: float) -> Ephemeris:
    """The most significant single dip of a duration between these."""
    span = float(series.time[-1] - series.time[0])
    longest = min(longest, MAX_FRACTION_OF_SPAN * span)
    shortest = min(shortest, longest / DURATION_STEP)
    count = round(np.log(longest / shortest) / np.log(DURATION_STEP)) + 1

    def strongest(duration: float) -> tuple[float, float, float]:
        z = series.sliding(duration)
        place = z.argmax()
        return z[place] / series.red_factor(duration), float(series.time[place]), duration

    best = max(each_of(strongest, np.geomspace(shortest, longest, count).tolist()))
    return Ephemeris(span, *best[1:], is_single=True)


@kernel()
def _first_allowed(time: Floats, events: Floats, periods: Floats, radius: float) -> float:
    for period in periods[:-1]:
        centre = events[0] - period * np.floor((events[0] - time[0] + radius) / period)
        while centre < time[-1] + radius:
            has_data = time[np.searchsorted(time, centre - radius)] < centre + radius
            if has_data and np.abs(events - centre).min() > period / 4:
                break
            centre += period
        else:
            return period
    return periods[-1]


def min_allowed_period(
    time: Floats, events: Floats, duration: float, exposure: float, period: float | None = None
) -> float:
    """The shortest period that puts every other transit in a gap or outside the data.

    Three events or more need the `period` that they were found with.
    """
    if len(events) == 1:
        radius = max(events[0] - time[0], time[-1] - events[0]) + duration
        periods = np.append(np.arange(4 * duration, radius, duration / 8), radius)
    else:
        separation = period if period and len(events) > 2 else events[1] - events[0]
        periods = separation / np.arange(max(int(separation / (4 * duration)), 1), 0, -1)
    # The middle half of a transit must hold a cadence: data on its very edge could miss it.
    return float(_first_allowed(time, events, periods, max(duration / 4, exposure / 2)))
