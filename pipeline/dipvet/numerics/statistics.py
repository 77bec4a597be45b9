"""Robust statistics, linear least squares and running filters."""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import (
    DOUBLE_LANES,
    broadcast,
    item,
    load,
    maximum,
    reduce_max,
    store,
    where_below,
)

# A Gaussian's sigma over its median absolute deviation.
MAD_TO_SIGMA = 1.4826
# Kovacs (2020) stops reweighting when σ changes by under 0.1%; the bound is seldom reached.
SIGMA_TOLERANCE, MAX_REWEIGHTINGS = 1e-3, 30
# Enough for a trend's few coefficients. They give its scatter to 4%, hence the looser tolerance.
TREND_SAMPLES, TREND_TOLERANCE = 1000, 0.01
# Where points are sparse a running median takes this many, however far apart.
MIN_MEDIAN_POINTS = 15
# Noise-free input must not divide by zero.
MIN_SIGMA = 1e-12
# Among so few values, comparing each with all others finds the median sooner than partitioning.
MAX_RANKED = 32
_HUGE = 1e300


def median(values: Floats) -> float:
    """The upper median, several times faster than numpy's on short arrays."""
    middle = len(values) // 2
    ordered = values.copy()
    ordered.partition(middle)
    return float(ordered[middle])


def exact_median(values: Floats) -> float:
    """numpy's median, nearly as fast as `median`."""
    middle = len(values) // 2
    ordered = np.partition(values, middle)
    return float(ordered[middle] + ordered[: len(values) - middle].max()) / 2


def quantile_range(values: Floats, tail: float) -> tuple[float, float]:
    """numpy's quantiles at `tail` and at 1 - `tail`, several times faster."""
    ordered, (whole, part) = np.sort(values), divmod(tail * (len(values) - 1), 1)
    outer, inner = int(whole), min(int(whole) + 1, len(values) - 1)
    low = (1 - part) * ordered[outer] + part * ordered[inner]
    return float(low), float((1 - part) * ordered[~outer] + part * ordered[~inner])


def median_of_three(one: Floats, two: Floats, three: Floats) -> Floats:
    """Element by element."""
    return np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))


def robust_sigma(values: Floats) -> float:
    return max(MAD_TO_SIGMA * median(np.abs(values - median(values))), MIN_SIGMA)


def clipped_sigma(values: Floats, limit: float = 3.0) -> float:
    kept = values[np.abs(values - median(values)) <= limit * robust_sigma(values)]
    return max(float(kept.std()), MIN_SIGMA)


def cauchy_weights(residuals: Floats, sigma: float) -> Floats:
    return sigma**2 / (sigma**2 + residuals**2)


def has_converged(sigma: float, previous: float, tolerance: float = SIGMA_TOLERANCE) -> bool:
    """Whether the scatter changed by less than this fraction."""
    return abs(sigma - previous) < tolerance * sigma


def least_squares(columns: Floats, values: Floats, weights: Floats | None = None) -> Floats:
    """Coefficients of a linear fit whose columns may be nearly collinear."""
    weighted = columns if weights is None else columns * weights[:, None]
    return _solve_normal(weighted.T @ columns, weighted.T @ values)


def _solve_normal(gram: Floats, sums: Floats) -> Floats:
    ridge = np.diag(1e-12 * gram.diagonal() + 1e-300)
    return np.asarray(np.linalg.solve(gram + ridge, sums), float)


def robust_fit(columns: Floats, values: Floats, tolerance: float = SIGMA_TOLERANCE) -> Floats:
    """Coefficients of a linear fit with iterated Cauchy weights."""
    rows, weights, previous = np.array([*columns.T, values], float), np.ones(len(values)), np.inf
    for _ in range(MAX_REWEIGHTINGS):
        products = weighted_products(rows, weights)
        coefficients = _solve_normal(products[:-1, :-1], products[-1, :-1])
        residuals = values - coefficients @ rows[:-1]
        sigma = robust_sigma(residuals)
        if has_converged(sigma, previous, tolerance):
            break
        weights, previous = cauchy_weights(residuals, sigma), sigma
    return coefficients


@kernel(fastmath=True)
def weighted_products(rows: Floats, weights: Floats) -> Floats:
    """rows · diag(weights) · rowsᵀ, for rows too few to be worth BLAS's copying."""
    products = np.empty((len(rows), len(rows)))
    for j in range(len(rows)):
        for k in range(j + 1):
            total = 0.0
            for i in range(len(weights)):
                total += rows[j, i] * weights[i] * rows[k, i]
            products[j, k] = products[k, j] = total
    return products


def polynomial_columns(x: Floats, order: int) -> Floats:
    scaled = 2 * (x - x.min()) / max(float(np.ptp(x)), MIN_SIGMA) - 1
    return np.polynomial.legendre.legvander(scaled, order)


def robust_polynomial(x: Floats, values: Floats, order: int) -> Floats:
    """The values of a polynomial fitted with Cauchy weights."""
    columns = polynomial_columns(x, order)
    return columns @ robust_fit(columns, values)


