"""Step 7, signal reconstruction: a star's transits fitted together with everything else.

values = -Σ dips + noise, where each light curve's noise has the covariance C of its `Segment`.
The dips are fitted under C, then C to their residuals, and so on until both converge.
"""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from dipvet.astronomy.barycentre import clock_errors
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.noise_model import Decomposition, NoiseModel, Segment
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import has_converged, robust_sigma, weighted_products
from dipvet.numerics.threads import each_of
from dipvet.transit.fit import (
    MAX_DEPTH,
    MAX_STEPS,
    FitData,
    dip_and_slope,
    fit_transit,
    with_best_depth,
)
from dipvet.transit.model import Transit
from dipvet.transit.shape import Shape

# Enough for a noise peak; a real signal is fitted further in the reconstruction.
INITIAL_STEPS = 4
# Nearly all signals converge within three.
MAX_ITERATIONS = 8
# In χ² of white noise: a change of the dips that would bias the noise model, as at 10σ.
MAX_ABSORBED = 100.0
# A transit lasts this much longer than the box that fits it best.
DURATION_OVER_BOX = 1.1
# A data set whose depth is so far from zero, or from the common one, has its noise fitted about it.
OWN_DEPTH_SIGMA = 5.0

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Component:
    """A dip in the model. `before` fits it in the flux that was detrended without it."""

    transit: Transit
    before: Callable[[], Transit]
    covariance: Floats
    limits: Floats | None = None  # as `fit_transit` takes it
    # By segment, the depth of each that clearly has its own, and NaN for the others.
    own_depths: Floats | None = None


