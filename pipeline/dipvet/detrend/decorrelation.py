"""Columns made from a star's own position and background."""

import numpy as np

from dipvet.detrend.glitches import gap_columns
from dipvet.detrend.ground import ground_blocks
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import (
    central_range,
    high_pass,
    least_squares,
    median,
    middle_of,
    robust_sigma,
    robust_trend,
)

# Of the trend from which the paper clips the background.
BACKGROUND_ORDER = 6
# Days between the knots of the response to the first, second, ... power of the roll.
KNOT_SPACING_DAYS = (2.5, 4.0, 6.0, 10.0, 20.0, 20.0)
# Cells of about 0.06 pixel. On bright stars they take a third off the noise of a three-hour dip;
# finer ones take no more.
MAP_CELLS_ALONG_ROLL, MAP_CELL_DAYS = 20, 14.0
# Bumps this wide, in cells, add up to a smooth surface.
MAP_BUMP_CELLS = 0.8
# A rarer place would only fit its own points; and the work grows as the square of the columns.
MIN_POINTS_IN_CELL, MAX_MAP_CELLS = 4, 120


def _unit(values: Floats) -> Floats:
    """Centred and scaled to about ±1. Wild values are held there, or their cubes would rule."""
    low, high = central_range(values, 0.002)
    if high <= low:
        return np.zeros_like(values)
    return np.clip((2 * values - low - high) / (high - low), -1.5, 1.5)


def _centred(columns: list[Floats]) -> Floats:
    rows = np.array(columns)
    return (rows - rows.mean(axis=1, keepdims=True)).T


def position_columns(x: Floats, y: Floats | None) -> Floats:
    """X, Y, X², XY, Y², X³, X²Y, XY², Y³; with one coordinate, its three powers."""
    x = _unit(x)
    if y is None:
        return _centred([x, x * x, x * x * x])
    y = _unit(y)
    xx, yy = x * x, y * y
    return _centred([x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y])


def background_columns(time: Floats, background: Floats) -> Floats:
    """B, B², B³, after outliers (the light of passing neighbours) go back to the trend."""
    trend = robust_trend(time, background, BACKGROUND_ORDER)
    excess = background - trend
    level = _unit(np.where(np.abs(excess) > 3 * robust_sigma(excess), trend, background))
    return _centred([level, level * level, level * level * level])


def fast_background_columns(time: Floats, background: Floats) -> Floats:
    """The background and its quick changes, outliers kept: scattered light leaks through them."""
    quick = high_pass(time, background, 0.5)
    scale = robust_sigma(quick)
    return _centred([_unit(background), np.clip(quick / scale, -30, 30) / 10])


def best_position(curve: LightCurve) -> tuple[Floats, Floats | None] | None:
    """The pointing where the file has it, as it is free of this star's noise; else the centroid."""
    for x, y in ((curve.pointing_x, curve.pointing_y), (curve.centroid_x, curve.centroid_y)):
        if x is not None and np.ptp(x) > 0:
            return x, y
    return None


def centroid_without_dips(curve: LightCurve) -> tuple[Floats, Floats] | None:
    """The centroid, held to the pointing wherever it leaves it for several cadences.

    A dip moves the centroid of a blended image. Given both, a fit would find that movement in
    their difference and use it to remove the dip.
    """
    if curve.centroid_x is None or curve.centroid_y is None or curve.pointing_x is None:
        return None
    time = curve.time_bjd
    centroid = np.column_stack([curve.centroid_x, curve.centroid_y])
    pointing = high_pass(time, position_columns(curve.pointing_x, curve.pointing_y), 1.5)
    quick = high_pass(time, centroid - centroid[0], 1.5)
    departure = quick - pointing @ least_squares(pointing, quick)
    lasting = middle_of(*(np.roll(departure, shift, axis=0) for shift in (-1, 0, 1)))
    strays = np.any(np.abs(lasting) > [3 * robust_sigma(axis) for axis in lasting.T], axis=1)
    strays |= np.roll(strays, 1) | np.roll(strays, -1)
    x, y = (centroid - departure * strays[:, None]).T
    return x, y


