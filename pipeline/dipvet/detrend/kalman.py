"""Solve with the covariance of damped oscillators plus white noise, in time linear in the points.

Each oscillator is two states that turn and decay between samples; the flux is the sum of the
first states. With no oscillator all of this reduces to dividing by the white noise.

A row of states, gains or turns is two vectors, in which each oscillator has a lane.
"""

from functools import cached_property
from typing import Any

import numpy as np

from dipvet.detrend.tiles import TILE_ROWS, Tiles, negligible_share
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.simd import (
    DOUBLE_LANES,
    aligned,
    in_whole_vectors,
    item,
    lanes_of,
    load,
    repeated,
    store,
    summed,
)
from dipvet.numerics.statistics import median

# Vectors: 2 × 2 matrices by rows; and a row, such as the damped cosines and sines of one step.
Block = tuple[Any, Any, Any, Any]
Pair = tuple[Any, Any]
ROW = 2 * DOUBLE_LANES
# A mission's steps are a few multiples of its cadence, whose turns are worked out once.
REMEMBERED_STEPS = 4


class KalmanFilter:
    """The covariance C of `oscillators` (rows of variance, frequency in c/d, Q) and `variance`."""

    def __init__(self, time: Floats, variance: Floats, oscillators: Floats) -> None:
        self._size = len(oscillators)
        if self._size > DOUBLE_LANES:
            raise ValueError(f"A filter holds at most {DOUBLE_LANES} oscillators.")
        turns, places, stationary = _transitions(time, np.ascontiguousarray(oscillators))
        gains, self.innovation_variance = _factor(turns, places, stationary, self._size, variance)
        self._steps, self._scale = (turns, places, gains), 1 / np.sqrt(self.innovation_variance)

    def whiten(self, values: Floats) -> Floats:
        """L⁻¹ values, for C = L Lᵀ."""
        return _whiten(*self._steps, self._scale, np.ascontiguousarray(values))

    def whiten_columns(self, tiles: Tiles) -> Tiles:
        """The same for a matrix, in its own precision."""
        least = negligible_share(tiles.values)
        white = _whiten_columns(*self._steps, self._scale, self._size, least, tiles)
        return Tiles(tiles.rows, tiles.width, *white)

    def finish_solve(self, white: Floats) -> Floats:
        """L⁻ᵀ white, so that finish_solve(whiten(y)) is C⁻¹ y."""
        return _backward(*self._steps, white * self._scale)

    @cached_property
    def precision_diagonal(self) -> Floats:
        """The diagonal of C⁻¹: one over each point's variance given all the others."""
        return _precision_diagonal(*self._steps, self._size, self.innovation_variance)

    @cached_property
    def box_weights(self) -> Floats:
        """What each point adds to the weight of a dip: one over the variance of its prediction.

        Points after a gap are predicted badly from the past, but as well as any from the future.
        """
        precision = self.precision_diagonal
        return precision / median(precision * self.innovation_variance)


