"""The likelihood of one night's light curve, with its baseline and its red noise marginalised.

    1 − flux = depth · shape(t − t₀) + X β + noise
    covariance = s² · (white + r² · Matérn(τ) + X λ² Xᵀ)

X holds a constant, the time, the airmass, the seeing and whatever else the table has. The scale s
is integrated out, which makes the likelihood a Student-t. A night is too short to fix r, τ and λ,
so every result is a mean over a grid of them, each weighted by its likelihood. A dip counts only
as far as it fits better than red noise of any size would.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import logsumexp, softmax

from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.optimise import QuadraticModel, minimise
from dipvet.numerics.statistics import MAD_TO_SIGMA, MIN_SIGMA, least_squares
from dipvet.transit.model import Transit

# The grids of τ in days, and of r and λ over the white noise of a point.
RED_DAYS, RED_SIZES, BASELINE_SIZES = (
    (0.007, 0.02, 0.06),
    (0, 0.15, 0.3, 0.6, 1.2, 2.5),
    (0.2, 1, 5),
)
# The level and the extinction are as good as free.
FREE_LEVEL, FREE_AIRMASS = 1000.0, 20.0
# More points are averaged in bins, which lose nothing of an ingress.
MAX_POINTS = 400
# A point is held to this many sigma from the median of so many neighbours, which keeps an ingress.
OUTLIER_SIGMA, OUTLIER_WINDOW = 4.0, 7
# Trial times to a duration, and in all.
TRIALS_PER_DURATION, MAX_TRIALS = 40, 500
# The band's limb darkening and the survey's bins move the contacts by about this fraction.
DURATION_FLOOR = 0.03


@dataclass(frozen=True, eq=False)
class DepthPrior:
    """A mixture of Gaussians in depth. Means and sigmas are in units of the expected depth."""

    weights: Sequence[float]
    means: Sequence[float]
    sigmas: Sequence[float]


@dataclass(frozen=True, eq=False)
class Scan:
    """A transit's shape at each trial time. Arrays run over (noise model, time, star)."""

    times: Floats
    step: float
    depth: Floats  # the best, before the flux is scaled to its out-of-transit level
    weight: Floats  # of that depth, at unit noise
    null_chi2: Floats
    log_norm: Floats  # of each noise model
    dof: int
    coverage: Floats  # the mean of the profile over the points, for each time

    def log_odds(self, expected: Floats, prior: DepthPrior) -> Floats:
        """For each time and star, of a dip over none. `expected` is each star's depth."""
        best_chi2 = np.maximum(self.null_chi2 - self.depth**2 * self.weight, MIN_SIGMA)
        variance, unit = best_chi2 / self.dof / self.weight, self._as_fitted(expected)
        parts = []
        for weight, mean, sigma in zip(prior.weights, prior.means, prior.sigmas, strict=True):
            shrink = variance / (variance + (sigma * unit) ** 2)
            # A brightening is no dip, however well it fits.
            depth = np.maximum(self.depth + shrink * (mean * unit - self.depth), 0)
            chi2 = best_chi2 + (depth - self.depth) ** 2 * self.weight
            log_prior = np.log(weight * np.sqrt(shrink)) - ((depth / unit - mean) / sigma) ** 2 / 2
            parts.append(logsumexp(self._log_likelihood(chi2) + log_prior, axis=0))
        return logsumexp(parts, axis=0) - logsumexp(self._log_likelihood(self.null_chi2), axis=0)

    def measured(self, trial: int) -> tuple[Floats, Floats]:
        """Each star's depth at one time, as a fraction of its light, and the error of that."""
        depth, weight = self.depth[:, [trial]], self.weight[:, [trial]]
        chi2 = np.maximum(self.null_chi2 - depth**2 * weight, MIN_SIGMA)
        share = softmax(self._log_likelihood(chi2) - np.log(weight / chi2) / 2, axis=0)
        mean = np.sum(share * depth, axis=0)
        variance = np.sum(share * (chi2 / self.dof / weight + (depth - mean) ** 2), axis=0)
        level = np.maximum(1 + mean * self.coverage[trial], 0.1)
        return (mean / level)[0], (np.sqrt(variance) / level)[0]

    def _as_fitted(self, depth: Floats) -> Floats:
        return depth / np.maximum(1 - depth * self.coverage[:, None], 0.1)

    def _log_likelihood(self, chi2: Floats) -> Floats:
        return self.log_norm[:, None, None] - self.dof / 2 * np.log(chi2)


