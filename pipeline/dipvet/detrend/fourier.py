"""Stellar variability as in Kovacs (2020): a detuned Fourier series.

Also that paper's rule for the order, its autoregressive correction of the edges, and its treatment
of single outliers and flares before the search.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.statistics import (
    clipped_sigma,
    least_squares,
    median,
    polynomial_columns,
    robust_fit,
    robust_polynomial,
    robust_sigma,
)
from dipvet.results.signals import OrderCurve

# As in the paper: the fundamental period over the span, the range of orders, and the length of an
# edge.
DETUNING, MIN_ORDER, MAX_ORDER, EDGE_FRACTION = 1.05, 20, 150, 0.05
# Both as in the paper.
MAX_AR_ORDER, DRIFT_ORDER = 900, 5
# A K2 campaign fits; longer series are resampled, as the fit grows with the square.
MAX_GRID_POINTS = 5000
# As in the paper.
OUTLIER_SIGMA = 3.0
# Running medians for long events, then for those that variability hides in so wide a window.
EVENT_WINDOWS_DAYS = (3.0, 0.7)


def fourier_columns(time: Floats, order: int, detuning: float = DETUNING) -> Floats:
    """Sines and cosines whose longest period exceeds the data, so overshoot falls outside it."""
    phase = 2 * np.pi * (time - time[0]) / (detuning * (time[-1] - time[0]))
    angles = np.outer(phase, np.arange(1, order + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def order_curve(
    time: Floats, values: Floats, cadence: float, highest: int = MAX_ORDER
) -> OrderCurve:
    """The scatter that each order leaves, on an even grid and away from the ends."""
    span = time[-1] - time[0]
    size = int(np.clip(round(span / cadence) + 1, 64, 8192))
    # Points snap to the grid: interpolating between them would colour the white noise.
    even = np.interp(np.arange(size), np.rint((time - time[0]) / span * (size - 1)), values)
    # A mismatch between the ends would ring far into the data.
    even -= np.linspace(even[:3].mean(), even[-3:].mean(), size)
    transform = np.fft.rfft(even)
    edge = int(EDGE_FRACTION * size)
    orders = np.arange(1, min(MAX_ORDER, size // 4) + 1)
    angles = 2 * np.pi / size * np.arange(edge, size - edge)
    residual, amplitudes = even[edge : size - edge] - even.mean(), 2 / size * transform[orders]
    rms = _residual_rms(residual, np.cos(angles), np.sin(angles), amplitudes)
    # Further orders are only drawn, so the power left above each will do.
    above = np.cumsum(np.abs(transform[::-1]) ** 2)[::-1] + 1e-300
    further = np.arange(MAX_ORDER + 10, min(highest, len(above) - 2), 10)
    rms = np.append(rms, rms[-1] * np.sqrt(above[further + 1] / above[orders[-1] + 1]))
    return OrderCurve(order=np.append(orders, further).astype(float), rms_ppm=1e6 * rms)


@kernel(fastmath=True)
def _residual_rms(residual: Floats, cos: Floats, sin: Floats, amplitudes: np.ndarray) -> Floats:
    """Take each order's wave out of `residual` in turn. `cos` and `sin` are those of the first."""
    rms, real, imaginary = np.empty(len(amplitudes)), cos.copy(), sin.copy()
    for order in range(len(rms)):
        squares, a, b = 0.0, amplitudes[order].real, amplitudes[order].imag
        for i in range(len(residual)):
            x, y = real[i], imaginary[i]
            residual[i] -= a * x - b * y
            real[i], imaginary[i] = x * cos[i] - y * sin[i], x * sin[i] + y * cos[i]
            squares += residual[i] ** 2
        rms[order] = np.sqrt(squares / len(residual))
    return rms


