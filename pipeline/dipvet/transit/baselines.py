"""Local detrending: a parabola through the out-of-transit baseline on either side of a window.

With x the time from the window's centre and p(x) a dip of unit depth,

    flux = a + b·x + c·x² − depth · p(x).

The parabola is fitted to the baseline alone, so nothing inside the window can move it, and the
depth is then fitted to its residuals inside. Both fits downweight outliers iteratively.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import DOUBLE_LANES
from dipvet.numerics.statistics import MAD_TO_SIGMA, MIN_SIGMA, exact_median, median_in

Flags = NDArray[np.bool_]

# A parabola needs two points on each side, and one more to show its scatter.
MIN_POINTS_PER_SIDE = 2
MIN_BASELINE_POINTS = 5
# Points within this many sigma keep their whole weight, so Gaussian noise loses no precision.
FULL_WEIGHT_SIGMA = 2.5
# Enough to remove the bias that a flare gives the first fit.
REWEIGHTINGS = 3
# A parabola that moves by less than this would move several times less in the next fit.
CONVERGED_SIGMA = 0.15
# Less than one point at half the depth that an exposure can show says nothing about the depth.
MIN_PROFILE_SQUARED = 0.25


@dataclass(frozen=True, eq=False)
class Profile:
    """A dip of unit depth, kept as its running integral so that any exposure can be averaged."""

    offsets: Floats  # days from the middle, evenly spaced
    area: Floats

    @classmethod
    def sampled(cls, offsets: Floats, heights: Floats) -> "Profile":
        steps = np.diff(offsets) * (heights[1:] + heights[:-1]) / 2
        return cls(offsets, np.concatenate([[0], np.cumsum(steps)]))

    @classmethod
    def box(cls, duration: float) -> "Profile":
        return cls.sampled(np.array([-duration / 2, duration / 2]), np.ones(2))

    def at(self, offset: Floats, exposures: Floats) -> Floats:
        half = np.maximum(exposures, 1e-6) / 2
        before, after = (np.interp(offset + s, self.offsets, self.area) for s in (-half, half))
        return (after - before) / (2 * half)


@dataclass(frozen=True, eq=False)
class WindowFits:
    """The fit of each window. `depth` is NaN without a baseline on both sides and points within."""

    parabola: Floats  # (n, 3), in x = (time − centre) / reach; NaN with no usable point in reach
    depth: Floats
    variance: Floats  # of the depth, were each point's noise white and of unit variance
    scatter: Floats  # of all its points about the fit, flares included


def fit_windows(
    time: Floats,
    flux: Floats,
    profile: Floats,
    *,
    out_of_transit: Flags,
    measured: Flags,
    starts: NDArray[np.intp],
    centres: Floats,
    half_width: float,
    reach: float,
) -> WindowFits:
    """Fit each window; the i-th holds the points from `starts[i]` up to `starts[i + 1]`.

    Baselines use the `out_of_transit` points between `half_width` and `reach` from the centre, and
    depths the window's `measured` points. `profile` is p at each point, for its own window.
    """
    bounds = np.searchsorted(time, np.add.outer([-reach, -half_width, half_width, reach], centres))
    noise = (
        MAD_TO_SIGMA * exact_median(np.abs(np.diff(flux, 2))) / np.sqrt(6) if len(flux) > 2 else 0
    )
    min_sigma = max(float(noise), MIN_SIGMA)
    min_norm = max(MIN_PROFILE_SQUARED * profile.max() ** 2, MIN_SIGMA)
    fitted = np.full((len(centres), 6), np.nan)
    points = time, flux, profile, out_of_transit, measured
    _fit_all(*points, starts, centres, bounds, reach, min_sigma, min_norm, fitted)
    return WindowFits(fitted[:, :3], *fitted[:, 3:].T)


@kernel()
def _fit_all(
    time: Floats,
    flux: Floats,
    profile: Floats,
    out_of_transit: Flags,
    measured: Flags,
    starts: np.ndarray,
    centres: Floats,
    bounds: np.ndarray,
    reach: float,
    min_sigma: float,
    min_norm: float,
    fitted: Floats,
) -> None:
    x, y, p = np.empty(len(time)), np.empty(len(time)), np.empty(len(time))
    distances, scratch = np.empty(len(time)), np.empty(len(time) + DOUBLE_LANES)
    covariance, sums = np.empty((3, 3)), np.empty(8)
    for k in range(len(centres)):
        first, left, right, last = bounds[0, k], bounds[1, k], bounds[2, k], bounds[3, k]
        before = _collect(time, flux, out_of_transit, first, left, centres[k], reach, x, y, 0)
        n = _collect(time, flux, out_of_transit, right, last, centres[k], reach, x, y, before)
        has_baseline = min(before, n - before) >= MIN_POINTS_PER_SIDE and n >= MIN_BASELINE_POINTS
        if not has_baseline:
            n = _collect(time, flux, out_of_transit, first, last, centres[k], reach, x, y, 0)
        if n == 0:
            continue
        # At the edge of the data a line, or a level, only serves to draw the points.
        constrains_line = n >= MIN_BASELINE_POINTS and x[n - 1] - x[0] > min(
            abs(x[0]), abs(x[n - 1])
        )
        terms = 3 if has_baseline else 2 if constrains_line else 1
        a, sigma, squares = _polynomial(
            x, y, terms, min_sigma, distances[:n], scratch, sums, covariance
        )
        fitted[k, 0], fitted[k, 1], fitted[k, 2] = a
        m, moments, norm = 0, (0.0, 0.0, 0.0), 0.0
        for i in range(starts[k], starts[k + 1]):
            if measured[i] and profile[i] > 0:
                u = (time[i] - centres[k]) / reach
                p[m], y[m] = profile[i], a[0] + u * (a[1] + u * a[2]) - flux[i]
                moments = moments[0] + p[m], moments[1] + p[m] * u, moments[2] + p[m] * u * u
                norm += p[m] ** 2
                m += 1
        if has_baseline and norm >= min_norm:
            fitted[k, 3], inside = _depth(p, y, sigma, distances[:m], scratch)
            of_baseline = 0.0
            for i in range(3):
                for j in range(3):
                    of_baseline += moments[i] * covariance[i, j] * moments[j]
            fitted[k, 4] = 1 / norm + of_baseline / norm**2
            fitted[k, 5] = np.sqrt((squares + inside) / (n + m - 4))


@subroutine()
def _collect(
    time: Floats,
    flux: Floats,
    out_of_transit: Flags,
    first: int,
    last: int,
    centre: float,
    reach: float,
    x: Floats,
    y: Floats,
    count: int,
) -> int:
    """Append a range's out-of-transit points to the `count` in x and y; return the new count."""
    place, scale = np.uint64(count), 1 / reach
    for i in range(np.uint64(first), np.uint64(last)):
        x[place], y[place] = (time[i] - centre) * scale, flux[i]
        place += np.uint64(out_of_transit[i])
    return int(np.int64(place))


