"""Replace the Fourier series near the ends of the data by an autoregressive prediction."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dipvet.detrend.fourier import EDGE_SHARE
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import least_squares, robust_polynomial, robust_sigma

# Both as in the paper.
MAX_AR_ORDER, POLYNOMIAL_ORDER = 900, 5
# A K2 campaign fits; longer series are resampled, as the fit grows with the square.
MAX_GRID_POINTS = 5000


def correct_edges(time: Floats, values: Floats, fourier: Floats, cadence: float) -> Floats:
    """The variability model, changed at each end where the prediction fits `values` better.

    `values` is the flux without systematics and `fourier` the series fitted to it.
    """
    size = int(min((time[-1] - time[0]) / cadence + 1, MAX_GRID_POINTS))
    grid = np.linspace(time[0], time[-1], size)
    edge = int(EDGE_SHARE * size)
    level = fourier.mean()
    # Without noise the model would learn the series exactly, and predict its overshoot too.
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
        if inside.sum() <= 2 * POLYNOMIAL_ORDER:
            continue
        model = level + np.interp(time[inside], end_grid, predicted)
        # The prediction drifts slowly; a stiff, robust curve takes that out and spares transits.
        model += robust_polynomial(time[inside], values[inside] - model, POLYNOMIAL_ORDER)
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
