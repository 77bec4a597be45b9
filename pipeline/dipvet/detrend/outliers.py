"""The paper's corrections for single low points and flares, applied only for the search."""

import numpy as np
from scipy.ndimage import median_filter

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import clipped_sigma, median, robust_sigma

# As in the paper.
LIMIT_SIGMA = 3.0
# Long events first, then those that the star's variability hides in so wide a window.
EVENT_WINDOWS_DAYS = (3.0, 0.7)


def correct_outliers(residuals: Floats) -> Floats:
    """Flares go to the average; a low point between two normal ones goes to their mean."""
    level, limit = median(residuals), LIMIT_SIGMA * clipped_sigma(residuals)
    corrected = np.where(residuals > level + limit, level, residuals)
    before, middle, after = corrected[:-2], corrected[1:-1], corrected[2:]
    neighbours = (before + after) / 2
    single = (middle < neighbours - limit) & (np.minimum(before, after) > level - limit)
    corrected[1:-1] = np.where(single, neighbours, middle)
    return corrected


def without_events(values: Floats, cadence: float) -> Floats:
    """Transits and flares put back to the running median, or they would raise the Fourier order."""
    for days in EVENT_WINDOWS_DAYS:
        window = 2 * round(days / cadence / 2) + 1
        trend = median_filter(values, min(max(window, 5), len(values)), mode="reflect")
        is_event = np.abs(values - trend) > LIMIT_SIGMA * robust_sigma(values - trend)
        values = np.where(is_event, trend, values)
    return values
