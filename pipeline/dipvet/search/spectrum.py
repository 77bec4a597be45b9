"""The paper's statistics of a BLS spectrum."""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_trend
from dipvet.results.signals import Spectrum

# Both as in the paper.
TREND_ORDER, SPD_CUT = 6, 0.3
# About as many as a plot has pixels.
STORED_BINS = 2000
# So many trials on either side belong to a peak.
PEAK_REACH = 4


def flatten(power: Floats) -> Floats:
    """The spectrum less a robust polynomial, which takes out its rise to long periods."""
    return power - robust_trend(np.arange(len(power), dtype=float), power, TREND_ORDER)


def signal_to_noise(flat: Floats, peak: int) -> float:
    return float((flat[peak] - flat.mean()) / (flat.std() + 1e-30))


def peak_density(power: Floats, peak: int) -> float:
    """SPD, on the spectrum before flattening: after it, noise would look sparse too."""
    return float(np.mean(power > SPD_CUT * power[peak]))


def highest_peaks(flat: Floats, count: int) -> list[int]:
    """Indices of the highest local maxima, each at least a few trials from a higher one."""
    # Each peak hides so few trials that all are among this many of the highest.
    most = min(count * (2 * PEAK_REACH + 1), len(flat))
    highest = np.argpartition(flat, -most)[len(flat) - most :]
    peaks, hidden = list[int](), set[int]()
    for place in highest[np.argsort(-flat[highest], kind="stable")].tolist():
        if place not in hidden and len(peaks) < count:
            peaks.append(place)
            hidden.update(range(place - PEAK_REACH, place + PEAK_REACH + 1))
    return peaks


def thin(periods: Floats, power: Floats) -> Spectrum:
    width = -(-len(power) // STORED_BINS)
    padded = np.append(power, np.full(-len(power) % width, -1.0)).reshape(-1, width)
    kept = padded.argmax(axis=1) + width * np.arange(len(padded))
    return Spectrum(period_days=periods[kept], power=power[kept])