@dataclass(frozen=True, eq=False)
class NightFit:
    transit: Transit
    time_err: float
    depth_err: float


class NightModel:
    """The target is star 0 of `flux`, and its neighbours follow. Each has a mean of 1."""

    def __init__(self, night: LightCurve) -> None:
        size = -(-len(night.flux) // MAX_POINTS)
        bins = np.arange(len(night.flux)) // size
        errors = (
            np.ones(len(bins))
            if night.flux_err is None
            else night.flux_err / np.median(night.flux_err)
        )
        weights = np.maximum(errors, 0.3) ** -2.0
        totals = np.bincount(bins, weights)

        def binned(values: Floats) -> Floats:
            return np.bincount(bins, weights * values) / totals

        fluxes = [
            _without_outliers(each, errors)
            for each in (night.flux, *night.neighbour_fluxes.values())
        ]
        flux = np.column_stack(list(map(binned, fluxes)))
        self.time = night.time_bjd[0] + binned(night.time_bjd - night.time_bjd[0])
        self.exposures = size * binned(night.exposures)
        self.levels = flux.mean(axis=0)
        self.flux = flux / np.maximum(self.levels, MIN_SIGMA)
        self._root_weights = np.sqrt(totals / np.median(totals))
        regressors = {name.lower(): binned(each) for name, each in night.regressors.items()}
        self._columns, self._free = _baseline_columns(self.time, regressors)

    @cached_property
    def _noise_models(self) -> list[tuple[Floats, list[tuple[Floats, Floats, Floats, float]]]]:
        """For each τ, the rotation that makes its kernel diagonal. Then for each r and λ: the
        scale of each row, the baseline's basis, how much of that is taken out, and the norm.
        """
        lags, models = np.abs(self.time[:, None] - self.time) * np.sqrt(3), []
        for days in RED_DAYS:
            kernel = (1 + lags / days) * np.exp(-lags / days) * np.outer(*[self._root_weights] * 2)
            values, vectors = np.linalg.eigh(kernel)
            rotation, own = vectors.T * self._root_weights, []
            for red, size in product(RED_SIZES, BASELINE_SIZES):
                scale = (1 + red**2 * np.maximum(values, 0))[:, None] ** -0.5
                columns = scale * (rotation @ self._columns) * np.maximum(self._free, size)
                basis, singular, _ = np.linalg.svd(columns, full_matrices=False)
                left = (1 + singular**2) ** -0.5
                own.append(
                    (scale, basis, (1 - left)[:, None], np.log(scale).sum() + np.log(left).sum())
                )
            models.append((rotation, own))
        return models

    @cached_property
    def _log_norms(self) -> Floats:
        return np.array([each[3] for _, own in self._noise_models for each in own])

    def _whitened(self, columns: Floats) -> Iterator[Floats]:
        """For each noise model, columns whose plain products are those through its inverse."""
        for rotation, own in self._noise_models:
            rotated = rotation @ columns
            for scale, basis, taken, _ in own:
                scaled = scale * rotated
                yield scaled - basis @ (taken * (basis.T @ scaled))

    def scan(self, transit: Transit, stars: slice = slice(1)) -> Scan:
        """At every time at which the transit would touch the night, within one period."""
        span = np.ptp(self.time) + transit.duration
        span = span if transit.is_single else min(span, transit.period)
        count = min(round(TRIALS_PER_DURATION * span / transit.duration), MAX_TRIALS)
        times = self.time[0] - transit.duration / 2 + (np.arange(count) + 0.5) * span / count
        profiles = np.column_stack([self.profile(replace(transit, epoch=time)) for time in times])
        products = []
        for each in self._whitened(np.hstack([profiles, 1 - self.flux[:, stars]])):
            shapes, lost = each[:, :count], each[:, count:]
            weight = np.sum(shapes**2, axis=0)[:, None] + MIN_SIGMA
            products.append(
                (shapes.T @ lost / weight, weight, np.sum(lost**2, axis=0)[None] + MIN_SIGMA)
            )
        depth, weight, null_chi2 = map(np.array, zip(*products, strict=True))
        dof = len(self.time) - 1
        return Scan(
            times,
            span / count,
            depth,
            weight,
            null_chi2,
            self._log_norms,
            dof,
            profiles.mean(axis=0),
        )

    def profile(self, transit: Transit) -> Floats:
        return transit.profile(self.time, self.exposures)

    def fit(self, start: Transit, duration_err: float) -> NightFit:
        """Time and depth are free. Duration and shape have the survey's as their prior."""
        shape, dof = start.shape, len(self.time) - 1
        duration_err = float(np.hypot(duration_err, DURATION_FLOOR * start.duration))
        origin = np.array([start.depth, 0, start.duration, *shape.free])
        units = np.array([start.depth / 2, start.duration / 10, duration_err, *shape.SPREAD])
        prior = np.array([1e-4, 1e-4, *np.ones(len(units) - 2)])
        lowest = np.array(
            [start.depth / 10, -start.duration / 2, start.duration / 2, *shape.LOWEST]
        )
        highest = np.array([1, start.duration / 2, 2 * start.duration, *shape.HIGHEST])

        def transit_at(point: Floats) -> Transit:
            depth, late, duration, *free = (origin + units * point).tolist()
            moved = replace(start, depth=depth, epoch=start.epoch + late, duration=duration)
            return replace(moved, shape=shape.with_free(np.array(free)))

        def expand(point: Floats) -> QuadraticModel:
            transit = transit_at(point)
            profile, by_epoch, _, *others = transit.profile_and_slopes(self.time, self.exposures)
            level = 1 / (1 - transit.depth * profile.mean())
            slopes = np.array([profile, *(transit.depth * each for each in (by_epoch, *others))]).T
            residual = level * (1 - transit.depth * profile) - self.flux[:, 0]
            grams = np.array(
                [
                    w.T @ w
                    for w in self._whitened(np.column_stack([level * units * slopes, residual]))
                ]
            )
            log_likelihoods = self._log_norms - dof / 2 * np.log(grams[:, -1, -1])
            gram = np.tensordot(softmax(log_likelihoods) * dof / grams[:, -1, -1], grams, 1)
            cost = prior @ point**2 / 2 - logsumexp(log_likelihoods)
            return QuadraticModel(
                cost, gram[:-1, -1] - prior * point, gram[:-1, :-1] + np.diag(prior)
            )

        bounds = (lowest - origin) / units, (highest - origin) / units
        point, model = minimise(
            expand, np.zeros(len(units)), bounds=bounds, tolerance=0.01, steps=30
        )
        depth_err, time_err = (units * np.sqrt(np.linalg.inv(model.information).diagonal()))[
            :2
        ].tolist()
        return NightFit(transit_at(point), time_err, depth_err)

    def precision(self, residual: Floats) -> Floats:
        """The inverse covariance: a mean over the noise models, as this residual weighs them."""
        chi2 = np.array([np.sum(each**2) for each in self._whitened(residual[:, None])])
        dof = len(self.time) - 1
        weights = softmax(self._log_norms - dof / 2 * np.log(chi2))
        whitened = zip(weights, chi2, self._whitened(np.eye(len(self.time))), strict=True)
        return np.sum(
            [w * dof / own * each.T @ each for w, own, each in whitened if w > 1e-3], axis=0
        )

    def detrended(self, star: int, dip: Floats) -> Floats:
        """The flux over a plain fit of its baseline beside this dip, so that red noise shows."""
        flux, weights = self.flux[:, star], self._root_weights**2
        coefficients = least_squares(self._columns * (1 - dip[:, None]), flux, weights)
        return flux / (self._columns @ coefficients)

    def remove(self, transit: Transit) -> None:
        """Divide a transit out of the target's flux, so that no other signal can claim it."""
        flux = self.flux[:, 0] / np.maximum(1 - transit.depth * self.profile(transit), 0.01)
        self.flux[:, 0] = flux / flux.mean()


def _without_outliers(flux: Floats, errors: Floats) -> Floats:
    smooth = median_filter(flux, OUTLIER_WINDOW, mode="mirror")
    sigma = MAD_TO_SIGMA * np.median(np.abs(np.diff(flux) / errors[1:])) / np.sqrt(2)
    return smooth + np.clip(flux - smooth, *np.outer([-1, 1], OUTLIER_SIGMA * sigma * errors))


def _baseline_columns(time: Floats, regressors: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Columns of unit scatter, and the least prior of each. A parabola stands in for no airmass."""
    airmass = next(
        (name for name in regressors if name.startswith(("airmass", "am", "secz"))), "airmass"
    )
    named = {"time": time, airmass: (time - time.mean()) ** 2} | regressors
    varying = {
        name: (each - each.mean()) / each.std() for name, each in named.items() if np.ptp(each) > 0
    }
    free = [FREE_AIRMASS if name == airmass and name in regressors else 0 for name in varying]
    return np.column_stack([np.ones(len(time)), *varying.values()]), np.array([FREE_LEVEL, *free])
