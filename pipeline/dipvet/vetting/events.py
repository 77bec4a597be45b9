"""Each event's own depth, measured against the star's noise model.

For the event's profile p and the residual r, the depth is the fitted one less pᵀC⁻¹r / pᵀC⁻¹p, with
the weight pᵀC⁻¹p. Weights are then lowered by what the residual shows of noise that C lacks.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.search.series import MIN_BOXES, SearchSeries
from dipvet.search.significance import consistent_score
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel

# An event counts when it has this share of a typical full event's weight.
MIN_EVENT_WEIGHT = 0.05
# For a signal with this many events, the rank of the other dip that measures the tail.
RIVAL_DIPS = {1: 1, 2: 1, 3: 3, 4: 8, 5: 15}
# A rare dip that is shorter is a blink, as a bad exposure or two make one.
BLINK_EXPOSURES = 3


@dataclass(frozen=True, eq=False)
class Residual:
    """What the complete model leaves; `factor` is the distrust already applied to each point."""

    series: SearchSeries
    factor: Floats

    @classmethod
    def of(cls, model: StarModel) -> "Residual":
        return model.remembered("residual", lambda: cls._measure(model))

    @classmethod
    def _measure(cls, model: StarModel) -> "Residual":
        weights = [segment.noise.filter.box_weights for segment in model.segments]
        plain = SearchSeries(model.time, model.weighted_residual(), np.concatenate(weights))
        factor = 1 / plain.local_variance()
        return cls(plain.scaled(factor), factor)


@dataclass(frozen=True, eq=False)
class Events:
    """Each transit's own depth and weight (one over its variance)."""

    cycles: np.ndarray
    times: Floats
    depths: Floats
    weights: Floats
    red_factor: float  # the real noise on this time scale over the model's
    box_response: float  # the share of a box's weight that survives the detrending

    @property
    def mes(self) -> float:
        return float(self.depths @ self.weights / np.sqrt(self.weights.sum() + 1e-30))

    @property
    def ses(self) -> Floats:
        return self.depths * np.sqrt(self.weights)

    @property
    def score(self) -> float:
        """The MES, with no event counting for more than the others support."""
        return consistent_score(self.depths * self.weights, self.weights)

    @property
    def is_odd(self) -> np.ndarray:
        """The first event, the third, and so on."""
        return (self.cycles - self.cycles[:1].sum()) % 2 == 0

    @property
    def excess_variance(self) -> float:
        """How much more than their errors allow the depths scatter, odd and even apart."""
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
    if events not in RIVAL_DIPS:
        return 1.0
    z = series.sliding(duration) / series.scatter(duration)
    index = ((series.time - series.time[0]) / (2 * duration)).astype(int)
    strongest = np.maximum.reduceat(z, np.unique(index, return_index=True)[1])
    rank = min(RIVAL_DIPS[events], len(strongest) // 10 + 1)
    # Each stretch of two durations holds about four independent boxes.
    expected = -NormalDist().inv_cdf(rank / (4 * len(strongest) + 2))
    return max(float(np.sort(strongest)[-rank] / expected), 1.0)


def _with_rivals(model: StarModel, residual: Residual, transit: Transit) -> SearchSeries:
    """The residual, with other blinks put back if this dip is one, as fitting them hid the tail."""

    def is_blink(dip: Transit) -> bool:
        is_rare = dip.is_single or model.span_days < max(RIVAL_DIPS) * dip.period
        return is_rare and dip.duration < BLINK_EXPOSURES * model.exposure_days

    fitted = (component.transit for component in model.components.values())
    rivals = [dip for dip in fitted if is_blink(dip) and dip.match(transit) != 1]
    series = residual.series
    if not (rivals and is_blink(transit)):
        return series
    lost = model.precision_times(np.sum([model.dip_of(dip) for dip in rivals], axis=0))
    return SearchSeries(series.time, series.weighted - lost * residual.factor, series.weight)


def measure_events(model: StarModel, residual: Residual, transit: Transit) -> Events:
    profile, series = model.profile(transit), residual.series
    response = model.precision_times(profile) * residual.factor
    duration = box_duration(transit, model.exposure_days)
    box = (np.abs(transit.offset(model.time)) <= duration / 2).astype(float)
    box_weight = box @ (model.precision_times(box) * residual.factor)
    box_response = max(float(box_weight / (box @ series.weight + 1e-30)), 1e-6)

    inside = profile > 0
    cycles, index = np.unique(transit.cycle(model.time[inside]), return_inverse=True)
    weights = np.bincount(index, (profile * response)[inside], len(cycles))
    losses = np.bincount(index, -(profile * series.weighted)[inside], len(cycles))
    seen = weights > MIN_EVENT_WEIGHT * (
        np.sort(weights)[3 * len(weights) // 4] if len(weights) else 0
    )
    seen &= weights > 0
    red_factor = 1.0
    # In data that hold only a few such boxes, the noise model is all there is to go by.
    if model.span_days >= MIN_BOXES * duration:
        red_factor = max(float(series.scatter(duration)) / np.sqrt(box_response), 1.0)
        red_factor *= _tail_factor(
            _with_rivals(model, residual, transit), duration, int(seen.sum())
        )
    return Events(
        cycles[seen],
        transit.times(cycles[seen]),
        transit.depth + losses[seen] / weights[seen],
        weights[seen] / red_factor**2,
        red_factor,
        box_response,
    )


def events_of(model: StarModel, key: int) -> Events:
    return model.remembered(
        ("events", key), lambda: measure_events(model, Residual.of(model), model.transit(key))
    )


def median_depth(events: Events) -> float:
    order = np.argsort(events.depths)
    reached = np.cumsum(events.weights[order]) - events.weights[order] / 2
    return float(np.interp(events.weights.sum() / 2, reached, events.depths[order]))
