"""Trial periods and durations.

Periods are uniform in frequency^(1/3), so that neighbours drift apart over the data by the same
fraction of a transit's duration (Ofir 2014). They come in bands, each with its own durations and
phase step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dipvet.astronomy.geometry import MAX_DUTY, SOLAR_DUTY_AT_ONE_DAY, central_duration_days
from dipvet.errors import AnalysisError
from dipvet.lightcurve import Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma

# Trial periods for each solar transit duration of drift.
OVERSAMPLING = 3.0
# About a minute of searching, or 24 years of data.
MAX_TRIAL_PERIODS = 2_000_000
# Even a short series needs enough of a spectrum to measure its scatter.
MIN_TRIAL_PERIODS = 200
# Durations grow by √2 over a band, which is one step between box widths.
BAND_PERIOD_RATIO = 2.7
# In phase steps: from a red dwarf's transit, 0.3 of a central one of the Sun, to a subgiant's, 4.8.
BOX_WIDTHS = np.array([2, 3, 4, 6, 8, 11, 16, 23, 32])
MIN_FRACTION_OF_SOLAR = 0.3
# Light curves do not set the grid if they hold under 5% of the weight and would treble its span.
MIN_WEIGHT_IN_SPAN, FAR_SPANS = 0.95, 3.0


@dataclass(frozen=True, eq=False)
class Band:
    periods: Floats
    step_days: float
    widths: np.ndarray

    @property
    def durations(self) -> Floats:
        return self.widths * self.step_days


@dataclass(frozen=True, eq=False)
class Grid:
    bands: tuple[Band, ...]

    @property
    def periods(self) -> Floats:
        return np.concatenate([band.periods for band in self.bands])

    def covers(self, period: float) -> bool:
        return bool(self.bands[0].periods[0] <= period <= self.bands[-1].periods[-1])

    def with_durations(self, shortest: float, longest: float) -> "Grid":
        """Only the boxes of these durations. It may have no band."""
        bands = (
            replace(b, widths=b.widths[(shortest < b.durations) & (b.durations <= longest)])
            for b in self.bands
        )
        return Grid(tuple(band for band in bands if len(band.widths)))

    def coarse(self) -> "Grid":
        """Enough to show a strong dip: steps in phase and period that suit the shortest box."""
        return Grid(tuple(map(_coarse, self.bands)))


def _coarse(band: Band) -> Band:
    factor = int(band.widths[0] // BOX_WIDTHS[0])
    every = min(2 * factor, max(len(band.periods) // MIN_TRIAL_PERIODS, 1))
    widths = np.unique(band.widths // factor)
    return Band(band.periods[::every].copy(), factor * band.step_days, widths)


def searched_span(curves: Sequence[LightCurve]) -> float:
    """The span that the periods must resolve. A far light curve of little weight adds none to it.

    Its phase is then uncertain in the search, which costs a signal no more than that weight.
    """
    if len(curves) == 1:
        return curves[0].span_days
    weights = np.array([len(c.flux) / robust_sigma(np.diff(c.flux, 2)) ** 2 for c in curves])
    starts, ends = np.array([curve.time_bjd[[0, -1]] for curve in curves]).T
    held = ((starts >= starts[:, None]) * weights) @ (ends[:, None] <= ends)
    spans = (ends - starts[:, None])[held >= MIN_WEIGHT_IN_SPAN * weights.sum()]
    whole = float(ends.max() - starts.min())
    return float(spans.min()) if whole > FAR_SPANS * spans.min() else whole


def plan_grid(
    span_days: float,
    exposure_days: float,
    shortest: float,
    longest: float | None,
    widths: np.ndarray = BOX_WIDTHS,
) -> Grid:
    """Periods in rising order, from `shortest` to `longest` or the span of the data.

    Data too short to show any of them twice can still hold one event, which a fold at the shortest
    period shows.
    """
    longest = max(min(longest or span_days, span_days), 1.01 * shortest)
    step = SOLAR_DUTY_AT_ONE_DAY / (3 * OVERSAMPLING * span_days)
    count = max(int((shortest ** (-1 / 3) - longest ** (-1 / 3)) / step), MIN_TRIAL_PERIODS)
    if count > MAX_TRIAL_PERIODS:
        raise AnalysisError(
            "search",
            f"{span_days:.0f} d of data need {count:,} trial periods, over the limit of "
            f"{MAX_TRIAL_PERIODS:,}. Raise the shortest period (--min-period).",
        )
    roots = np.linspace(shortest ** (-1 / 3), longest ** (-1 / 3), count)
    periods = 1 / (roots * roots * roots)
    band_count = int(np.ceil(np.log(longest / shortest) / np.log(BAND_PERIOD_RATIO)))
    inner_edges = np.geomspace(shortest, longest, band_count + 1)[1:-1]
    edges = [0, *np.searchsorted(periods, inner_edges), count]
    return Grid(tuple(_band(periods[a:b], exposure_days, widths) for a, b in pairwise(edges)))


def _band(periods: Floats, exposure_days: float, widths: np.ndarray) -> Band:
    solar = central_duration_days(float(np.sqrt(periods[0] * periods[-1])))
    longest = MAX_DUTY * periods[0]
    step = min(max(MIN_FRACTION_OF_SOLAR * solar, exposure_days), longest / 2) / widths[0]
    return Band(periods, step, widths[widths * step <= longest * (1 + 1e-9)])
