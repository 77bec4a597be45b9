"""What tables from the ground bring: series that share the same days, and regressors.

    values = level of the point's series + Σ βₖ xₖ + ...,    noise of a point ∝ that of its series

A series is a filter, camera or telescope. A regressor x is airmass, seeing or the like. It enters
linearly: over one night, its higher powers could draw a transit.
"""

import numpy as np

from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma

# Extinction depends on the filter, so this many series each get their own slopes. More share them.
MAX_SERIES_WITH_OWN_SLOPES = 6
# One wild reading of the seeing must not set the slope.
REGRESSOR_CLIP_SIGMA = 8
# A series' scatter is drawn towards the common one as if by so many more points.
PRIOR_POINTS = 3


def series_rows(curve: LightCurve) -> list[np.ndarray]:
    """A mask for each series."""
    if curve.series is None:
        return [np.ones(len(curve.flux), bool)]
    return [curve.series == code for code in np.unique(curve.series)]


def ground_blocks(curve: LightCurve) -> list[Floats]:
    """The series' levels, then a block for each regressor."""
    rows = series_rows(curve)
    blocks = [np.column_stack(rows[1:]).astype(float)] if len(rows) > 1 else []
    for values in curve.regressors.values():
        columns = [_centred_in(values, own) for own in rows if np.ptp(values[own]) > 0]
        if len(columns) > MAX_SERIES_WITH_OWN_SLOPES:
            columns = [np.sum(columns, axis=0)]
        if columns:
            matrix = np.column_stack(columns)
            blocks.append(matrix / np.abs(matrix).max())
    return blocks


def _centred_in(values: Floats, own: np.ndarray) -> Floats:
    centred = values - np.median(values[own])
    # A step, such as a meridian flip, has no robust scatter.
    limit = REGRESSOR_CLIP_SIGMA * max(robust_sigma(values[own]), 0.5 * float(values[own].std()))
    return np.clip(centred, -limit, limit) * own


def series_variance(curve: LightCurve, residuals: Floats) -> Floats:
    """For each point, the variance of its series' residuals over that of them all."""
    factor = np.ones(len(residuals))
    if curve.series is not None:
        common = robust_sigma(residuals)
        for own in series_rows(curve):
            ratio = max(robust_sigma(residuals[own]) / common, 0.01)
            factor[own] = ratio ** (2 * own.sum() / (own.sum() + PRIOR_POINTS))
    return factor
