"""Thinning and binning for the browser, without losing a peak or a dip."""

import numpy as np
from numpy.typing import NDArray

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import clipped_sigma, robust_sigma

Positions = NDArray[np.intp]

# Fewer bins cannot give a scatter even to a third.
_MIN_BINS = 6


def robust_scatter(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return robust_sigma(values) if values.size else np.nan


def extremes(y: Floats, max_points: int) -> Positions:
    """Positions, in order, of the lowest and highest value in each run of neighbours."""
    if y.size <= max_points:
        return np.arange(y.size)
    width = -(-y.size // (max_points // 2))
    buckets = np.pad(y, (0, -y.size % width), constant_values=np.nan).reshape(-1, width)
    missing = np.isnan(buckets)
    lowest = np.where(missing, np.inf, buckets).argmin(axis=1)
    highest = np.where(missing, -np.inf, buckets).argmax(axis=1)
    starts = np.arange(len(buckets)) * width
    return np.union1d(starts + lowest, starts + highest)


def thin_scatter(x: Floats, y: Floats, max_points: int) -> Positions:
    """Positions for a scatter plot: the extremes, and an even sample so that it is not hollow."""
    if x.size <= max_points:
        return np.arange(x.size)
    order = np.argsort(x)
    sample = np.linspace(0, x.size - 1, max_points - max_points // 4).astype(np.intp)
    return order[np.union1d(extremes(y[order], max_points // 4), sample)]


def broken_line(time: Floats, y: Floats, max_points: int) -> tuple[Floats, Floats]:
    """A thinned time series with NaN in its gaps, so that no line is drawn across them."""
    steps = np.diff(time)
    gap_ends = 1 + np.flatnonzero(steps > max(0.25, 5 * float(np.median(steps))))
    kept = extremes(y, max_points)
    breaks = np.unique(np.searchsorted(kept, gap_ends))
    return np.insert(time[kept], breaks, np.nan), np.insert(y[kept], breaks, np.nan)


def binned(
    x: Floats, y: Floats, width: float, noise_floor: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Mean x, robust mean y and its error in each bin with points. One bin is centred on zero.

    The error is the points' scatter, or `noise_floor` if that is more, over the root of the count.
    """
    usable = np.isfinite(y)
    x, y = x[usable], y[usable]
    if not x.size:
        return x, y, y
    _, index, counts = np.unique(np.round(x / width), return_inverse=True, return_counts=True)
    ordered, starts = y[np.lexsort((y, index))], np.cumsum(counts) - counts
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    # One scatter for all bins, from neighbours within them: that of one bin is far too uncertain.
    order = np.argsort(x)
    scatter = robust_scatter(np.diff(y[order])[np.diff(index[order]) == 0]) / np.sqrt(2)
    # Clipping at three sigma keeps a flare from dragging its bin.
    clip = 3 * np.nan_to_num(scatter)
    means = medians + np.bincount(index, np.clip(y - medians[index], -clip, clip)) / counts
    return np.bincount(index, x) / counts, means, np.fmax(scatter, noise_floor) / np.sqrt(counts)


def bin_noise(x: Floats, y: Floats, width: float) -> float:
    """The white noise of one point that would give these bins their observed scatter."""
    usable = np.isfinite(y)
    _, index, counts = np.unique(
        np.round(x[usable] / width), return_inverse=True, return_counts=True
    )
    if counts.size < _MIN_BINS:
        return 0.0
    # Flares are clipped as they are in the bins that are drawn.
    clip = 4 * robust_scatter(y)
    return clipped_sigma(np.bincount(index, y[usable].clip(-clip, clip)) / np.sqrt(counts), 4)
