"""Move a box off the grid, to where its significance is highest."""

import numpy as np
from numba import njit

from dipvet.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.physics import MAX_DUTY
from dipvet.search.series import LOOKUP_STEP_DAYS, SearchSeries

# Each pass tries these lengths, and moves the box by up to one of these shares of its length.
_STRETCHES = np.array([0.8, 1.0, 1.25])
_REACHES = (0.3, 0.12)
# In shares of the reach. Of equal boxes the first, which moves least, is kept.
_MOVES = np.array([0.0, -0.5, 0.5, -1.0, 1.0])
# Places in the lookup are whole numbers with this many binary places, as those add faster.
_BITS = 24
# Each may add half to the length, so these cover the range of the grid.
MOST_GROWTHS = 7
# A period that puts no second event in the data, and no limit on the first one's length.
SINGLE_SPANS = 3


def refine(series: SearchSeries, box: Ephemeris, *, is_white: bool = False) -> Ephemeris:
    """The best box near this one, with its epoch in the middle of the data if it is periodic."""
    start, span = series.time[0], series.time[-1] - series.time[0]
    period, epoch, duration = box.period, box.epoch - start, box.duration
    if box.is_single:
        period = SINGLE_SPANS * span
    else:
        epoch += period * round((span / 2 - epoch) / period)
    for reach in _REACHES:
        durations = np.minimum(duration * _STRETCHES, MAX_DUTY * period)
        period, epoch, duration = _best_nearby(
            series.lookup,
            series.loss_sums,
            series.weight_sums,
            period,
            epoch,
            durations,
            np.ones(len(durations)) if is_white else series.scatter(durations),
            reach * duration,
        )
    period = box.period if box.is_single else period
    return Ephemeris(period, epoch + start, duration, is_single=box.is_single)


def outlined(series: SearchSeries, box: Ephemeris) -> Ephemeris:
    """The box grown to the whole dip. A strong dip raises the measured noise of long boxes most."""
    for _ in range(MOST_GROWTHS):
        box, before = refine(series, box, is_white=True), box
        if abs(box.duration / before.duration - 1) < 0.1:
            break
    return box


@njit(cache=True, error_model="numpy")
def _best_nearby(
    lookup: np.ndarray,
    loss_sums: Floats,
    weight_sums: Floats,
    period: float,
    epoch: float,
    durations: Floats,
    scatters: Floats,
    reach: float,
) -> tuple[float, float, float]:
    last = len(lookup) - 1
    first_cycle = -int(epoch / period) - 1
    last_cycle = int((last * LOOKUP_STEP_DAYS - epoch) / period) + 1
    best, answer = -np.inf, (period, epoch, durations[1])
    for drift in _MOVES:
        trial_period = period + drift * 2 * reach / max(last_cycle - first_cycle - 2, 2)
        step = int(trial_period / LOOKUP_STEP_DAYS * 2**_BITS)
        for shift in _MOVES:
            for d in range(len(durations)):
                first = epoch + shift * reach + first_cycle * trial_period - durations[d] / 2
                start = int((first / LOOKUP_STEP_DAYS + 0.5) * 2**_BITS)
                length, loss, weight = int(durations[d] / LOOKUP_STEP_DAYS * 2**_BITS), 0.0, 0.0
                for _ in range(first_cycle, last_cycle + 1):
                    a = lookup[np.uint64(min(max(start >> _BITS, 0), last))]
                    b = lookup[np.uint64(min(max(start + length >> _BITS, 0), last))]
                    loss += loss_sums[b] - loss_sums[a]
                    weight += weight_sums[b] - weight_sums[a]
                    start += step
                if weight > 0 and loss / np.sqrt(weight) / scatters[d] > best:
                    best = loss / np.sqrt(weight) / scatters[d]
                    answer = (trial_period, epoch + shift * reach, durations[d])
    return answer
