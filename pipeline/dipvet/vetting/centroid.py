"""A star's centroid, less what the spacecraft does to it."""

import numpy as np

from dipvet.detrend.decorrelation import position_columns
from dipvet.detrend.segment import Segment
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import high_pass, least_squares

# Slower than any transit, so a shift in transit survives.
CENTROID_WINDOW_DAYS = 1.5
# The first components carry the pointing; later ones would only add noise.
CENTROID_COMPONENTS = 12


def steadied_centroid(segment: Segment) -> Floats:
    """(n, 2): the centroid without pointing and slow drift; NaN where that cannot be had."""
    curve, time = segment.curve, segment.time
    blocks = []
    if curve.pointing_x is not None and np.ptp(curve.pointing_x) > 0:
        blocks.append(position_columns(curve.pointing_x, curve.pointing_y))
    if segment.templates is not None:
        blocks.append(segment.templates.components()[:, :CENTROID_COMPONENTS])
    if curve.centroid_x is None or curve.centroid_y is None or np.ptp(curve.centroid_x) == 0:
        return np.full((len(time), 2), np.nan)
    centroid = np.column_stack([curve.centroid_x, curve.centroid_y])
    centroid = high_pass(time, centroid - centroid[0], CENTROID_WINDOW_DAYS)
    if not blocks:
        return centroid
    columns = high_pass(time, np.hstack(blocks), CENTROID_WINDOW_DAYS)
    return centroid - columns @ least_squares(columns, centroid)
