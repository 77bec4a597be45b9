"""Box least squares (Kovacs, Zucker and Mazeh 2002), for dips only.

The data become running sums on an even grid. Folding at any period is then adding contiguous
slices of those sums, and any box is the difference of two entries: both suit vectors. A box's
power is lost light over its error, s / √(r (1 - r / R)), for the weighted loss s and the weight r
inside it, and the total weight R.

Neighbouring periods drift apart only slowly. So, as in the fast folding algorithm (Staelin 1969),
short runs of cycles are folded once for a whole group of periods, and each period adds up the runs.
"""

from typing import Any

import numpy as np
from numba import njit

from dipvet.ephemeris import Ephemeris
from dipvet.lanes import (
    MOST_LANES,
    VECTOR_BYTES,
    aligned,
    item,
    larger,
    largest,
    load,
    repeated,
    store,
)
from dipvet.lightcurve import Floats
from dipvet.search.grid import Band

LANES = VECTOR_BYTES // 4
# Of one point. A box that holds less would divide by rounding errors.
LEAST_WEIGHT = 0.05
# Cells that the first and last period of a group may drift apart over the data; bounds the memory.
MOST_GROUP_DRIFT = 96


class BoxSearch:
    """One band of periods. `weighted` is weight × (flux - mean), so that a dip is negative.

    `scatter` is the noise of a box of each width over what the weights predict.
    """

    def __init__(
        self, time: Floats, weighted: Floats, weight: Floats, band: Band, scatter: Floats
    ) -> None:
        self._band, self._start = band, float(time[0])
        index = ((time - time[0]) / band.step_days + 0.5).astype(np.int64)
        self._cells = int(index[-1]) + 1
        size = (
            self._cells
            + int(band.periods[-1] / band.step_days)
            + int(band.widths[-1])
            + MOST_GROUP_DRIFT
            + 4 * MOST_LANES
        )
        # Weights near one keep the sums within what float32 resolves.
        unit = weight.mean()
        self._sums = _gridded(index, -weighted / np.sqrt(unit), weight / unit, size + 1)
        self._gains = (1 / scatter**2).astype(np.float32)

    def power(self) -> Floats:
        """The signal-to-noise of the best box at each period of the band."""
        periods = self._band.periods / self._band.step_days
        return _scan(self._sums, self._cells, periods, self._band.widths, self._gains)

    def best_box(self, period: float) -> Ephemeris:
        step, widths = self._band.step_days, self._band.widths
        squares = _every_box(self._sums, self._cells, period / step, widths, self._gains)
        place, start = divmod(int(squares.argmax()), squares.shape[1])
        width = int(widths[place])
        return Ephemeris(period, self._start + (start + (width - 1) / 2) * step, width * step)


@njit(cache=True)
def _gridded(index: np.ndarray, losses: Floats, weights: Floats, size: int) -> np.ndarray:
    """Two rows: the lost light and the weight of all points before each cell."""
    sums, loss, weight, point = np.empty((2, size), np.float32), 0.0, 0.0, 0
    for cell in range(size):
        while point < len(index) and index[point] < cell:
            loss, weight, point = loss + losses[point], weight + weights[point], point + 1
        sums[0, cell], sums[1, cell] = loss, weight
    return sums


@njit(cache=True, fastmath=True, error_model="numpy")
def _scan(
    sums: np.ndarray, cells: int, periods: Floats, widths: np.ndarray, gains: np.ndarray
) -> Floats:
    folded = aligned(2 * _whole(_whole(periods[-1]) + widths[-1]), sums).reshape(2, -1)
    starts = np.empty(int(cells / periods[0]) + 1, np.int64)
    power, first = np.empty(len(periods)), 0
    while first < len(periods):
        last, cycles = _group_end(periods, first, cells), int(cells / periods[first]) + 1
        low, high = periods[first], periods[last]
        length = _whole(_whole(high) + widths[-1])
        if last == first:
            runs, middles, stride = sums, np.empty(0), 0
        else:
            stride = length + _whole(cycles * (high - low))
            runs, middles = _fold_runs(sums, cells, low, high, stride, starts)
        for p in range(first, last + 1):
            count = len(middles) if stride else cycles
            for i in range(count):
                place = i * stride + middles[i] * (periods[p] - low) if stride else i * low
                starts[i] = int(place + 0.5)
            _add_slices(runs, starts, count, length, folded, 0)
            best = repeated(0, folded)
            for w in range(len(widths)):
                for j in range(0, _whole(periods[p]), LANES):
                    best = larger(best, _squares(folded, j, widths[w], gains[w], sums[1, -1]))
            power[p] = np.sqrt(largest(best))
        first = last + 1
    return power


