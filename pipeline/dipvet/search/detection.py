"""Step 6: the strongest dips that are left in a light curve, and the spectrum that shows them."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.results.signals import Spectrum
from dipvet.search import spectrum
from dipvet.search.bls import BoxSearch
from dipvet.search.grid import Grid
from dipvet.search.peaks import refine
from dipvet.search.series import SearchSeries

# A faint planet's peak is often not the highest until its events are looked at one by one.
RESCORED_PEAKS = 80
# One or two deep events lift all long periods alike, so flattening hides them: these many peaks
# are taken before it.
RESCORED_RAW_PEAKS = 5


@dataclass(frozen=True, eq=False)
class Detection:
    """The paper's statistics of one peak."""

    spectrum: Spectrum
    snr: float
    spd: float


class Scan:
    """A grid searched. With `is_white`, boxes of every length are trusted as the weights say."""

    def __init__(self, series: SearchSeries, grid: Grid, *, is_white: bool = False) -> None:
        self._periods = grid.periods
        self._longest = [band.periods[-1] for band in grid.bands]
        self._bands = [
            BoxSearch(
                series.time,
                series.weighted,
                series.weight,
                band,
                np.array([1.0 if is_white else series.scatter(each) for each in band.durations]),
            )
            for band in grid.bands
        ]
        self._power = np.concatenate([band.power() for band in self._bands])
        self._flat = spectrum.flatten(self._power)

    def peaks(
        self, series: SearchSeries, flat: int = RESCORED_PEAKS, raw: int = RESCORED_RAW_PEAKS
    ) -> list[Ephemeris]:
        """The boxes of the highest peaks, after flattening and before, refined on `series`."""
        places = spectrum.highest_peaks(self._flat, flat) + spectrum.highest_peaks(self._power, raw)
        return [
            refine(series, self._bands[bisect_left(self._longest, period)].best_box(period))
            for period in self._periods[list(dict.fromkeys(places))]
        ]

    def describe(self, period: float) -> Detection:
        nearest = int(np.searchsorted(self._periods, period))
        first = max(nearest - 3, 0)
        peak = first + int(np.argmax(self._flat[first : nearest + 3]))
        return Detection(
            spectrum.thin(self._periods, self._power),
            spectrum.signal_to_noise(self._flat, peak),
            spectrum.peak_density(self._power, peak),
        )
