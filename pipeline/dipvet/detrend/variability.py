"""Stellar variability as a Gaussian process: fitting its kernel.

The kernel is a sum of stochastically driven, damped harmonic oscillators (SHO terms; Foreman-Mackey
et al. 2017). Each is a row of variance s², frequency f₀ (c/d) and quality factor Q. A low Q gives
spots and granulation; a high Q gives a pulsation or what is left of the roll cycle. Its spectrum is

    S(f) ∝ s² / (f₀ Q) / ((f²/f₀² - 1)² + f² / (f₀ Q)²).

For evenly sampled data, the sum M of these and the white noise is fitted to the periodogram P by
Whittle's likelihood, -log L = Σ (log M + P / M). `sparse` does without a periodogram.
"""

from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.optimise import QuadraticModel, minimise
from dipvet.numerics.statistics import median

# The Kalman filter's cost grows as their square; a rich pulsator gets sines for its other modes.
MAX_OSCILLATORS = 6
# Below one half an oscillator is overdamped, and the Kalman filter would need other equations.
MIN_QUALITY = 0.55
# The gain in log likelihood that a further oscillator, with its three parameters, must bring.
MIN_GAIN = 10.0
# Binning loses little that an oscillator could follow, and makes the fit four times cheaper.
FREQUENCIES_PER_BIN = 4
# Twenty days of long cadence: no oscillator that matters stays correlated for longer.
MAX_GAP_CADENCES = 1000
# The largest change in a parameter's logarithm in one step of the fit.
MAX_LOG_STEP = 1.5
# Where broad oscillators are tried, on a logarithmic scale across the spectrum.
_TRIAL_FREQUENCIES = np.linspace(0, 1, 12)


@dataclass(frozen=True, eq=False)
class Periodogram:
    """Binned power, scaled so that white noise shows its variance."""

    frequency: Floats
    power: Floats
    count: Floats
    cadence_days: float

    def shapes(self, frequency: Floats, quality: Floats) -> Floats:
        """The spectrum of each of these oscillators at unit variance."""
        return _shapes(self.frequency, self.cadence_days, frequency.copy(), quality.copy())

    def model(self, white: float, oscillators: Floats) -> Floats:
        return white + oscillators[:, 0] @ self.shapes(oscillators[:, 1], oscillators[:, 2])


@kernel()
def cadence_numbers(time: Floats, cadence: float) -> np.ndarray:
    """Each point's index on an even grid. Very long gaps are shortened, to bound its size."""
    numbers = np.zeros(len(time), np.int64)
    for i in range(1, len(time)):
        steps = np.rint((time[i] - time[i - 1]) / cadence)
        numbers[i] = numbers[i - 1] + int(min(max(steps, 1), MAX_GAP_CADENCES))
    return numbers


