"""Levenberg-Marquardt steps within bounds, for the transit fit and the Gaussian process's kernel.

scipy's solvers want either the residual vector or many evaluations. Both callers have only the
products JᵀC⁻¹J and JᵀC⁻¹r, and need the minimum in about five.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dipvet.lightcurve import Floats

# The first step is nearly a Gauss-Newton one, as both callers start close to the minimum.
INITIAL_DAMPING = 0.3
# Of each parameter's own information, so that well-measured ones are damped too.
RELATIVE_DAMPING = 0.01


class QuadraticModel(NamedTuple):
    """The negative log posterior, its score (minus its gradient) and its Fisher information."""

    cost: float
    score: Floats
    information: Floats


def minimise(
    expand: Callable[[Floats], QuadraticModel],
    start: Floats,
    *,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    steps: int,
) -> tuple[Floats, QuadraticModel]:
    """The minimum near `start`, and the quadratic model there.

    Args:
        expand: The quadratic model at any parameters.
        start: Parameters, in units in which 1 is as far as one step may sensibly go.
        bounds: The lowest and highest value of each.
        tolerance: It stops when a step is predicted to lower the cost by less than this.
        steps: Or after trying this many.
    """
    point, damping = np.clip(start, *bounds), INITIAL_DAMPING
    current = expand(point)
    for _ in range(steps):
        trial, predicted_gain = _step(point, current, bounds, damping)
        if not predicted_gain > tolerance:
            break
        proposed = expand(trial)
        if proposed.cost < current.cost:
            point, current, damping = trial, proposed, damping / 5
        else:
            damping = max(10 * damping, INITIAL_DAMPING)
    return point, current


def _step(
    point: Floats, model: QuadraticModel, bounds: tuple[Floats, Floats], damping: float
) -> tuple[Floats, float]:
    """The next point to try, and the fall in cost that is predicted for the whole step."""
    own = model.information.diagonal()
    # A parameter that presses against its bound is fixed, or it would spoil every step.
    is_fixed = np.where(model.score < 0, point <= bounds[0], point >= bounds[1])
    added = damping * (1 + RELATIVE_DAMPING * own) + 1e9 * is_fixed * (1 + own)
    step = np.linalg.solve(model.information + np.diag(added), model.score)
    return (point + step / max(np.abs(step).max(), 1)).clip(*bounds), float(step @ model.score) / 2
