"""The standard detrending: many columns shrunk by the evidence, and variability as oscillators.

    log flux + dip = X β + s(t) + ε

X holds the templates' components, position, background, ramps, drops and pulsation modes; each
group of its columns has a Gaussian prior on β. s is a Gaussian process of damped oscillators, and ε
white noise with a variance for each point. Priors, oscillators and variances are learnt in turn.
"""

from dataclasses import replace

import numpy as np

from dipvet.detrend import glitches
from dipvet.detrend.decorrelation import own_blocks
from dipvet.detrend.fourier import DETUNING
from dipvet.detrend.ground import series_rows, series_variance
from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.noise_model import NoiseModel
from dipvet.detrend.oscillators import (
    fit_oscillators,
    half_power_frequency,
    periodogram,
    stretched,
)
from dipvet.detrend.pulsations import line_columns, line_frequencies
from dipvet.detrend.segment import Parts, Segment
from dipvet.detrend.templates import StarTemplates
from dipvet.detrend.tiles import Tiles
from dipvet.detrend.uneven import fit_uneven, has_periodogram
from dipvet.detrend.weights import leave_one_out, local_noise_factor, outlier_factor
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import clipped_sigma, high_pass, median, robust_sigma, widened

# The templates' components weaken quickly, so groups that share a prior grow in size.
COMPONENT_GROUP_STARTS = (2, 5, 10, 18, 30)
# Learning stops when the variance of the predictions changes by less than this share.
SETTLED_CHANGE, MAX_LEARNING_ROUNDS = 0.04, 6
# A round changes it about a tenth as much as the last, so this is enough to search by.
ROUGH_CHANGE = 0.3
# Gaussian noise passes this once in a thousand points.
WINSOR_SIGMA = 3.3
# A pixel is seldom hit more often in one campaign.
MAX_DROPS = 3
# Sines may take this share of the points, or of this many, as their cost grows with the square.
MAX_LINE_SHARE, MAX_COUNTED_POINTS = 0.04, 4000
# Of the variance of the predictions.
MIN_WHITE_SHARE = 0.01
# A dip with this signal-to-noise has shaped all that was learnt while it was in the data.
SHAPING_SNR = 10
# With this share of the spectrum's power it may have oscillators of its own, which never go.
SHAPING_SHARE = 0.2
# Spots and a drifting aperture change even a planet's depth by about this share.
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
        self._own_blocks = [block.astype(np.float32, copy=False) for block in own_blocks(curve)]
        self._drops: list[Floats] = []
        self._lines: list[Floats] = []
        self._first_columns = self._columns(templates)
        self._orders = [] if templates is None else [np.argsort(templates.misbehaviour())]
        self._start(np.zeros(len(self.time)))
        self._learn_until(ROUGH_CHANGE, self._first_dip)

    @property
    def white_variance(self) -> Floats:
        return self._usual_variance

    @property
    def fourier_order(self) -> int:
        return self._forced_order or max(round(self._order(self._white, self.noise.oscillators)), 1)

    def _learn_until(self, least_change: float, dip: Floats) -> None:
        for _ in range(MAX_LEARNING_ROUNDS):
            before, columns = self._predictability(), self.noise.columns
            self._learn(dip)
            # New columns have yet to have their say in the spectrum.
            least = least_change if self.noise.columns is columns else SETTLED_CHANGE
            if abs(self._predictability() - before) < least and self._rounds > 1:
                break

    def _predictability(self) -> float:
        return float(np.log(median(self.noise.filter.innovation_variance)))

    def _columns(self, templates: StarTemplates | None) -> tuple[Tiles, np.ndarray]:
        blocks: list[np.ndarray] = [*self._lines, *self._drops, *self._own_blocks]
        widths = [block.shape[1] for block in blocks]
        if templates is not None:
            blocks.append(templates.components())
            count = blocks[-1].shape[1]
            widths += np.diff(
                [0, *(s for s in COMPONENT_GROUP_STARTS if s < count), count]
            ).tolist()
        groups = np.repeat(np.arange(len(widths)), widths)
        rows: np.ndarray = np.empty((len(groups), len(self.time)), np.float32)
        return Tiles.of(np.concatenate([block.T for block in blocks], out=rows).T), groups

    def _start(self, dip: Floats) -> None:
        """A generic star, good enough to take out most systematics before its spectrum is read."""
        self._first_dip, values = dip, self.values + dip
        self._drops, self._lines = [], []
        self._line_count = 0  # of columns
        self._usual_variance = _relative_variance(self.curve, self.is_log)
        columns, self._groups = self._first_columns
        spread, jitter = robust_sigma(values), robust_sigma(np.diff(values, 2)) / 2.5
        oscillators = np.array([[spread**2, 0.2, 0.7]])
        size = np.bincount(self._groups, columns.mean_squares())
        prior = (size / spread**2)[self._groups]
        self.noise = NoiseModel(
            self.time, columns, jitter**2 * self._usual_variance, oscillators, prior
        )
        self._white, self._rounds = 0.0, 0

    def _learn(self, dip: Floats) -> None:
        """Spectrum, weights and priors, each once, given the others."""
        values = self.values + dip
        stellar = values - self._fitted(values)
        may_add = self._rounds and self._has_periodogram
        if may_add and self._add_columns(stellar, in_transit=widened(dip) > 0):
            stellar = values - self._fitted(values)
        white, oscillators = self._fit_spectrum(stellar)
        # Where the star outshines the white noise at every frequency, the fit would let it vanish.
        white = max(white, MIN_WHITE_SHARE * median(self.noise.filter.innovation_variance))
        if self._forced_order:
            order = max(self._order(white, oscillators), 1)
            oscillators = stretched(oscillators, self._forced_order / order)
        self._learn_weights(dip, stellar, white, oscillators)
        self.noise.learn_priors(values, self._groups, passes=3 if self._rounds < 2 else 1)
        self._rounds += 1

    def _fitted(self, values: Floats) -> Floats:
        return self.noise.columns.times(self.noise.coefficients(values))

    def _learn_weights(
        self, dip: Floats, stellar: Floats, white: float, oscillators: Floats
    ) -> None:
        # Events deeper or shallower than the model are evidence for the vetting, not outliers.
        allowance, fitted = widened(dip).clip(0), self.values + dip - stellar
        normal = self._usual_variance * white * np.mean(1 / self._usual_variance)
        solver = KalmanFilter(self.time, normal, oscillators)
        flares = np.sqrt(glitches.flare_variance(self.time, solver, stellar))
        excused = np.maximum(flares - 2 * allowance, 0) ** 2 + (DEPTH_VARIATION * dip) ** 2
        variance = normal + excused
        for is_first in (True, False):
            if not is_first or excused.any():
                solver = KalmanFilter(self.time, variance, oscillators)
            z = leave_one_out(solver, stellar, variance, normal)
            if is_first:
                orders = [*self._orders, np.argsort(high_pass(self.time, fitted, 1.0))]
                factor = series_variance(self.curve, z)
                factor *= local_noise_factor(
                    z / np.sqrt(factor), orders, counted=np.maximum(excused, allowance**2) < normal
                )
                normal, z = normal * factor, z / np.sqrt(factor)
            z = z / robust_sigma(z)
            z -= np.clip(z, -allowance / np.sqrt(normal), allowance / np.sqrt(normal))
            variance = normal * outlier_factor(z, self._has_neighbour) + excused
        self._usual_variance, self._white = normal, float(1 / np.mean(1 / normal))
        columns, prior = self.noise.columns, self.noise.prior_precision
        self.noise = NoiseModel(self.time, columns, variance, oscillators, prior)

    def _fit_spectrum(self, stellar: Floats) -> tuple[float, Floats]:
        if not self._has_periodogram:
            pattern = self._usual_variance * np.mean(1 / self._usual_variance)
            return fit_uneven(self.curve, stellar, pattern)
        if self._rounds == 0:
            return fit_oscillators(periodogram(self.time, stellar, self._cadence, is_white=False))
        errors = self._prediction_errors(stellar)
        spectrum = periodogram(self.time, errors, self._cadence, is_white=True)
        power = spectrum.power * spectrum.model(self._white, self.noise.oscillators)
        return fit_oscillators(replace(spectrum, power=power), self.noise.oscillators)

    def _prediction_errors(self, stellar: Floats) -> Floats:
        """White if the model is right, whatever the gaps and weights."""
        errors = self.noise.filter.whiten(stellar)
        # The largest are held back, or flares and transits would count as variability.
        limit = WINSOR_SIGMA * robust_sigma(errors)
        return np.clip(errors, -limit, limit)

    def _add_columns(self, stellar: Floats, in_transit: np.ndarray) -> bool:
        """Model a newly found sensitivity drop or pulsation modes, if there are any."""
        noise, prior = self.noise, self.noise.prior_precision
        free = 1 / (np.ptp(stellar) ** 2 + 1e-30)
        drop = glitches.drop_columns(self.time, stellar) if len(self._drops) < MAX_DROPS else None
        if drop is not None and not in_transit[np.argmax(drop[:, 0])]:
            prior = np.insert(prior, self._line_count, [free] * drop.shape[1])
            self._drops = [drop, *self._drops]
        if self._line_count < MAX_LINE_SHARE * min(len(self.time), MAX_COUNTED_POINTS):
            found = line_frequencies(self.time, self._prediction_errors(stellar), self._cadence)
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
        """A Fourier series of this order stops where the oscillators lose half the power."""
        cutoff = half_power_frequency(white, oscillators, self._cadence)
        return cutoff * DETUNING * self.curve.span_days

    def refit(self, dip: Floats) -> None:
        change = dip - self._first_dip
        if np.sum(change**2 / self.noise.filter.innovation_variance) <= SHAPING_SNR**2:
            self._learn(dip)
            return
        is_clear = self.noise.products(change[:, None]).item() > SHAPING_SNR**2
        if is_clear or self._is_in_spectrum(change) or self._lines or self._drops:
            self._start(dip)
        self._learn_until(SETTLED_CHANGE, dip)

    def refit_roughly(self, dip: Floats) -> None:
        if self._is_in_spectrum(dip - self._first_dip):
            self._learn(dip)
            return
        values = self.values + dip
        self._learn_weights(dip, values - self._fitted(values), self._white, self.noise.oscillators)

    def _is_in_spectrum(self, dip: Floats) -> bool:
        squares = dip**2 / self.noise.filter.innovation_variance
        return bool(np.minimum(squares, WINSOR_SIGMA**2).mean() > SHAPING_SHARE)

    def parts(self, dip: Floats) -> Parts:
        values = self.values + dip
        coefficients = self.noise.coefficients(values)
        coefficients[: self._line_count] = 0
        systematics = self.noise.columns.times(coefficients)
        residual = self.noise.variance * self.noise.precision_times(values)
        return Parts(systematics, values - systematics - residual, residual)

    def rms(self, dip: Floats) -> float:
        weighted = self.noise.precision_times(self.values + dip)
        return clipped_sigma(weighted / self.noise.filter.precision_diagonal, 5)

    def search_series(self, dip: Floats) -> tuple[Floats, Floats]:
        weighted = self.noise.precision_times(self.values + dip)
        return weighted, self.noise.filter.box_weights

    def varied(self, order_factor: float, templates: StarTemplates | None) -> NoiseModel:
        columns, groups = self.noise.columns, self._groups
        if templates is not self.templates:
            columns, groups = self._columns(templates)
        by_group = self.noise.prior_precision[np.unique(self._groups, return_index=True)[1]]
        oscillators = stretched(self.noise.oscillators, order_factor)
        return NoiseModel(self.time, columns, self.noise.variance, oscillators, by_group[groups])


def _relative_variance(curve: LightCurve, is_log: bool) -> Floats:
    """Only the pattern of the file's errors is trusted; their level is measured, in each series."""
    variance, jitter = np.ones(len(curve.flux)), np.zeros(len(curve.flux))
    for own in series_rows(curve):
        flux = curve.flux[own]
        jitter[own] = flux - np.roll(flux, 1)
        if curve.flux_err is not None and median(curve.flux_err[own]) > 0:
            error = curve.flux_err[own] / flux if is_log else curve.flux_err[own]
            variance[own] = np.clip(error / median(error), 0.5, 30) ** 2
    return variance * series_variance(curve, jitter)
