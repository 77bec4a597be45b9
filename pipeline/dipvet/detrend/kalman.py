"""Solve with the covariance of damped oscillators plus white noise, in time linear in the points.

Each oscillator is two states that turn and decay between samples; the flux is the sum of the
first states. With no oscillator all of this reduces to dividing by the white noise.
"""

from functools import cached_property

import numpy as np
from numba import njit

from dipvet.lightcurve import Floats
from dipvet.statistics import median


class KalmanFilter:
    """The covariance C of `oscillators` (rows of variance, frequency in c/d, Q) and `variance`."""

    def __init__(self, time: Floats, variance: Floats, oscillators: Floats) -> None:
        power, frequency, quality = oscillators.T
        decay = np.pi * frequency / quality
        turn = decay * np.sqrt(4 * quality**2 - 1)
        self._steps = _transitions(time, decay, turn)
        stationary = np.column_stack([power, power * decay / turn]).ravel()
        self._gains, self.innovation_variance = _factor(self._steps, stationary, variance)
        self._scale = 1 / np.sqrt(self.innovation_variance)

    def whiten(self, columns: Floats) -> Floats:
        """L⁻¹ columns, for C = L Lᵀ; takes a vector, or an (n, m) matrix in either precision."""
        columns = np.ascontiguousarray(columns)
        own = (np.asarray(a, columns.dtype) for a in (self._steps, self._gains, self._scale))
        return (_whiten_vector if columns.ndim == 1 else _whiten)(*own, columns)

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
def _turn_both_sides(matrix: Floats, steps: Floats, i: int, sense: float) -> None:
    """matrix = A matrix Aᵀ for the transition into point i, or its transpose."""
    for j in range(steps.shape[1]):
        cos_j, sin_j = steps[i, j, 0], sense * steps[i, j, 1]
        for k in range(steps.shape[1]):
            cos_k, sin_k = steps[i, k, 0], sense * steps[i, k, 1]
            a = cos_j * matrix[2 * j, 2 * k] + sin_j * matrix[2 * j + 1, 2 * k]
            b = cos_j * matrix[2 * j, 2 * k + 1] + sin_j * matrix[2 * j + 1, 2 * k + 1]
            c = cos_j * matrix[2 * j + 1, 2 * k] - sin_j * matrix[2 * j, 2 * k]
            d = cos_j * matrix[2 * j + 1, 2 * k + 1] - sin_j * matrix[2 * j, 2 * k + 1]
            matrix[2 * j, 2 * k] = cos_k * a + sin_k * b
            matrix[2 * j, 2 * k + 1] = cos_k * b - sin_k * a
            matrix[2 * j + 1, 2 * k] = cos_k * c + sin_k * d
            matrix[2 * j + 1, 2 * k + 1] = cos_k * d - sin_k * c


@njit(cache=True, fastmath=True)
def _factor(steps: Floats, stationary: Floats, variance: Floats) -> tuple[Floats, Floats]:
    states = len(stationary)
    explained = np.zeros((states, states))
    gains = np.empty((len(variance), states))
    innovation_variance = np.empty(len(variance))
    for i in range(len(variance)):
        _turn_both_sides(explained, steps, i, 1.0)
        predicted = 0.0
        for a in range(states):
            covariance = stationary[a]
            for j in range(states // 2):
                covariance -= explained[a, 2 * j]
            gains[i, a] = covariance
            if a % 2 == 0:
                predicted += covariance
        total = variance[i] + max(predicted, 0.0)
        innovation_variance[i] = total
        for a in range(states):
            gains[i, a] /= total
        for a in range(states):
            for b in range(states):
                explained[a, b] += total * gains[i, a] * gains[i, b]
    return gains, innovation_variance


@njit(cache=True, fastmath=True)
def _whiten_vector(steps: Floats, gains: Floats, scale: Floats, values: Floats) -> Floats:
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
def _whiten(steps: Floats, gains: Floats, scale: Floats, columns: Floats) -> Floats:
    (count, width), kind = columns.shape, columns.dtype
    first, second = np.zeros((steps.shape[1], width), kind), np.zeros((steps.shape[1], width), kind)
    innovation, following = np.zeros(width, kind), np.empty(width, kind)
    white = np.empty((count, width), kind)
    for i in range(count):
        for k in range(width):
            following[k] = columns[i, k]
        for j in range(steps.shape[1]):
            cos, sin = steps[i, j, 0], steps[i, j, 1]
            gain_first, gain_second = gains[i - 1, 2 * j], gains[i - 1, 2 * j + 1]
            for k in range(width):
                a = first[j, k] + gain_first * innovation[k]
                b = second[j, k] + gain_second * innovation[k]
                turned = cos * a + sin * b
                first[j, k], second[j, k] = turned, cos * b - sin * a
                following[k] -= turned
        for k in range(width):
            innovation[k] = following[k]
            white[i, k] = following[k] * scale[i]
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


@njit(cache=True, fastmath=True)
def _precision_diagonal(steps: Floats, gains: Floats, innovation_variance: Floats) -> Floats:
    count, states = gains.shape
    later, pulled = np.zeros((states, states)), np.empty(states)
    diagonal = np.empty(count)
    for i in range(count - 1, -1, -1):
        total = 1 / innovation_variance[i]
        for a in range(states):
            value = 0.0
            for b in range(states):
                value += later[a, b] * gains[i, b]
            pulled[a] = value
            total += gains[i, a] * value
        diagonal[i] = total
        for j in range(states // 2):
            for b in range(states):
                later[2 * j, b] -= pulled[b]
                later[b, 2 * j] -= pulled[b]
            for k in range(states // 2):
                later[2 * j, 2 * k] += total
        _turn_both_sides(later, steps, i, -1.0)
    return diagonal
