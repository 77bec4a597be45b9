"""The Gaussian process of a series that is too short or too sparse for a periodogram.

It gets one oscillator, by the exact likelihood -2 log L = Σ e² + log det C, for the whitened
residuals e.
"""

import numpy as np

from dipvet.detrend.noise_model import NoiseModel
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma

# Fewer give too few frequencies to tell an oscillator from chance.
MIN_PERIODOGRAM_POINTS = 400
# A series is evenly sampled if this fraction of its steps is under this many exposures.
CONTINUOUS_FRACTION, MAX_STEP_EXPOSURES = 0.7, 1.6
# For a sparse series: trial variances over the white noise's, and a Q that gives no peak.
SPARSE_VARIANCE_RATIOS, SPARSE_QUALITY = np.geomspace(0.01, 1e4, 11), 0.7
# In c/d. Sparse points could not tell a faster change from a transit.
MAX_SPARSE_FREQUENCY = 1.0
# Evenly sampled ones can, down to a cycle of this many exposures.
MIN_CYCLE_EXPOSURES = 20
# The likelihood is flat enough in frequency for so few trials.
SPARSE_FREQUENCIES = 6
# Innovations are winsorised here, or the points in transit would count as noise.
SPARSE_WINSOR_SIGMA = 3.0


def has_periodogram(curve: LightCurve) -> bool:
    return len(curve.flux) >= MIN_PERIODOGRAM_POINTS and _is_continuous(curve)


def _is_continuous(curve: LightCurve) -> bool:
    follows = np.diff(curve.time_bjd) < MAX_STEP_EXPOSURES * curve.exposure_days
    return bool(follows.mean() > CONTINUOUS_FRACTION)


def fit_sparse_series(
    curve: LightCurve, values: Floats, variance: Floats, noise: NoiseModel
) -> tuple[float, Floats]:
    """The typical white variance and one oscillator, given an estimate of each point's variance.

    The columns of `noise` are marginalised in each trial: over a night, a slope that was fitted
    under one kernel would pass for the variability that calls for it.
    """
    typical = 1 / np.mean(1 / variance)
    time = curve.time_bjd
    highest = (
        1 / (MIN_CYCLE_EXPOSURES * curve.exposure_days)
        if _is_continuous(curve)
        else MAX_SPARSE_FREQUENCY
    )
    lowest = min(1 / curve.span_days, highest)
    trials = []
    for frequency in np.geomspace(lowest, highest, SPARSE_FREQUENCIES):
        for ratio in SPARSE_VARIANCE_RATIOS:
            oscillator = np.array([[ratio * typical, frequency, SPARSE_QUALITY]])
            trial = NoiseModel(time, noise.columns, variance, oscillator, noise.prior_precision)
            coefficients = trial.coefficients(values)
            errors = trial.kalman.whiten(values - noise.columns.times(coefficients))
            limit = SPARSE_WINSOR_SIGMA * robust_sigma(errors)
            white = float(np.mean(np.minimum(errors**2, limit**2))) + 1e-30
            cost = len(time) * np.log(white) + trial.log_determinant()
            cost += coefficients**2 @ noise.prior_precision
            trials.append((cost, white * typical, ratio, frequency))
    _, white, ratio, frequency = min(trials)
    return white, np.array([[white * ratio, frequency, SPARSE_QUALITY]])
