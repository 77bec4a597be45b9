"""Everything in a light curve that is not a transit, as one Gaussian likelihood.

    values = X β + s + ε,    β ~ N(0, Λ⁻¹),    s ~ GP(oscillators),    ε ~ N(0, diag(variance))

With β marginalised, the covariance is C = K + X Λ⁻¹ Xᵀ, where K, that of s + ε, is solved by the
Kalman filter. By the Woodbury identity, C⁻¹ = K⁻¹ - K⁻¹X A⁻¹ XᵀK⁻¹ with A = XᵀK⁻¹X + Λ.
The paper's model has Λ = 0 and no oscillators; the standard method fits both to the star.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack

from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.templates import StarTemplates
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.tiles import TiledMatrix

NO_OSCILLATORS = np.empty((0, 3))
# Detuned Fourier terms are nearly collinear; this keeps their normal equations solvable.
RIDGE = 1e-11
# A Gram matrix is quicker in single precision. This is ten times its rounding error.
SINGLE_RIDGE = 3e-7
# That ridge would bias columns whose prior allows a signal-to-noise above this.
MAX_SINGLE_SNR = 1e4


class NoiseModel:
    """`columns` is X, and `prior_precision` the diagonal of Λ.

    Columns may come in single precision. Their products with data are always taken in double.
    """

    def __init__(
        self,
        time: Floats,
        columns: TiledMatrix,
        variance: Floats,
        oscillators: Floats = NO_OSCILLATORS,
        prior_precision: Floats | None = None,
    ) -> None:
        self.columns, self.variance, self.oscillators = columns, variance, oscillators
        self.kalman = KalmanFilter(time, variance, oscillators)
        self._white = self.kalman.whiten_columns(columns)
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._set_gram(self._white)
        self._set_prior(np.zeros(columns.width) if prior_precision is None else prior_precision)

    def _set_gram(self, white: TiledMatrix) -> None:
        self._is_single, self._gram = white.values.dtype == np.float32, white.gram(white)

    def _set_prior(self, precision: Floats) -> None:
        self.prior_precision = precision
        if self._is_single and np.any(self._gram.diagonal() > MAX_SINGLE_SNR**2 * precision):
            self._set_gram(self._white.to_double())
        ridge = SINGLE_RIDGE if self._is_single else RIDGE
        normal = self._gram.copy().T  # in Fortran order, which LAPACK factors in place
        np.fill_diagonal(normal, (1 + ridge) * normal.diagonal() + precision + 1e-30)
        self._factor = cholesky(normal, lower=True, overwrite_a=True, check_finite=False)

    def _solve(self, sums: Floats) -> Floats:
        """A⁻¹ sums."""
        return cho_solve((self._factor, True), sums, check_finite=False)

    def _whitened(self, values: Floats) -> tuple[Floats, Floats]:
        """The whitened values, and XᵀK⁻¹ values. Most calls repeat the last one's argument."""
        last = self._last  # another thread may replace it
        if last is None or not np.array_equal(values, last[0]):
            white = self.kalman.whiten(values)
            self._last = last = values.copy(), white, self._white.project(white)
        return last[1:]

    def fit_priors(self, values: Floats, groups: np.ndarray, passes: int) -> None:
        """Give each group of columns the prior of greatest marginal likelihood (MacKay 1992)."""
        sums = self._whitened(values)[1]
        ceiling = 1e4 * np.bincount(groups, self._gram.diagonal()) / np.bincount(groups)
        for _ in range(passes):
            inverse = lapack.dtrtri(self._factor, lower=True)[0]
            posterior_variance = np.einsum("ij,ij->j", inverse, inverse)
            effective_parameters = np.bincount(
                groups, 1 - self.prior_precision * posterior_variance
            )
            size = np.bincount(groups, self._solve(sums) ** 2)
            precision = np.maximum(effective_parameters, 1e-6) / (size + 1e-300)
            self._set_prior(np.minimum(precision, ceiling)[groups])

    def coefficients(self, values: Floats) -> Floats:
        """The posterior mean of β."""
        return self._solve(self._whitened(values)[1])

    def log_determinant(self) -> float:
        """Of C, but for a constant that depends on the priors alone."""
        return float(
            np.log(self.kalman.innovation_variance).sum()
            + 2 * np.log(self._factor.diagonal()).sum()
        )

    def precision_times(self, values: Floats) -> Floats:
        """C⁻¹ values. Its product with a dip's profile is that dip's matched filter."""
        white, sums = self._whitened(values)
        return self.kalman.whiten_transposed(white - self._white.times(self._solve(sums)))

    def products(self, vectors: np.ndarray) -> Floats:
        """Vᵀ C⁻¹ V for an (n, k) matrix: the normal equations of a generalised least-squares fit.

        Models of dips and waves may come in single precision, which is quicker. Data may not, since
        the columns explain nearly all of them.
        """
        vectors = vectors if self._is_single else vectors.astype(float, copy=False)
        return self._products(TiledMatrix.of(vectors))

    def precision_block(self, places: np.ndarray) -> Floats:
        """The rows and columns of C⁻¹ at these points."""
        dtype = np.float32 if self._is_single else np.float64
        return self._products(TiledMatrix.units(self.columns.rows, places, dtype))

    def _products(self, vectors: TiledMatrix) -> Floats:
        white = self.kalman.whiten_columns(vectors)
        explained = blas.dtrsm(1.0, self._factor, white.gram(self._white).T, lower=True)
        return white.gram(white) - explained.T @ explained


@dataclass(frozen=True, eq=False)
class Decomposition:
    """values = systematics + variability + residual - dip."""

    systematics: Floats
    variability: Floats
    residual: Floats


class Segment(ABC):
    """One light curve with its fitted noise model: what both methods give the later steps.

    `values` is the flux less one, or its logarithm; a `dip` is a loss of light in the same units.
    A refit replaces attributes and never changes them in place, so a shallow copy is independent.
    """

    noise: NoiseModel

    def __init__(self, curve: LightCurve, templates: StarTemplates | None, is_log: bool) -> None:
        self.curve, self.templates, self.is_log = curve, templates, is_log
        self.time = curve.time_bjd
        self.values = np.log(curve.flux) if is_log else curve.flux - 1

    @property
    def white_variance(self) -> Floats:
        """Each point's variance before flares and outliers are downweighted."""
        return self.noise.variance

    @property
    @abstractmethod
    def fourier_order(self) -> int: ...

    @abstractmethod
    def refit(self, dip: Floats) -> None:
        """Fit the noise model again, to the values with `dip` removed."""

    def refit_roughly(self, dip: Floats) -> None:
        """The same in one iteration, and only for the parts that the dip has biased."""
        self.refit(dip)

    @abstractmethod
    def parts(self, dip: Floats) -> Decomposition: ...

    @abstractmethod
    def rms(self, dip: Floats) -> float:
        """The scatter about the complete model, corrected for what the fit itself absorbs."""

    @abstractmethod
    def search_series(self, dip: Floats) -> tuple[Floats, Floats]:
        """The weighted residual and the weights that BLS sums, with `dip` removed."""

    @abstractmethod
    def varied(self, order_factor: float, templates: StarTemplates | None) -> NoiseModel:
        """The same weights, with more or less flexible variability, or with other templates."""
