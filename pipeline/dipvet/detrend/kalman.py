"""The Gaussian process in state-space form, solved by a Kalman filter in time linear in the points.

An oscillator of variance s², frequency f₀ and quality Q has the damping rate c = π f₀ / Q, the
angular frequency d = c √(4Q² - 1), and the covariance s² exp(-cτ) (cos dτ + c/d sin dτ) at a lag τ.
That is H Φ(τ) p, for a state of two numbers with

    Φ(τ) = exp(-cτ) [[cos dτ, sin dτ], [-sin dτ, cos dτ]]      the transition matrix
    H = [1, 0],    p = s² [1, c/d]ᵀ                            p is cov(state, flux)

The states of all oscillators are stacked, so Φ is block-diagonal and H sums their first entries.
With Φᵢ = Φ(tᵢ - tᵢ₋₁) and the white variance σᵢ², the filter runs forwards (`_factor`, `_whiten`):

    Sᵢ = Φᵢ (Sᵢ₋₁ + vᵢ₋₁ gᵢ₋₁ gᵢ₋₁ᵀ) Φᵢᵀ        the state's covariance that earlier points explain
    vᵢ = σᵢ² + H (p - Sᵢ Hᵀ)                    the innovation's variance
    gᵢ = (p - Sᵢ Hᵀ) / vᵢ                       the Kalman gain
    xᵢ = Φᵢ (xᵢ₋₁ + gᵢ₋₁ eᵢ₋₁)                  the predicted state
    eᵢ = yᵢ - H xᵢ                              the innovation

The whitened series eᵢ / √vᵢ is L⁻¹y, for the Cholesky factor of the covariance K = L Lᵀ. The
disturbance smoother (Durbin and Koopman 2012, chapter 4) runs backwards with an information vector
r and matrix N (`_backward`, `_precision_diagonal`):

    (K⁻¹y)ᵢ = eᵢ / vᵢ - gᵢᵀ rᵢ        rᵢ₋₁ = Φᵢᵀ (rᵢ + Hᵀ (K⁻¹y)ᵢ)
    K⁻¹ᵢᵢ = 1 / vᵢ + gᵢᵀ Nᵢ gᵢ        Nᵢ₋₁ = Φᵢᵀ (Nᵢ + K⁻¹ᵢᵢ HᵀH - Nᵢ gᵢ H - Hᵀ gᵢᵀ Nᵢ) Φᵢ

In the kernels a state, a gain or a Φ is a pair of SIMD vectors, with a lane for each oscillator.
"""

from functools import cached_property
from typing import Any

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import (
    DOUBLE_LANES,
    aligned,
    broadcast,
    item,
    lane_count,
    load,
    padded_length,
    reduce_sum,
    store,
)
from dipvet.numerics.statistics import median
from dipvet.numerics.tiles import TILE_ROWS, TiledMatrix, negligible_fraction

# 2 × 2 blocks by rows; and a pair, such as the damped cosines and sines of one Φ.
Block = tuple[Any, Any, Any, Any]
Pair = tuple[Any, Any]
ROW = 2 * DOUBLE_LANES
# A mission's time steps are a few multiples of its cadence, so each Φ is computed once.
CACHED_STEPS = 4


