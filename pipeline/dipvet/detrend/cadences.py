"""Selecting, splitting, binning and matching a light curve's cadences."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dipvet.lightcurve import MIN_SEARCH_POINTS, Floats, LightCurve
from dipvet.numerics.statistics import median, running_mean, running_median

# A tenth of a short transit. Shorter eclipses are found in the bins and then fitted without them.
BIN_DAYS = 10 / 1440
# A segment gets its own noise model if it is this long and its exposure differs by this factor.
MIN_SEGMENT_DAYS, CADENCE_CHANGE = 5.0, 1.3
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
_GROUPS = ("regressors", "neighbour_fluxes")
# A window is dropped if its median second differences of pointing and flux exceed the light curve's
# by these factors.
POINTING_JITTER, FLUX_JITTER, JITTER_WINDOW_DAYS = 2.0, 2.0, 0.3
# Noise has second differences under this fraction of their median, at five points in a row, less
# than once in ten million.
LINEAR_POINTS, LINEAR_CURVATURE = 5, 0.05


def _arrays(curve: LightCurve) -> dict[str, Floats]:
    return {name: getattr(curve, name) for name in _ARRAYS if getattr(curve, name) is not None}


def keep_points(curve: LightCurve, kept: np.ndarray) -> LightCurve:
    changes: dict = {name: values[kept] for name, values in _arrays(curve).items()}
    for group in _GROUPS:
        changes[group] = {name: values[kept] for name, values in getattr(curve, group).items()}
    return replace(curve, **changes)


def split_by_cadence(curve: LightCurve) -> list[LightCurve]:
    """Segments of one exposure time. A brief change, as from night to night, begins none."""
    time, exposures = curve.time_bjd, curve.exposures
    edges = [0, *np.flatnonzero(np.diff(exposures)) + 1, len(time)]
    starts, current = [], None
    for first, end in pairwise(edges):
        if end - first >= MIN_SEARCH_POINTS and time[end - 1] - time[first] >= MIN_SEGMENT_DAYS:
            if current and abs(np.log(exposures[first] / current)) > np.log(CADENCE_CHANGE):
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
    if len(counts) < 3 * MIN_SEARCH_POINTS:
        return curve

    def means(arrays: Mapping[str, Floats]) -> dict:
        return {
            name: values[0] + np.bincount(index, values - values[0]) / counts
            for name, values in arrays.items()
        }

    changes: dict = means(_arrays(curve)) | {
        group: means(getattr(curve, group)) for group in _GROUPS
    }
    if curve.flux_err is not None:
        changes["flux_err"] /= np.sqrt(counts)
    changes["exposures"] = np.minimum(changes["exposures"] * counts, BIN_DAYS)
    return replace(curve, **changes)


def match_cadences(grid: Floats, time: Floats, exposure_days: float) -> np.ndarray:
    """For each time, the index of the same cadence in `grid`, or -1. Never bridges a gap."""
    after = np.clip(np.searchsorted(grid, time), 1, len(grid) - 1)
    nearest = np.where(time - grid[after - 1] < grid[after] - time, after - 1, after)
    return np.where(np.abs(grid[nearest] - time) < exposure_days / 2, nearest, -1)


def is_interpolated(flux: Floats) -> np.ndarray:
    """Points that lie on a straight line across a gap. They would count against a transit there."""
    if len(flux) < LINEAR_POINTS + 2:
        return np.zeros(len(flux), bool)
    curvature, run = np.abs(np.diff(flux, 2)), np.ones(LINEAR_POINTS)
    starts = (
        np.convolve(curvature < LINEAR_CURVATURE * median(curvature), run, "valid") == LINEAR_POINTS
    )
    return np.pad(np.convolve(starts, run) > 0, 1)


def has_pointing_jitter(curve: LightCurve) -> np.ndarray:
    """Points at which pointing and flux both jitter, as light leaves the aperture."""
    time = curve.time_bjd
    # K2's pointing always moved, and is decorrelated instead.
    if curve.pointing_x is None or curve.instrument.rolls or len(time) < MIN_SEARCH_POINTS:
        return np.zeros(len(time), bool)

    def relative_jitter(*series: Floats | None) -> Floats:
        curvature = sum(np.abs(np.diff(values, 2)) for values in series if values is not None)
        local = running_median(time, np.pad(curvature, 1, mode="edge"), JITTER_WINDOW_DAYS)
        return local / (median(local) + 1e-30)

    is_jittery = relative_jitter(curve.pointing_x, curve.pointing_y) > POINTING_JITTER
    is_jittery &= relative_jitter(curve.flux) > FLUX_JITTER
    return running_mean(time, is_jittery.astype(float), JITTER_WINDOW_DAYS) > 0
