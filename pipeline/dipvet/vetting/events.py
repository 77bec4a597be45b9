"""Single-event and multiple-event statistics (SES, MES) of a fitted transit.

For an event's profile p and the residual y, its weight is r = pᵀC⁻¹p / β² and its depth d is the
fitted one less pᵀC⁻¹y / pᵀC⁻¹p. β is the red-noise factor that the residual shows. Then

    SES = d √r,    MES = Σ d r / √Σ r.

A search picks the strongest of a star's dips, so it ranks them with β raised by the noise's tail.
What is reported is `calibrated`: depth over its error, with the tail left to the threshold.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import median
from dipvet.results.signals import SENSITIVITY_HOURS, Sensitivity
from dipvet.search import significance
from dipvet.search.series import MIN_BOXES, SearchSeries
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel

# An event counts when it has this fraction of a typical full event's weight.
MIN_EVENT_WEIGHT = 0.05
# For a signal with this many events, the rank of the other dip that measures the noise's tail.
TAIL_RANKS = {1: 1, 2: 1, 3: 3, 4: 8, 5: 15}
# A rare dip of fewer exposures could be an outlier of one or two cadences.
OUTLIER_EXPOSURES = 3


@dataclass(frozen=True, eq=False)
class Residual:
    """The residual of the complete model, with its weights scaled by `factor` for local noise."""

    series: SearchSeries
    factor: Floats

    @classmethod
    def of(cls, model: StarModel) -> "Residual":
        return model.cached("residual", lambda: cls._measure(model))

    @classmethod
    def _measure(cls, model: StarModel) -> "Residual":
        weights = [segment.noise.kalman.box_weights for segment in model.segments]
        plain = SearchSeries(model.time, model.weighted_residual(), model.joined(weights))
        factor = 1 / plain.local_variance()
        return cls(plain.scaled(factor), factor)


@dataclass(frozen=True, eq=False)
class EventStatistics:
    """Each transit's own depth and weight (one over its variance)."""

    cycles: np.ndarray
    times: Floats
    depths: Floats
    weights: Floats
    red_factor: float  # the real noise on this time scale over the model's
    box_response: float  # the fraction of a box's weight that survives the detrending
    tail_factor: float = 1.0  # the part of `red_factor` that only a search must allow for

    def calibrated(self) -> "EventStatistics":
        tail = self.tail_factor
        return replace(
            self, weights=self.weights * tail**2, red_factor=self.red_factor / tail, tail_factor=1.0
        )

    @property
    def mes(self) -> float:
        return float(self.depths @ self.weights / np.sqrt(self.weights.sum() + 1e-30))

    @property
    def ses(self) -> Floats:
        return self.depths * np.sqrt(self.weights)

    @property
    def robust_mes(self) -> float:
        """The MES, with each event held to the depth of the others."""
        return significance.robust_mes(self.depths * self.weights, self.weights)

    @property
    def is_odd(self) -> np.ndarray:
        """The first event, the third, and so on."""
        return (self.cycles - self.cycles[:1].sum()) % 2 == 0

    @property
    def excess_variance(self) -> float:
        """The reduced χ² of the depths about their odd and even means, and at least one."""
        squares = 0.0
        for chosen in (self.is_odd, ~self.is_odd):
            if chosen.any():
                depths, weights = self.depths[chosen], self.weights[chosen]
                squares += weights @ (depths - np.average(depths, weights=weights)) ** 2
        return max(squares / max(len(self.cycles) - 2, 1), 1.0)


def box_duration(transit: Transit, exposure_days: float) -> float:
    """Of the box that matches the transit best: 0.96 of a box, and 0.6 of a V."""
    return max(transit.duration * (1 + 3 * transit.shape.fill) / 4.15, exposure_days)


