"""Columns of the design matrix that come from the star's own file.

They are polynomials in position and background as in Kovacs (2020), K2's drifting response to roll,
exponential ramps after gaps and sensitivity drops, and, for tables from the ground, an offset for
each series (a filter or camera) with slopes in airmass, seeing and the like.
"""

import numpy as np

from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import (
    high_pass,
    least_squares,
    median,
    median_of_three,
    quantile_range,
    robust_sigma,
    robust_trend,
    running_median,
)

# Of the trend from which the paper clips the background.
BACKGROUND_ORDER = 6
# Days between the knots of the response to the first, second, ... power of the roll.
KNOT_SPACING_DAYS = (2.5, 4.0, 6.0, 10.0, 20.0, 20.0)
# Cells of about 0.06 pixel. On bright stars they take a third off the noise of a three-hour dip;
# finer ones take no more.
MAP_CELLS_ALONG_ROLL, MAP_CELL_DAYS = 20, 14.0
# Gaussians of this width, in cells, add up to a smooth surface.
MAP_SIGMA_CELLS = 0.8
# A cell with fewer points would only fit their noise; and the work grows as the columns squared.
MIN_POINTS_IN_CELL, MAX_MAP_CELLS = 4, 120
# After a cosmic ray, a pixel's sensitivity recovers over hours to days. Drops of fewer sigma harm
# no search.
DROP_DECAYS_DAYS, DROP_SIGMA = (0.3, 1.5, 8.0), 8.0
# A gap longer than this could hide the rise that would show a drop to be an ingress.
MAX_DROP_GAP_DAYS = 0.11
# A telescope settles on these time scales, after a gap of at least this.
RAMP_DECAYS_DAYS, MIN_GAP_DAYS = (0.15, 0.8), 0.4
# Data shorter than this many of its decays cannot tell a ramp from a transit.
MIN_DECAYS_IN_SPAN = 5
# Each costs three columns; the Gaussian process bridges the others.
MAX_GAPS = 8
# How far from a sudden fall or rise the matching egress or ingress is sought.
MAX_TRANSIT_DAYS = 0.8
# Extinction depends on the filter, so this many series each get their own slopes. More share them.
MAX_SERIES_WITH_OWN_SLOPES = 6
# One outlier in the seeing must not set the slope.
REGRESSOR_CLIP_SIGMA = 8
# Of a field that turns about the target, as that of CHEOPS does in each orbit.
ROLL_HARMONICS = 5
NIGHT_DAYS = 1.0
# Errors this far above the median are the weather's.
CLOUD_ERROR_RATIO = 1.5


def regressor_groups(curve: LightCurve) -> list[Floats]:
    """Groups of columns from the star's own file; each group shares one prior."""
    time = curve.time_bjd
    groups = [np.column_stack([np.ones(len(time)), (time - time.mean()) / curve.span_days])]
    groups += ramp_columns(time)
    position, centroid = best_position(curve), centroid_without_dips(curve)
    if position and (position[0] is curve.pointing_x or not centroid):
        groups.append(position_columns(*position))
    if centroid:
        groups.append(position_columns(*centroid))
    if position and curve.instrument.rolls:
        along, across = roll_coordinates(time, *position)
        groups += drifting_roll_columns(time, along)
        groups += sensitivity_map_columns(time, along, across)
    if curve.background is not None and np.ptp(curve.background) > 0:
        groups.append(background_columns(time, curve.background))
        groups.append(fast_background_columns(time, curve.background))
    return groups + ground_groups(curve) + cloud_groups(curve)


def _standardised(values: Floats) -> Floats:
    """Centred and scaled to about ±1. Outliers are clipped, or their cubes would dominate."""
    low, high = quantile_range(values, 0.002)
    if high <= low:
        return np.zeros_like(values)
    return np.clip((2 * values - low - high) / (high - low), -1.5, 1.5)


def _centred(columns: list[Floats]) -> Floats:
    rows = np.array(columns)
    return (rows - rows.mean(axis=1, keepdims=True)).T


def position_columns(x: Floats, y: Floats | None) -> Floats:
    """X, Y, X², XY, Y², X³, X²Y, XY², Y³; with one coordinate, its three powers."""
    x = _standardised(x)
    if y is None:
        return _centred([x, x * x, x * x * x])
    y = _standardised(y)
    xx, yy = x * x, y * y
    return _centred([x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y])


def background_columns(time: Floats, background: Floats) -> Floats:
    """B, B², B³, with outliers (the light of passing asteroids) replaced by the trend."""
    trend = robust_trend(time, background, BACKGROUND_ORDER)
    excess = background - trend
    level = _standardised(np.where(np.abs(excess) > 3 * robust_sigma(excess), trend, background))
    return _centred([level, level * level, level * level * level])


