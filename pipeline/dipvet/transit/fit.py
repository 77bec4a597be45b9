"""Fit a transit's depth, epoch, period, duration and shape.

It minimises (rᵀ C⁻¹ r + Σ ((shape - usual) / spread)²) / 2, where r is the data less the transit
and C the covariance of everything else. Systematics and variability thus respond to every step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numba import njit

from dipvet.lightcurve import Floats
from dipvet.optimise import Expansion, minimise
from dipvet.physics import MAX_DUTY
from dipvet.statistics import median
from dipvet.transit.model import Transit

# Places in a covariance. The shape's free parameters follow.
DEPTH, EPOCH, PERIOD, DURATION, SHAPE = range(5)
# A fit from a box needs about eight.
MOST_STEPS = 15
# In log likelihood: a third of a sigma.
TOLERANCE = 0.05
# A step may move a contact by this share of the duration; further, the slopes no longer hold.
TIME_REACH = 0.25
# A shape this far from its prior may be a false minimum, such as the radius ratio 1/k for k.
STRANGE_SHAPE_SIGMA = 4.0
# Not quite total, so that its logarithm exists.
DEEPEST = 0.999


@dataclass(frozen=True, eq=False)
class FitData:
    """Flux less one, or its logarithm, that holds one dip. `products` gives VᵀC⁻¹V."""

    time: Floats
    exposures: Floats
    values: Floats
    is_log: bool
    products: Callable[[Floats], Floats]


@njit(cache=True, error_model="numpy")
def _as_dip(lost: float, is_log: bool) -> tuple[float, float]:
    """A share of the light in the units of the values, and the slope of that conversion."""
    if not (is_log and lost):
        return lost, 1.0
    left = max(1 - lost, 1 - DEEPEST)
    return -np.log(left), 1 / left


@njit(cache=True, error_model="numpy")
def dip_and_slope(profile: Floats, depth: float, is_log: bool) -> tuple[Floats, Floats]:
    """The dip in the units of the values, and how it grows with its depth."""
    dip, slope = np.empty(len(profile)), np.empty(len(profile))
    for i in range(len(profile)):
        dip[i], factor = _as_dip(depth * profile[i], is_log)
        slope[i] = factor * profile[i]
    return dip, slope


@njit(cache=True, error_model="numpy")
def _with_residual(slopes: Floats, depth: float, values: Floats, is_log: bool) -> Floats:
    """The profile's slopes in the units of the values, and then the loss that the dip leaves."""
    columns = np.empty((len(values), slopes.shape[1] + 1))
    for i in range(len(values)):
        dip, factor = _as_dip(depth * slopes[i, DEPTH], is_log)
        for k in range(slopes.shape[1]):
            columns[i, k] = factor * slopes[i, k]
        columns[i, -1] = -values[i] - dip
    return columns


def with_best_depth(transit: Transit, data: FitData) -> Transit:
    """A start for the fit: the depth that suits this ephemeris, and the shape usual for it."""
    profile = transit.profile(data.time, data.exposures)
    products = data.products(np.column_stack([profile, -data.values]))
    depth = float(products[0, 1] / (products[0, 0] + 1e-30))
    depth = min(-np.expm1(-max(depth, -1)) if data.is_log else depth, DEEPEST)
    return replace(transit, depth=depth, shape=transit.shape.usual(depth))


def fit_transit(
    transit: Transit,
    data: FitData,
    *,
    steps: int = MOST_STEPS,
    leash: Floats | None = None,
) -> tuple[Transit, Floats]:
    """The best transit near this one, and the covariance of its parameters.

    Args:
        transit: The start. Its shifts are kept.
        data: What to fit.
        steps: The most steps to take.
        leash: The least and the greatest epoch, period and duration, as a (2, 3) array.
    """
    shape, span = transit.shape, data.time[-1] - data.time[0]
    reach = TIME_REACH * transit.duration
    drift = reach * min(transit.period / span, 1)
    start = np.array([transit.depth, transit.epoch, transit.period, transit.duration, *shape.free])
    scales = np.array([abs(transit.depth) + 1e-6, reach, drift, reach, *shape.SPREAD])
    longest = span if transit.is_single else MAX_DUTY * transit.period
    # Exposures smear anything shorter beyond recognition.
    shortest = min(float(median(data.exposures)) / 2, longest)
    lowest = np.array([-1, -np.inf, transit.period / 2, shortest, *shape.LOWEST])
    highest = np.array([DEEPEST, np.inf, np.inf, longest, *shape.HIGHEST])
    if leash is not None:
        lowest[EPOCH:SHAPE], highest[EPOCH:SHAPE] = leash
    usual = (shape.usual(transit.depth).free - start[SHAPE:]) / scales[SHAPE:]

    def moved(change: Floats) -> Transit:
        values = start + change * scales
        depth, epoch, period, duration = values[:SHAPE].tolist()
        return replace(
            transit,
            depth=depth,
            epoch=epoch,
            period=period,
            duration=duration,
            shape=shape.with_free(np.clip(values[SHAPE:], shape.LOWEST, shape.HIGHEST)),
        )

    # What the data cannot fix, such as a single event's period, stays where it is.
    prior = np.diag([1e-6, *[TIME_REACH**2] * 3, *[1] * len(usual)])

    def expand(change: Floats) -> Expansion:
        trial = moved(change)
        slopes = trial.profile_and_slopes(data.time, data.exposures)
        units = np.array([scales[DEPTH], *(trial.depth * scales[EPOCH:]), 1])
        products = data.products(_with_residual(slopes, trial.depth, data.values, data.is_log))
        products *= units * units[:, None]
        pull, score = usual - change[SHAPE:], products[:-1, -1].copy()
        score[SHAPE:] += pull
        misfit = float(products[-1, -1] + pull @ pull) / 2
        return Expansion(misfit, score, products[:-1, :-1] + prior)

    bounds = (lowest - start) / scales, (highest - start) / scales
    descend = partial(minimise, expand, bounds=bounds, tolerance=TOLERANCE, steps=steps)
    change, best = descend(0 * start)
    if np.linalg.norm(usual - change[SHAPE:]) > STRANGE_SHAPE_SIGMA:
        again = descend(np.append(change[:SHAPE], usual))
        change, best = min((change, best), again, key=lambda found: found[1].misfit)
    return moved(change), np.linalg.inv(best.information) * np.outer(scales, scales)