class StarModel:
    """All points of a star in order of time, with the dips found so far, each under a lasting key.

    `tolerance` is the relative change in scatter and depth at which a reconstruction stops.
    """

    def __init__(self, segments: list[Segment], shape: Shape, tolerance: float) -> None:
        self.segments, self.shape, self.tolerance = segments, shape, tolerance
        self.components: dict[int, Component] = {}
        times = np.concatenate([segment.time for segment in segments])
        ends = np.cumsum([len(segment.time) for segment in segments]).tolist()
        # Where light curves overlap, their points interleave. Otherwise slices save the copying.
        self._order = np.argsort(times, kind="stable") if np.any(np.diff(times) < 0) else None
        slices = [slice(*pair) for pair in pairwise([0, *ends])]
        places = None if self._order is None else np.argsort(self._order)
        self._rows = [each if places is None else places[each] for each in slices]
        self.time = self.joined(segment.time for segment in segments)
        self.values = self.joined(segment.values for segment in segments)
        self.exposures = self.joined(segment.curve.exposures for segment in segments)
        self.exposure_days = max(segment.curve.exposure_days for segment in segments)
        self.span_days = float(self.time[-1] - self.time[0])
        self.is_log = segments[0].is_log
        self._state: list[object] = []
        self._cache: dict[Hashable, Any] = {}

    def copy(self) -> "StarModel":
        """A model in which another hypothesis can be tried. The arrays are shared."""
        duplicate = copy.copy(self)
        duplicate.segments, duplicate.components = (
            list(map(copy.copy, self.segments)),
            dict(self.components),
        )
        return duplicate

    def joined(self, pieces: Iterable[np.ndarray]) -> np.ndarray:
        """An array for each segment, as one for the star. The inverse of `by_segment`."""
        whole = np.concatenate(list(pieces))
        return whole if self._order is None else whole[self._order]

    def by_segment(self, values: np.ndarray) -> list[tuple[Segment, np.ndarray]]:
        return [(each, values[rows]) for each, rows in zip(self.segments, self._rows, strict=True)]

    def cached(self, name: Hashable, measure: Callable[[], Result]) -> Result:
        """`measure()`, computed once while noise and dips stay the same. It must not be altered."""
        state: list[object] = [segment.noise for segment in self.segments]
        state += self.components.values()
        if list(map(id, state)) != list(map(id, self._state)):
            self._state, self._cache = state, {}
        if name not in (cache := self._cache):
            cache[name] = measure()
        return cache[name]

    def transit(self, key: int) -> Transit:
        return self.components[key].transit

    def update(self, key: int, transit: Transit) -> None:
        self.components[key] = replace(self.components[key], transit=transit)

    def profile(self, transit: Transit) -> Floats:
        """The dip's derivative by its depth, in the units of the values."""
        return self._dip_and_slope(transit)[1]

    def dip_of(self, transit: Transit) -> Floats:
        return self._dip_and_slope(transit)[0]

    def _dip_and_slope(self, transit: Transit) -> tuple[Floats, Floats]:
        profile = transit.profile(self.time, self.exposures)
        return dip_and_slope(profile, float(transit.depth), self.is_log)

    def dip(self, *without: int) -> Floats:
        dips = (self.dip_of(c.transit) for key, c in self.components.items() if key not in without)
        return self.cached(without, lambda: sum(dips, np.zeros(len(self.time))))

    def products(self, vectors: np.ndarray, noises: list[NoiseModel] | None = None) -> Floats:
        """VᵀC⁻¹V, under the star's own noise models or under these."""
        noises = noises or [segment.noise for segment in self.segments]
        pieces = list(zip(noises, self._rows, strict=True))
        return reduce(np.add, each_of(lambda pair: pair[0].products(vectors[pair[1]]), pieces))

    def precision_times(self, values: Floats) -> Floats:
        return self.joined(
            each_of(lambda pair: pair[0].noise.precision_times(pair[1]), self.by_segment(values))
        )

    def weighted_residual(self) -> Floats:
        """C⁻¹ times the values with all dips removed."""
        return self.cached("weighted", lambda: self.precision_times(self.values + self.own_dip()))

    def variance(self) -> Floats:
        return self.joined(segment.noise.variance for segment in self.segments)

    def parts(self) -> Decomposition:
        return self.cached("parts", self._parts)

    def _parts(self) -> Decomposition:
        parts = each_of(lambda pair: pair[0].parts(pair[1]), self.by_segment(self.own_dip()))
        return Decomposition(
            self.joined(part.systematics for part in parts),
            self.joined(part.variability for part in parts),
            self.joined(part.residual for part in parts),
        )

    def data(self, *without: int) -> FitData:
        """The values with all dips taken out but these, under the whole noise model."""
        values = self.values + self.dip(*without)
        return FitData(
            self.time, self.exposures, values, self.is_log, self.products, self.precision_times
        )

    def white_data(self, residual: Floats) -> FitData:
        """A detrended flux with uniform weights: robust ones would downweight a dip in it."""
        sigma = [np.full(len(part), robust_sigma(part)) for _, part in self.by_segment(residual)]
        weight = 1 / self.joined(sigma) ** 2
        total = weight.sum()

        # In both, the level is free: a dip that takes much of the data has pulled the trend down.
        def products(vectors: Floats) -> Floats:
            rows = np.ones((vectors.shape[1] + 1, len(weight)))
            rows[1:] = vectors.T
            sums = weighted_products(rows, weight)
            return sums[1:, 1:] - sums[0, 1:] * sums[1:, :1] / total

        def precision_times(values: Floats) -> Floats:
            return weight * (values - weight @ values / total)

        return FitData(self.time, self.exposures, residual, self.is_log, products, precision_times)

    def add(
        self,
        box: Ephemeris,
        filtered_flux: FitData | None = None,
        limits: Floats | None = None,
        shifts: Mapping[int, float] | None = None,
    ) -> int:
        """Add a dip, roughly fitted to the data in which it was seen, and return its key."""
        start = Transit(
            box.period,
            box.epoch,
            DURATION_OVER_BOX * box.duration,
            is_single=box.is_single,
            depth=0.0,
            shape=self.shape,
            shifts=shifts or {},
        )

        detrended_without = self.white_data(self.parts().residual)

        def fitted(data: FitData, steps: int) -> tuple[Transit, Floats]:
            return fit_transit(with_best_depth(start, data), data, steps=steps, limits=limits)

        def before() -> Transit:
            return fitted(detrended_without, INITIAL_STEPS)[0]

        transit, covariance = (
            fitted(filtered_flux, MAX_STEPS)
            if filtered_flux
            else fitted(self.data(), INITIAL_STEPS)
        )
        own = self._own_depths(transit, filtered_flux.values) if filtered_flux else None
        return self.insert(Component(transit, before, covariance, limits, own))

    def _own_depths(self, transit: Transit, detrended: Floats | None = None) -> Floats | None:
        """In a `detrended` flux that holds the dip, or else in the residual of the model."""
        if len(self.segments) < 2:
            return None
        residual = (
            self.values + self.dip() if detrended is None else detrended + self.dip_of(transit)
        )
        columns, depths = np.column_stack([self.profile(transit), -residual]), []
        for segment, own in self.by_segment(columns):
            if detrended is None:
                weight, numerator = segment.noise.products(own)[0]
            else:
                own = own - own.mean(axis=0)
                weight, numerator = own[:, 0] @ own / (robust_sigma(own[:, 1]) ** 2 + 1e-30)
            sigma = max(abs(numerator), numerator + weight * transit.depth) / np.sqrt(
                weight + 1e-30
            )
            is_own = weight > 0 and sigma > OWN_DEPTH_SIGMA
            depths.append(min(transit.depth + numerator / weight, MAX_DEPTH) if is_own else np.nan)
        return np.array(depths)

    def excess_depth(self, key: int) -> Floats | float:
        """At each point, by how much this dip is deeper in that data set than in all together."""
        own, depth = self.components[key].own_depths, self.transit(key).depth
        if own is None or not np.isfinite(own).any():
            return 0.0
        sizes = (len(segment.time) for segment in self.segments)
        return self.joined(map(np.full, sizes, np.nan_to_num(own - depth)))

    def own_dip(self, *without: int) -> Floats:
        """As `dip`, with each data set's own depth.

        A dip that is deeper in one of them would pass for that one's noise, or for a second signal.
        """
        dip = self.dip(*without)
        for key in self.components.keys() - without:
            if np.any(excess := self.excess_depth(key)):
                dip = dip + excess * self.profile(self.transit(key))
        return dip

    def insert(self, component: Component) -> int:
        key = max(self.components, default=-1) + 1
        self.components[key] = component
        return key

    def depths(self, noises: list[NoiseModel] | None = None) -> tuple[Floats, Floats]:
        """All depths and their errors, in one joint fit with systematics and variability."""
        transits = [component.transit for component in self.components.values()]
        columns = [*map(self.profile, transits), -self.values - self.dip()]
        products = self.products(np.array(columns).T, noises)
        matrix = products[:-1, :-1]
        covariance = np.linalg.inv(matrix + np.diag(1e-9 * matrix.diagonal() + 1e-9))
        depths = [transit.depth for transit in transits] + covariance @ products[:-1, -1]
        return np.clip(depths, -1, MAX_DEPTH), np.sqrt(np.abs(covariance.diagonal()))

    def refit(self, dip: Floats) -> None:
        """Fit the noise models again, to the values with this dip removed."""
        each_of(lambda pair: pair[0].refit(pair[1]), self.by_segment(dip))

    def reconstruct(self, *, min_snr: float = -np.inf, min_depth: float = -np.inf) -> None:
        """Fit the noise, then each dip's shape, then all depths, until the scatter converges.

        It stops early once the newest dip is under `min_depth`, or `min_snr` times its error.
        """
        previous = robust_sigma(self.parts().residual)
        for _ in range(MAX_ITERATIONS):
            earlier = np.array([c.transit.depth for c in self.components.values()])
            self.refit(assumed := self.own_dip())
            depths, errors = self._refit_dips(self.components)
            if depths[-1] < max(min_depth, min_snr * errors[-1]):
                break
            sigma = robust_sigma(self.parts().residual)
            # A robust scatter hardly sees the few points in transit, so depths are tested too.
            is_converged = np.abs(depths - earlier) < np.maximum(
                self.tolerance * depths, errors / 4
            )
            # The noise model has taken in whatever the dips have since gained.
            is_converged &= (self.own_dip() - assumed) ** 2 @ (1 / self.variance()) < MAX_ABSORBED
            if has_converged(sigma, previous, self.tolerance) and is_converged.all():
                break
            previous = sigma

    def reconstruct_roughly(self, key: int) -> None:
        """One iteration for one dip, in which the noise model is only partly fitted again."""
        each_of(lambda pair: pair[0].refit_roughly(pair[1]), self.by_segment(self.own_dip()))
        self._refit_dips([key], INITIAL_STEPS)

    def _refit_dips(self, keys: Iterable[int], steps: int = MAX_STEPS) -> tuple[Floats, Floats]:
        """The shapes of these dips, then the depths of all."""
        for key in keys:
            old = self.components[key]
            data = self.data(key)
            transit, covariance = fit_transit(old.transit, data, steps=steps, limits=old.limits)
            self.components[key] = replace(old, transit=transit, covariance=covariance)
        depths, errors = self.depths()
        for key, depth in zip(self.components, depths.tolist(), strict=True):
            self.update(key, replace(self.transit(key), depth=depth))
        if len(self.segments) > 1:
            self.components = {
                key: replace(each, own_depths=self._own_depths(each.transit))
                for key, each in self.components.items()
            }
        return depths, errors


def clock_errors_of(model: StarModel, transit: Transit) -> tuple[float, float]:
    """As `clock_errors`, with each light curve counted by its part in the transit's signal."""
    errors = np.array([clock_errors(segment.curve) for segment in model.segments])
    if not errors.any():
        return 0.0, 0.0
    signal = model.profile(transit) ** 2 / model.variance()
    weights = [part.sum() + 1e-30 for _, part in model.by_segment(signal)]
    error, drift = np.average(errors, axis=0, weights=weights).tolist()
    # Over a year and more, the light time no longer drifts but swings.
    return error, min(drift, 2 * error / model.span_days)
