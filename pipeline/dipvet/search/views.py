"""The ways of looking at a star in which dips are sought.

The learnt noise model is the most sensitive, but it takes a frequent, long or strong signal for
noise. A running median can learn nothing, so it shows those; it also shows spots and pulsations.
Neither view is believed: each only proposes.
"""

from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import median, robust_sigma, running_median, widened
from dipvet.search.series import SearchSeries
from dipvet.transit.fit import FitData
from dipvet.transit.star_model import StarModel

# Spots, and times that wander by minutes, leave up to this share of a transit's depth behind.
REMAINS = 0.1
# The longest dip, in days, that each running median is to show.
STIFF_DURATIONS_DAYS = (0.16, 1.2)
# A median ignores a dip that takes under half of its window.
WINDOW_OVER_DURATION = 2.6
# Flares are cut off at this many sigma; dips are left whole.
FLARE_CLIP_SIGMA = 3.0
# The learnt noise can swell a hundredfold around a giant's transits, and would hide them here too.
# Points that are truly this much noisier than the rest already count for next to nothing.
MAX_NOISE_RATIO = 10.0


@dataclass(frozen=True, eq=False)
class View:
    """A residual in which to seek dips of some durations. `data` is None for the learnt model."""

    series: SearchSeries
    durations: tuple[float, float] = (0.0, np.inf)
    data: FitData | None = None


def learnt_view(model: StarModel, *without: int) -> View:
    """The residual of the star's own noise model, less every dip but these."""
    dip = model.dip(*without)
    pieces = [segment.search_series(piece) for segment, piece in model.by_segment(dip)]
    weighted, weight = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    return View(_distrusting(SearchSeries(model.time, weighted, weight), dip))


def stiff_views(model: StarModel) -> list[View]:
    """The flux less systematics, the known dips and a running median, for each window."""
    dip = model.dip()
    stellar = model.by_segment(model.values + dip - model.parts().systematics)
    views, shortest = [], 0.0
    for longest in STIFF_DURATIONS_DAYS:
        residuals, variances = [], []
        for segment, values in stellar:
            for _ in range(2):  # the second pass follows the curvature that the first left
                values = values - running_median(
                    segment.time, values, WINDOW_OVER_DURATION * longest
                )
            sigma = robust_sigma(values)
            white = np.minimum(segment.white_variance, (MAX_NOISE_RATIO * sigma) ** 2)
            residuals.append(np.minimum(values, FLARE_CLIP_SIGMA * sigma))
            variances.append(white + max(sigma**2 - median(white), 0))
        residual, weight = np.concatenate(residuals), 1 / np.concatenate(variances)
        centred = residual - np.average(residual, weights=weight)
        series = _distrusting(SearchSeries(model.time, centred * weight, weight), dip)
        views.append(View(series, (shortest, longest), model.white_data(residual)))
        shortest = longest
    return views


def _distrusting(series: SearchSeries, dip: Floats) -> SearchSeries:
    """Weights near zero inside deep transits, whose remains would return as the next planet."""
    return series.scaled(1 / (1 + series.weight * (REMAINS * widened(dip)) ** 2))
