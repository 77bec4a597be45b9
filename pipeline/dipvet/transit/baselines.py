"""A stiff baseline for a stretch of a light curve, from the points on either side of it.

Around a centre, with x the time from it and p(x) a dip of unit depth,

    flux = a + b·x + c·x² − depth · p(x).

The parabola is fitted to the flanks alone, so nothing inside the stretch can move it, and the
depth is then fitted to what it leaves inside. Both fits give flares less weight.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from dipvet.lightcurve import Floats
from dipvet.statistics import MAD_TO_SIGMA, SMALLEST_SIGMA, median_in

Flags = NDArray[np.bool_]

# A parabola is held only by two points on each side, and one more to show its scatter.
LEAST_PER_FLANK = 2
LEAST_IN_FLANKS = 5
# Points within this many sigma keep their whole weight, so Gaussian noise loses no precision.
FULL_WEIGHT_SIGMA = 2.5
# A flare that has pulled the first fit has lost its hold after this many more.
REWEIGHTINGS = 3
# A parabola that moves by less than this would move several times less in the next fit.
RESTING_SIGMA = 0.15
# Less than one point at half the depth that an exposure can show says nothing about the depth.
LEAST_PROFILE_SQUARED = 0.25


@dataclass(frozen=True, eq=False)
class Profile:
    """A dip of unit depth, kept as its running integral so that any exposure can be averaged."""

    offsets: Floats  # days from the middle, evenly spaced
    area: Floats

    @classmethod
    def sampled(cls, offsets: Floats, shares: Floats) -> "Profile":
        steps = np.diff(offsets) * (shares[1:] + shares[:-1]) / 2
        return cls(offsets, np.concatenate([[0], np.cumsum(steps)]))

    @classmethod
    def box(cls, duration: float) -> "Profile":
        return cls.sampled(np.array([-duration / 2, duration / 2]), np.ones(2))

    def at(self, offset: Floats, exposures: Floats) -> Floats:
        half = np.maximum(exposures, 1e-6) / 2
        before, after = (np.interp(offset + s, self.offsets, self.area) for s in (-half, half))
        return (after - before) / (2 * half)


@dataclass(frozen=True, eq=False)
class Stretches:
    """What was fitted around each centre. `depth` is NaN without two flanks and points between."""

    parabola: Floats  # (n, 3), in x = (time − centre) / reach; NaN with no usable point in reach
    depth: Floats
    variance: Floats  # of the depth, were each point's noise white and of unit variance
    scatter: Floats  # of all its points about the fit, flares included


def fit_stretches(
    time: Floats,
    flux: Floats,
    profile: Floats,
    *,
    steady: Flags,
    measured: Flags,
    starts: NDArray[np.intp],
    centres: Floats,
    half_width: float,
    reach: float,
) -> Stretches:
    """Fit each stretch; the i-th holds the points from `starts[i]` up to `starts[i + 1]`.

    Baselines use the `steady` points between `half_width` and `reach` from the centre, and depths
    the `measured` points of the stretch. `profile` is p at each point, for its own stretch.
    """
    bounds = np.searchsorted(time, centres[:, None] + [-reach, -half_width, half_width, reach])
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(flux, 2))) / np.sqrt(6) if len(flux) > 2 else 0
    least_sigma = max(float(noise), SMALLEST_SIGMA)
    fitted = _fit_all(
        time, flux, profile, steady, measured, starts, centres, bounds, reach, least_sigma
    )
    return Stretches(fitted[:, :3], *fitted[:, 3:].T)


@njit(cache=True, error_model="numpy")
def _fit_all(
    time: Floats,
    flux: Floats,
    profile: Floats,
    steady: Flags,
    measured: Flags,
    starts: np.ndarray,
    centres: Floats,
    bounds: np.ndarray,
    reach: float,
    least_sigma: float,
) -> Floats:
    fitted = np.full((len(centres), 6), np.nan)
    least_norm = max(LEAST_PROFILE_SQUARED * profile.max() ** 2, SMALLEST_SIGMA)
    x, y, p = np.empty(len(time)), np.empty(len(time)), np.empty(len(time))
    for k in range(len(centres)):
        first, left, right, last = bounds[k]
        before, after = steady[first:left].sum(), steady[right:last].sum()
        has_flanks = min(before, after) >= LEAST_PER_FLANK and before + after >= LEAST_IN_FLANKS
        n = 0
        for i in range(first, last):
            if steady[i] and not (has_flanks and left <= i < right):
                x[n], y[n] = (time[i] - centres[k]) / reach, flux[i]
                n += 1
        if n == 0:
            continue
        # At the edge of the data a line, or a level, only serves to draw the points.
        holds_line = n >= LEAST_IN_FLANKS and x[n - 1] - x[0] > min(abs(x[0]), abs(x[n - 1]))
        terms = 3 if has_flanks else 2 if holds_line else 1
        a, covariance, sigma, squares = _polynomial(x[:n], y[:n], terms, least_sigma)
        fitted[k, 0], fitted[k, 1], fitted[k, 2] = a[0], a[1], a[2]
        m, moments, norm = 0, np.zeros(3), 0.0
        for i in range(starts[k], starts[k + 1]):
            if measured[i] and profile[i] > 0:
                u = (time[i] - centres[k]) / reach
                p[m], y[m] = profile[i], a[0] + u * (a[1] + u * a[2]) - flux[i]
                for j in range(3):
                    moments[j] += p[m] * u**j
                norm += p[m] ** 2
                m += 1
        if has_flanks and norm >= least_norm:
            fitted[k, 3], inside = _depth(p[:m], y[:m], sigma)
            of_baseline = 0.0
            for i in range(3):
                for j in range(3):
                    of_baseline += moments[i] * covariance[i, j] * moments[j]
            fitted[k, 4] = 1 / norm + of_baseline / norm**2
            fitted[k, 5] = np.sqrt((squares + inside) / (n + m - 4))
    return fitted


@njit(cache=True, fastmath=True, error_model="numpy")
def _weight(residual: float, sigma: float) -> float:
    """Falls as the square, so that the higher a flare is the less it pulls."""
    return 1 / max(abs(residual) / (FULL_WEIGHT_SIGMA * sigma), 1.0) ** 2


@njit(cache=True, fastmath=True, error_model="numpy")
def _polynomial(
    x: Floats, y: Floats, terms: int, least_sigma: float
) -> tuple[Floats, Floats, float, float]:
    """Coefficients, their covariance at unit noise, the robust scatter and the squares left."""
    a, covariance, sums = np.zeros(3), np.zeros((3, 3)), np.zeros(8)
    distances, scratch, sigma, squares = np.zeros(len(x)), np.empty(len(x)), least_sigma, 0.0
    for done in range(1 + REWEIGHTINGS):
        _weighted_moments(x, y, distances, sigma, sums)
        _invert_moments(sums, terms, covariance)
        moved = 0.0
        for j in range(3):
            new = covariance[j, 0] * sums[5] + covariance[j, 1] * sums[6]
            new += covariance[j, 2] * sums[7]
            a[j], moved = new, moved + abs(new - a[j])
        squares, furthest = 0.0, 0.0
        for i in range(len(x)):
            distances[i] = abs(y[i] - a[0] - x[i] * (a[1] + x[i] * a[2]))
            squares, furthest = squares + distances[i] ** 2, max(furthest, distances[i])
        sigma = max(MAD_TO_SIGMA * median_in(distances, scratch), least_sigma)
        if furthest <= FULL_WEIGHT_SIGMA * sigma or (done and moved < RESTING_SIGMA * sigma):
            break
    return a, covariance, sigma, squares


@njit(cache=True, fastmath=True, error_model="numpy")
def _weighted_moments(x: Floats, y: Floats, distances: Floats, sigma: float, sums: Floats) -> None:
    """Fill `sums` with those of x⁰ to x⁴, then of y·x⁰ to y·x²."""
    x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = 0.0
    for i in range(len(x)):
        weight, u = _weight(distances[i], sigma), x[i]
        x0, x1, x2 = x0 + weight, x1 + weight * u, x2 + weight * u**2
        x3, x4 = x3 + weight * u**3, x4 + weight * u**4
        y0, y1, y2 = y0 + weight * y[i], y1 + weight * y[i] * u, y2 + weight * y[i] * u**2
    for j, total in enumerate((x0, x1, x2, x3, x4, y0, y1, y2)):
        sums[j] = total


@njit(cache=True, error_model="numpy")
def _invert_moments(sums: Floats, terms: int, inverse: Floats) -> None:
    """The inverse of the normal matrix, whose entry (i, j) is `sums[i + j]`, by Gauss-Jordan."""
    for i in range(3):
        for j in range(3):
            inverse[i, j] = sums[i + j] if max(i, j) < terms else 0.0
    for k in range(terms):
        pivot, inverse[k, k] = max(inverse[k, k], SMALLEST_SIGMA), 1.0
        for j in range(terms):
            inverse[k, j] /= pivot
        for i in range(terms):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(terms):
                    inverse[i, j] -= factor * inverse[k, j]


@njit(cache=True, error_model="numpy")
def _depth(profile: Floats, loss: Floats, sigma: float) -> tuple[float, float]:
    """The profile's scale in the light lost, and the squares that it leaves."""
    distances, scratch, depth, squares = np.zeros(len(loss)), np.empty(len(loss)), 0.0, 0.0
    for _ in range(1 + REWEIGHTINGS):
        lost, norm, squares = 0.0, 0.0, 0.0
        for i in range(len(loss)):
            weighted = _weight(distances[i], sigma) * profile[i]
            lost, norm = lost + weighted * loss[i], norm + weighted * profile[i]
        depth = lost / norm
        for i in range(len(loss)):
            distances[i] = abs(loss[i] - depth * profile[i])
            squares += distances[i] ** 2
        # A deep dip of another shape leaves large residuals everywhere, and none is a flare.
        sigma = max(sigma, median_in(distances, scratch))
    return depth, squares
