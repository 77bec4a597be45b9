"""Box least squares (Kovacs, Zucker and Mazeh 2002), for dips only.

The data become running sums on an even grid. Folding at any period is then adding contiguous
slices of those sums, and any box is the difference of two entries: both suit vectors. A box's
power is its depth over its error, s / √(r (1 - r / R)), with s and r as in `series`, and R the
total weight.

Neighbouring periods drift apart only slowly. So, as in the fast folding algorithm (Staelin 1969),
short runs of cycles are folded once for a whole group of periods, and each period adds up the runs.
"""

from typing import Any

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import (
    SINGLE_LANES,
    aligned,
    broadcast,
    item,
    load,
    maximum,
    reduce_max,
    store,
)
from dipvet.search.grid import Band

# In units of one point's weight. A box with less would divide by rounding errors.
MIN_WEIGHT = 0.05
# Cells that the first and last period of a group may drift apart over the data; bounds the memory.
MAX_GROUP_DRIFT = 96
# Adding a cycle to a run costs this many times as much as adding a run to a period's fold.
CYCLE_OVER_RUN = 2.0


class BoxSearch:
    """One band of periods. `weighted` is weight × (flux - mean), so that a dip is negative.

    `red_factors` holds one for each width of the band.
    """

    def __init__(
        self, time: Floats, weighted: Floats, weight: Floats, band: Band, red_factors: Floats
    ) -> None:
        self._band, self._start = band, float(time[0])
        index = ((time - time[0]) / band.step_days + 0.5).astype(np.int64)
        self._cells = int(index[-1]) + 1
        size = (
            self._cells
            + int(band.periods[-1] / band.step_days)
            + int(band.widths[-1])
            + MAX_GROUP_DRIFT
            + 4 * SINGLE_LANES
        )
        self._sums = _gridded(index, weighted, weight, size + 1)
        self._gains = (1 / red_factors**2).astype(np.float32)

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


@kernel()
def _gridded(index: np.ndarray, weighted: Floats, weight: Floats, size: int) -> np.ndarray:
    """Two rows: s and r of all points before each cell, in units of the mean weight."""
    # Weights near one keep the sums within what float32 resolves.
    sums, unit = np.empty((2, size + SINGLE_LANES), np.float32), len(weight) / weight.sum()
    numerator, total, cell, root = 0.0, 0.0, 0, np.sqrt(unit)
    for point in range(len(index) + 1):
        end = index[point] + 1 if point < len(index) else size + 1
        for start in range(cell, end, SINGLE_LANES):
            store(sums, start, broadcast(numerator, sums))
            store(sums, sums.shape[1] + start, broadcast(total, sums))
        if point < len(index):
            numerator, total, cell = (
                numerator - weighted[point] * root,
                total + weight[point] * unit,
                end,
            )
    return sums


@kernel()
def _scan(
    sums: np.ndarray, cells: int, periods: Floats, widths: np.ndarray, gains: np.ndarray
) -> Floats:
    capacity = _padded(_phases(periods[-1]) + widths[-1])
    folded, starts = aligned(2 * capacity, sums), np.empty(int(cells / periods[0]) + 1, np.int64)
    power, first, inverse_total = np.empty(len(periods)), 0, 1 / sums[1, cells]
    while first < len(periods):
        last = _group_end(periods, first, cells)
        low, high = periods[first], periods[last]
        runs, middles, stride = folded, power[:0], 0
        if last > first:
            stride = _padded(_phases(high) + widths[-1] + (cells / low + 1) * (high - low) + 1)
            runs, middles = _fold_runs(sums, cells, low, high, stride, starts)
        for p in range(first, last + 1):
            phases = _phases(periods[p])
            length = _padded(phases + widths[-1])
            if stride:
                for i in range(len(middles)):
                    starts[i] = 2 * i * stride + np.int32(middles[i] * (periods[p] - low) + 0.5)
                _add_runs(runs, stride, starts, len(middles), length, folded, capacity)
            else:
                _fold(sums, cells, periods[p], starts, length, folded, capacity)
            best = broadcast(0, folded)
            for w in range(len(widths)):
                own = _squares(
                    folded, capacity, phases - SINGLE_LANES, item(widths, w), inverse_total
                )
                for j in range(0, phases - SINGLE_LANES, SINGLE_LANES):
                    own = maximum(
                        own, _squares(folded, capacity, j, item(widths, w), inverse_total)
                    )
                best = maximum(best, own * broadcast(item(gains, w), folded))
            power[p] = np.sqrt(reduce_max(best))
        first = last + 1
    return power


