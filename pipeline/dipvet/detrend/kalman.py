"""Solve with the covariance of damped oscillators plus white noise, in time linear in the points.

Each oscillator is two states that turn and decay between samples; the flux is the sum of the
first states. With no oscillator all of this reduces to dividing by the white noise.
"""

from functools import cached_property

import numpy as np
from numba import njit

from dipvet.lanes import VECTOR_BYTES, aligned, item, load, repeated, store
from dipvet.lightcurve import Floats
from dipvet.statistics import median

# A 2 × 2 matrix by rows; and one oscillator's damped cosine and sine over one step.
Block = tuple[float, float, float, float]
Turn = tuple[float, float]


class KalmanFilter:
    """The covariance C of `oscillators` (rows of variance, frequency in c/d, Q) and `variance`."""

    def __init__(self, time: Floats, variance: Floats, oscillators: Floats) -> None:
        power, frequency, quality = oscillators.T
        decay = np.pi * frequency / quality
        turn = decay * np.sqrt(4 * quality**2 - 1)
        self._steps = _transitions(time, decay, turn)
        stationary = np.column_stack([power, power * decay / turn])
        self._gains, self.innovation_variance = _factor(self._steps, stationary, variance)
        self._scale = 1 / np.sqrt(self.innovation_variance)

    def whiten(self, values: Floats) -> Floats:
        """L⁻¹ values, for C = L Lᵀ."""
        return _whiten(self._steps, self._gains, self._scale, np.ascontiguousarray(values))

    def whiten_columns(self, columns: Floats) -> Floats:
        """The same for a matrix, in its own precision, and padded with zeros as `crossed` needs."""
        own = self._steps, self._gains, self._scale
        steps, gains, scale = (np.asarray(each, columns.dtype) for each in own)
        return _whiten_columns(steps, gains, scale, np.ascontiguousarray(columns))

    def finish_solve(self, white: Floats) -> Floats:
        """L⁻ᵀ white, so that finish_solve(whiten(y)) is C⁻¹ y."""
        return _backward(self._steps, self._gains, white * self._scale)

    def precision_diagonal(self) -> Floats:
        """The diagonal of C⁻¹: one over each point's variance given all the others."""
        return _precision_diagonal(self._steps, self._gains, self.innovation_variance)

    @cached_property
    def box_weights(self) -> Floats:
        """What each point adds to the weight of a dip: one over the variance of its prediction.

        Points after a gap are predicted badly from the past, but as well as any from the future.
        """
        precision = self.precision_diagonal()
        return precision / median(precision * self.innovation_variance)


@njit(cache=True)
def _transitions(time: Floats, decay: Floats, turn: Floats) -> Floats:
    steps = np.zeros((len(time), len(decay), 2))
    known_gap = -1.0
    for i in range(1, len(time)):
        gap = time[i] - time[i - 1]
        # Regular cadences differ by milliseconds, which no oscillator notices.
        if abs(gap - known_gap) < 1e-4 * gap:
            for j in range(len(decay)):
                steps[i, j, 0], steps[i, j, 1] = steps[i - 1, j, 0], steps[i - 1, j, 1]
            continue
        known_gap = gap
        for j in range(len(decay)):
            left = np.exp(-decay[j] * gap)
            steps[i, j, 0] = left * np.cos(turn[j] * gap)
            steps[i, j, 1] = left * np.sin(turn[j] * gap)
    return steps


@njit(cache=True, fastmath=True, inline="always")
def _turned(block: Block, left: Turn, right: Turn) -> Block:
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


