"""Sines for the modes of a rich pulsator, which outnumber the oscillators."""

import numpy as np

from dipvet.detrend.oscillators import cadence_numbers, sine_power
from dipvet.lightcurve import Floats

# Of the transform, so that a parabola through a peak gives its frequency.
OVERSAMPLING = 6
# In units of the mean power; noise alone reaches about 10.
MIN_POWER = 18.0
# Weaker peaks may be sidelobes; they wait until the strong ones are out.
MIN_SHARE_OF_HIGHEST = 0.03
# More would be taken from one noisy spectrum without a look at what the first ones leave.
MAX_LINES_AT_ONCE = 24
# Slower changes are the oscillators' to follow.
LOWEST_FREQUENCY = 1.5
# A transit that lasts a fortieth of its period has about this many harmonics of like power.
HIGHEST_HARMONIC, COMB_SHARE = 40, 0.25


def line_frequencies(time: Floats, errors: Floats, cadence: float) -> Floats:
    """The sharp lines that are left in the prediction `errors`, in c/d."""
    index = cadence_numbers(time, cadence)
    cadence = (time[-1] - time[0]) / index[-1]
    size = 2 ** int(np.ceil(np.log2(index[-1]))) * OVERSAMPLING
    power = sine_power(np.bincount(index, errors), size) / (errors @ errors + 1e-30)
    left = power.copy()
    left[: int(LOWEST_FREQUENCY * size * cadence) + 1], left[-1] = 0, 0
    least, width = max(MIN_POWER, MIN_SHARE_OF_HIGHEST * left.max()), 2 * size // index[-1]
    places = []
    for _ in range(MAX_LINES_AT_ONCE):
        peak = int(np.argmax(left))
        if left[peak] < least:
            break
        left[max(peak - width, 0) : peak + width] = 0
        below, top, above = np.sqrt(power[peak - 1 : peak + 2])
        place = peak + (above - below) / (2 * (2 * top - below - above) + 1e-30)
        if top >= max(below, above) and not _is_in_comb(power, place):
            places.append(place)
    return np.array(places) / (size * cadence)


def line_columns(time: Floats, frequencies: Floats) -> Floats:
    turns = np.outer(frequencies, time - time[0])
    # Within one turn single precision suffices, and its sines are ten times as quick.
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.vstack([np.sin(angles), np.cos(angles)]).T


def _is_in_comb(power: Floats, place: float) -> bool:
    """Whether the line is one of a row of harmonics, as those of a transit are."""
    harmonic = np.arange(1, HIGHEST_HARMONIC + 1)[:, None]
    others = np.rint(place * (1 + np.array([-3, -2, -1, 1, 2, 3]) / harmonic)).astype(int)
    exists = (others > 0) & (others < len(power))
    is_strong = exists & (power[others * exists] > COMB_SHARE * power[round(place)])
    return bool(np.any(is_strong.sum(axis=1) >= 3))
