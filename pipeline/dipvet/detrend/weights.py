"""Each cadence's white noise, learnt from how well all the other cadences predict it.

The error of that prediction is (C⁻¹y)ᵢ / C⁻¹ᵢᵢ. Its scatter, in bins of time and of whatever else
goes with bad data, scales the variance; a point far out in it is trusted as under a heavy tail.
"""

import numpy as np

from dipvet.detrend.kalman import KalmanFilter
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel

# Finer in the tails, where a few cadences are much worse than the rest.
_QUANTILES = np.array([0, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 0.98, 1])
# They measure a variance to an eighth.
POINTS_PER_TIME_BIN = 150
# With fewer, the tails of the quantiles would hold too few points.
MIN_POINTS_FOR_KEYS = 1000
# Where an outlier begins, and the mean square of Gaussian noise that is clipped there.
CLIP_SIGMA, CLIPPED_MEAN_SQUARE = 3.0, 0.99
# A bin that seems quieter than this has been fitted too closely.
MIN_FACTOR = 0.3


def leave_one_out(solver: KalmanFilter, values: Floats, used: Floats, normal: Floats) -> Floats:
    """Leave-one-out residuals in sigma, for a filter built on `used` but noise that is `normal`."""
    precision = solver.precision_diagonal
    residual = solver.finish_solve(solver.whiten(values)) / precision
    return residual / np.sqrt(np.maximum(1 / precision - used, 0) + normal)


def local_noise_factor(z: Floats, orders: list[np.ndarray], counted: np.ndarray) -> Floats:
    """How the variance of `z` departs from one with time, and along each of these `orders`."""
    count = len(z)
    factor, squares, bins = np.ones(count), z * z, max(count // POINTS_PER_TIME_BIN, 1)
    _scale_along(np.arange(count), np.arange(bins + 1) * count // bins, squares, counted, factor)
    for order in orders if count >= MIN_POINTS_FOR_KEYS else ():
        _scale_along(order, (_QUANTILES * count).astype(int), squares, counted, factor)
    return factor


@kernel(error_model="numpy")
def _scale_along(
    order: np.ndarray, edges: np.ndarray, squares: Floats, counted: np.ndarray, factor: Floats
) -> None:
    """Multiply `factor` by what it leaves of the squares in each bin, joined by lines."""
    bins, done, before, level_before = len(edges) - 1, 0, -1.0, 0.0
    levels = np.empty(bins)
    for k in range(bins):
        total = number = 1.0
        for i in order[edges[k] : edges[k + 1]]:
            total += counted[i] * min(squares[i] / factor[i], CLIP_SIGMA**2) / CLIPPED_MEAN_SQUARE
            number += counted[i]
        levels[k] = max(total / number, MIN_FACTOR)
    for k in range(bins + 1):
        centre = (edges[k] + edges[k + 1]) / 2 if k < bins else len(order)
        level = levels[min(k, bins - 1)]
        slope = (level - level_before) / (centre - before) if k else 0.0
        while done < centre:
            factor[order[done]] *= level + slope * (done - centre)
            done += 1
        before, level_before = centre, level


@kernel(error_model="numpy")
def outlier_factor(z: Floats, has_neighbour: np.ndarray) -> Floats:
    """Variance inflation for flares and lone low points. Low points in company may be a transit.

    So may a low point with no neighbour in time to speak for or against it.
    """
    factor = np.ones(len(z))
    for i in range(len(z)):
        if abs(z[i]) > CLIP_SIGMA:
            lower = min(z[i - 1] if i else 0.0, z[i + 1] if i + 1 < len(z) else 0.0)
            # Company is a neighbour 2σ low; but it takes more to vouch for a very deep point.
            is_lone = lower > min(max(0.3 * z[i], -2.0), 0.05 * z[i])
            if z[i] > 0 or (is_lone and has_neighbour[i]):
                factor[i] = (z[i] / CLIP_SIGMA) ** 4
    return factor