@njit(cache=True, fastmath=True, error_model="numpy")
def _factor(steps: Floats, stationary: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The covariance that the past explains is symmetric, so only its lower blocks are kept."""
    count, size = steps.shape[:2]
    explained, gain, unexplained = np.zeros((size**2, 4)), np.zeros((size, 2)), np.empty((size, 2))
    gains, innovation_variance, total = np.empty((count, 2 * size)), np.empty(count), 0.0
    for i in range(count):
        place = np.uint64(0)
        for j in range(np.uint64(size)):
            first, second = stationary[j, 0], stationary[j, 1]
            u, v, turn = total * gain[j, 0], total * gain[j, 1], (steps[i, j, 0], steps[i, j, 1])
            for k in range(j + np.uint64(1)):
                a, b, c, d = _turned(
                    (
                        explained[place, 0] + u * gain[k, 0],
                        explained[place, 1] + u * gain[k, 1],
                        explained[place, 2] + v * gain[k, 0],
                        explained[place, 3] + v * gain[k, 1],
                    ),
                    turn,
                    (steps[i, k, 0], steps[i, k, 1]),
                )
                explained[place, 0], explained[place, 1] = a, b
                explained[place, 2], explained[place, 3] = c, d
                first, second, place = first - a, second - c, place + np.uint64(1)
                unexplained[k, 0] -= a
                unexplained[k, 1] -= b
            unexplained[j, 0], unexplained[j, 1] = first, second
        predicted = 0.0
        for j in range(size):
            predicted += unexplained[j, 0]
        total = innovation_variance[i] = variance[i] + max(predicted, 0.0)
        for j in range(size):
            gains[i, 2 * j] = gain[j, 0] = unexplained[j, 0] / total
            gains[i, 2 * j + 1] = gain[j, 1] = unexplained[j, 1] / total
    return gains, innovation_variance


@njit(cache=True, fastmath=True)
def _whiten(steps: Floats, gains: Floats, scale: Floats, values: Floats) -> Floats:
    state, white, innovation = np.zeros(gains.shape[1]), np.empty(len(values)), 0.0
    for i in range(len(values)):
        following = values[i]
        for j in range(steps.shape[1]):
            a = state[2 * j] + gains[i - 1, 2 * j] * innovation
            b = state[2 * j + 1] + gains[i - 1, 2 * j + 1] * innovation
            turned = steps[i, j, 0] * a + steps[i, j, 1] * b
            state[2 * j], state[2 * j + 1] = turned, steps[i, j, 0] * b - steps[i, j, 1] * a
            following -= turned
        innovation, white[i] = following, following * scale[i]
    return white


@njit(cache=True, fastmath=True)
def _whiten_columns(steps: Floats, gains: Floats, scale: Floats, columns: Floats) -> Floats:
    (count, used), size, lanes = columns.shape, steps.shape[1], VECTOR_BYTES // columns.itemsize
    width, whole = -(-used // max(lanes, 8)) * max(lanes, 8), used // lanes * lanes
    # For each vector of columns: its last innovation, then the two states of each oscillator.
    memory, row = aligned(width * (1 + 2 * size), columns), aligned(width, columns)
    white = aligned(count * width, columns).reshape(count, width)
    memory[:], row[:] = 0, 0
    for i in range(count):
        for k in range(whole, used):
            row[k] = columns[i, k]
        for k in range(0, width, lanes):
            start = k * (1 + 2 * size)
            following = load(columns, i * used + k, row) if k < whole else load(row, k, row)
            innovation = load(memory, start, row)
            for j in range(size):
                now, before = 2 * (i * size + j), 2 * (max(i - 1, 0) * size + j)
                first, second = start + (2 * j + 1) * lanes, start + (2 * j + 2) * lanes
                a = load(memory, first, row) + repeated(item(gains, before), row) * innovation
                b = load(memory, second, row) + repeated(item(gains, before + 1), row) * innovation
                cos, sin = repeated(item(steps, now), row), repeated(item(steps, now + 1), row)
                store(memory, first, cos * a + sin * b)
                store(memory, second, cos * b - sin * a)
                following -= cos * a + sin * b
            store(memory, start, following)
            store(white, i * width + k, following * repeated(scale[i], row))
    return white


@njit(cache=True, fastmath=True)
def _backward(steps: Floats, gains: Floats, scaled: Floats) -> Floats:
    later = np.zeros(gains.shape[1])
    solved = np.empty(len(scaled))
    for i in range(len(scaled) - 1, -1, -1):
        value = scaled[i]
        for a in range(len(later)):
            value -= gains[i, a] * later[a]
        solved[i] = value
        for j in range(steps.shape[1]):
            first, second = later[2 * j] + value, later[2 * j + 1]
            later[2 * j] = steps[i, j, 0] * first - steps[i, j, 1] * second
            later[2 * j + 1] = steps[i, j, 1] * first + steps[i, j, 0] * second
    return solved


@njit(cache=True, fastmath=True, error_model="numpy")
def _precision_diagonal(steps: Floats, gains: Floats, innovation_variance: Floats) -> Floats:
    count, size = steps.shape[:2]
    later, pulled, pulling = np.zeros((size**2, 4)), np.zeros((size, 2)), np.zeros((size, 2))
    diagonal, gain = np.empty(count), gains.reshape(count, size, 2)
    for i in range(count - 1, -1, -1):
        total = 1 / innovation_variance[i]
        for j in range(size):
            pulled[j, 0], pulled[j, 1] = pulling[j, 0], pulling[j, 1]
            total += gain[i, j, 0] * pulled[j, 0] + gain[i, j, 1] * pulled[j, 1]
        diagonal[i], place, before = total, np.uint64(0), max(i - 1, 0)
        for j in range(np.uint64(size)):
            first, second, turn = 0.0, 0.0, (steps[i, j, 0], -steps[i, j, 1])
            u, v = gain[before, j, 0], gain[before, j, 1]
            for k in range(j + np.uint64(1)):
                a, b, c, d = _turned(
                    (
                        later[place, 0] + total - pulled[j, 0] - pulled[k, 0],
                        later[place, 1] - pulled[k, 1],
                        later[place, 2] - pulled[j, 1],
                        later[place, 3],
                    ),
                    turn,
                    (steps[i, k, 0], -steps[i, k, 1]),
                )
                later[place, 0], later[place, 1], later[place, 2], later[place, 3] = a, b, c, d
                place += np.uint64(1)
                first += a * gain[before, k, 0] + b * gain[before, k, 1]
                second += c * gain[before, k, 0] + d * gain[before, k, 1]
                pulling[k, 0] += a * u + c * v
                pulling[k, 1] += b * u + d * v
            pulling[j, 0], pulling[j, 1] = first, second
    return diagonal