class KalmanFilter:
    """The covariance K of `oscillators` (rows of s², f₀ in c/d, Q) plus white `variance`."""

    def __init__(self, time: Floats, variance: Floats, oscillators: Floats) -> None:
        self._size = len(oscillators)
        if self._size > DOUBLE_LANES:
            raise ValueError(f"A filter holds at most {DOUBLE_LANES} oscillators.")
        transitions, offsets, stationary = _transitions(time, np.ascontiguousarray(oscillators))
        gains, self.innovation_variance = _factor(
            transitions, offsets, stationary, self._size, variance
        )
        self._steps, self._scale = (
            (transitions, offsets, gains),
            1 / np.sqrt(self.innovation_variance),
        )

    def whiten(self, values: Floats) -> Floats:
        """L⁻¹ values."""
        return _whiten(*self._steps, self._scale, np.ascontiguousarray(values))

    def whiten_columns(self, tiles: TiledMatrix) -> TiledMatrix:
        """The same for a matrix, in its own precision."""
        negligible = negligible_fraction(tiles.values)
        white = _whiten_columns(*self._steps, self._scale, self._size, negligible, tiles)
        return TiledMatrix(tiles.rows, tiles.width, *white)

    def whiten_transposed(self, white: Floats) -> Floats:
        """L⁻ᵀ white, so that whiten_transposed(whiten(y)) is K⁻¹ y."""
        return _backward(*self._steps, white * self._scale)

    @cached_property
    def precision_diagonal(self) -> Floats:
        """The diagonal of K⁻¹: one over each point's variance given all the others."""
        return _precision_diagonal(*self._steps, self._size, self.innovation_variance)

    @cached_property
    def box_weights(self) -> Floats:
        """Each point's weight in a box, on the scale of 1 / v.

        The pattern is that of K⁻¹ᵢᵢ: 1 / v is low after a gap only for want of earlier points.
        """
        precision = self.precision_diagonal
        return precision / median(precision * self.innovation_variance)