def fast_length(minimum: int) -> int:
    """A length to transform. One with a large prime factor takes several times as long."""
    return -(-minimum // 256) * 256


def fourier_power(values: np.ndarray, size: int) -> Floats:
    """The squared Fourier amplitudes of evenly spaced values, zero-padded to this size."""
    transform = np.fft.rfft(values, size)
    return transform.real**2 + transform.imag**2


def periodogram(time: Floats, values: Floats, cadence: float, *, is_white: bool) -> Periodogram:
    """Red noise is interpolated across gaps and tapered, against leakage from low frequencies."""
    index = cadence_numbers(time, cadence)
    size = index[-1] + 1
    if is_white:
        grid = np.bincount(index, values) / np.sqrt(len(values))
    else:
        taper = np.hanning(size)
        grid = np.interp(np.arange(size), index, values - values.mean()) * taper
        grid /= np.sqrt(taper @ taper)
    size = fast_length(size)
    power = fourier_power(grid, size)[1:]
    frequency = np.fft.rfftfreq(size, cadence)[1:]
    width = max(FREQUENCIES_PER_BIN, size // 1024)
    starts = np.concatenate([np.arange(0, 4 * width, 2), np.arange(4 * width, len(power), width)])
    count = np.diff(starts, append=len(power)).astype(float)
    return Periodogram(
        np.add.reduceat(frequency, starts) / count,
        np.add.reduceat(power, starts) / count + 1e-30,
        count * len(values) / size,
        cadence,
    )


def fit_oscillators(spectrum: Periodogram, start: Floats | None = None) -> tuple[float, Floats]:
    """The white-noise variance and the oscillators, added one by one while the likelihood gains."""
    white = median(spectrum.power[len(spectrum.power) // 2 :])
    if start is None:
        start = np.array([[0.0, 3 * spectrum.frequency[1], 0.7]])
        shape = spectrum.shapes(start[:, 1], start[:, 2])[0]
        start[0, 0] = np.mean(spectrum.power[:8] / shape[:8])
    white, oscillators, cost = _optimise(spectrum, white, start)
    while len(oscillators) < MAX_OSCILLATORS:
        extra, predicted_gain = _best_extra_oscillator(spectrum, spectrum.model(white, oscillators))
        if predicted_gain < MIN_GAIN / 3:
            break
        trial = _optimise(spectrum, white, np.vstack([oscillators, extra]))
        if trial[2] > cost - MIN_GAIN:
            break
        white, oscillators, cost = trial
    return white, oscillators


def _best_extra_oscillator(spectrum: Periodogram, model: Floats) -> tuple[Floats, float]:
    """The trial oscillator that best explains the excess power, and its predicted gain."""
    excess = spectrum.power / model - 1
    peaks = spectrum.frequency[np.argpartition(excess, -3)[-3:]]
    lowest, highest = spectrum.frequency[1], spectrum.frequency[-1]
    broad = lowest * (highest / lowest) ** _TRIAL_FREQUENCIES
    frequency = np.concatenate([peaks, peaks, broad, broad])
    quality = np.concatenate(
        [_max_quality(spectrum, peaks), np.full(3, 8.0), np.full(12, 0.7), np.full(12, 3.0)]
    )
    shapes = spectrum.shapes(frequency, quality) / model
    variance = np.maximum(shapes @ (spectrum.count * excess) / (shapes**2 @ spectrum.count), 1e-30)
    raised = 1 + variance[:, None] * shapes
    gain = ((excess + 1) * (1 - 1 / raised) - np.log(raised.astype(np.float32))) @ spectrum.count
    best = np.argmax(gain)
    return np.array([variance[best], frequency[best], quality[best]]), float(gain[best])


def _max_quality(spectrum: Periodogram, frequency: Floats) -> Floats:
    """A line narrower than a bin could hide between two of them."""
    return np.maximum(frequency / (spectrum.frequency[-2] - spectrum.frequency[-3]), 2.0)


@subroutine(fastmath=True)
def _spectrum(
    frequency: float, cadence: float, centre: float, quality: float
) -> tuple[float, float, float]:
    """An oscillator's power at unit variance, and its derivatives by log f₀ and log Q."""
    power = d_centre = d_quality = 0.0
    # Sampling folds the power above the Nyquist frequency back below it.
    for alias in range(2):
        ratio = ((frequency - alias / cadence) / centre) ** 2
        damping = ratio / quality**2
        response = 1 / ((ratio - 1) ** 2 + damping)
        own = response * (1 / (np.pi * cadence * centre * quality))
        power += own
        d_centre += own * ((4 * ratio * (ratio - 1) + 2 * damping) * response - 1)
        d_quality += own * (2 * damping * response - 1)
    return power, d_centre, d_quality


@kernel(fastmath=True)
def _shapes(frequency: Floats, cadence: float, centres: Floats, qualities: Floats) -> Floats:
    shapes = np.empty((len(centres), len(frequency)))
    for j in range(len(centres)):
        centre, quality = centres[j], qualities[j]
        for i in range(len(frequency)):
            shapes[j, i] = _spectrum(frequency[i], cadence, centre, quality)[0]
    return shapes


@kernel(fastmath=True)
def _whittle(
    frequency: Floats, power: Floats, count: Floats, cadence: float, parameters: Floats
) -> tuple[float, Floats, Floats]:
    """Whittle's negative log likelihood, with its score and information in the log parameters."""
    size, bins = len(parameters), len(frequency)
    jacobian, excess, cost = np.empty((size, bins)), np.empty(bins), 0.0
    model, scale = np.empty(bins), np.empty(bins)
    for i in range(bins):
        model[i] = jacobian[0, i] = parameters[0]
    for j in range(1, size, 3):
        variance, centre, quality = parameters[j], parameters[j + 1], parameters[j + 2]
        own, d_centre, d_quality = jacobian[j], jacobian[j + 1], jacobian[j + 2]
        for i in range(bins):
            a, b, c = _spectrum(frequency[i], cadence, centre, quality)
            own[i], d_centre[i], d_quality[i] = variance * a, variance * b, variance * c
        for i in range(bins):
            model[i] += own[i]
    for i in range(bins):
        cost += count[i] * (np.log(model[i]) + power[i] / model[i])
    for i in range(bins):
        scale[i] = np.sqrt(count[i]) / model[i]
        excess[i] = scale[i] * (power[i] - model[i])
    for j in range(size):
        for i in range(bins):
            jacobian[j, i] *= scale[i]
    score, information = np.zeros(size), np.empty((size, size))
    for j in range(size):
        for i in range(bins):
            score[j] += jacobian[j, i] * excess[i]
        for k in range(j + 1):
            total = 0.0
            for i in range(bins):
                total += jacobian[j, i] * jacobian[k, i]
            information[j, k] = information[k, j] = total
    return cost, score, information


def _optimise(spectrum: Periodogram, white: float, start: Floats) -> tuple[float, Floats, float]:
    """The best white noise and oscillators near these, and their negative log likelihood."""
    data = (spectrum.frequency, spectrum.power, spectrum.count, spectrum.cadence_days)
    parameters = np.append(white, start)
    lowest = np.array([1e-40, *[1e-40, spectrum.frequency[0] / 2, MIN_QUALITY] * len(start)])
    highest = np.array([1e20, *[1e20, spectrum.frequency[-1], 1] * len(start)])
    highest[3::3] = _max_quality(spectrum, start[:, 1])

    def expand(logarithms: Floats) -> QuadraticModel:
        cost, score, information = _whittle(*data, np.exp(MAX_LOG_STEP * logarithms))
        return QuadraticModel(cost, MAX_LOG_STEP * score, MAX_LOG_STEP**2 * information)

    first, low, high = np.log([np.maximum(parameters, lowest), lowest, highest]) / MAX_LOG_STEP
    found, best = minimise(expand, first, bounds=(low, high), tolerance=0.25, steps=20)
    parameters = np.exp(MAX_LOG_STEP * found)
    return float(parameters[0]), parameters[1:].reshape(-1, 3), best.cost


def half_power_frequency(white: float, oscillators: Floats, cadence_days: float) -> float:
    """The frequency, in c/d, at which the oscillators' power falls to that of the white noise."""
    frequency = 1e-3 * (500 / cadence_days) ** np.linspace(0, 1, 400)
    model = Periodogram(frequency, frequency, frequency, cadence_days).model(0.0, oscillators)
    return float(frequency[np.argmax(np.append(model[:-1] < white, True))])


def scale_frequencies(oscillators: Floats, factor: float) -> Floats:
    """The same spectrum at `factor` times the frequencies."""
    return oscillators * [factor, factor, 1]