@kernel()
def _every_box(
    sums: np.ndarray, cells: int, period: float, widths: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """The signed square of the power of each width, at each start in the fold."""
    phases, starts = _phases(period), np.empty(int(cells / period) + 1, np.int64)
    capacity, squares = _padded(phases + widths[-1]), np.empty((len(widths), phases), np.float32)
    folded = aligned(2 * capacity, sums)
    _fold(sums, cells, period, starts, capacity, folded, capacity)
    for w in range(len(widths)):
        for j in range(0, phases, SINGLE_LANES):
            start = min(j, phases - SINGLE_LANES)
            own = _squares(folded, capacity, start, widths[w], 1 / sums[1, cells])
            store(squares, w * phases + start, own * broadcast(gains[w], folded))
    return squares


@subroutine()
def _phases(period: float) -> int:
    return max(int(period) + 1, SINGLE_LANES)


@subroutine()
def _padded(cells: float) -> int:
    """At least so many cells, in whole vectors."""
    return (int(cells) + SINGLE_LANES - 1) // SINGLE_LANES * SINGLE_LANES


@subroutine()
def _group_end(periods: Floats, first: int, cells: int) -> int:
    """The last period to share runs with the first: as many as make both foldings equal work."""
    cycles, last = cells / periods[first], first
    while last + 1 < len(periods):
        difference = periods[last + 1] - periods[first]
        if (
            cycles * difference > MAX_GROUP_DRIFT
            or (last + 2 - first) * difference > CYCLE_OVER_RUN
        ):
            break
        last += 1
    return last if last > first + 1 else first


@subroutine()
def _fold(
    sums: np.ndarray,
    cells: int,
    period: float,
    starts: np.ndarray,
    length: int,
    folded: np.ndarray,
    capacity: int,
) -> None:
    cycles = int(cells / period) + 1
    for i in range(cycles):
        starts[i] = int(i * period + 0.5)
    _add_cycles(sums, starts, cycles, length, folded, 0, capacity)


@subroutine()
def _fold_runs(
    sums: np.ndarray, cells: int, low: float, high: float, stride: int, starts: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """The folds of those runs of cycles that hold data, and the cycle in the middle of each.

    Each has `stride` cells of s, then as many of r.
    """
    cycles = int(cells / low) + 1
    # No period of the group then strays from a run's fold by over a quarter of a cell.
    per_run = max(int(min(1 / (high - low), cycles)), 1)
    middles, kept = np.empty((cycles - 1) // per_run + 1), 0
    runs = aligned(2 * len(middles) * stride + SINGLE_LANES, sums)
    for first in range(0, cycles, per_run):
        middles[kept], count = first + (per_run - 1) / 2, min(per_run, cycles - first)
        start = middles[kept] * low - (per_run - 1) / 2 * (low + high) / 2 + 0.5
        for i in range(count):
            starts[i] = min(max(int(start + i * (low + high) / 2), 0), cells)
        kept += _add_cycles(sums, starts, count, stride, runs, 2 * kept * stride, stride) > 0
    store(runs, 2 * kept * stride, broadcast(0, sums))
    return runs, middles[:kept]


@subroutine()
def _add_cycles(
    sums: np.ndarray,
    starts: np.ndarray,
    count: int,
    length: int,
    folded: np.ndarray,
    at: int,
    capacity: int,
) -> int:
    """Add up the slices at `count` starts: s from `at` on, and r `capacity` cells later.

    Returns how many held data.
    """
    used, to_weight = 0, sums.shape[1]
    for i in range(count):
        start = starts[np.uint64(used)] = item(starts, i)
        used += item(sums, to_weight + start + length - 1) > item(sums, to_weight + start)
    for j in range(0, length, SINGLE_LANES):
        numerator = weight = broadcast(0, sums)
        for i in range(used):
            start = item(starts, i)
            numerator += load(sums, start + j, sums)
            # The weight before the slice would swamp the slice's own, in single precision.
            before = broadcast(item(sums, to_weight + start), sums)
            weight += load(sums, to_weight + start + j, sums) - before
        store(folded, at + j, numerator)
        store(folded, at + capacity + j, weight)
    return used


@subroutine()
def _add_runs(
    runs: np.ndarray,
    stride: int,
    starts: np.ndarray,
    count: int,
    length: int,
    folded: np.ndarray,
    capacity: int,
) -> None:
    for j in range(0, length, SINGLE_LANES):
        numerator = weight = broadcast(0, runs)
        for i in range(count):
            numerator += load(runs, item(starts, i) + j, runs)
            weight += load(runs, item(starts, i) + stride + j, runs)
        store(folded, j, numerator)
        store(folded, capacity + j, weight)


@subroutine()
def _squares(
    folded: np.ndarray, capacity: int, start: int, width: int, inverse_total: float
) -> Any:
    """The squared powers of a vector of boxes, negative for a brightening."""
    numerator = load(folded, start + width, folded) - load(folded, start, folded)
    inside = load(folded, capacity + start + width, folded) - load(folded, capacity + start, folded)
    variance = inside - inside * inside * broadcast(inverse_total, folded)
    signed = numerator * maximum(numerator, broadcast(0, folded) - numerator)
    return signed / maximum(variance, broadcast(MIN_WEIGHT, folded))
