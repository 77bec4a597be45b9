"""Step 6: a BLS spectrum, its peaks, and the paper's statistics of a peak (SNR and SPD)."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_trend
from dipvet.numerics.threads import each_of
from dipvet.results.signals import Spectrum
from dipvet.search.bls import BoxSearch
from dipvet.search.boxes import refine_box
from dipvet.search.filtering import FilteredSeries
from dipvet.search.grid import Band, Grid
from dipvet.search.series import SearchSeries

# A faint planet's peak is often not the highest until the peaks are ranked by their robust MES.
RESCORED_PEAKS = 80
# One or two deep events lift all long periods alike, so flattening hides them: these many peaks
# are taken before it.
RESCORED_RAW_PEAKS = 5
# One event may add no more to a spectrum, or it would raise every period.
EVENT_CAP_SIGMA = 7.0
# Dips that are weaker in quadrature leave the noise model, and most of a spectrum's peaks, as they
# were.
MAX_REMOVED_SIGMA = 20.0
# Both as in the paper.
TREND_ORDER, SPD_CUT = 6, 0.3
# About as many as a plot has pixels.
STORED_BINS = 2000
# So many trials on either side belong to a peak.
PEAK_HALF_WIDTH = 4


@dataclass(frozen=True, eq=False)
class PeakStatistics:
    """The paper's statistics of one peak."""

    spectrum: Spectrum
    snr: float
    spd: float


class BlsSpectrum:
    """A series searched on a grid. With `is_white`, no red-noise factor is applied."""

    def __init__(self, series: SearchSeries, grid: Grid, *, is_white: bool = False) -> None:
        self._periods = grid.periods
        self._longest = [band.periods[-1] for band in grid.bands]
        factors = (lambda _: 1.0) if is_white else series.red_factor

        def scan(band: Band) -> tuple[BoxSearch, Floats]:
            data = series.time, series.weighted, series.weight
            search = BoxSearch(*data, band, np.array(list(map(factors, band.durations))))
            return search, search.power()

        self._bands, powers = zip(*each_of(scan, grid.bands), strict=True)
        self._power = np.concatenate(powers)
        self._flat = flatten(self._power)

    def peaks(
        self, series: SearchSeries, flat: int = RESCORED_PEAKS, raw: int = RESCORED_RAW_PEAKS
    ) -> list[Ephemeris]:
        """The boxes of the highest peaks, after flattening and before, refined on `series`."""
        indices = highest_peaks(self._flat, flat) + highest_peaks(self._power, raw)
        return [
            refine_box(series, self._bands[bisect_left(self._longest, period)].best_box(period))
            for period in self._periods[list(dict.fromkeys(indices))]
        ]

    def peak_statistics(self, period: float) -> PeakStatistics:
        nearest = int(np.searchsorted(self._periods, period))
        first = max(nearest - 3, 0)
        peak = first + int(np.argmax(self._flat[first : nearest + 3]))
        return PeakStatistics(
            thin(self._periods, self._power),
            signal_to_noise(self._flat, peak),
            peak_density(self._power, peak),
        )


class SpectrumCache:
    """One star's spectra, reused between rounds of prewhitening while little has been removed."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._cached: dict[tuple[float, float], tuple[BlsSpectrum, list[Ephemeris]]] = {}
        self._removed = 0.0

    def of(
        self, filtered: FilteredSeries, flat: int = RESCORED_PEAKS, raw: int = RESCORED_RAW_PEAKS
    ) -> tuple[BlsSpectrum, list[Ephemeris]]:
        """The series' spectrum, and its peaks as `BlsSpectrum.peaks` gives them."""
        if filtered.durations not in self._cached:
            grid = (
                self.grid.with_durations(*filtered.durations).coarse()
                if filtered.data
                else self.grid
            )
            spectrum = BlsSpectrum(filtered.series.capped(EVENT_CAP_SIGMA), grid)
            self._cached[filtered.durations] = spectrum, spectrum.peaks(filtered.series, flat, raw)
        return self._cached[filtered.durations]

    def note_removed(self, sigma: float) -> None:
        """A dip of this significance has been fitted, or masked as a glitch."""
        self._removed = math.hypot(self._removed, sigma)
        if self._removed > MAX_REMOVED_SIGMA:
            self._cached, self._removed = {}, 0.0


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
    enough = min(count * (2 * PEAK_HALF_WIDTH + 1), len(flat))
    highest = np.argpartition(flat, -enough)[len(flat) - enough :]
    peaks, hidden = list[int](), set[int]()
    for index in highest[np.argsort(-flat[highest], kind="stable")].tolist():
        if index not in hidden and len(peaks) < count:
            peaks.append(index)
            hidden.update(range(index - PEAK_HALF_WIDTH, index + PEAK_HALF_WIDTH + 1))
    return peaks


def thin(periods: Floats, power: Floats) -> Spectrum:
    """The highest power in each of at most `STORED_BINS` bins."""
    width = -(-len(power) // STORED_BINS)
    padded = np.append(power, np.full(-len(power) % width, -1.0)).reshape(-1, width)
    kept = padded.argmax(axis=1) + width * np.arange(len(padded))
    return Spectrum(period_days=periods[kept], power=power[kept])