@kernel(error_model="numpy")
def _transitions(time: Floats, oscillators: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """Rows of turns; where the row of the step to each point starts; and the stationary state."""
    stationary, decay, turn = np.zeros(ROW), np.zeros(DOUBLE_LANES), np.zeros(DOUBLE_LANES)
    for j in range(len(oscillators)):
        power, frequency, quality = oscillators[j, 0], oscillators[j, 1], oscillators[j, 2]
        decay[j] = np.pi * frequency / quality
        turn[j] = decay[j] * np.sqrt(4 * quality**2 - 1)
        stationary[j], stationary[DOUBLE_LANES + j] = power, power * decay[j] / turn[j]
    turns, places = aligned(ROW * len(time), time), np.empty(len(time), np.int64)
    gaps, known = np.empty(len(time)), 0
    for i in range(len(time)):
        gap, step = time[i] - time[max(i - 1, 0)], known
        for earlier in range(known - 1, max(known - REMEMBERED_STEPS, 0) - 1, -1):
            # Regular cadences differ by milliseconds, which no oscillator notices.
            if abs(gap - gaps[earlier]) < 1e-4 * gap:
                step = earlier
                break
        places[i] = step * ROW
        if step == known:
            gaps[step], known = gap, known + 1
            _store_pair(turns, places[i], (repeated(0, turns), repeated(0, turns)))
            for j in range(len(oscillators)):
                left = np.exp(-decay[j] * gap)
                turns[places[i] + j] = left * np.cos(turn[j] * gap)
                turns[places[i] + DOUBLE_LANES + j] = left * np.sin(turn[j] * gap)
    return turns, places, stationary


@kernel()
def _pair(rows: Floats, place: int) -> Pair:
    return load(rows, place, rows), load(rows, place + DOUBLE_LANES, rows)


@kernel()
def _lane_of(rows: Floats, place: int) -> Pair:
    """One oscillator's two values of a row, each in every lane."""
    return repeated(item(rows, place), rows), repeated(item(rows, place + DOUBLE_LANES), rows)


@kernel()
def _store_pair(rows: Floats, place: int, pair: Pair) -> None:
    store(rows, place, pair[0])
    store(rows, place + DOUBLE_LANES, pair[1])


@kernel()
def _turned(block: Block, left: Pair, right: Pair) -> Block:
    """A · block · Bᵀ, for the turns A and B of two oscillators."""
    (cos_a, sin_a), (cos_b, sin_b) = left, right
    a, b = cos_a * block[0] + sin_a * block[2], cos_a * block[1] + sin_a * block[3]
    c, d = cos_a * block[2] - sin_a * block[0], cos_a * block[3] - sin_a * block[1]
    return (
        cos_b * a + sin_b * b,
        cos_b * b - sin_b * a,
        cos_b * c + sin_b * d,
        cos_b * d - sin_b * c,
    )


@kernel(error_model="numpy")
def _factor(
    turns: Floats, places: np.ndarray, stationary: Floats, size: int, variance: Floats
) -> tuple[Floats, Floats]:
    """The gains, a row ahead: row i corrects the state by the innovation before point i."""
    gains, explained = aligned(ROW * (len(places) + 1), turns), aligned(2 * ROW * size, turns)
    unexplained, innovation_variance = aligned(ROW, turns), np.empty(len(places))
    explained[:], unexplained[:], gains[:ROW] = 0, 0, 0
    first_gain, second_gain = _pair(gains, 0)
    for i in range(len(places)):
        (first, second), place = _pair(stationary, 0), item(places, i)
        for j in range(size):
            (a, b), (c, d) = _pair(explained, 2 * j * ROW), _pair(explained, (2 * j + 1) * ROW)
            u, v = _lane_of(unexplained, j)
            a, b, c, d = _turned(
                (a + u * first_gain, b + u * second_gain, c + v * first_gain, d + v * second_gain),
                _lane_of(turns, place + j),
                _pair(turns, place),
            )
            _store_pair(explained, 2 * j * ROW, (a, b))
            _store_pair(explained, (2 * j + 1) * ROW, (c, d))
            first, second = first - a, second - b
        innovation_variance[i] = variance[i] + max(summed(first), 0.0)
        share = repeated(1 / innovation_variance[i], turns)
        first_gain, second_gain = first * share, second * share
        _store_pair(unexplained, 0, (first, second))
        _store_pair(gains, (i + 1) * ROW, (first_gain, second_gain))
    return gains, innovation_variance


@kernel()
def _whiten(
    turns: Floats, places: np.ndarray, gains: Floats, scale: Floats, values: Floats
) -> Floats:
    white, innovation = np.empty(len(values)), 0.0
    first = second = repeated(0, turns)
    for i in range(len(values)):
        (cos, sin), (u, v) = _pair(turns, item(places, i)), _pair(gains, i * ROW)
        a, b = first + u * repeated(innovation, turns), second + v * repeated(innovation, turns)
        first, second = cos * a + sin * b, cos * b - sin * a
        innovation = values[i] - summed(first)
        white[i] = innovation * scale[i]
    return white


@kernel()
def _backward(turns: Floats, places: np.ndarray, gains: Floats, scaled: Floats) -> Floats:
    solved = np.empty(len(scaled))
    first = second = repeated(0, turns)
    for i in range(len(scaled) - 1, -1, -1):
        (cos, sin), (u, v) = _pair(turns, item(places, i)), _pair(gains, (i + 1) * ROW)
        solved[i] = value = item(scaled, i) - summed(u * first + v * second)
        first += repeated(value, turns)
        first, second = cos * first - sin * second, sin * first + cos * second
    return solved


@kernel(error_model="numpy")
def _precision_diagonal(
    turns: Floats, places: np.ndarray, gains: Floats, size: int, innovation_variance: Floats
) -> Floats:
    later, pulled = aligned(2 * ROW * size, turns), aligned(ROW, turns)
    later[:], pulled[:], diagonal, zero = 0, 0, np.empty(len(places)), repeated(0, turns)
    for i in range(len(places) - 1, -1, -1):
        (first_pull, second_pull), (u, v) = _pair(pulled, 0), _pair(gains, (i + 1) * ROW)
        total = 1 / item(innovation_variance, i) + summed(u * first_pull + v * second_pull)
        diagonal[i], place, first, second = total, item(places, i), zero, zero
        (cos, sin), shared = _pair(turns, place), repeated(total, turns) - first_pull
        for j in range(size):
            (a, b), (c, d) = _pair(later, 2 * j * ROW), _pair(later, (2 * j + 1) * ROW)
            (own_cos, own_sin), (u, v) = _lane_of(turns, place + j), _lane_of(pulled, j)
            a, b, c, d = _turned(
                (a + shared - u, b - second_pull, c - v, d),
                (own_cos, zero - own_sin),
                (cos, zero - sin),
            )
            _store_pair(later, 2 * j * ROW, (a, b))
            _store_pair(later, (2 * j + 1) * ROW, (c, d))
            u, v = _lane_of(gains, i * ROW + j)
            first, second = first + a * u + c * v, second + b * u + d * v
        _store_pair(pulled, 0, (first, second))
    return diagonal


@kernel(fastmath=True)
def _whiten_columns(
    turns: Floats,
    places: np.ndarray,
    gains: Floats,
    scale: Floats,
    size: int,
    least: float,
    tiles: Tiles,
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """A column that has ended stays in the tiles until the filter has forgotten it."""
    rows, width, counts, members, values = tiles
    white_counts, white_members = counts.copy(), members.copy()
    white, lanes = aligned(rows * in_whole_vectors(width, values), values), lanes_of(values)
    # For each column: the squares of its innovations, the last one, and the oscillators' states.
    depth = 2 + 2 * size
    kept, memory = np.zeros((width, depth)), aligned(depth * (width + lanes), values)
    steps, is_present = aligned(4 * size * TILE_ROWS, values), np.zeros(width, np.bool_)
    # Where a column is zero its filtered tail would decay into slow denormal numbers.
    floor, read, written = repeated(least**3, values), 0, 0
    for tile in range(len(counts)):
        first, count, own = tile * TILE_ROWS, counts[tile], white_members[tile]
        height, stride = min(TILE_ROWS, rows - first), in_whole_vectors(count, values)
        for k in range(count):
            is_present[own[k]] = True
        for column in range(width):
            left = 0.0
            for state in range(1, depth):
                left += kept[column, state] ** 2
            if not is_present[column] and left > least**2 * kept[column, 0]:
                own[count], count = column, count + 1
            is_present[column] = False
        white_counts[tile], white_stride = count, in_whole_vectors(count, values)
        if count == 0:
            continue
        memory[:] = 0
        for k in range(count):
            for state in range(depth):
                memory[(k // lanes * depth + state) * lanes + k % lanes] = kept[own[k], state]
        for i in range(height):
            for j in range(size):
                at, gain, turn = 4 * (i * size + j), (first + i) * ROW + j, places[first + i] + j
                steps[at], steps[at + 1] = item(gains, gain), item(gains, gain + DOUBLE_LANES)
                steps[at + 2], steps[at + 3] = item(turns, turn), item(turns, turn + DOUBLE_LANES)
        for i in range(height):
            factor = repeated(item(scale, first + i), values)
            for k in range(0, white_stride, lanes):
                value = floor + load(values, read + k, values) if k < stride else floor
                innovation = _advance(memory, k * depth, value, steps, 4 * i * size, size)
                store(white, written + k, innovation * factor)
            read, written = read + stride, written + white_stride
        for k in range(count):
            for state in range(depth):
                kept[own[k], state] = memory[(k // lanes * depth + state) * lanes + k % lanes]
    return white_counts, white_members, white[:written]


@kernel(inline="always")
def _advance(memory: Floats, start: int, value: Any, steps: Floats, step: int, size: int) -> Any:
    """Take one vector of columns to its next `value`, and return the innovation."""
    lanes = lanes_of(memory)
    last = load(memory, start + lanes, memory)
    for j in range(size):
        first, at = start + (2 * j + 2) * lanes, step + 4 * j
        a = load(memory, first, memory) + repeated(item(steps, at), memory) * last
        b = load(memory, first + lanes, memory) + repeated(item(steps, at + 1), memory) * last
        cos, sin = repeated(item(steps, at + 2), memory), repeated(item(steps, at + 3), memory)
        store(memory, first, cos * a + sin * b)
        store(memory, first + lanes, cos * b - sin * a)
        value -= cos * a + sin * b
    store(memory, start, load(memory, start, memory) + value * value)
    store(memory, start + lanes, value)
    return value