@njit(cache=True, fastmath=True, error_model="numpy")
def _every_box(
    sums: np.ndarray, cells: int, period: float, widths: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """The signed square of the power of each width, at each start in the fold."""
    phases, starts = _whole(period), np.empty(int(cells / period) + 1, np.int64)
    for i in range(len(starts)):
        starts[i] = int(i * period + 0.5)
    folded = np.zeros((2, _whole(phases + widths[-1])), np.float32)
    _add_slices(sums, starts, len(starts), folded.shape[1], folded, 0)
    squares = np.empty((len(widths), phases), np.float32)
    for w in range(len(widths)):
        for j in range(0, phases, LANES):
            store(squares, w * phases + j, _squares(folded, j, widths[w], gains[w], sums[1, -1]))
    return squares


@njit(cache=True, inline="always")
def _whole(cells: float) -> int:
    """More than so many cells, in whole vectors."""
    return (int(cells) // MOST_LANES + 1) * MOST_LANES


@njit(cache=True, inline="always")
def _group_end(periods: Floats, first: int, cells: int) -> int:
    """The last period to share runs with the first: as many as make both foldings equal work."""
    cycles, last = cells / periods[first], first
    while last + 1 < len(periods):
        drift = cycles * (periods[last + 1] - periods[first])
        if drift > MOST_GROUP_DRIFT or (last + 2 - first) * drift > cycles:
            break
        last += 1
    return last if last > first + 1 else first


@njit(cache=True, fastmath=True, error_model="numpy")
def _fold_runs(
    sums: np.ndarray, cells: int, low: float, high: float, stride: int, starts: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """The fold of each run of cycles, `stride` cells apart, and the cycle in the middle of each."""
    cycles = int(cells / low) + 1
    # No period of the group then strays from a run's fold by over a quarter of a cell.
    per_run = max(int(min(1 / (high - low), cycles)), 1)
    middles = np.empty((cycles - 1) // per_run + 1)
    runs = np.zeros((2, (len(middles) + 1) * stride), np.float32)
    for run in range(len(middles)):
        middles[run] = run * per_run + (per_run - 1) / 2
        count = min(per_run, cycles - run * per_run)
        for i in range(count):
            place = middles[run] * low + (i - (per_run - 1) / 2) * (low + high) / 2
            starts[i] = int(min(place + 0.5, cells))
        _add_slices(sums, starts, count, stride, runs, run * stride)
    return runs, middles


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _add_slices(
    sums: np.ndarray, starts: np.ndarray, count: int, length: int, folded: np.ndarray, at: int
) -> None:
    """Add up the slices at the first `count` starts, into `folded` from the cell `at` on."""
    used, to_weight = 0, sums.shape[1]
    for i in range(count):
        start = starts[np.uint64(used)] = item(starts, i)
        # A slice that lies in a gap adds nothing.
        used += item(sums, to_weight + start + length - 1) > item(sums, to_weight + start)
    for j in range(0, length, LANES):
        loss = weight = repeated(0, sums)
        for i in range(used):
            start = item(starts, i)
            before = repeated(item(sums, to_weight + start), sums)
            loss += load(sums, start + j, sums)
            weight += load(sums, to_weight + start + j, sums) - before
        store(folded, at + j, loss)
        store(folded, folded.shape[1] + at + j, weight)


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _squares(folded: np.ndarray, start: int, width: int, gain: float, total: float) -> Any:
    """The squared powers of a vector of boxes, negative for a brightening."""
    weights = folded.shape[1] + start
    lost = load(folded, start + width, folded) - load(folded, start, folded)
    inside = load(folded, weights + width, folded) - load(folded, weights, folded)
    variance = inside - inside * inside * repeated(1 / total, folded)
    signed = lost * larger(lost, repeated(0, folded) - lost) * repeated(gain, folded)
    return signed / larger(variance, repeated(LEAST_WEIGHT, folded))
