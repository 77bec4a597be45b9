"""The noise of a star that was watched too briefly or too seldom to have a periodogram.

White noise and one broad oscillator are fitted by the exact likelihood, which the Kalman filter
gives for any times: -2 log L = Σ (log v + e² / v), for the prediction errors e of variance v.
"""

import numpy as np

from dipvet.detrend.kalman import KalmanFilter
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma

# Fewer give too few frequencies to tell an oscillator from chance.
MIN_POINTS = 400
# Continuous: this share of the points follows the one before within this many exposures.
CONTINUOUS_SHARE, LONGEST_STEP = 0.7, 1.6
# The oscillator's variance over the white noise, and its quality: no peak in the spectrum.
VARIANCE_RATIOS, QUALITY = np.geomspace(0.01, 1e4, 11), 0.7
# In c/d. Scattered points could not tell a faster change from a transit.
HIGHEST_FREQUENCY = 1.0
# Continuous ones can, down to a cycle of this many exposures.
FASTEST_CYCLE_EXPOSURES = 20
# The likelihood is flat enough in frequency for so few trials.
FREQUENCIES = 6
# Prediction errors are held to this, or the points in transit would count as noise.
WINSOR_SIGMA = 3.0


def has_periodogram(curve: LightCurve) -> bool:
    return len(curve.flux) >= MIN_POINTS and _is_continuous(curve)


def _is_continuous(curve: LightCurve) -> bool:
    follows = np.diff(curve.time_bjd) < LONGEST_STEP * curve.exposure_days
    return bool(follows.mean() > CONTINUOUS_SHARE)


def fit_uneven(curve: LightCurve, values: Floats, pattern: Floats) -> tuple[float, Floats]:
    """The white variance, and the oscillator. `pattern` is each point's variance over the usual."""
    time = curve.time_bjd
    highest = (
        1 / (FASTEST_CYCLE_EXPOSURES * curve.exposure_days)
        if _is_continuous(curve)
        else HIGHEST_FREQUENCY
    )
    lowest = min(1 / curve.span_days, highest)
    trials = []
    for frequency in np.geomspace(lowest, highest, FREQUENCIES):
        for ratio in VARIANCE_RATIOS:
            solver = KalmanFilter(time, pattern, np.array([[ratio, frequency, QUALITY]]))
            errors = solver.whiten(values)
            limit = WINSOR_SIGMA * robust_sigma(errors)
            white = float(np.mean(np.minimum(errors**2, limit**2))) + 1e-30
            misfit = len(time) * np.log(white) + np.log(solver.innovation_variance).sum()
            trials.append((misfit, white, ratio, frequency))
    _, white, ratio, frequency = min(trials)
    return white, np.array([[white * ratio, frequency, QUALITY]])