@kernel(fastmath=True)
def _weight(residual: float, sigma: float) -> float:
    """Falls as the residual squared, so that a higher flare has less influence."""
    return 1 / max(abs(residual) / (FULL_WEIGHT_SIGMA * sigma), 1.0) ** 2


@subroutine(fastmath=True)
def _polynomial(
    x: Floats,
    y: Floats,
    terms: int,
    min_sigma: float,
    distances: Floats,
    scratch: Floats,
    sums: Floats,
    covariance: Floats,
) -> tuple[tuple[float, float, float], float, float]:
    """Coefficients, robust scatter and sum of squares, for as many points as `distances` holds.

    It leaves the coefficients' `covariance` at unit noise.
    """
    a, b, c, sigma, squares = 0.0, 0.0, 0.0, min_sigma, 0.0
    for i in range(len(distances)):
        distances[i] = 0
    for iteration in range(1 + REWEIGHTINGS):
        _weighted_moments(x, y, distances, sigma, sums)
        _invert_moments(sums, terms, covariance)
        old = a, b, c
        a = covariance[0, 0] * sums[5] + covariance[0, 1] * sums[6] + covariance[0, 2] * sums[7]
        b = covariance[1, 0] * sums[5] + covariance[1, 1] * sums[6] + covariance[1, 2] * sums[7]
        c = covariance[2, 0] * sums[5] + covariance[2, 1] * sums[6] + covariance[2, 2] * sums[7]
        moved = abs(a - old[0]) + abs(b - old[1]) + abs(c - old[2])
        squares, furthest = 0.0, 0.0
        for i in range(len(distances)):
            distances[i] = abs(y[i] - a - x[i] * (b + x[i] * c))
            squares, furthest = squares + distances[i] ** 2, max(furthest, distances[i])
        sigma = max(MAD_TO_SIGMA * median_in(distances, scratch), min_sigma)
        if furthest <= FULL_WEIGHT_SIGMA * sigma or (iteration and moved < CONVERGED_SIGMA * sigma):
            break
    return (a, b, c), sigma, squares


