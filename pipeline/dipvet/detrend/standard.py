"""The standard method: linear systematics with Gaussian priors, plus a Gaussian process.

    log flux + dip = X β + s(t) + ε

X holds the templates' principal components, the star's regressors and pulsation modes; each group
of its columns shares a prior variance. s is the Gaussian process, and ε white noise with a variance
for each point. The kernel, the variances and the priors are fitted in turn until they converge.
"""

from dataclasses import replace

import numpy as np

from dipvet.detrend.fourier import DETUNING
from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.noise_model import Decomposition, NoiseModel, Segment
from dipvet.detrend.pulsations import line_columns, line_frequencies
from dipvet.detrend.regressors import regressor_groups, sensitivity_drop_columns
from dipvet.detrend.sparse import fit_sparse_series, has_periodogram
from dipvet.detrend.templates import StarTemplates
from dipvet.detrend.variability import (
    fit_oscillators,
    half_power_frequency,
    periodogram,
    scale_frequencies,
)
from dipvet.detrend.white_noise import (
    flare_variance,
    leave_one_out,
    local_noise_factor,
    outlier_factor,
    series_variance,
    stated_relative_variance,
)
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import clipped_sigma, dilated, high_pass, median, robust_sigma
from dipvet.numerics.tiles import TiledMatrix

# The templates' components weaken quickly, so groups that share a prior grow in size.
COMPONENT_GROUP_STARTS = (2, 5, 10, 18, 30)
# The iteration stops when the median innovation variance changes by less than this fraction.
FINAL_TOLERANCE, MAX_ITERATIONS = 0.04, 6
# Each iteration changes it about a tenth as much as the last, so this is enough for a search.
SEARCH_TOLERANCE = 0.3
# Gaussian noise passes this once in a thousand points.
WINSOR_SIGMA = 3.3
# Sensitivity drops: a star's pixels are seldom hit more often in one campaign.
MAX_DROPS = 3
# Columns of sines, per point and for at most so many points, as their cost grows with the square.
MAX_LINE_FRACTION, MAX_COUNTED_POINTS = 0.04, 4000
# The floor under the white noise, as a fraction of the innovation variance.
MIN_WHITE_FRACTION = 0.01
# A dip with this signal-to-noise has biased the noise model that was fitted while it was in the
# data.
BIASING_SNR = 10
# With this fraction of the power it may have got oscillators of its own, which no iteration
# removes.
BIASING_FRACTION = 0.2
# Spots and a drifting aperture change even a planet's depth by about this fraction.
DEPTH_VARIATION = 0.02
# Points within this time, or two exposures, would share any transit.
NEIGHBOUR_DAYS = 0.02


