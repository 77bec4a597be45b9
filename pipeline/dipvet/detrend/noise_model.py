"""Everything in a light curve that is not a transit, as one covariance.

values = columns · coefficients + oscillators + white noise. The paper's model has flat priors on
the coefficients and no oscillators; the standard one learns both from the star.
"""

import numpy as np
from numba import njit
from scipy.linalg import lapack

from dipvet.detrend.kalman import KalmanFilter
from dipvet.lightcurve import Floats

NO_OSCILLATORS = np.empty((0, 3))
# Detuned Fourier terms are nearly collinear; this keeps their normal equations solvable.
RIDGE = 1e-11
# Ten times the rounding of a Gram matrix in single precision, which takes half as long.
SINGLE_RIDGE = 1e-6
# That ridge would hold back columns that are expected to stand above this signal-to-noise.
MOST_SINGLE_SNR = 5000.0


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
        self._white = self.filter.whiten(columns)
        self._gram = self._white.T @ self._white
        self._set_prior(np.zeros(columns.shape[1]) if prior_precision is None else prior_precision)

    def _set_prior(self, precision: Floats) -> None:
        self.prior_precision, ridge = precision, RIDGE
        if self._gram.dtype == np.float32:
            if np.all(self._gram.diagonal() < MOST_SINGLE_SNR**2 * precision):
                ridge = SINGLE_RIDGE
            else:
                white = self._white.astype(float)
                self._gram = white.T @ white
        matrix = self._gram.astype(float)
        np.fill_diagonal(matrix, (1 + ridge) * matrix.diagonal() + precision + 1e-30)
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the model's columns cannot be told apart")

    def _solve(self, projected: Floats) -> Floats:
        return lapack.dpotrs(self._factor, projected, lower=True)[0]

    def _projected(self, white: Floats) -> Floats:
        return _project(white.reshape(-1, 1), self._white)[0]

    def learn_priors(self, values: Floats, groups: np.ndarray, passes: int) -> None:
        """Give each group of columns the prior that the evidence favours (MacKay's update)."""
        projected = self._projected(self.filter.whiten(values))
        switched_off = 1e4 * np.bincount(groups, self._gram.diagonal()) / np.bincount(groups)
        for _ in range(passes):
            inverse = lapack.dtrtri(self._factor, lower=True)[0]
            posterior_variance = np.einsum("ij,ij->j", inverse, inverse)
            determined = np.bincount(groups, 1 - self.prior_precision * posterior_variance)
            size = np.bincount(groups, self._solve(projected) ** 2)
            precision = np.maximum(determined, 1e-6) / (size + 1e-300)
            self._set_prior(np.minimum(precision, switched_off)[groups])

    def coefficients(self, values: Floats) -> Floats:
        return self._solve(self._projected(self.filter.whiten(values)))

    def combined(self, coefficients: Floats) -> Floats:
        """The sum of the columns with these coefficients."""
        return _combine(self.columns, coefficients)

    def precision_times(self, values: Floats) -> Floats:
        """C⁻¹ values: the residual, weighted so that its sum over a dip is the matched filter."""
        white = self.filter.whiten(values)
        coefficients = self._solve(self._projected(white))
        return self.filter.finish_solve(white - _combine(self._white, coefficients))

    def products(self, vectors: Floats) -> Floats:
        """Vᵀ C⁻¹ V for an (n, k) matrix: least squares with the whole model free to respond."""
        white = self.filter.whiten(vectors)
        projected = _project(white, self._white).T
        return white.T @ white - projected.T @ self._solve(projected)


@njit(cache=True, fastmath=True)
def _combine(columns: Floats, coefficients: Floats) -> Floats:
    sums = np.empty(len(columns))
    for i in range(len(columns)):
        total = 0.0
        for j in range(len(coefficients)):
            total += columns[i, j] * coefficients[j]
        sums[i] = total
    return sums


@njit(cache=True, fastmath=True)
def _project(few: Floats, many: Floats) -> Floats:
    """few.T @ many in one pass. BLAS would first copy `many`, which takes longer than the sums."""
    sums = np.zeros((few.shape[1], many.shape[1]))
    whole = len(few) - len(few) % 4
    for i in range(0, whole, 4):
        for k in range(few.shape[1]):
            a, b, c, d = few[i, k], few[i + 1, k], few[i + 2, k], few[i + 3, k]
            for j in range(many.shape[1]):
                sums[k, j] += (
                    a * many[i, j] + b * many[i + 1, j] + c * many[i + 2, j] + d * many[i + 3, j]
                )
    for i in range(whole, len(few)):
        for k in range(few.shape[1]):
            for j in range(many.shape[1]):
                sums[k, j] += few[i, k] * many[i, j]
    return sums
