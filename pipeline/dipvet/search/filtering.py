"""The series in which dips are sought.

The whitened series, C⁻¹y under the Gaussian process, is the most sensitive. But that process is
fitted to the star, and absorbs a frequent, long or strong signal. A running median adapts to
nothing, so median-filtered series show those signals, and spots and pulsations with them. A peak in
either is only a trial, which a fit has to confirm.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import dilated, median, robust_sigma, running_median
from dipvet.numerics.threads import each_of
from dipvet.search.series import SearchSeries
from dipvet.transit.fit import FitData
from dipvet.transit.star_model import StarModel

# Spots, and timing variations of minutes, leave residuals of up to this fraction of a transit's
# depth.
RESIDUAL_FRACTION = 0.1
# The longest dip, in days, that each running median is to show.
MEDIAN_DURATIONS_DAYS = (0.16, 1.2)
# A median ignores a dip that takes under half of its window.
WINDOW_OVER_DURATION = 2.6
# Flares are cut off at this many sigma; dips are left whole.
FLARE_CLIP_SIGMA = 3.0
# The fitted white noise can grow a hundredfold around a giant's transits, and would hide them here
# too. Points that are truly this much noisier than the rest already have next to no weight.
MAX_NOISE_RATIO = 10.0


@dataclass(frozen=True, eq=False)
class FilteredSeries:
    """A residual in which to seek dips of some durations. `data` is None for the whitened one."""

    series: SearchSeries
    durations: tuple[float, float] = (0.0, np.inf)
    data: FitData | None = None


def whitened_series(model: StarModel, *without: int) -> FilteredSeries:
    """The residual under the star's noise model, with every dip removed but these."""
    dip = model.own_dip(*without)
    pieces = each_of(lambda pair: pair[0].search_series(pair[1]), model.by_segment(dip))
    weighted, weight = (model.joined(arrays) for arrays in zip(*pieces, strict=True))
    return FilteredSeries(_downweight_transits(SearchSeries(model.time, weighted, weight), dip))


def median_filtered_series(model: StarModel) -> list[FilteredSeries]:
    """The flux less systematics, the known dips and a running median, for each window."""
    return model.cached("median filtered", lambda: _median_filtered(model))


def _median_filtered(model: StarModel) -> list[FilteredSeries]:
    dip = model.own_dip()
    stellar = model.by_segment(model.values + dip - model.parts().systematics)

    def filtered(durations: tuple[float, float]) -> FilteredSeries:
        residuals, variances, window = [], [], WINDOW_OVER_DURATION * durations[1]
        for segment, values in stellar:
            for _ in range(2):  # the second pass follows the curvature that the first left
                values = values - running_median(segment.time, values, window)
            sigma = robust_sigma(values)
            white = np.minimum(segment.white_variance, (MAX_NOISE_RATIO * sigma) ** 2)
            residuals.append(np.minimum(values, FLARE_CLIP_SIGMA * sigma))
            variances.append(white + max(sigma**2 - median(white), 0))
        residual, weight = model.joined(residuals), 1 / model.joined(variances)
        centred = residual - np.average(residual, weights=weight)
        series = _downweight_transits(SearchSeries(model.time, centred * weight, weight), dip)
        return FilteredSeries(series, durations, model.white_data(residual))

    return each_of(filtered, list(pairwise((0.0, *MEDIAN_DURATIONS_DAYS))))


def _downweight_transits(series: SearchSeries, dip: Floats) -> SearchSeries:
    """Weights near zero inside deep transits, whose residuals would return as the next planet."""
    return series.scaled(1 / (1 + series.weight * (RESIDUAL_FRACTION * dilated(dip)) ** 2))
