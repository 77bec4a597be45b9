"""The model-shift test of Kepler's Robovetter: what else a signal's fold holds."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.numerics.statistics import median, robust_sigma
from dipvet.search.series import SearchSeries
from dipvet.search.significance import winsorised_numerator
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import EventStatistics, box_duration

# A fold with fewer separate boxes cannot measure its own scatter.
MIN_BOXES_FOR_SCATTER = 20
# A K2 campaign. Noise may pass for a second dip in one of so many folds.
SEARCHED_STARS = 20_000


@dataclass(frozen=True)
class ModelShift:
    """Significances of the next two dips and of the strongest brightening.

    `fred` is the scatter of the significance over the fold, which is 1 for white noise.
    """

    secondary: float
    tertiary: float
    brightening: float
    fred: float
    secondary_box: Ephemeris
    secondary_depth: float
    secondary_depth_error: float

    @property
    def strongest_other(self) -> float:
        return max(self.tertiary, self.brightening)

    def uniqueness(self, transit: Transit, mes: float) -> float:
        """By how many sigma the transit clears both the noise and the fold's other features."""
        survey, fold = _false_alarm_levels(transit)
        return min(mes / self.fred - survey, mes - self.strongest_other - fold)

    def margin(self, transit: Transit) -> float:
        """The same for the second dip, which needs half the lead over the other features."""
        survey, fold = _false_alarm_levels(transit)
        return min(
            self.secondary / self.fred - survey, self.secondary - self.strongest_other - fold / 2
        )

    def with_secondary(self, dip: Transit, events: EventStatistics) -> "ModelShift":
        """For a second dip that is in the model, and so missing from the residual's fold."""
        if len(events.cycles) == 0:
            return self
        return replace(
            self,
            secondary=events.mes,
            tertiary=self.secondary,
            secondary_box=Ephemeris(dip.period, dip.epoch, dip.duration),
            secondary_depth=dip.depth,
            secondary_depth_error=events.weights.sum() ** -0.5,
        )


def _false_alarm_levels(transit: Transit) -> tuple[float, float]:
    """What noise reaches once in all folds of a survey (FA1), and once in this fold (FA2)."""
    duty = min(transit.duration / transit.period, 0.5)
    return -NormalDist().inv_cdf(duty / SEARCHED_STARS / 2), -NormalDist().inv_cdf(duty / 2)


def _consistent_fraction(series: SearchSeries, box: Ephemeris) -> float:
    """The part of a dip that its events agree on: an eclipse recurs, and a glitch does not."""
    numerator, weight = series.events(box)
    if len(numerator) < 2 or numerator.sum() <= 0:
        return 1.0
    return max(winsorised_numerator(numerator, weight) / float(numerator.sum()), 0.0)


def model_shift(
    model: StarModel, series: SearchSeries, transit: Transit, box_response: float = 1.0
) -> ModelShift | None:
    """Slide a box of the transit's width through the fold of a residual."""
    duration = box_duration(transit, model.exposure_days)
    # A single event has no fold: the rest of the light curve stands in for it.
    period = 2 * model.span_days + 1 if transit.is_single else transit.period
    steps = max(round(4 * period / duration), 8)
    index = ((series.time - transit.epoch) / period % 1 * steps).astype(int) % steps
    numerator, weight = (
        np.sum(
            [np.roll(np.bincount(index, values, steps), shift) for shift in (2, 1, 0, -1)], axis=0
        )
        for values in (-series.weighted, series.weight)
    )
    red_factor = float(series.red_factor(duration))
    significance = numerator / np.sqrt(weight + 1e-30) / red_factor
    phase = np.arange(steps) / steps
    clearance = min(2 * transit.duration / period, 0.2)

    def away_from(centre: float) -> np.ndarray:
        return np.abs((phase - centre + 0.5) % 1 - 0.5) > clearance

    allowed = away_from(0) & (weight > 0)
    if not allowed.any():
        return None
    best = np.flatnonzero(allowed)[np.argmax(significance[allowed])]
    rest = significance[allowed & away_from(phase[best])]
    fred = 1.0
    if len(rest) >= 4 * MIN_BOXES_FOR_SCATTER:
        fred = max(robust_sigma(rest), 1.0)
    elif len(rest):
        # Too few boxes for a scatter of their own: only a clear excess counts.
        fred = max(median(np.abs(rest)), 1.0)
    box = Ephemeris(period, transit.epoch + phase[best] * period, duration)
    return ModelShift(
        float(significance[best]) * _consistent_fraction(series, box),
        float(rest.max(initial=0)),
        float((-rest).max(initial=0)),
        fred,
        box,
        float(numerator[best] / weight[best] / box_response),
        float(red_factor / np.sqrt(weight[best]) / box_response),
    )