def fast_background_columns(time: Floats, background: Floats) -> Floats:
    """The background and its high-passed part, whose outliers show scattered light."""
    high_passed = high_pass(time, background, 0.5)
    scale = robust_sigma(high_passed)
    return _centred([_standardised(background), np.clip(high_passed / scale, -30, 30) / 10])


def best_position(curve: LightCurve) -> tuple[Floats, Floats | None] | None:
    """The pointing where the file has it, as it is free of this star's noise; else the centroid."""
    for x, y in ((curve.pointing_x, curve.pointing_y), (curve.centroid_x, curve.centroid_y)):
        if x is not None and np.ptp(x) > 0:
            return x, y
    return None


def centroid_without_dips(curve: LightCurve) -> tuple[Floats, Floats] | None:
    """The centroid, with its excursions from the pointing removed where they last several cadences.

    A dip moves the centroid of a blended image, and a fit would use that movement to remove the
    dip. None for a rolling craft whose pointing is not known, as the roll is all excursions.
    """
    if curve.centroid_x is None or curve.centroid_y is None:
        return None
    if curve.pointing_x is None and (curve.instrument.rolls or np.ptp(curve.centroid_x) == 0):
        return None
    time = curve.time_bjd
    centroid = np.column_stack([curve.centroid_x, curve.centroid_y])
    if curve.pointing_x is None:
        residual = centroid - np.column_stack([running_median(time, x, 1.5) for x in centroid.T])
    else:
        pointing = high_pass(time, position_columns(curve.pointing_x, curve.pointing_y), 1.5)
        high_passed = high_pass(time, centroid - centroid[0], 1.5)
        residual = high_passed - pointing @ least_squares(pointing, high_passed)
    smoothed = median_of_three(*(np.roll(residual, shift, axis=0) for shift in (-1, 0, 1)))
    is_excursion = np.any(
        np.abs(smoothed) > [3 * robust_sigma(axis) for axis in smoothed.T], axis=1
    )
    is_excursion |= np.roll(is_excursion, 1) | np.roll(is_excursion, -1)
    x, y = (centroid - residual * is_excursion[:, None]).T
    return x, y


def roll_coordinates(time: Floats, x: Floats, y: Floats | None) -> tuple[Floats, Floats | None]:
    """Position along and across the principal axis of the fast motion, in the units given."""
    if y is None:
        return x, None
    position = np.column_stack([x - median(x), y - median(y)])
    high_passed = high_pass(time, position, 1.0)
    limit = 5 * max(robust_sigma(high_passed[:, 0]), robust_sigma(high_passed[:, 1]))
    high_passed = np.clip(high_passed, -limit, limit)
    across, along = (position @ np.linalg.eigh(high_passed.T @ high_passed)[1]).T
    return along, across


def _linear_splines(time: Floats, spacing_days: float, heights: np.ndarray) -> np.ndarray:
    """A linear B-spline basis in time, multiplied by `heights`."""
    intervals = max(round((time[-1] - time[0]) / spacing_days), 1)
    position = (time - time[0]) / (time[-1] - time[0]) * intervals
    knots = np.zeros(len(time) * (intervals + 1), np.float32)
    before = np.minimum(position.astype(int), intervals - 1)
    cells, after = before * len(time) + np.arange(len(time)), (position - before) * heights
    knots[cells], knots[cells + len(time)] = heights - after, after
    return knots.reshape(-1, len(time)).T


def drifting_roll_columns(time: Floats, along: Floats) -> list[Floats]:
    """A response to roll that changes through the campaign, as the star drifts over its pixels."""
    powers = np.polynomial.legendre.legvander(
        np.clip(_standardised(along), -1.1, 1.1), len(KNOT_SPACING_DAYS)
    )
    return [
        _linear_splines(time, spacing, powers[:, power])
        for power, spacing in enumerate(KNOT_SPACING_DAYS, start=1)
    ]


def sensitivity_map_columns(time: Floats, along: Floats, across: Floats | None) -> list[Floats]:
    """Gaussian basis functions of position, for the sensitivity variations within pixels.

    Without a position across the roll, time stands in for it, as the star drifts that way.
    """
    low, high = quantile_range(along, 0.01)
    spacing = (high - low) / MAP_CELLS_ALONG_ROLL
    if spacing <= 0:
        return []
    # Complex, as numpy finds unique numbers far faster than unique rows.
    positions = along / spacing + 1j * (
        time / MAP_CELL_DAYS if across is None else across / spacing
    )
    while True:
        cells, counts = np.unique(np.rint(positions), return_counts=True)
        if len(cells := cells[counts >= MIN_POINTS_IN_CELL]) <= MAX_MAP_CELLS:
            break
        positions = positions / 1.1
    if not len(cells):
        return []
    return [(_gaussians(positions.real, cells.real) * _gaussians(positions.imag, cells.imag)).T]


