"""Fit a transit's depth, epoch, period, duration and shape.

It minimises (rᵀ C⁻¹ r + Σ ((shape - prior mean) / prior σ)²) / 2, where r is the data less the
transit and C the covariance of everything else. Systematics and variability are thus marginalised.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.optimise import QuadraticModel, minimise
from dipvet.numerics.statistics import median
from dipvet.transit.model import Transit

# Indices in a covariance. The shape's free parameters follow.
DEPTH, EPOCH, PERIOD, DURATION, SHAPE = range(5)
# A fit from a box needs about eight.
MAX_STEPS = 15
# In log likelihood: a third of a sigma.
TOLERANCE = 0.05
# A step may move a contact by this fraction of the duration; the linearisation holds no further.
MAX_TIME_STEP = 0.25
# A shape this far from its prior may be a local minimum, such as the radius ratio 1/k for k.
RESTART_SIGMA = 4.0
# Not quite total, so that its logarithm exists.
MAX_DEPTH = 0.999


@dataclass(frozen=True, eq=False)
class FitData:
    """Flux less one, or its logarithm, that holds one dip."""

    time: Floats
    exposures: Floats
    values: Floats
    is_log: bool
    products: Callable[[Floats], Floats]  # VᵀC⁻¹V
    precision_times: Callable[[Floats], Floats]  # C⁻¹v


@subroutine()
def _as_dip(deficit: float, is_log: bool) -> tuple[float, float]:
    """A fraction of the light in the units of the values, and the derivative of that conversion."""
    if not (is_log and deficit):
        return deficit, 1.0
    remaining = max(1 - deficit, 1 - MAX_DEPTH)
    return -np.log(remaining), 1 / remaining


@kernel()
def dip_and_slope(profile: Floats, depth: float, is_log: bool) -> tuple[Floats, Floats]:
    """The dip in the units of the values, and its derivative by the depth."""
    dip, slope = np.empty(len(profile)), np.empty(len(profile))
    for i in range(len(profile)):
        dip[i], factor = _as_dip(depth * profile[i], is_log)
        slope[i] = factor * profile[i]
    return dip, slope


@kernel()
def _linearise(
    jacobian: Floats, depth: float, first_dip: Floats, weighted: Floats, is_log: bool
) -> tuple[np.ndarray, Floats]:
    """Rows: the Jacobian, then the first dip less this one; and their products with `weighted`."""
    rows, sums = (
        np.zeros((len(jacobian) + 1, len(first_dip)), np.float32),
        np.zeros(len(jacobian) + 1),
    )
    for i in range(len(first_dip)):
        if jacobian[DEPTH, i] or jacobian[DURATION, i] or first_dip[i]:
            dip, factor = _as_dip(depth * jacobian[DEPTH, i], is_log)
            for k in range(len(rows)):
                value = factor * jacobian[k, i] if k < len(jacobian) else first_dip[i] - dip
                rows[k, i], sums[k] = value, sums[k] + value * weighted[i]
    return rows, sums


def with_best_depth(transit: Transit, data: FitData) -> Transit:
    """A start for the fit: the depth that suits this ephemeris, and the prior's shape for it."""
    profile = transit.profile(data.time, data.exposures)
    products = data.products(np.array([profile, -data.values]).T)
    depth = float(products[0, 1] / (products[0, 0] + 1e-30))
    depth = min(-np.expm1(-max(depth, -1)) if data.is_log else depth, MAX_DEPTH)
    return replace(transit, depth=depth, shape=transit.shape.usual(depth))


def fit_transit(
    transit: Transit,
    data: FitData,
    *,
    steps: int = MAX_STEPS,
    limits: Floats | None = None,
) -> tuple[Transit, Floats]:
    """The best transit near this one, and the covariance of its parameters.

    Args:
        transit: The start. Its timing shifts are kept.
        data: What to fit.
        steps: The most steps to take.
        limits: The lowest and the highest epoch, period and duration, as a (2, 3) array.
    """
    shape, span = transit.shape, data.time[-1] - data.time[0]
    if np.isinf(transit.period):  # as a list gives a single event
        transit = replace(transit, period=span)
    time_scale = MAX_TIME_STEP * transit.duration
    period_scale = time_scale * min(transit.period / span, 1)
    start = np.array([transit.depth, transit.epoch, transit.period, transit.duration, *shape.free])
    scales = np.array(
        [abs(transit.depth) + 1e-6, time_scale, period_scale, time_scale, *shape.SPREAD]
    )
    longest = span if transit.is_single else MAX_DUTY * transit.period
    # Exposures smear anything shorter beyond recognition.
    shortest = min(float(median(data.exposures)) / 2, longest)
    lowest = np.array([-1, -np.inf, transit.period / 2, shortest, *shape.LOWEST])
    highest = np.array([MAX_DEPTH, np.inf, np.inf, longest, *shape.HIGHEST])
    if limits is not None:
        lowest[EPOCH:SHAPE], highest[EPOCH:SHAPE] = limits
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
            shape=shape.with_free(values.clip(lowest, highest)[SHAPE:]),
        )

    # What the data cannot fix, such as a single event's period, stays where it is.
    prior = np.diag([1e-6, *[MAX_TIME_STEP**2] * 3, *[1] * len(usual)])

    # The data are weighted once. A step then involves only dips, which are zero at most points.
    profile = transit.profile(data.time, data.exposures)
    first_dip = dip_and_slope(profile, float(transit.depth), data.is_log)[0]
    weighted = -data.precision_times(data.values + first_dip)

    def expand(change: Floats) -> QuadraticModel:
        trial = moved(change)
        jacobian = trial.profile_and_slopes(data.time, data.exposures)
        rows, sums = _linearise(jacobian, trial.depth, first_dip, weighted, data.is_log)
        products, units = data.products(rows.T), trial.depth * scales
        units[DEPTH], to_prior = scales[DEPTH], usual - change[SHAPE:]
        score = (sums[:-1] + products[:-1, -1]) * units
        score[SHAPE:] += to_prior
        cost = float(sums[-1] + (products[-1, -1] + to_prior @ to_prior) / 2)
        return QuadraticModel(cost, score, products[:-1, :-1] * units * units[:, None] + prior)

    bounds = (lowest - start) / scales, (highest - start) / scales
    minimise_from = partial(minimise, expand, bounds=bounds, tolerance=TOLERANCE, steps=steps)
    change, best = minimise_from(0 * start)
    if np.linalg.norm(usual - change[SHAPE:]) > RESTART_SIGMA:
        again = minimise_from(np.append(change[:SHAPE], usual))
        change, best = min((change, best), again, key=lambda found: found[1].cost)
    return moved(change), np.linalg.inv(best.information) * np.outer(scales, scales)
