"""Levenberg-Marquardt steps within bounds, for the transit fit and the noise spectrum.

scipy's solvers want either the residual vector or many evaluations. Both callers have only the
products JᵀC⁻¹J and JᵀC⁻¹r, and need the minimum in about five.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel

# The first step is nearly a Gauss-Newton one, as both callers start close to the minimum.
FIRST_DAMPING = 0.3
# Of each parameter's own information, so that well-measured ones are damped too.
RELATIVE_DAMPING = 0.01


class Expansion(NamedTuple):
    """The negative log posterior at a point, its downhill gradient, and its Fisher information."""

    misfit: float
    score: Floats
    information: Floats


def minimise(
    expand: Callable[[Floats], Expansion],
    start: Floats,
    *,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    steps: int,
) -> tuple[Floats, Expansion]:
    """The minimum near `start`, and the expansion there.

    Args:
        expand: The expansion at any parameters.
        start: Parameters, in units in which 1 is as far as one step may sensibly go.
        bounds: The lowest and highest value of each.
        tolerance: It stops when a step promises to lower the misfit by less than this.
        steps: Or after trying this many.
    """
    lowest, highest = bounds
    point, damping = np.clip(start, lowest, highest), FIRST_DAMPING
    here = expand(point)
    for _ in range(steps):
        trial, promise = _step(point, here.score, here.information, lowest, highest, damping)
        if not promise > tolerance:
            break
        there = expand(trial)
        if there.misfit < here.misfit:
            point, here, damping = trial, there, damping / 5
        else:
            damping = max(10 * damping, FIRST_DAMPING)
    return point, here


@kernel(error_model="numpy")
def _step(
    point: Floats,
    score: Floats,
    information: Floats,
    lowest: Floats,
    highest: Floats,
    damping: float,
) -> tuple[Floats, float]:
    """The next point to try, and the fall in misfit that the whole step promises."""
    matrix, step, size = information.copy(), score.copy(), len(point)
    for i in range(size):
        # A parameter that presses against its bound is held, or it would spoil every step.
        is_held = point[i] <= lowest[i] if score[i] < 0 else point[i] >= highest[i]
        own = matrix[i, i]
        matrix[i, i] += damping * (1 + RELATIVE_DAMPING * own) + 1e9 * is_held * (1 + own)
    # Gauss-Jordan; a positive definite matrix needs no pivoting.
    for i in range(size):
        for row in range(size):
            if row != i:
                share = matrix[row, i] / matrix[i, i]
                step[row] -= share * step[i]
                for column in range(i, size):
                    matrix[row, column] -= share * matrix[i, column]
    promise, longest = 0.0, 1.0
    for i in range(size):
        step[i] /= matrix[i, i]
        promise, longest = promise + step[i] * score[i] / 2, max(longest, abs(step[i]))
    for i in range(size):
        step[i] = min(max(point[i] + step[i] / longest, lowest[i]), highest[i])
    return step, promise
