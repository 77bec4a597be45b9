"""The white-noise variance of each cadence.

It is estimated from leave-one-out residuals, (C⁻¹y)ᵢ / C⁻¹ᵢᵢ: each point less its prediction from
all others. Their scatter, in bins of time and of quantities that go with bad data, scales the
variance. Flares and isolated outliers get a larger one, as under a heavy-tailed likelihood.
"""

import numpy as np

from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.regressors import MAX_TRANSIT_DAYS, NIGHT_DAYS, series_masks
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.kernels import kernel
from dipvet.numerics.statistics import dilated, median, robust_sigma

# Finer in the tails, where a few cadences are much worse than the rest.
_QUANTILES = np.array([0, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 0.98, 1])
# So many measure a variance to an eighth.
POINTS_PER_TIME_BIN = 150
# With fewer, the tails of the quantiles would hold too few points.
MIN_POINTS_FOR_QUANTILES = 1000
# Where an outlier begins, and the mean square of Gaussian noise that is clipped there.
CLIP_SIGMA, CLIPPED_MEAN_SQUARE = 3.0, 0.99
# A bin that seems quieter than this has been overfitted.
MIN_FACTOR = 0.3
# Flares fade over half an hour to five hours. Noise passes this many sigma once in 30,000 points.
FLARE_DECAYS_DAYS, FLARE_SIGMA = (0.02, 0.06, 0.2), 4.0
# Shorter data, such as a night, cannot measure the noise of that filter.
MIN_DECAYS_IN_SPAN = 25
# A series' scatter is shrunk towards the common one, with the weight of so many points.
PRIOR_POINTS = 3
# Stated errors are believed, within this in the exponent, until the data refute them. One night
# cannot: a cloud dims its points without always scattering them.
EXPONENT_PRIOR_SIGMA, MIN_POINTS_FOR_EXPONENT = 0.3, 10


def leave_one_out(kalman: KalmanFilter, values: Floats, used: Floats, nominal: Floats) -> Floats:
    """In sigma, for a filter built on the variances `used`, if the true ones are `nominal`."""
    precision = kalman.precision_diagonal
    residual = kalman.whiten_transposed(kalman.whiten(values)) / precision
    return residual / np.sqrt(np.maximum(1 / precision - used, 0) + nominal)


