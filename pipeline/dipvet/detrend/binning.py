"""Cut a light curve where its cadence changes, and average short cadences to save time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dipvet.lightcurve import MIN_POINTS, Floats, LightCurve

# A tenth of a short transit. Shorter eclipses are found in the bins and then fitted without them.
BIN_DAYS = 10 / 1440
# A stretch gets its own noise model if it is this long and its exposure differs by this factor.
MIN_STRETCH_DAYS, OTHER_CADENCE = 5.0, 1.3
_ARRAYS = (
    "time_bjd",
    "flux",
    "exposures",
    "flux_err",
    "centroid_x",
    "centroid_y",
    "pointing_x",
    "pointing_y",
    "background",
    "series",
)


def _arrays(curve: LightCurve) -> dict[str, Floats]:
    return {name: getattr(curve, name) for name in _ARRAYS if getattr(curve, name) is not None}


def keep_points(curve: LightCurve, kept: np.ndarray) -> LightCurve:
    changes: dict = {name: values[kept] for name, values in _arrays(curve).items()}
    regressors = {name: values[kept] for name, values in curve.regressors.items()}
    return replace(curve, regressors=regressors, **changes)


def split_by_cadence(curve: LightCurve) -> list[LightCurve]:
    """Stretches of one exposure. A brief change, as from night to night, begins none."""
    time, exposures = curve.time_bjd, curve.exposures
    edges = [0, *np.flatnonzero(np.diff(exposures)) + 1, len(time)]
    starts, current = [], None
    for first, end in pairwise(edges):
        if end - first >= MIN_POINTS and time[end - 1] - time[first] >= MIN_STRETCH_DAYS:
            if current and abs(np.log(exposures[first] / current)) > np.log(OTHER_CADENCE):
                starts.append(first)
            current = exposures[first]
    return [keep_points(curve, rows) for rows in np.split(np.arange(len(time)), starts)]


def bin_short_cadence(curve: LightCurve) -> LightCurve:
    """Ten-minute means, with the same bin edges for every star so that templates still match."""
    # A mean over several series would have the level and the noise of none.
    if curve.exposure_days > 0.6 * BIN_DAYS or curve.series is not None:
        return curve
    _, index, counts = np.unique(
        np.floor(curve.time_bjd / BIN_DAYS), return_inverse=True, return_counts=True
    )
    if len(counts) < 3 * MIN_POINTS:
        return curve

    def means(arrays: Mapping[str, Floats]) -> dict:
        return {
            name: values[0] + np.bincount(index, values - values[0]) / counts
            for name, values in arrays.items()
        }

    changes: dict = means(_arrays(curve)) | {"regressors": means(curve.regressors)}
    if curve.flux_err is not None:
        changes["flux_err"] /= np.sqrt(counts)
    changes["exposures"] = np.minimum(changes["exposures"] * counts, BIN_DAYS)
    return replace(curve, **changes)
