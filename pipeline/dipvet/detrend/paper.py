"""Steps 2 to 5 of Kovacs (2020): one robust fit of templates, position, background and Fourier."""

import numpy as np

from dipvet.detrend.fourier import (
    clip_events,
    correct_edges,
    correct_outliers,
    fourier_columns,
    optimal_order,
    order_curve,
)
from dipvet.detrend.noise_model import Decomposition, NoiseModel, Segment
from dipvet.detrend.regressors import (
    background_columns,
    best_position,
    ground_groups,
    position_columns,
)
from dipvet.detrend.templates import StarTemplates
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import (
    MAX_REWEIGHTINGS,
    cauchy_weights,
    clipped_sigma,
    has_converged,
    least_squares,
    robust_sigma,
)
from dipvet.numerics.tiles import TiledMatrix

# Templates and Fourier terms may each have one column for eight points.
MAX_COLUMN_FRACTION = 1 / 8


class PaperSegment(Segment):
    def __init__(
        self, curve: LightCurve, templates: StarTemplates | None, fourier_order: int | None
    ) -> None:
        super().__init__(curve, templates, is_log=False)
        systematics = self._systematics_columns(templates)
        self._systematics_count = systematics.shape[1]
        if fourier_order is None:
            filtered = self.values - systematics @ least_squares(systematics, self.values)
            cadence = curve.exposure_days
            scatter = order_curve(self.time, clip_events(filtered, cadence), cadence)
            fourier_order = optimal_order(scatter, len(self.time))
        self._order = min(fourier_order, int(MAX_COLUMN_FRACTION * len(self.time)))
        columns = np.hstack([systematics, fourier_columns(self.time, self.fourier_order)])
        self.noise = NoiseModel(self.time, TiledMatrix.of(columns), np.ones(len(self.time)))
        self.refit(np.zeros(len(self.time)))

    def _systematics_columns(self, templates: StarTemplates | None) -> Floats:
        curve, blocks = self.curve, [np.ones((len(self.time), 1))]
        if templates is not None:
            blocks.append(templates.fluxes()[:, : int(MAX_COLUMN_FRACTION * len(self.time))])
        if curve.centroid_x is not None:
            blocks.append(position_columns(curve.centroid_x, curve.centroid_y))
        elif position := best_position(curve):
            blocks.append(position_columns(*position))
        if curve.background is not None:
            blocks.append(background_columns(self.time, curve.background))
        return np.hstack(blocks + ground_groups(curve))

    @property
    def fourier_order(self) -> int:
        return self._order

    def refit(self, dip: Floats) -> None:
        values, columns, previous = self.values + dip, self.noise.columns, np.inf
        for _ in range(MAX_REWEIGHTINGS):
            residuals = values - columns.times(self.noise.coefficients(values))
            sigma = robust_sigma(residuals)
            if has_converged(sigma, previous):
                break
            weights = cauchy_weights(residuals, sigma)
            # Scaled so that an average point has the variance σ², and fits give true errors.
            self.noise = NoiseModel(self.time, columns, sigma**2 * weights.mean() / weights)
            previous = sigma

    def parts(self, dip: Floats) -> Decomposition:
        values, split = self.values + dip, self._systematics_count
        coefficients = self.noise.coefficients(values)
        is_systematic = np.arange(len(coefficients)) < split
        systematics = self.noise.columns.times(coefficients * is_systematic)
        variability = self.noise.columns.times(coefficients * ~is_systematic)
        return Decomposition(systematics, variability, values - systematics - variability)

    def rms(self, dip: Floats) -> float:
        points, fitted = len(self.time), self.noise.columns.width
        return clipped_sigma(self.parts(dip).residual, 5) * (points / (points - fitted)) ** 0.5

    def search_series(self, dip: Floats) -> tuple[Floats, Floats]:
        parts = self.parts(dip)
        stellar = parts.variability + parts.residual
        trend = correct_edges(self.time, stellar, parts.variability, self.curve.exposure_days)
        residual = correct_outliers(stellar - trend)
        weight = np.full(len(residual), 1 / robust_sigma(residual) ** 2)
        return weight * (residual - residual.mean()), weight

    def varied(self, order_factor: float, templates: StarTemplates | None) -> NoiseModel:
        order = max(round(self.fourier_order * order_factor), 1)
        blocks = [self._systematics_columns(templates), fourier_columns(self.time, order)]
        return NoiseModel(self.time, TiledMatrix.of(np.hstack(blocks)), self.noise.variance)
