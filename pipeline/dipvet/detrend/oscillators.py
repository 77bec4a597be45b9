"""Describe a star's variability by a few damped oscillators, fitted to its power spectrum.

An oscillator is a row of variance s², frequency f₀ (c/d) and quality Q. A low Q gives spots and
granulation; a high Q gives a pulsation or what is left of the roll cycle. Its spectrum is

    S(f) ∝ s² / (f₀ Q) / ((f²/f₀² - 1)² + f² / (f₀ Q)²)        (Foreman-Mackey et al. 2017),

and the sum M of these and the white noise is fitted to the periodogram P by Whittle's likelihood,
-log L = Σ (log M + P / M).
"""

from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.optimise import Expansion, minimise
from dipvet.numerics.statistics import median

# The filter's work grows as their square; a rich pulsator gets sines for its other modes.
MAX_OSCILLATORS = 6
# Below one half an oscillator no longer turns, and the filter would need other equations.
MIN_QUALITY = 0.55
# The gain in log likelihood that earns a new oscillator its three parameters.
MIN_GAIN = 10.0
# Binning loses little that an oscillator could follow, and makes the fit four times cheaper.
FREQUENCIES_PER_BIN = 4
# Twenty days of long cadence: no oscillator that matters remembers longer.
LONGEST_GAP_CADENCES = 1000
# A step of the fit may change a parameter by this much in its logarithm.
LOG_REACH = 1.5
# Where broad oscillators are tried, on a logarithmic scale across the spectrum.
_BROAD_PLACES = np.linspace(0, 1, 12)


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


@kernel(error_model="numpy")
def cadence_numbers(time: Floats, cadence: float) -> np.ndarray:
    """Each point's place on an even grid. Very long gaps are shortened, to bound its size."""
    numbers = np.zeros(len(time), np.int64)
    for i in range(1, len(time)):
        steps = np.rint((time[i] - time[i - 1]) / cadence)
        numbers[i] = numbers[i - 1] + int(min(max(steps, 1), LONGEST_GAP_CADENCES))
    return numbers


