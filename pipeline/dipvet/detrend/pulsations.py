"""Prewhitening of a rich pulsator: sines for the modes that outnumber the oscillators."""

import numpy as np

from dipvet.detrend.variability import cadence_numbers, fourier_power
from dipvet.lightcurve import Floats

# Of the transform, so that a parabola through a peak gives its frequency.
OVERSAMPLING = 6
# In units of the mean power; noise alone reaches about 10.
MIN_POWER = 18.0
# Weaker peaks may be sidelobes; they wait until the strong ones are out.
MIN_FRACTION_OF_HIGHEST = 0.03
# Further lines are sought in the residuals of these.
MAX_LINES_AT_ONCE = 24
# In c/d. Slower changes are left to the Gaussian process.
MIN_FREQUENCY = 1.5
# A transit that lasts a fortieth of its period has about this many harmonics of like power.
MAX_HARMONIC, COMB_FRACTION = 40, 0.25


def line_frequencies(time: Floats, innovations: Floats, cadence: float) -> Floats:
    """The frequencies, in c/d, of the sharp lines that the Gaussian process leaves."""
    index = cadence_numbers(time, cadence)
    cadence = (time[-1] - time[0]) / index[-1]
    size = 2 ** int(np.ceil(np.log2(index[-1]))) * OVERSAMPLING
    power = fourier_power(np.bincount(index, innovations), size) / (
        innovations @ innovations + 1e-30
    )
    remaining = power.copy()
    remaining[: int(MIN_FREQUENCY * size * cadence) + 1], remaining[-1] = 0, 0
    threshold, width = (
        max(MIN_POWER, MIN_FRACTION_OF_HIGHEST * remaining.max()),
        2 * size // index[-1],
    )
    peaks = []
    for _ in range(MAX_LINES_AT_ONCE):
        peak = int(np.argmax(remaining))
        if remaining[peak] < threshold:
            break
        remaining[max(peak - width, 0) : peak + width] = 0
        below, top, above = np.sqrt(power[peak - 1 : peak + 2])
        centre = peak + (above - below) / (2 * (2 * top - below - above) + 1e-30)
        if top >= max(below, above) and not _is_in_comb(power, centre):
            peaks.append(centre)
    return np.array(peaks) / (size * cadence)


def line_columns(time: Floats, frequencies: Floats) -> Floats:
    cycles = np.outer(frequencies, time - time[0])
    # Within one cycle single precision suffices, and its sines are ten times as quick.
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.vstack([np.sin(angles), np.cos(angles)]).T


def _is_in_comb(power: Floats, centre: float) -> bool:
    """Whether the line is one of a row of harmonics, as those of a transit are."""
    harmonic = np.arange(1, MAX_HARMONIC + 1)[:, None]
    others = np.rint(centre * (1 + np.array([-3, -2, -1, 1, 2, 3]) / harmonic)).astype(int)
    exists = (others > 0) & (others < len(power))
    is_strong = exists & (power[others * exists] > COMB_FRACTION * power[round(centre)])
    return bool(np.any(is_strong.sum(axis=1) >= 3))