def robust_trend(x: Floats, values: Floats, order: int) -> Floats:
    """The same from a sample of the points, for a rising x."""
    sample = np.linspace(0, len(x) - 1, min(len(x), TREND_SAMPLES)).astype(int)
    columns = polynomial_columns(x[sample], order)
    return np.interp(x, x[sample], columns @ robust_fit(columns, values[sample], TREND_TOLERANCE))


def running_mean(time: Floats, values: Floats, window_days: float) -> Floats:
    """The mean of the values, or of each column, within half a window of each time."""
    columns = np.ascontiguousarray(values.reshape(len(values), -1), dtype=float)
    return _running_mean(time, columns, window_days / 2).reshape(values.shape)


@kernel()
def _running_mean(time: Floats, columns: Floats, half_window: float) -> Floats:
    count, width = columns.shape
    means, sums, first, last = np.empty((count, width)), np.zeros(width), 0, 0
    for i in range(count):
        while last < count and time[last] <= time[i] + half_window:
            for k in range(width):
                sums[k] += columns[last, k]
            last += 1
        while time[first] < time[i] - half_window:
            for k in range(width):
                sums[k] -= columns[first, k]
            first += 1
        for k in range(width):
            means[i, k] = sums[k] / (last - first)
    return means


def high_pass(time: Floats, values: Floats, window_days: float) -> Floats:
    return values - running_mean(time, running_mean(time, values, window_days), window_days)


@kernel()
def median_in(values: Floats, scratch: Floats) -> float:
    """numpy's median for kernels that take thousands: it allocates nothing and seldom branches.

    `scratch` must be a vector longer than the values.
    """
    for i in range(len(values)):
        scratch[i] = values[i]
    middle, low, high = len(values) // 2, 0, len(values)
    while high - low > MAX_RANKED:
        pivot = scratch[(low + high) // 2]
        below = _partition(scratch, low, high, pivot, False)
        if below == low:
            below = _partition(scratch, low, high, pivot, True)
            if middle < below:
                low, high = max(middle - 1, low), middle + 1
                break
        low, high = (low, below) if middle < below else (below, high)
    lower, upper = _order_statistics(scratch, low, high, middle - low)
    if len(values) % 2:
        return upper
    if middle == low:
        for i in range(low):
            lower = max(lower, scratch[i])
    return (lower + upper) / 2


@subroutine()
def _order_statistics(values: Floats, low: int, high: int, rank: int) -> tuple[float, float]:
    """The values that would stand before `rank` and at it, were this range sorted."""
    store(values, high, broadcast(_HUGE, values))
    lower = upper = broadcast(-_HUGE, values)
    zero, one = broadcast(0, values), broadcast(1, values)
    for start in range(low, high, DOUBLE_LANES):
        own, under = load(values, start, values), zero
        for i in range(low, high):
            under += where_below(broadcast(item(values, i), values), own, one, zero)
        lower = maximum(lower, where_below(under, broadcast(rank - 0.5, values), own, lower))
        upper = maximum(upper, where_below(under, broadcast(rank + 0.5, values), own, upper))
    return reduce_max(lower), reduce_max(upper)


@subroutine()
def _partition(values: Floats, low: int, high: int, pivot: float, with_equal: bool) -> int:
    """Move the values under the pivot to the front of the range, and return where they end."""
    end = np.uint64(low)
    for i in range(end, np.uint64(high)):
        value = values[i]
        values[i], values[end] = values[end], value
        end += np.uint64((value < pivot) | (with_equal & (not value > pivot)))
    return int(np.int64(end))


def running_median(time: Floats, values: Floats, window_days: float) -> Floats:
    """The median within half a window, taken ten times a window and joined by lines."""
    return np.interp(time, *_window_medians(time, values, window_days))


@kernel()
def _window_medians(time: Floats, values: Floats, window_days: float) -> tuple[Floats, Floats]:
    knots, levels, count, i = np.empty(len(time)), np.empty(len(time)), 0, 0
    scratch, first, last = np.empty(len(time) + DOUBLE_LANES), 0, 0
    while True:
        first = _first_index_from(time, time[i] - window_days / 2, first)
        last = _first_index_from(time, time[i] + window_days / 2, last)
        lacking = max(MIN_MEDIAN_POINTS - (last - first) + 1, 0) // 2
        knots[count] = time[i]
        window = values[max(first - lacking, 0) : last + lacking]
        levels[count] = median_in(window, scratch)
        count += 1
        if i == len(time) - 1:
            return knots[:count], levels[:count]
        i = max(_first_index_from(time, time[i] + window_days / 10, i) - 1, i + 1)


@subroutine()
def _first_index_from(time: Floats, when: float, start: int) -> int:
    while start < len(time) and time[np.uint64(start)] < when:
        start += 1
    return start


def dilated(values: Floats) -> Floats:
    """The maximum of each value and its two neighbours."""
    padded = np.concatenate([values[-1:], values, values[:1]])
    return np.maximum(values, np.maximum(padded[:-2], padded[2:]))