def quick_size(least: int) -> int:
    """A length to transform. One with a large prime factor takes several times as long."""
    return -(-least // 256) * 256


def sine_power(values: np.ndarray, size: int) -> Floats:
    """The squared transform of even values, filled up with zeros to this size."""
    transform = np.fft.rfft(values, size)
    return transform.real**2 + transform.imag**2


def periodogram(time: Floats, values: Floats, cadence: float, *, is_white: bool) -> Periodogram:
    """Red input is bridged across gaps and tapered, or its low frequencies would leak."""
    index = cadence_numbers(time, cadence)
    size = index[-1] + 1
    if is_white:
        grid = np.bincount(index, values) / np.sqrt(len(values))
    else:
        taper = np.hanning(size)
        grid = np.interp(np.arange(size), index, values - values.mean()) * taper
        grid /= np.sqrt(taper @ taper)
    size = quick_size(size)
    power = sine_power(grid, size)[1:]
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
    """The white-noise variance and as many oscillators as the spectrum calls for."""
    white = median(spectrum.power[len(spectrum.power) // 2 :])
    if start is None:
        start = np.array([[0.0, 3 * spectrum.frequency[1], 0.7]])
        shape = spectrum.shapes(start[:, 1], start[:, 2])[0]
        start[0, 0] = np.mean(spectrum.power[:8] / shape[:8])
    white, oscillators, misfit = _polish(spectrum, white, start)
    while len(oscillators) < MAX_OSCILLATORS:
        extra, promise = _best_addition(spectrum, spectrum.model(white, oscillators))
        if promise < MIN_GAIN / 3:
            break
        trial = _polish(spectrum, white, np.vstack([oscillators, extra]))
        if trial[2] > misfit - MIN_GAIN:
            break
        white, oscillators, misfit = trial
    return white, oscillators


def _best_addition(spectrum: Periodogram, model: Floats) -> tuple[Floats, float]:
    """The oscillator that the excess power asks for most, and roughly what it would gain."""
    excess = spectrum.power / model - 1
    peaks = spectrum.frequency[np.argpartition(excess, -3)[-3:]]
    lowest, highest = spectrum.frequency[1], spectrum.frequency[-1]
    broad = lowest * (highest / lowest) ** _BROAD_PLACES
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


@kernel(fastmath=True, error_model="numpy")
def _spectrum(
    frequency: float, cadence: float, centre: float, quality: float
) -> tuple[float, float, float]:
    """An oscillator's power at unit variance, and the slopes of that in log frequency and log Q."""
    power = by_centre = by_quality = 0.0
    # Sampling folds the power above the Nyquist frequency back below it.
    for alias in range(2):
        ratio = ((frequency - alias / cadence) / centre) ** 2
        damping = ratio / quality**2
        response = 1 / ((ratio - 1) ** 2 + damping)
        own = response * (1 / (np.pi * cadence * centre * quality))
        power += own
        by_centre += own * ((4 * ratio * (ratio - 1) + 2 * damping) * response - 1)
        by_quality += own * (2 * damping * response - 1)
    return power, by_centre, by_quality


@kernel(fastmath=True, error_model="numpy")
def _shapes(frequency: Floats, cadence: float, centres: Floats, qualities: Floats) -> Floats:
    shapes = np.empty((len(centres), len(frequency)))
    for j in range(len(centres)):
        centre, quality = centres[j], qualities[j]
        for i in range(len(frequency)):
            shapes[j, i] = _spectrum(frequency[i], cadence, centre, quality)[0]
    return shapes


@kernel(fastmath=True, error_model="numpy")
def _likelihood(
    frequency: Floats, power: Floats, count: Floats, cadence: float, parameters: Floats
) -> tuple[float, Floats, Floats]:
    """Whittle's negative log likelihood, with its score and information in the log parameters."""
    size, bins = len(parameters), len(frequency)
    slopes, excess, misfit = np.empty((size, bins)), np.empty(bins), 0.0
    model, scale = np.empty(bins), np.empty(bins)
    for i in range(bins):
        model[i] = slopes[0, i] = parameters[0]
    for j in range(1, size, 3):
        variance, centre, quality = parameters[j], parameters[j + 1], parameters[j + 2]
        own, by_centre, by_quality = slopes[j], slopes[j + 1], slopes[j + 2]
        for i in range(bins):
            a, b, c = _spectrum(frequency[i], cadence, centre, quality)
            own[i], by_centre[i], by_quality[i] = variance * a, variance * b, variance * c
        for i in range(bins):
            model[i] += own[i]
    for i in range(bins):
        misfit += count[i] * (np.log(model[i]) + power[i] / model[i])
    for i in range(bins):
        scale[i] = np.sqrt(count[i]) / model[i]
        excess[i] = scale[i] * (power[i] - model[i])
    for j in range(size):
        for i in range(bins):
            slopes[j, i] *= scale[i]
    score, information = np.zeros(size), np.empty((size, size))
    for j in range(size):
        for i in range(bins):
            score[j] += slopes[j, i] * excess[i]
        for k in range(j + 1):
            total = 0.0
            for i in range(bins):
                total += slopes[j, i] * slopes[k, i]
            information[j, k] = information[k, j] = total
    return misfit, score, information


def _polish(spectrum: Periodogram, white: float, start: Floats) -> tuple[float, Floats, float]:
    """The best white noise and oscillators near these, and their misfit."""
    data = (spectrum.frequency, spectrum.power, spectrum.count, spectrum.cadence_days)
    parameters = np.append(white, start)
    lowest = np.array([1e-40, *[1e-40, spectrum.frequency[0] / 2, MIN_QUALITY] * len(start)])
    highest = np.array([1e20, *[1e20, spectrum.frequency[-1], 1] * len(start)])
    highest[3::3] = _max_quality(spectrum, start[:, 1])

    def expand(logarithms: Floats) -> Expansion:
        misfit, score, information = _likelihood(*data, np.exp(LOG_REACH * logarithms))
        return Expansion(misfit, LOG_REACH * score, LOG_REACH**2 * information)

    first, low, high = np.log([np.maximum(parameters, lowest), lowest, highest]) / LOG_REACH
    found, best = minimise(expand, first, bounds=(low, high), tolerance=0.25, steps=20)
    parameters = np.exp(LOG_REACH * found)
    return float(parameters[0]), parameters[1:].reshape(-1, 3), best.misfit


def half_power_frequency(white: float, oscillators: Floats, cadence_days: float) -> float:
    """The frequency, in c/d, up to which the oscillators follow the data more than they resist."""
    frequency = 1e-3 * (500 / cadence_days) ** np.linspace(0, 1, 400)
    model = Periodogram(frequency, frequency, frequency, cadence_days).model(0.0, oscillators)
    return float(frequency[np.argmax(np.append(model[:-1] < white, True))])


def stretched(oscillators: Floats, factor: float) -> Floats:
    """The same spectrum at `factor` times the frequencies."""
    return oscillators * [factor, factor, 1]
