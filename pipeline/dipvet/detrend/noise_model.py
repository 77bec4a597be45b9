"""Everything in a light curve that is not a transit, as one covariance.

values = columns · coefficients + oscillators + white noise. The paper's model has flat priors on
the coefficients and no oscillators; the standard one learns both from the star.
"""

import numpy as np
from scipy.linalg import blas, lapack

from dipvet.detrend.cross_products import combined, crossed, projected
from dipvet.detrend.kalman import KalmanFilter
from dipvet.lightcurve import Floats

NO_OSCILLATORS = np.empty((0, 3))
# Detuned Fourier terms are nearly collinear; this keeps their normal equations solvable.
RIDGE = 1e-11
# A Gram matrix is quicker in single precision. This is ten times what it is then rounded by.
SINGLE_RIDGE = 3e-7
# That ridge would hold back columns that are expected to stand above this signal-to-noise.
MOST_SINGLE_SNR = 1e4


class NoiseModel:
    """`columns` is (n, m); `prior_precision` is one over each coefficient's prior variance.

    Columns may come in single precision. Sums of them with data are always taken in double.
    """

    def __init__(
        self,
        time: Floats,
        columns: Floats,
        variance: Floats,
        oscillators: Floats = NO_OSCILLATORS,
        prior_precision: Floats | None = None,
    ) -> None:
        self.columns, self.variance, self.oscillators = columns, variance, oscillators
        self.filter = KalmanFilter(time, variance, oscillators)
        self._white, self._width = self.filter.whiten_columns(columns), columns.shape[1]
        self._set_gram(self._white)
        self._set_prior(np.zeros(columns.shape[1]) if prior_precision is None else prior_precision)

    def _set_gram(self, white: Floats) -> None:
        self._is_single = white.dtype == np.float32
        gram = crossed(white, white, True) if self._is_single else white.T @ white
        self._gram = gram[: self._width, : self._width]

    def _set_prior(self, precision: Floats) -> None:
        self.prior_precision = precision
        if self._is_single and np.any(self._gram.diagonal() > MOST_SINGLE_SNR**2 * precision):
            self._set_gram(self._white.astype(float))
        matrix, ridge = self._gram.copy(), SINGLE_RIDGE if self._is_single else RIDGE
        np.fill_diagonal(matrix, (1 + ridge) * matrix.diagonal() + precision + 1e-30)
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the model's columns cannot be told apart")

    def _solve(self, sums: Floats) -> Floats:
        half = blas.dtrsv(self._factor, sums, lower=True)
        return blas.dtrsv(self._factor, half, lower=True, trans=True)

    def _projected(self, white: Floats) -> Floats:
        return projected(white, self._white)[: self._width]

    def learn_priors(self, values: Floats, groups: np.ndarray, passes: int) -> None:
        """Give each group of columns the prior that the evidence favours (MacKay's update)."""
        sums = self._projected(self.filter.whiten(values))
        switched_off = 1e4 * np.bincount(groups, self._gram.diagonal()) / np.bincount(groups)
        for _ in range(passes):
            inverse = lapack.dtrtri(self._factor, lower=True)[0]
            posterior_variance = np.einsum("ij,ij->j", inverse, inverse)
            determined = np.bincount(groups, 1 - self.prior_precision * posterior_variance)
            size = np.bincount(groups, self._solve(sums) ** 2)
            precision = np.maximum(determined, 1e-6) / (size + 1e-300)
            self._set_prior(np.minimum(precision, switched_off)[groups])

    def coefficients(self, values: Floats) -> Floats:
        return self._solve(self._projected(self.filter.whiten(values)))

    def combined(self, coefficients: Floats) -> Floats:
        """The sum of the columns with these coefficients."""
        return combined(self.columns, coefficients)

    def precision_times(self, values: Floats) -> Floats:
        """C⁻¹ values: the residual, weighted so that its sum over a dip is the matched filter."""
        white = self.filter.whiten(values)
        coefficients = self._solve(self._projected(white))
        return self.filter.finish_solve(white - combined(self._white, coefficients))

    def products(self, vectors: Floats) -> Floats:
        """Vᵀ C⁻¹ V for an (n, k) matrix: least squares with the whole model free to respond."""
        white, count = self.filter.whiten_columns(vectors), vectors.shape[1]
        shared = crossed(white, self._white, False)[:count, : self._width].T
        explained = blas.dtrsm(1.0, self._factor, shared, lower=True)
        return crossed(white, white, False)[:count, :count] - explained.T @ explained