def optimal_order(curve: OrderCurve, points: int) -> int:
    """max(20, min(M1, M2) + 10): where the scatter joins its straight tail, or stops falling."""
    order, rms = curve.order, curve.rms_ppm
    tail = order >= 2 / 3 * order[-1]
    columns = polynomial_columns(order, 1)
    above_line = rms - columns @ robust_fit(columns[tail], rms[tail])
    # Only orders below the tail count: a third of the tail exceeds its own RMS by chance.
    m1 = order[~tail & (above_line > np.sqrt(np.mean(above_line[tail] ** 2)))].max(initial=0)
    variance_error = rms[-1] ** 2 * np.sqrt(2 / ((1 - 2 * EDGE_FRACTION) * points))
    m2 = order[rms**2 - rms[-1] ** 2 > 6 * variance_error].max(initial=0)
    if m2 >= order[tail][0]:
        m1 = m2
    return int(max(MIN_ORDER, min(m1, m2) + 10))


def correct_edges(time: Floats, values: Floats, fourier: Floats, cadence: float) -> Floats:
    """The variability model, changed at each end where the prediction fits `values` better.

    `values` is the flux without systematics and `fourier` the series fitted to it.
    """
    size = int(min((time[-1] - time[0]) / cadence + 1, MAX_GRID_POINTS))
    grid = np.linspace(time[0], time[-1], size)
    edge = int(EDGE_FRACTION * size)
    level = fourier.mean()
    # Without noise the model would reproduce the series exactly, and predict its overshoot too.
    noise = np.random.default_rng(0).normal(0, robust_sigma(values - fourier), size)
    inner = (np.interp(grid, time, fourier - level) + noise)[edge : size - edge]
    coefficients = _fit_autoregression(inner, min(MAX_AR_ORDER, len(inner) // 3))
    corrected = fourier.copy()
    ends = (
        (grid[:edge], _predict(inner[::-1], coefficients, edge)[::-1]),
        (grid[size - edge :], _predict(inner, coefficients, edge)),
    )
    for end_grid, predicted in ends:
        inside = (time >= end_grid[0]) & (time <= end_grid[-1])
        if inside.sum() <= 2 * DRIFT_ORDER:
            continue
        model = level + np.interp(time[inside], end_grid, predicted)
        # The prediction drifts slowly; a robust polynomial takes that out and spares transits.
        model += robust_polynomial(time[inside], values[inside] - model, DRIFT_ORDER)
        if np.std(values[inside] - model) < np.std(values[inside] - fourier[inside]):
            corrected[inside] = model
    return corrected


def _fit_autoregression(series: Floats, order: int) -> Floats:
    """Coefficients by lag: one-sided equations near the ends, the mean of both sides between."""
    windows = sliding_window_view(series, order)
    count = len(series)
    from_later, from_earlier = windows[1:], windows[:-1, ::-1]
    rows = np.vstack(
        [
            from_later[:order],
            (from_later[order:] + from_earlier[: count - 2 * order]) / 2,
            from_earlier[count - 2 * order :],
        ]
    )
    return least_squares(rows, series)


def _predict(series: Floats, coefficients: Floats, count: int) -> Floats:
    order, oldest_first = len(coefficients), coefficients[::-1]
    extended = np.concatenate([series[-order:], np.empty(count)])
    for i in range(count):
        extended[order + i] = oldest_first @ extended[i : order + i]
    return extended[order:]


def correct_outliers(residuals: Floats) -> Floats:
    """Flares are replaced by the median, and a single low point by the mean of its neighbours."""
    level, limit = median(residuals), OUTLIER_SIGMA * clipped_sigma(residuals)
    corrected = np.where(residuals > level + limit, level, residuals)
    before, middle, after = corrected[:-2], corrected[1:-1], corrected[2:]
    neighbours = (before + after) / 2
    single = (middle < neighbours - limit) & (np.minimum(before, after) > level - limit)
    corrected[1:-1] = np.where(single, neighbours, middle)
    return corrected


def clip_events(values: Floats, cadence: float) -> Floats:
    """Transits and flares replaced by a running median, or they would raise the Fourier order."""
    for days in EVENT_WINDOWS_DAYS:
        window = 2 * round(days / cadence / 2) + 1
        trend = median_filter(values, min(max(window, 5), len(values)), mode="reflect")
        is_event = np.abs(values - trend) > OUTLIER_SIGMA * robust_sigma(values - trend)
        values = np.where(is_event, trend, values)
    return values