def _gaussians(positions: Floats, centres: Floats) -> Floats:
    """A row for each centre, along one axis; a basis function is the product of two."""
    distinct, which = np.unique(centres, return_inverse=True)
    squares = (distinct[:, None] - positions).astype(np.float32) ** 2
    # The floor keeps denormal numbers, which are slow, out of the product.
    return np.exp(-np.minimum(squares / (2 * MAP_SIGMA_CELLS**2), 25))[which]


def _exponential(time: Floats, start: float, decay: float) -> Floats:
    return np.where(time >= start, np.exp(-np.minimum(np.abs(time - start) / decay, 25)), 0)


def sensitivity_drop_columns(time: Floats, stellar: Floats) -> Floats | None:
    """The recovery from a sudden pixel sensitivity dropout (SPSD), if the light curve shows one."""
    smooth = median_of_three(stellar[:-2], stellar[1:-1], stellar[2:])
    # fall[i] spans three cadences from point i + 1; the star's own slope is taken out.
    fall = high_pass(time[1:-4], smooth[:-3] - smooth[3:], MAX_TRANSIT_DAYS)
    peak = int(np.argmax(fall))
    first, last = np.searchsorted(time, time[peak] + MAX_TRANSIT_DAYS * np.array([-1, 1]))
    if fall[peak] < DROP_SIGMA * robust_sigma(fall) or last >= len(fall):
        return None
    # A transit begins with a drop and a flare ends with one, but both have a rise close by.
    is_continuous = np.diff(time[first:last]).max(initial=0) < MAX_DROP_GAP_DAYS
    if not is_continuous or -fall[first:last].min() > fall[peak] / 2.5:
        return None
    start = time[peak + 1 + np.argmin(np.diff(stellar[peak : peak + 6]))]
    return np.column_stack([_exponential(time, start, decay) for decay in DROP_DECAYS_DAYS])


def ramp_columns(time: Floats) -> list[Floats]:
    """The thermal settling after the start and after each long gap, and the steps across gaps."""
    gaps = np.diff(time)
    longest = np.argsort(gaps)[-MAX_GAPS:]
    restarts = time[np.sort(longest[gaps[longest] > MIN_GAP_DAYS]) + 1]
    decays = [d for d in RAMP_DECAYS_DAYS if MIN_DECAYS_IN_SPAN * d < time[-1] - time[0]]
    ramps = [_exponential(time, start, decay) for start in (time[0], *restarts) for decay in decays]
    groups = [np.column_stack(ramps)] if ramps else []
    if len(restarts):
        groups.append((time[:, None] >= restarts).astype(float))
    return groups


def series_masks(curve: LightCurve) -> list[np.ndarray]:
    """A mask for each series."""
    if curve.series is None:
        return [np.ones(len(curve.flux), bool)]
    return [curve.series == code for code in np.unique(curve.series)]


def ground_groups(curve: LightCurve) -> list[Floats]:
    """The series' offsets, then a group for each regressor, such as airmass.

    A regressor enters linearly: over one night, its higher powers could mimic a transit.
    """
    rows = series_masks(curve)
    groups = [np.column_stack(rows[1:]).astype(float)] if len(rows) > 1 else []
    for name, values in curve.regressors.items():
        if "roll" in name.lower():
            groups += _roll_harmonics(values)
            continue
        columns = [_centred_in(values, own) for own in rows if np.ptp(values[own]) > 0]
        if len(columns) > MAX_SERIES_WITH_OWN_SLOPES:
            columns = [np.sum(columns, axis=0)]
        if columns:
            matrix = np.column_stack(columns)
            groups.append(matrix / np.abs(matrix).max())
    return groups


def cloud_groups(curve: LightCurve) -> list[Floats]:
    """A cloud dims a night's points together, about as much as it raises their stated errors."""
    if curve.flux_err is None or curve.span_days >= NIGHT_DAYS:
        return []
    excess = np.zeros(len(curve.flux))
    for own in series_masks(curve):
        relative = curve.flux_err[own] / (median(curve.flux_err[own]) + 1e-30)
        excess[own] = np.clip(relative - 1, 0, 30) * (relative.max() > CLOUD_ERROR_RATIO)
    return [excess[:, None] / excess.max()] if excess.any() else []


def _roll_harmonics(angle_deg: Floats) -> list[Floats]:
    """A group for each harmonic of the angle, so that those which are not there cost nothing."""
    angle = np.radians(angle_deg)
    return [_centred([np.sin(k * angle), np.cos(k * angle)]) for k in range(1, ROLL_HARMONICS + 1)]


def _centred_in(values: Floats, own: np.ndarray) -> Floats:
    centred = values - np.median(values[own])
    # A step, such as a meridian flip, has no robust scatter.
    limit = REGRESSOR_CLIP_SIGMA * max(robust_sigma(values[own]), 0.5 * float(values[own].std()))
    return np.clip(centred, -limit, limit) * own
