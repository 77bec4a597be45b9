"""Everything in a light curve that is not a transit, as one covariance.

values = columns · coefficients + oscillators + white noise. The paper's model has flat priors on
the coefficients and no oscillators; the standard one learns both from the star.
"""

import numpy as np

from dipvet.detrend.cholesky import Cholesky
from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.tiles import Tiles
from dipvet.lightcurve import Floats

NO_OSCILLATORS = np.empty((0, 3))
# Detuned Fourier terms are nearly collinear; this keeps their normal equations solvable.
RIDGE = 1e-11
# A Gram matrix is quicker in single precision. This is ten times what it is then rounded by.
SINGLE_RIDGE = 3e-7
# That ridge would hold back columns that are expected to stand above this signal-to-noise.
MAX_SINGLE_SNR = 1e4


class NoiseModel:
    """`prior_precision` is one over the prior variance of each column's coefficient.

    Columns may come in single precision. Sums of them with data are always taken in double.
    """

    def __init__(
        self,
        time: Floats,
        columns: Tiles,
        variance: Floats,
        oscillators: Floats = NO_OSCILLATORS,
        prior_precision: Floats | None = None,
    ) -> None:
        self.columns, self.variance, self.oscillators = columns, variance, oscillators
        self.filter = KalmanFilter(time, variance, oscillators)
        self._white = self.filter.whiten_columns(columns)
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._set_gram(self._white)
        self._set_prior(np.zeros(columns.width) if prior_precision is None else prior_precision)

    def _set_gram(self, white: Tiles) -> None:
        self._is_single, self._gram = white.values.dtype == np.float32, white.crossed(white)

    def _set_prior(self, precision: Floats) -> None:
        self.prior_precision = precision
        if self._is_single and np.any(self._gram.diagonal() > MAX_SINGLE_SNR**2 * precision):
            self._set_gram(self._white.in_double())
        ridge = SINGLE_RIDGE if self._is_single else RIDGE
        self._normal = Cholesky(self._gram, (1 + ridge) * self._gram.diagonal() + precision + 1e-30)

    def _whitened(self, values: Floats) -> tuple[Floats, Floats]:
        """The whitened values, and the columns' sums with them. Most calls repeat the last one."""
        if self._last is None or not np.array_equal(values, self._last[0]):
            white = self.filter.whiten(values)
            self._last = values.copy(), white, self._white.project(white)
        return self._last[1:]

    def learn_priors(self, values: Floats, groups: np.ndarray, passes: int) -> None:
        """Give each group of columns the prior that the evidence favours (MacKay's update)."""
        sums = self._whitened(values)[1]
        switched_off = 1e4 * np.bincount(groups, self._gram.diagonal()) / np.bincount(groups)
        for _ in range(passes):
            posterior_variance = self._normal.inverse_diagonal()
            determined = np.bincount(groups, 1 - self.prior_precision * posterior_variance)
            size = np.bincount(groups, self._normal.solve(sums) ** 2)
            precision = np.maximum(determined, 1e-6) / (size + 1e-300)
            self._set_prior(np.minimum(precision, switched_off)[groups])

    def coefficients(self, values: Floats) -> Floats:
        return self._normal.solve(self._whitened(values)[1])

    def precision_times(self, values: Floats) -> Floats:
        """C⁻¹ values: the residual, weighted so that its sum over a dip is the matched filter."""
        white, sums = self._whitened(values)
        return self.filter.finish_solve(white - self._white.times(self._normal.solve(sums)))

    def products(self, vectors: np.ndarray) -> Floats:
        """Vᵀ C⁻¹ V for an (n, k) matrix: least squares with the whole model free to respond.

        Dips and waves may come in single precision, which is quicker. Data, of which the columns
        explain nearly all, may not.
        """
        vectors = vectors if self._is_single else vectors.astype(float, copy=False)
        white = self.filter.whiten_columns(Tiles.of(vectors))
        return white.crossed(white) - self._normal.sandwiched(white.crossed(self._white).T)