def _tail_factor(series: SearchSeries, duration: float, events: int) -> float:
    """How far the star's other strongest dips exceed Gaussian noise.

    Any two dips make a period, and a few more line up by chance, so a signal with few events
    must be judged by the tail of the noise and not by its width.
    """
    if events not in TAIL_RANKS:
        return 1.0
    z = series.sliding(duration) / series.red_factor(duration)
    index = ((series.time - series.time[0]) / (2 * duration)).astype(int)
    strongest = np.maximum.reduceat(z, np.unique(index, return_index=True)[1])
    rank = min(TAIL_RANKS[events], len(strongest) // 10 + 1)
    # Each window of two durations holds about four independent boxes.
    expected = -NormalDist().inv_cdf(rank / (4 * len(strongest) + 2))
    return max(float(np.sort(strongest)[-rank] / expected), 1.0)


def _with_outliers_restored(model: StarModel, residual: Residual, transit: Transit) -> SearchSeries:
    """For a dip that could be an outlier: the residual, with the others of its kind put back.

    They belong to the tail of the noise, which fitting them would hide.
    """

    def is_outlier(dip: Transit) -> bool:
        is_rare = dip.is_single or model.span_days < max(TAIL_RANKS) * dip.period
        return is_rare and dip.duration < OUTLIER_EXPOSURES * model.exposure_days

    fitted = (component.transit for component in model.components.values())
    outliers = [dip for dip in fitted if is_outlier(dip) and dip.match(transit) != 1]
    series = residual.series
    if not (outliers and is_outlier(transit)):
        return series
    restored = model.precision_times(np.sum([model.dip_of(dip) for dip in outliers], axis=0))
    return SearchSeries(series.time, series.weighted - restored * residual.factor, series.weight)


def measure_events(
    model: StarModel, residual: Residual, transit: Transit, excess: Floats | float = 0.0
) -> EventStatistics:
    """`excess` is the depth that the residual has lost beyond the transit's own."""
    profile, series = model.profile(transit), residual.series
    response = model.precision_times(profile) * residual.factor
    duration = box_duration(transit, model.exposure_days)
    box = (np.abs(transit.offset(model.time)) <= duration / 2).astype(float)
    box_weight = box @ (model.precision_times(box) * residual.factor)
    box_response = max(float(box_weight / (box @ series.weight + 1e-30)), 1e-6)

    inside = profile > 0
    cycles, index = np.unique(transit.cycle(model.time[inside]), return_inverse=True)
    weights = np.bincount(index, (profile * response)[inside], len(cycles))
    numerators = np.bincount(
        index, (profile * (excess * response - series.weighted))[inside], len(cycles)
    )
    # Against its own data set's noise, so that a precise instrument does not hide another's events.
    own = np.bincount(index, (profile * response * _variance_rate(model))[inside], len(cycles))
    seen = own > MIN_EVENT_WEIGHT * (np.sort(own)[3 * len(own) // 4] if len(own) else 0)
    seen &= (weights > 0) & (own > 0)
    red_factor = tail = 1.0
    # In data that hold only a few such boxes, the noise model is all there is to go by.
    if observed_days(model) >= MIN_BOXES * duration:
        red_factor = max(float(series.red_factor(duration)) / np.sqrt(box_response), 1.0)
        with_outliers = _with_outliers_restored(model, residual, transit)
        red_factor *= (tail := _tail_factor(with_outliers, duration, int(seen.sum())))
    return EventStatistics(
        cycles[seen],
        transit.times(cycles[seen]),
        transit.depth + numerators[seen] / weights[seen],
        weights[seen] / red_factor**2,
        red_factor,
        box_response,
        tail,
    )


def observed_days(model: StarModel) -> float:
    """The spans of the light curves, without the time between them."""
    return min(sum(segment.curve.span_days for segment in model.segments), model.span_days)


def _variance_rate(model: StarModel) -> Floats | float:
    """At each point, the variance that its data set would have in a day's exposure."""
    if len(model.segments) == 1:
        return 1.0
    rates = (median(s.white_variance) * s.curve.exposure_days for s in model.segments)
    return model.joined(map(np.full, (len(s.time) for s in model.segments), rates))


def events_of(model: StarModel, key: int) -> EventStatistics:
    return model.cached(
        ("events", key),
        lambda: measure_events(
            model, Residual.of(model), model.transit(key), model.excess_depth(key)
        ),
    )


def median_depth(events: EventStatistics) -> float:
    order = np.argsort(events.depths)
    reached = np.cumsum(events.weights[order]) - events.weights[order] / 2
    return float(np.interp(events.weights.sum() / 2, reached, events.depths[order]))


def sensitivity_of(model: StarModel) -> Sensitivity:
    """From the weights that a few dozen trial transits would get, wherever there are data."""
    days, noise = observed_days(model), []
    for hours in SENSITIVITY_HOURS:
        # A multiple of the root of 2 keeps in step with no cadence.
        period = max(days / 30, hours / 8) * 2**0.5
        comb = Transit(period, model.time[0] + period / 2, hours / 24, depth=0.0, shape=model.shape)
        weight = measure_events(model, Residual.of(model), comb).weights.sum()
        noise.append(min(1e6 * float(np.sqrt(days / period / (weight + 1e-30))), 1e9))
    return Sensitivity(span_days=model.span_days, observed_days=days, noise_ppm=tuple(noise))