def local_noise_factor(z: Floats, orders: list[np.ndarray], counted: np.ndarray) -> Floats:
    """The local variance of `z`, as a function of time and of rank in each sort order."""
    count = len(z)
    factor, squares, bins = np.ones(count), z * z, max(count // POINTS_PER_TIME_BIN, 1)
    _rescale_along(np.arange(count), np.arange(bins + 1) * count // bins, squares, counted, factor)
    for order in orders if count >= MIN_POINTS_FOR_QUANTILES else ():
        _rescale_along(order, (_QUANTILES * count).astype(int), squares, counted, factor)
    return factor


@kernel()
def _rescale_along(
    order: np.ndarray, edges: np.ndarray, squares: Floats, counted: np.ndarray, factor: Floats
) -> None:
    """Multiply `factor` by the mean of squares / factor in each bin, interpolated between bins."""
    bins, done, before, level_before = len(edges) - 1, 0, -1.0, 0.0
    levels = np.empty(bins)
    for k in range(bins):
        total = number = 1.0
        for i in order[edges[k] : edges[k + 1]]:
            total += counted[i] * min(squares[i] / factor[i], CLIP_SIGMA**2) / CLIPPED_MEAN_SQUARE
            number += counted[i]
        levels[k] = max(total / number, MIN_FACTOR)
    for k in range(bins + 1):
        centre = (edges[k] + edges[k + 1]) / 2 if k < bins else len(order)
        level = levels[min(k, bins - 1)]
        slope = (level - level_before) / (centre - before) if k else 0.0
        while done < centre:
            factor[order[done]] *= level + slope * (done - centre)
            done += 1
        before, level_before = centre, level


@kernel()
def outlier_factor(z: Floats, has_neighbour: np.ndarray) -> Floats:
    """Variance inflation for high points and isolated low ones.

    Adjacent low points may be a transit, and so may one that has no neighbour in time.
    """
    factor = np.ones(len(z))
    for i in range(len(z)):
        if abs(z[i]) > CLIP_SIGMA:
            lower = min(z[i - 1] if i else 0.0, z[i + 1] if i + 1 < len(z) else 0.0)
            # A neighbour must be low too: by 30% as much or 2σ, and always by 5% as much.
            is_isolated = lower > min(max(0.3 * z[i], -2.0), 0.05 * z[i])
            if z[i] > 0 or (is_isolated and has_neighbour[i]):
                factor[i] = (z[i] / CLIP_SIGMA) ** 4
    return factor


@kernel()
def _exponential_sums(time: Floats, values: Floats, decay: float) -> tuple[Floats, Floats]:
    """Σⱼ valuesⱼ exp(-|tⱼ - tᵢ| / decay), over j ≥ i and over j ≤ i."""
    count, known_gap, known = len(values), -1.0, 0.0
    after, before, left = np.empty(count), np.empty(count), np.zeros(count + 1)
    for i in range(1, count):
        gap = time[i] - time[i - 1]
        if abs(gap - known_gap) > 1e-4 * gap:  # regular cadences differ by milliseconds
            known_gap, known = gap, np.exp(-gap / decay)
        left[i] = known
    later = earlier = 0.0
    for i in range(count):
        mirrored = np.uint64(count - 1 - i)
        later = after[mirrored] = values[mirrored] + left[mirrored + np.uint64(1)] * later
        earlier = before[i] = values[i] + left[i] * earlier
    return after, before


def flare_variance(time: Floats, kalman: KalmanFilter, stellar: Floats) -> Floats:
    """Extra variance over each flare that an exponential matched filter finds."""
    weighted = kalman.whiten_transposed(kalman.whiten(stellar))
    scale = np.sqrt(kalman.innovation_variance)
    rises, dips = np.zeros((2, len(FLARE_DECAYS_DAYS), len(time)))
    heights = np.zeros_like(rises)
    for row, decay in enumerate(FLARE_DECAYS_DAYS):
        if time[-1] - time[0] < MIN_DECAYS_IN_SPAN * decay:
            break
        after, before = _exponential_sums(time, weighted, decay)
        unit = scale / robust_sigma(after * scale)
        rises[row], dips[row, 1:] = after * unit, -(before * unit)[:-1]
        heights[row] = rises[row] * unit
    rise = rises.max(axis=0)
    is_peak = rise >= dilated(rise)
    # The end of a transit is a sudden rise too, but a dip, or as sudden a fall, precedes it.
    is_flare = is_peak & (rise > FLARE_SIGMA) & (rise > dips.max(axis=0))
    return _flare_profiles(time, np.flatnonzero(is_flare), rises, heights)


@kernel()
def _flare_profiles(time: Floats, starts: np.ndarray, rises: Floats, heights: Floats) -> Floats:
    """`rises` and `heights` have a row for each decay."""
    extra = np.zeros(len(time))
    for i in starts:
        best, fall = rises[:, i].argmax(), 0.0
        for j in range(i, -1, -1):
            if time[j] < time[i] - MAX_TRANSIT_DAYS:
                break
            if time[j] < time[i] - 0.07:
                fall = max(fall, -rises[-1, j])
        if fall > 0.7 * rises[best, i]:
            continue
        decay = FLARE_DECAYS_DAYS[best]
        for j in range(i, len(time)):
            if time[j] >= time[i] + 8 * decay:
                break
            extra[j] += (heights[best, i] * np.exp((time[i] - time[j]) / decay)) ** 2
    return extra


def series_variance(curve: LightCurve, residuals: Floats) -> Floats:
    """For each point, the variance of its series' residuals over that of them all."""
    factor = np.ones(len(residuals))
    if curve.series is not None:
        common = robust_sigma(residuals)
        for own in series_masks(curve):
            ratio = max(robust_sigma(residuals[own]) / common, 0.01)
            factor[own] = ratio ** (2 * own.sum() / (own.sum() + PRIOR_POINTS))
    return factor


def stated_relative_variance(curve: LightCurve, is_log: bool) -> Floats:
    """Relative variances: the file's errors give the pattern, and the data each series' level."""
    variance, differences = np.ones(len(curve.flux)), np.zeros(len(curve.flux))
    for own in series_masks(curve):
        flux = curve.flux[own]
        differences[own] = flux - np.roll(flux, 1)
        if curve.flux_err is not None and median(curve.flux_err[own]) > 0:
            error = curve.flux_err[own] / flux if is_log else curve.flux_err[own]
            relative = np.clip(error / median(error), 0.5, 30)
            is_night = curve.span_days < NIGHT_DAYS
            variance[own] = relative ** (2 if is_night else 2 * _error_exponent(flux, relative))
    return variance * series_variance(curve, differences)


def _error_exponent(flux: Floats, error: Floats) -> float:
    """γ, from 0 to 1, in: point-to-point scatter ∝ stated error^γ.

    Some pipelines state a running scatter, which one flare raises for hours and which follows the
    star's rotation. As weights, such errors would cut a periodic pattern out of the noise.
    """
    if len(flux) < MIN_POINTS_FOR_EXPONENT:
        return 1.0
    steps = np.abs(np.diff(flux, 2))
    stated = np.log(np.convolve(error**2, [1, 4, 1], "valid")) / 2
    seen = np.log(np.maximum(steps, 0.05 * median(steps) + 1e-30))
    stated -= stated.mean()
    prior = EXPONENT_PRIOR_SIGMA**-2
    return float(np.clip((stated @ seen + prior) / (stated @ stated + prior), 0, 1))