@kernel()
def _transitions(time: Floats, oscillators: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """A table of the distinct Φ; the offset in it of each point's Φ; and p."""
    stationary, decay, angular = np.zeros(ROW), np.zeros(DOUBLE_LANES), np.zeros(DOUBLE_LANES)
    for j in range(len(oscillators)):
        power, frequency, quality = oscillators[j, 0], oscillators[j, 1], oscillators[j, 2]
        decay[j] = np.pi * frequency / quality
        angular[j] = decay[j] * np.sqrt(4 * quality**2 - 1)
        stationary[j], stationary[DOUBLE_LANES + j] = power, power * decay[j] / angular[j]
    transitions, offsets = aligned(ROW * len(time), time), np.empty(len(time), np.int64)
    gaps, known = np.empty(len(time)), 0
    for i in range(len(time)):
        gap, step = time[i] - time[max(i - 1, 0)], known
        for earlier in range(known - 1, max(known - CACHED_STEPS, 0) - 1, -1):
            # Regular cadences differ by milliseconds, which no oscillator notices.
            if abs(gap - gaps[earlier]) < 1e-4 * gap:
                step = earlier
                break
        offsets[i] = step * ROW
        if step == known:
            gaps[step], known = gap, known + 1
            _store_pair(
                transitions, offsets[i], (broadcast(0, transitions), broadcast(0, transitions))
            )
            for j in range(len(oscillators)):
                decayed = np.exp(-decay[j] * gap)
                transitions[offsets[i] + j] = decayed * np.cos(angular[j] * gap)
                transitions[offsets[i] + DOUBLE_LANES + j] = decayed * np.sin(angular[j] * gap)
    return transitions, offsets, stationary


@subroutine()
def _load_pair(table: Floats, row: int) -> Pair:
    return load(table, row, table), load(table, row + DOUBLE_LANES, table)


@subroutine()
def _broadcast_pair(table: Floats, row: int) -> Pair:
    """One oscillator's two values of a pair, each in every lane."""
    return broadcast(item(table, row), table), broadcast(item(table, row + DOUBLE_LANES), table)


@subroutine()
def _store_pair(table: Floats, row: int, pair: Pair) -> None:
    store(table, row, pair[0])
    store(table, row + DOUBLE_LANES, pair[1])


@subroutine()
def _propagated(block: Block, left: Pair, right: Pair) -> Block:
    """Φ_left · block · Φ_rightᵀ, for the transition matrices of two oscillators."""
    (cos_a, sin_a), (cos_b, sin_b) = left, right
    a, b = cos_a * block[0] + sin_a * block[2], cos_a * block[1] + sin_a * block[3]
    c, d = cos_a * block[2] - sin_a * block[0], cos_a * block[3] - sin_a * block[1]
    return (
        cos_b * a + sin_b * b,
        cos_b * b - sin_b * a,
        cos_b * c + sin_b * d,
        cos_b * d - sin_b * c,
    )


@kernel()
def _factor(
    transitions: Floats, offsets: np.ndarray, stationary: Floats, size: int, variance: Floats
) -> tuple[Floats, Floats]:
    """The gains g and the variances v. Row i + 1 of the gains is gᵢ."""
    gains, explained = (
        aligned(ROW * (len(offsets) + 1), transitions),
        aligned(2 * ROW * size, transitions),
    )
    cross_covariance, innovation_variance = aligned(ROW, transitions), np.empty(len(offsets))
    explained[:], cross_covariance[:], gains[:ROW] = 0, 0, 0
    first_gain, second_gain = _load_pair(gains, 0)
    for i in range(len(offsets)):
        (first, second), offset = _load_pair(stationary, 0), item(offsets, i)
        for j in range(size):
            (a, b), (c, d) = (
                _load_pair(explained, 2 * j * ROW),
                _load_pair(explained, (2 * j + 1) * ROW),
            )
            u, v = _broadcast_pair(cross_covariance, j)
            a, b, c, d = _propagated(
                (a + u * first_gain, b + u * second_gain, c + v * first_gain, d + v * second_gain),
                _broadcast_pair(transitions, offset + j),
                _load_pair(transitions, offset),
            )
            _store_pair(explained, 2 * j * ROW, (a, b))
            _store_pair(explained, (2 * j + 1) * ROW, (c, d))
            first, second = first - a, second - b
        innovation_variance[i] = variance[i] + max(reduce_sum(first), 0.0)
        inverse = broadcast(1 / innovation_variance[i], transitions)
        first_gain, second_gain = first * inverse, second * inverse
        _store_pair(cross_covariance, 0, (first, second))
        _store_pair(gains, (i + 1) * ROW, (first_gain, second_gain))
    return gains, innovation_variance


@kernel()
def _whiten(
    transitions: Floats, offsets: np.ndarray, gains: Floats, scale: Floats, values: Floats
) -> Floats:
    white, innovation = np.empty(len(values)), 0.0
    first = second = broadcast(0, transitions)
    for i in range(len(values)):
        (cos, sin), (u, v) = _load_pair(transitions, item(offsets, i)), _load_pair(gains, i * ROW)
        a, b = (
            first + u * broadcast(innovation, transitions),
            second + v * broadcast(innovation, transitions),
        )
        first, second = cos * a + sin * b, cos * b - sin * a
        innovation = values[i] - reduce_sum(first)
        white[i] = innovation * scale[i]
    return white


@kernel()
def _backward(transitions: Floats, offsets: np.ndarray, gains: Floats, scaled: Floats) -> Floats:
    solved = np.empty(len(scaled))
    first = second = broadcast(0, transitions)
    for i in range(len(scaled) - 1, -1, -1):
        (cos, sin), (u, v) = (
            _load_pair(transitions, item(offsets, i)),
            _load_pair(gains, (i + 1) * ROW),
        )
        solved[i] = value = item(scaled, i) - reduce_sum(u * first + v * second)
        first += broadcast(value, transitions)
        first, second = cos * first - sin * second, sin * first + cos * second
    return solved


@kernel()
def _precision_diagonal(
    transitions: Floats, offsets: np.ndarray, gains: Floats, size: int, innovation_variance: Floats
) -> Floats:
    information, information_gain = aligned(2 * ROW * size, transitions), aligned(ROW, transitions)
    information[:], information_gain[:], diagonal, zero = (
        0,
        0,
        np.empty(len(offsets)),
        broadcast(0, transitions),
    )
    for i in range(len(offsets) - 1, -1, -1):
        (first_product, second_product), (u, v) = (
            _load_pair(information_gain, 0),
            _load_pair(gains, (i + 1) * ROW),
        )
        total = 1 / item(innovation_variance, i) + reduce_sum(
            u * first_product + v * second_product
        )
        diagonal[i], offset, first, second = total, item(offsets, i), zero, zero
        (cos, sin), shared = (
            _load_pair(transitions, offset),
            broadcast(total, transitions) - first_product,
        )
        for j in range(size):
            (a, b), (c, d) = (
                _load_pair(information, 2 * j * ROW),
                _load_pair(information, (2 * j + 1) * ROW),
            )
            (own_cos, own_sin), (u, v) = (
                _broadcast_pair(transitions, offset + j),
                _broadcast_pair(information_gain, j),
            )
            a, b, c, d = _propagated(
                (a + shared - u, b - second_product, c - v, d),
                (own_cos, zero - own_sin),
                (cos, zero - sin),
            )
            _store_pair(information, 2 * j * ROW, (a, b))
            _store_pair(information, (2 * j + 1) * ROW, (c, d))
            u, v = _broadcast_pair(gains, i * ROW + j)
            first, second = first + a * u + c * v, second + b * u + d * v
        _store_pair(information_gain, 0, (first, second))
    return diagonal


@kernel(fastmath=True)
def _whiten_columns(
    transitions: Floats,
    offsets: np.ndarray,
    gains: Floats,
    scale: Floats,
    size: int,
    negligible: float,
    tiles: TiledMatrix,
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """A column that has ended stays in the tiles until its innovations have decayed."""
    rows, width, counts, members, values = tiles
    white_counts, white_members = counts.copy(), members.copy()
    white, lanes = aligned(rows * padded_length(width, values), values), lane_count(values)
    # For each column: the squares of its innovations, the last one, and the oscillators' states.
    depth = 2 + 2 * size
    saved, states = np.zeros((width, depth)), aligned(depth * (width + lanes), values)
    steps, is_present = aligned(4 * size * TILE_ROWS, values), np.zeros(width, np.bool_)
    # Where a column is zero its filtered tail would decay into slow denormal numbers.
    floor, read, written = broadcast(negligible**3, values), 0, 0
    for tile in range(len(counts)):
        first, count, own = tile * TILE_ROWS, counts[tile], white_members[tile]
        height, stride = min(TILE_ROWS, rows - first), padded_length(count, values)
        for k in range(count):
            is_present[own[k]] = True
        for column in range(width):
            remainder = 0.0
            for state in range(1, depth):
                remainder += saved[column, state] ** 2
            if not is_present[column] and remainder > negligible**2 * saved[column, 0]:
                own[count], count = column, count + 1
            is_present[column] = False
        white_counts[tile], white_stride = count, padded_length(count, values)
        if count == 0:
            continue
        states[:] = 0
        for k in range(count):
            for state in range(depth):
                states[(k // lanes * depth + state) * lanes + k % lanes] = saved[own[k], state]
        for i in range(height):
            for j in range(size):
                at, gain, move = 4 * (i * size + j), (first + i) * ROW + j, offsets[first + i] + j
                steps[at], steps[at + 1] = item(gains, gain), item(gains, gain + DOUBLE_LANES)
                steps[at + 2], steps[at + 3] = (
                    item(transitions, move),
                    item(transitions, move + DOUBLE_LANES),
                )
        for i in range(height):
            factor = broadcast(item(scale, first + i), values)
            for k in range(0, white_stride, lanes):
                value = floor + load(values, read + k, values) if k < stride else floor
                innovation = _advance(states, k * depth, value, steps, 4 * i * size, size)
                store(white, written + k, innovation * factor)
            read, written = read + stride, written + white_stride
        for k in range(count):
            for state in range(depth):
                saved[own[k], state] = states[(k // lanes * depth + state) * lanes + k % lanes]
    return white_counts, white_members, white[:written]


@subroutine(inline="always")
def _advance(states: Floats, start: int, value: Any, steps: Floats, step: int, size: int) -> Any:
    """One step of the filter for a vector of columns: returns the innovation of `value`."""
    lanes = lane_count(states)
    last = load(states, start + lanes, states)
    for j in range(size):
        first, at = start + (2 * j + 2) * lanes, step + 4 * j
        a = load(states, first, states) + broadcast(item(steps, at), states) * last
        b = load(states, first + lanes, states) + broadcast(item(steps, at + 1), states) * last
        cos, sin = broadcast(item(steps, at + 2), states), broadcast(item(steps, at + 3), states)
        store(states, first, cos * a + sin * b)
        store(states, first + lanes, cos * b - sin * a)
        value -= cos * a + sin * b
    store(states, start, load(states, start, states) + value * value)
    store(states, start + lanes, value)
    return value