def roll_coordinates(time: Floats, x: Floats, y: Floats | None) -> tuple[Floats, Floats | None]:
    """Position along and across the direction of the quick motion, in the units given."""
    if y is None:
        return x, None
    position = np.column_stack([x - median(x), y - median(y)])
    quick = high_pass(time, position, 1.0)
    limit = 5 * max(robust_sigma(quick[:, 0]), robust_sigma(quick[:, 1]))
    quick = np.clip(quick, -limit, limit)
    across, along = (position @ np.linalg.eigh(quick.T @ quick)[1]).T
    return along, across


def _time_knots(time: Floats, spacing_days: float, heights: np.ndarray) -> np.ndarray:
    """Triangles that sum to these heights at every time."""
    intervals = max(round((time[-1] - time[0]) / spacing_days), 1)
    place = (time - time[0]) / (time[-1] - time[0]) * intervals
    knots = np.zeros(len(time) * (intervals + 1), np.float32)
    before = np.minimum(place.astype(int), intervals - 1)
    cells, after = before * len(time) + np.arange(len(time)), (place - before) * heights
    knots[cells], knots[cells + len(time)] = heights - after, after
    return knots.reshape(-1, len(time)).T


def drifting_roll_columns(time: Floats, along: Floats) -> list[Floats]:
    """A response to roll that changes through the campaign, as the star drifts over its pixels."""
    powers = np.polynomial.legendre.legvander(
        np.clip(_unit(along), -1.1, 1.1), len(KNOT_SPACING_DAYS)
    )
    return [
        _time_knots(time, spacing, powers[:, power])
        for power, spacing in enumerate(KNOT_SPACING_DAYS, start=1)
    ]


def sensitivity_map_columns(time: Floats, along: Floats, across: Floats | None) -> list[Floats]:
    """Gaussian bumps over the places that the star visits, for what changes within a pixel.

    Without a position across the roll, time stands in for it, as the star drifts that way.
    """
    low, high = central_range(along, 0.01)
    spacing = (high - low) / MAP_CELLS_ALONG_ROLL
    if spacing <= 0:
        return []
    # Complex, as numpy sorts those far faster than rows.
    places = along / spacing + 1j * (time / MAP_CELL_DAYS if across is None else across / spacing)
    while True:
        cells, counts = np.unique(np.rint(places), return_counts=True)
        if len(cells := cells[counts >= MIN_POINTS_IN_CELL]) <= MAX_MAP_CELLS:
            break
        places = places / 1.1
    if not len(cells):
        return []
    return [(_bumps(places.real, cells.real) * _bumps(places.imag, cells.imag)).T]


def _bumps(places: Floats, centres: Floats) -> Floats:
    """A row for each centre, along one axis; a bump is the product of two."""
    distinct, which = np.unique(centres, return_inverse=True)
    squares = (distinct[:, None] - places).astype(np.float32) ** 2
    # The floor keeps denormal numbers, which are slow, out of the product.
    return np.exp(-np.minimum(squares / (2 * MAP_BUMP_CELLS**2), 25))[which]


def own_blocks(curve: LightCurve) -> list[Floats]:
    """Groups of columns from the star's own file; each group shares one prior."""
    time = curve.time_bjd
    blocks = [np.column_stack([np.ones(len(time)), (time - time.mean()) / curve.span_days])]
    blocks += gap_columns(time)
    position = best_position(curve)
    if position:
        blocks.append(position_columns(*position))
    if centroid := centroid_without_dips(curve):
        blocks.append(position_columns(*centroid))
    if position and curve.mission == "K2":
        along, across = roll_coordinates(time, *position)
        blocks += drifting_roll_columns(time, along)
        blocks += sensitivity_map_columns(time, along, across)
    if curve.background is not None and np.ptp(curve.background) > 0:
        blocks.append(background_columns(time, curve.background))
        blocks.append(fast_background_columns(time, curve.background))
    return blocks + ground_blocks(curve)
