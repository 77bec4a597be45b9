"""The chance that a planet becomes a candidate, fitted to injections (Christiansen et al. 2020).

    chance = window · σ(a + b ln MES + c ln P) · σ(a smooth function of MES, P and R)

The first logistic is the threshold. The second is what the tests still take above it: mostly
giants, and planets of kinds that are rarer than their impostors. Summed over the stars, with the
chance of a transit, that gives the number of stars about which a planet would have been found
(Burke et al. 2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dipvet.lightcurve import Floats
from dipvet.numerics.optimise import QuadraticModel, minimise
from dipvet.occurrence.sample import log_mes_of_an_earth, scaled_distance, window
from dipvet.results.surveys import SampleStar, SurveyDesign, Trial

# Priors that matter only where there are few trials: half at a MES of 8, and 90% of strong ones.
_MEANS = np.array([0.0, 4.0, 0.0, 2.2, 0.0, 0.0, 0.0, 0.0, 0.0])
_SIGMAS = np.array([3.0, 3.0, 1.0, 2.0, 1.0, 1.5, 1.5, 1.0, 2.0])
_PIVOT_MES, _PIVOT_DAYS, _PIVOT_RADIUS, _GIANT_RADIUS = 8.0, 4.0, 3.0, 6.0
# Cells of the grid in period and in radius. Any number of bins up to four divides it.
CELLS = 24
_IMPACTS = (np.arange(10) + 0.5) / 10
_LOG_MES = np.arange(-7, 7, 0.1)
DRAWS = 200


def _threshold_terms(log_mes: Floats, period: Floats) -> Floats:
    return np.stack(
        np.broadcast_arrays(1.0, log_mes - np.log(_PIVOT_MES), np.log(period / _PIVOT_DAYS)), -1
    )


def _plateau_terms(log_mes: Floats, period: Floats, radius: Floats) -> Floats:
    days, size = np.log(period / _PIVOT_DAYS), np.log(radius / _PIVOT_RADIUS)
    giant = np.maximum(np.log(radius / _GIANT_RADIUS), 0)
    return np.stack(
        np.broadcast_arrays(1.0, log_mes - np.log(_PIVOT_MES), days, size, days * size, giant), -1
    )


@dataclass(frozen=True, eq=False)
class Injected:
    """Trials as the model sees them."""

    log_mes: Floats
    period: Floats
    radius: Floats
    window: Floats

    @classmethod
    def of(cls, trials: Sequence[Trial], stars: Sequence[SampleStar]) -> "Injected":
        by_name, rows = {each.name: each for each in stars}, []
        for each in trials:
            assert each.period_days and each.radius_earth and each.impact is not None
            star = by_name[each.star_id]
            log_mes = log_mes_of_an_earth(star, each.period_days, each.impact) + 2 * np.log(
                each.radius_earth
            )
            rows.append(
                (log_mes, each.period_days, each.radius_earth, window(star, each.period_days))
            )
        return cls(*np.array(rows, float).reshape(-1, 4).T)

    def chances(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each one's chance, and the gradient of its logarithm."""
        first, second = (
            _threshold_terms(self.log_mes, self.period),
            _plateau_terms(self.log_mes, self.period, self.radius),
        )
        above, kept = expit(first @ parameters[:3]), expit(second @ parameters[3:])
        gradient = np.hstack([(1 - above)[:, None] * first, (1 - kept)[:, None] * second])
        # The window is a mean over epochs and gaps, and one odd trial must not rule the fit.
        return np.clip(self.window * above * kept, 1e-4, 1 - 1e-4), gradient


@dataclass(frozen=True, eq=False)
class Efficiency:
    parameters: Floats
    covariance: Floats

    @classmethod
    def fitted(cls, injected: Injected, is_hit: np.ndarray) -> "Efficiency":
        def expand(point: Floats) -> QuadraticModel:
            (chance, gradient), pulls = injected.chances(point), (point - _MEANS) / _SIGMAS
            cost = pulls @ pulls / 2 - np.log(np.where(is_hit, chance, 1 - chance)).sum()
            score = (is_hit - chance) / (1 - chance) @ gradient - pulls / _SIGMAS
            information = gradient.T * (chance / (1 - chance)) @ gradient + np.diag(_SIGMAS**-2)
            return QuadraticModel(cost, score, information)

        bounds = _MEANS - 10 * _SIGMAS, _MEANS + 10 * _SIGMAS
        best, model = minimise(expand, _MEANS.copy(), bounds=bounds, tolerance=1e-4, steps=60)
        return cls(best, np.linalg.inv(model.information).astype(float))


@dataclass(frozen=True, eq=False)
class Grid:
    """The stars, counted by an Earth's expected MES at each period. Counts are (period, MES)."""

    period_edges: Floats
    radius_edges: Floats
    stars: int
    observed: Floats  # each weighted by its window
    observed_in_transit: Floats  # and by its chance of a transit
    transiting: Floats  # by that chance alone, at each period

    @classmethod
    def of(cls, stars: Sequence[SampleStar], design: SurveyDesign) -> "Grid":
        periods, radii = (
            np.geomspace(low, high, CELLS + 1) for low, high in (design.periods, design.radii)
        )
        middles, (counts, transiting) = (
            centres(periods),
            (np.zeros((2, CELLS, len(_LOG_MES))), np.zeros(CELLS)),
        )
        for star in stars:
            distance = scaled_distance(star, middles)
            chance = (distance > 1) / distance
            log_mes = log_mes_of_an_earth(star, middles[:, None], _IMPACTS)
            places = np.clip(
                np.rint((log_mes - _LOG_MES[0]) / 0.1).astype(int), 0, len(_LOG_MES) - 1
            )
            weight = window(star, middles) * (distance > 1) / len(_IMPACTS)
            for layer, own in zip(counts, (weight, weight * chance), strict=True):
                np.add.at(layer, (np.arange(CELLS)[:, None], places), own[:, None])
            transiting += chance
        return cls(periods, radii, len(stars), counts[0], counts[1], transiting)

    def effective_stars(self, parameters: Floats, *, with_transit: bool = True) -> Floats:
        """About how many a planet would have been seen, as (radius, period)."""
        period, radius = centres(self.period_edges), centres(self.radius_edges)[:, None]
        chance = self.observed_in_transit if with_transit else self.observed
        log_size = 2 * np.log(radius)
        for terms, own in (
            (_threshold_terms(log_size, period), parameters[:3]),
            (_plateau_terms(log_size, period, radius), parameters[3:]),
        ):
            chance = chance * expit((terms @ own)[..., None] + own[1] * _LOG_MES)
        return np.sum(chance, axis=2)

    def completeness(self, parameters: Floats) -> float:
        return float(self.effective_stars(parameters).mean() / (self.transiting.mean() + 1e-300))


def centres(edges: Floats) -> Floats:
    return np.sqrt(edges[1:] * edges[:-1])
