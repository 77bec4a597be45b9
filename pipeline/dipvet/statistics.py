"""Estimates that a few wild points cannot move."""

import numpy as np
from numba import njit
from scipy.linalg import lapack

from dipvet.lightcurve import Floats

# A Gaussian's sigma over its median absolute deviation.
MAD_TO_SIGMA = 1.4826
# The paper's rule for when reweighting stops, and a bound that it seldom meets.
SIGMA_TOLERANCE, MAX_REWEIGHTINGS = 1e-3, 30
# Where points are sparse a running median takes this many, however far apart.
LEAST_MEDIAN_POINTS = 15
# Noise-free input must not divide by zero.
SMALLEST_SIGMA = 1e-12


def median(values: Floats) -> float:
    """The upper median, several times faster than numpy's on short arrays."""
    middle = len(values) // 2
    ordered = values.copy()
    ordered.partition(middle)
    return float(ordered[middle])


def middle_of(one: Floats, two: Floats, three: Floats) -> Floats:
    """The median of each three values."""
    return np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))


def robust_sigma(values: Floats) -> float:
    return max(MAD_TO_SIGMA * median(np.abs(values - median(values))), SMALLEST_SIGMA)


def clipped_sigma(values: Floats, limit: float = 3.0) -> float:
    kept = values[np.abs(values - median(values)) <= limit * robust_sigma(values)]
    return max(float(kept.std()), SMALLEST_SIGMA)


def cauchy_weights(residuals: Floats, sigma: float) -> Floats:
    return sigma**2 / (sigma**2 + residuals**2)


def has_settled(sigma: float, previous: float, tolerance: float = SIGMA_TOLERANCE) -> bool:
    """The paper's stopping rule: the scatter changed by under 0.1%."""
    return abs(sigma - previous) < tolerance * sigma


def least_squares(columns: Floats, values: Floats, weights: Floats | None = None) -> Floats:
    """Coefficients of a linear fit whose columns may be nearly collinear."""
    weighted = columns if weights is None else columns * weights[:, None]
    gram = weighted.T @ columns
    np.fill_diagonal(gram, (1 + 1e-12) * gram.diagonal() + 1e-300)
    _, coefficients, failed = lapack.dposv(gram, weighted.T @ values)
    if failed:
        raise np.linalg.LinAlgError("the columns of a fit cannot be told apart")
    return coefficients


def robust_fit(columns: Floats, values: Floats) -> Floats:
    """Coefficients of a linear fit with iterated Cauchy weights."""
    weights, previous = None, np.inf
    for _ in range(MAX_REWEIGHTINGS):
        coefficients = least_squares(columns, values, weights)
        residuals = values - columns @ coefficients
        sigma = robust_sigma(residuals)
        if has_settled(sigma, previous):
            break
        weights, previous = cauchy_weights(residuals, sigma), sigma
    return coefficients


def polynomial_columns(x: Floats, order: int) -> Floats:
    scaled = 2 * (x - x.min()) / max(float(np.ptp(x)), SMALLEST_SIGMA) - 1
    return np.polynomial.legendre.legvander(scaled, order)


def robust_polynomial(x: Floats, values: Floats, order: int) -> Floats:
    """The values of a polynomial fitted with Cauchy weights."""
    columns = polynomial_columns(x, order)
    return columns @ robust_fit(columns, values)


def running_mean(time: Floats, values: Floats, window_days: float) -> Floats:
    """The mean of the values, or of each column, within half a window of each time."""
    columns = np.ascontiguousarray(values.reshape(len(values), -1), dtype=float)
    return _running_mean(time, columns, window_days / 2).reshape(values.shape)


@njit(cache=True)
def _running_mean(time: Floats, columns: Floats, reach: float) -> Floats:
    count, width = columns.shape
    means, sums, first, last = np.empty((count, width)), np.zeros(width), 0, 0
    for i in range(count):
        while last < count and time[last] <= time[i] + reach:
            for k in range(width):
                sums[k] += columns[last, k]
            last += 1
        while time[first] < time[i] - reach:
            for k in range(width):
                sums[k] -= columns[first, k]
            first += 1
        for k in range(width):
            means[i, k] = sums[k] / (last - first)
    return means


def high_pass(time: Floats, values: Floats, window_days: float) -> Floats:
    return values - running_mean(time, running_mean(time, values, window_days), window_days)


@njit(cache=True)
def median_in(values: Floats, scratch: Floats) -> float:
    """numpy's median for kernels that take thousands: it allocates nothing and seldom branches."""
    for i in range(len(values)):
        scratch[i] = values[i]
    middle, low, high = len(values) // 2, 0, len(values)
    while True:
        pivot = scratch[(low + high) // 2]
        below = _gather(scratch, low, high, pivot, False)
        if middle < below:
            high = below
            continue
        low = _gather(scratch, below, high, pivot, True)
        if middle < low:
            break
    if len(values) % 2:
        return pivot
    lower = scratch[0]
    for i in range(middle):
        lower = max(lower, scratch[i])
    return (lower + pivot) / 2


@njit(cache=True)
def _gather(values: Floats, low: int, high: int, pivot: float, with_equal: bool) -> int:
    """Move the values under the pivot to the front of the range, and return where they end."""
    end = low
    for i in range(low, high):
        value = values[i]
        values[i], values[end] = values[end], value
        end += (value < pivot) | (with_equal & (not value > pivot))
    return end


@njit(cache=True)
def running_median(time: Floats, values: Floats, window_days: float) -> Floats:
    """The median within half a window, taken ten times a window and joined by lines."""
    knots, levels, count, i = np.empty(len(time)), np.empty(len(time)), 0, 0
    scratch = np.empty(len(time))
    while True:
        first = np.searchsorted(time, time[i] - window_days / 2)
        last = np.searchsorted(time, time[i] + window_days / 2)
        lacking = max(LEAST_MEDIAN_POINTS - (last - first) + 1, 0) // 2
        knots[count] = time[i]
        window = values[max(first - lacking, 0) : last + lacking]
        levels[count] = median_in(window, scratch)
        count += 1
        if i == len(time) - 1:
            return np.interp(time, knots[:count], levels[:count])
        i = max(np.searchsorted(time, time[i] + window_days / 10) - 1, i + 1)


def widened(values: Floats) -> Floats:
    """The largest of each value and its two neighbours."""
    padded = np.concatenate([values[-1:], values, values[:1]])
    return np.maximum(values, np.maximum(padded[:-2], padded[2:]))