class StandardSegment(Segment):
    def __init__(
        self,
        curve: LightCurve,
        templates: StarTemplates | None,
        fourier_order: int | None,
        is_log: bool,
    ) -> None:
        super().__init__(curve, templates, is_log)
        self._forced_order = fourier_order
        self._cadence, self._has_periodogram = curve.exposure_days, has_periodogram(curve)
        steps = np.diff(self.time, prepend=-np.inf, append=np.inf)
        reach = np.maximum(2.2 * curve.exposures, NEIGHBOUR_DAYS)
        self._has_neighbour = np.minimum(steps[:-1], steps[1:]) < reach
        self._regressors = [
            matrix.astype(np.float32, copy=False) for matrix in regressor_groups(curve)
        ]
        self._drops: list[Floats] = []
        self._lines: list[Floats] = []
        self._initial_columns = self._columns(templates)
        self._sort_orders = [] if templates is None else [np.argsort(templates.excess_variance())]
        self._initialise(np.zeros(len(self.time)))
        self._iterate(SEARCH_TOLERANCE, self._initial_dip)

    @property
    def white_variance(self) -> Floats:
        return self._nominal_variance

    @property
    def fourier_order(self) -> int:
        return self._forced_order or max(round(self._order(self._white, self.noise.oscillators)), 1)

    def _iterate(self, tolerance: float, dip: Floats) -> None:
        for _ in range(MAX_ITERATIONS):
            before, columns = self._log_innovation_variance(), self.noise.columns
            self._update(dip)
            # New columns change the residual, to which the kernel is yet to be fitted.
            limit = tolerance if self.noise.columns is columns else FINAL_TOLERANCE
            if abs(self._log_innovation_variance() - before) < limit and self._iterations > 1:
                break

    def _log_innovation_variance(self) -> float:
        return float(np.log(median(self.noise.kalman.innovation_variance)))

    def _columns(self, templates: StarTemplates | None) -> tuple[TiledMatrix, np.ndarray]:
        """X, and the group of each of its columns."""
        matrices: list[np.ndarray] = [*self._lines, *self._drops, *self._regressors]
        widths = [matrix.shape[1] for matrix in matrices]
        if templates is not None:
            matrices.append(templates.components())
            count = matrices[-1].shape[1]
            widths += np.diff(
                [0, *(s for s in COMPONENT_GROUP_STARTS if s < count), count]
            ).tolist()
        groups = np.repeat(np.arange(len(widths)), widths)
        rows: np.ndarray = np.empty((len(groups), len(self.time)), np.float32)
        return TiledMatrix.of(np.concatenate([matrix.T for matrix in matrices], out=rows).T), groups

    def _initialise(self, dip: Floats) -> None:
        """A generic kernel, good enough to remove most systematics before the periodogram."""
        self._initial_dip, values = dip, self.values + dip
        self._drops, self._lines = [], []
        self._line_count = 0  # of columns
        self._nominal_variance = stated_relative_variance(self.curve, self.is_log)
        columns, self._groups = self._initial_columns
        spread, jitter = robust_sigma(values), robust_sigma(np.diff(values, 2)) / 2.5
        oscillators = np.array([[spread**2, 0.2, 0.7]])
        size = np.bincount(self._groups, columns.mean_squares())
        prior = (size / spread**2)[self._groups]
        self.noise = NoiseModel(
            self.time, columns, jitter**2 * self._nominal_variance, oscillators, prior
        )
        self._white, self._iterations = 0.0, 0

    def _update(self, dip: Floats) -> None:
        """One iteration: the kernel, the white noise and the priors, each given the others."""
        values = self.values + dip
        stellar = values - self._systematics(values)
        may_add = self._iterations and self._has_periodogram
        if may_add and self._add_columns(stellar, in_transit=dilated(dip) > 0):
            stellar = values - self._systematics(values)
        white, oscillators = self._fit_kernel(values, stellar)
        # Where variability exceeds the white noise at every frequency, the latter is unconstrained.
        white = max(white, MIN_WHITE_FRACTION * median(self.noise.kalman.innovation_variance))
        if self._forced_order:
            order = max(self._order(white, oscillators), 1)
            oscillators = scale_frequencies(oscillators, self._forced_order / order)
        self._fit_white_noise(dip, stellar, white, oscillators)
        self.noise.fit_priors(values, self._groups, passes=3 if self._iterations < 2 else 1)
        self._iterations += 1

    def _systematics(self, values: Floats) -> Floats:
        return self.noise.columns.times(self.noise.coefficients(values))

    def _fit_white_noise(
        self, dip: Floats, stellar: Floats, white: float, oscillators: Floats
    ) -> None:
        # Events deeper or shallower than the model matter to the vetting, so they keep weight.
        dip_tolerance, fitted = dilated(dip).clip(0), self.values + dip - stellar
        nominal = self._nominal_variance * white * np.mean(1 / self._nominal_variance)
        kalman = KalmanFilter(self.time, nominal, oscillators)
        flares = np.sqrt(flare_variance(self.time, kalman, stellar))
        extra = np.maximum(flares - 2 * dip_tolerance, 0) ** 2 + (DEPTH_VARIATION * dip) ** 2
        variance = nominal + extra
        for is_first in (True, False):
            if not is_first or extra.any():
                kalman = KalmanFilter(self.time, variance, oscillators)
            z = leave_one_out(kalman, stellar, variance, nominal)
            if is_first:
                orders = [*self._sort_orders, np.argsort(high_pass(self.time, fitted, 1.0))]
                factor = series_variance(self.curve, z)
                factor *= local_noise_factor(
                    z / np.sqrt(factor),
                    orders,
                    counted=np.maximum(extra, dip_tolerance**2) < nominal,
                )
                nominal, z = nominal * factor, z / np.sqrt(factor)
            z = z / robust_sigma(z)
            z -= np.clip(z, -dip_tolerance / np.sqrt(nominal), dip_tolerance / np.sqrt(nominal))
            variance = nominal * outlier_factor(z, self._has_neighbour) + extra
        self._nominal_variance, self._white = nominal, float(1 / np.mean(1 / nominal))
        columns, prior = self.noise.columns, self.noise.prior_precision
        self.noise = NoiseModel(self.time, columns, variance, oscillators, prior)

    def _fit_kernel(self, values: Floats, stellar: Floats) -> tuple[float, Floats]:
        if not self._has_periodogram:
            relative = self._nominal_variance * np.mean(1 / self._nominal_variance)
            level = median(self.noise.variance / relative)
            return fit_sparse_series(self.curve, values, level * relative, self.noise)
        if self._iterations == 0:
            return fit_oscillators(periodogram(self.time, stellar, self._cadence, is_white=False))
        errors = self._innovations(stellar)
        spectrum = periodogram(self.time, errors, self._cadence, is_white=True)
        power = spectrum.power * spectrum.model(self._white, self.noise.oscillators)
        return fit_oscillators(replace(spectrum, power=power), self.noise.oscillators)

    def _innovations(self, stellar: Floats) -> Floats:
        """White if the kernel is right, whatever the gaps and weights."""
        errors = self.noise.kalman.whiten(stellar)
        # Winsorised, or flares and transits would count as variability.
        limit = WINSOR_SIGMA * robust_sigma(errors)
        return np.clip(errors, -limit, limit)

    def _add_columns(self, stellar: Floats, in_transit: np.ndarray) -> bool:
        """Model a newly found sensitivity drop or pulsation modes, if there are any."""
        noise, prior = self.noise, self.noise.prior_precision
        free = 1 / (np.ptp(stellar) ** 2 + 1e-30)
        drop = (
            sensitivity_drop_columns(self.time, stellar) if len(self._drops) < MAX_DROPS else None
        )
        if drop is not None and not in_transit[np.argmax(drop[:, 0])]:
            prior = np.insert(prior, self._line_count, [free] * drop.shape[1])
            self._drops = [drop, *self._drops]
        if self._line_count < MAX_LINE_FRACTION * min(len(self.time), MAX_COUNTED_POINTS):
            found = line_frequencies(self.time, self._innovations(stellar), self._cadence)
            if len(found):
                prior = np.insert(prior, 0, [free] * 2 * len(found))
                self._lines = [line_columns(self.time, found), *self._lines]
                self._line_count += 2 * len(found)
        if prior is noise.prior_precision:
            return False
        columns, self._groups = self._columns(self.templates)
        self.noise = NoiseModel(self.time, columns, noise.variance, noise.oscillators, prior)
        return True

    def _order(self, white: float, oscillators: Floats) -> float:
        """The Fourier order whose highest frequency is the kernel's half-power frequency."""
        cutoff = half_power_frequency(white, oscillators, self._cadence)
        return cutoff * DETUNING * self.curve.span_days

    def refit(self, dip: Floats) -> None:
        change = dip - self._initial_dip
        if np.sum(change**2 / self.noise.kalman.innovation_variance) <= BIASING_SNR**2:
            self._update(dip)
            return
        is_clear = self.noise.products(change[:, None]).item() > BIASING_SNR**2
        if is_clear or self._biases_kernel(change) or self._lines or self._drops:
            self._initialise(dip)
        self._iterate(FINAL_TOLERANCE, dip)

    def refit_roughly(self, dip: Floats) -> None:
        if self._biases_kernel(dip - self._initial_dip):
            self._update(dip)
            return
        values = self.values + dip
        self._fit_white_noise(
            dip, values - self._systematics(values), self._white, self.noise.oscillators
        )

    def _biases_kernel(self, dip: Floats) -> bool:
        squares = dip**2 / self.noise.kalman.innovation_variance
        return bool(np.minimum(squares, WINSOR_SIGMA**2).mean() > BIASING_FRACTION)

    def parts(self, dip: Floats) -> Decomposition:
        values = self.values + dip
        coefficients = self.noise.coefficients(values)
        coefficients[: self._line_count] = 0
        systematics = self.noise.columns.times(coefficients)
        residual = self.noise.variance * self.noise.precision_times(values)
        return Decomposition(systematics, values - systematics - residual, residual)

    def rms(self, dip: Floats) -> float:
        weighted = self.noise.precision_times(self.values + dip)
        return clipped_sigma(weighted / self.noise.kalman.precision_diagonal, 5)

    def search_series(self, dip: Floats) -> tuple[Floats, Floats]:
        weighted = self.noise.precision_times(self.values + dip)
        return weighted, self.noise.kalman.box_weights

    def varied(self, order_factor: float, templates: StarTemplates | None) -> NoiseModel:
        columns, groups = self.noise.columns, self._groups
        if templates is not self.templates:
            columns, groups = self._columns(templates)
        by_group = self.noise.prior_precision[np.unique(self._groups, return_index=True)[1]]
        oscillators = scale_frequencies(self.noise.oscillators, order_factor)
        return NoiseModel(self.time, columns, self.noise.variance, oscillators, by_group[groups])
