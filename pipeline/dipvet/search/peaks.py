"""Move a box off the grid, to where its significance is highest."""

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.search.series import SearchSeries, points_before, scatter_at

# Each pass tries these lengths, and moves the box by up to one of these shares of its length.
_STRETCHES = np.array([0.8, 1.0, 1.25])
_REACHES = (0.3, 0.12)
# In shares of the reach. Of equal boxes the first, which moves least, is kept.
_MOVES = np.array([0.0, -0.5, 0.5, -1.0, 1.0])
# The edges of all those boxes fall between cells this fine.
CELLS_PER_DURATION = 200
_WHITE = np.array([[0.0], [1.0]])
# Each may add half to the length, so these cover the range of the grid.
MAX_GROWTHS = 7
# A period that puts no second event in the data, and no limit on the first one's length.
SINGLE_SPANS = 3


def refine(series: SearchSeries, box: Ephemeris, *, is_white: bool = False) -> Ephemeris:
    """The best box near this one, with its epoch in the middle of the data if it is periodic."""
    start, end = float(series.time[0]), float(series.time[-1])
    period, epoch, duration = float(box.period), float(box.epoch), float(box.duration)
    if box.is_single:
        period = SINGLE_SPANS * (end - start)
    else:
        epoch += period * round(((start + end) / 2 - epoch) / period)
    data = series.time, series.lookup, series.weighted, series.weight
    scatters = _WHITE if is_white else series.scatters
    for reach in _REACHES:
        period, epoch, duration = _best_nearby(*data, scatters, period, epoch, duration, reach)
    period = box.period if box.is_single else period
    return Ephemeris(period, epoch, duration, is_single=box.is_single)


def outlined(series: SearchSeries, box: Ephemeris) -> Ephemeris:
    """The box grown to the whole dip. A strong dip raises the measured noise of long boxes most."""
    for _ in range(MAX_GROWTHS):
        box, before = refine(series, box, is_white=True), box
        if abs(box.duration / before.duration - 1) < 0.1:
            break
    return box


@kernel(error_model="numpy")
def _best_nearby(
    time: Floats,
    lookup: np.ndarray,
    weighted: Floats,
    weight: Floats,
    scatters: Floats,
    period: float,
    epoch: float,
    duration: float,
    reach: float,
) -> tuple[float, float, float]:
    """The points around the events are folded once at each trial period, for all its boxes."""
    first = -int((epoch - time[0]) / period) - 1
    last = int((time[-1] - epoch) / period) + 1
    cell, most_shift = duration / CELLS_PER_DURATION, reach * duration
    most_drift = 2 * most_shift / max(last - first - 2, 2)
    durations, noises = np.empty(len(_STRETCHES)), np.empty(len(_STRETCHES))
    for d in range(len(durations)):
        durations[d] = min(duration * _STRETCHES[d], MAX_DUTY * period)
        noises[d] = scatter_at(scatters, durations[d])
    middle = int((durations[-1] / 2 + most_shift) / cell) + 2
    spans = np.empty((last - first + 1, 2), np.uint64)
    for k in range(len(spans)):
        centre, half = epoch + (first + k) * period, middle * cell + abs(first + k) * most_drift
        spans[k, 0] = points_before(time, lookup, centre - half)
        spans[k, 1] = points_before(time, lookup, centre + half)
    # The first and last cells take what lies outside all boxes.
    sums = np.zeros((len(_MOVES), 2 * middle + 1, 2))
    for k in range(len(spans)):
        for i in range(spans[k, 0], spans[k, 1]):
            place = (time[i] - epoch - (first + k) * period) * (1 / cell) + middle + 1
            loss, own_weight, moved = -weighted[i], weight[i], (first + k) * most_drift / cell
            for m in range(len(_MOVES)):
                own = np.uint64(int(min(max(place - _MOVES[m] * moved, 0.0), 2.0 * middle)))
                sums[m, own, 0] += loss
                sums[m, own, 1] += own_weight
    for j in range(2 * middle):
        for m in range(len(_MOVES)):
            sums[m, j + 1, 0] += sums[m, j, 0]
            sums[m, j + 1, 1] += sums[m, j, 1]
    best, answer = -np.inf, (period, epoch, durations[1])
    for m in range(len(_MOVES)):
        for shift in _MOVES:
            for d in range(len(durations)):
                centre, half = middle + 0.5 + shift * most_shift / cell, durations[d] / 2 / cell
                a, b = int(centre - half), int(centre + half)
                loss, inside = sums[m, b, 0] - sums[m, a, 0], sums[m, b, 1] - sums[m, a, 1]
                if inside > 0 and loss / np.sqrt(inside) / noises[d] > best:
                    best = loss / np.sqrt(inside) / noises[d]
                    answer = (
                        period + _MOVES[m] * most_drift,
                        epoch + shift * most_shift,
                        durations[d],
                    )
    return answer