@subroutine(fastmath=True)
def _weighted_moments(x: Floats, y: Floats, distances: Floats, sigma: float, sums: Floats) -> None:
    """Fill `sums` with those of x⁰ to x⁴, then of y·x⁰ to y·x²."""
    x0 = x1 = x2 = x3 = x4 = y0 = y1 = y2 = 0.0
    for i in range(len(distances)):
        weight, u = _weight(distances[i], sigma), x[i]
        x0, x1, x2 = x0 + weight, x1 + weight * u, x2 + weight * u**2
        x3, x4 = x3 + weight * u**3, x4 + weight * u**4
        y0, y1, y2 = y0 + weight * y[i], y1 + weight * y[i] * u, y2 + weight * y[i] * u**2
    for j, total in enumerate((x0, x1, x2, x3, x4, y0, y1, y2)):
        sums[j] = total


@subroutine()
def _invert_moments(sums: Floats, terms: int, inverse: Floats) -> None:
    """Invert the normal matrix, whose entry (i, j) is `sums[i + j]`, for so many terms."""
    a, b, c = sums[0] + MIN_SIGMA, sums[1] * (terms > 1), sums[2] * (terms > 2)
    d, e = sums[2] + MIN_SIGMA if terms > 1 else 1.0, sums[3] * (terms > 2)
    f = sums[4] + MIN_SIGMA if terms > 2 else 1.0
    # Its factors L D Lᵀ, where L has ones on its diagonal, and p, q and r below.
    p, q = b / a, c / a
    second = d - p * b
    r = (e - q * b) / second
    middle, last = (terms > 1) / second, (terms > 2) / (f - q * c - r * r * second)
    corner = p * r - q
    inverse[0, 0] = 1 / a + p * p * middle + corner * corner * last
    inverse[0, 1] = inverse[1, 0] = -p * middle - corner * r * last
    inverse[0, 2] = inverse[2, 0] = corner * last
    inverse[1, 1] = middle + r * r * last
    inverse[1, 2] = inverse[2, 1] = -r * last
    inverse[2, 2] = last


@subroutine()
def _depth(
    profile: Floats, deficit: Floats, sigma: float, distances: Floats, scratch: Floats
) -> tuple[float, float]:
    """The robust amplitude of the profile in the flux deficit, and the sum of squares left."""
    depth, squares = 0.0, 0.0
    for i in range(len(distances)):
        distances[i] = 0
    for iteration in range(1 + REWEIGHTINGS):
        numerator, norm, squares, furthest = 0.0, 0.0, 0.0, 0.0
        for i in range(len(distances)):
            weighted = _weight(distances[i], sigma) * profile[i]
            numerator, norm = numerator + weighted * deficit[i], norm + weighted * profile[i]
        depth = numerator / norm
        for i in range(len(distances)):
            distances[i] = abs(deficit[i] - depth * profile[i])
            squares, furthest = squares + distances[i] ** 2, max(furthest, distances[i])
        if not iteration and furthest <= FULL_WEIGHT_SIGMA * sigma:
            break
        # A deep dip of another shape leaves large residuals everywhere, and none is a flare.
        sigma = max(sigma, median_in(distances, scratch))
    return depth, squares
