"""A light curve folded at a signal's ephemeris, or at a period that a person types or clicks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris, period_ratio
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.figures.thinning import binned
from dipvet.lightcurve import Floats
from dipvet.results.signals import Series, Signal, Spectrum
from dipvet.search.bls import BoxSearch
from dipvet.search.grid import Band
from dipvet.transit.baselines import Flags
from dipvet.transit.local_flux import Dips, LocalFlux, known_dips
from dipvet.transit.model import signal_model

# "evidence" is the locally detrended flux, which no transit model has shaped. "model" is the flux
# less the variability that was fitted together with the transits.
View = Literal["evidence", "model"]

# A click means the highest peak within this fraction of its period.
CLICK_TOLERANCE = 0.01
# A stored spectrum's bins are about this fraction of the period wide.
PEAK_WIDTH = 0.003
# Enough trial periods to cross such a bin on one campaign, and still answer at once.
MAX_TRIALS = 121
# A box moves, and neighbouring trial periods drift apart, by one such step of its duration.
STEPS_PER_BOX = 4

# A list's preview has this many bins, over this many durations.
PREVIEW_BINS, PREVIEW_DURATIONS = 40, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Fold:
    """The points of one star about an ephemeris. The arrays match those of `series`."""

    series: Series
    dips: Dips
    view: View
    signal: Signal | None  # whose model belongs on this fold, if any
    is_fitted: bool  # folded at that signal's own ephemeris, so that its stored numbers apply
    masked: Sequence[Dips]  # kept out of the baselines and the noise
    removed: tuple[Signal, ...]  # the star's other signals, which are not drawn
    is_whole: bool = True  # False for one instrument of several

    @property
    def ephemeris(self) -> Ephemeris:
        return self.dips.ephemeris

    @property
    def duration_hours(self) -> float:
        return 24 * self.ephemeris.duration

    @cached_property
    def local(self) -> LocalFlux:
        return LocalFlux(self.series, self.dips, self.masked)

    @cached_property
    def hours(self) -> Floats:
        """From the nearest mid-transit."""
        return 24 * self.local.offset

    @property
    def event(self) -> np.ndarray:
        """The number of that transit; 0 is the epoch."""
        return self.local.cycle

    @cached_property
    def in_transit(self) -> Flags:
        return np.abs(self.hours) <= self.duration_hours / 2

    @cached_property
    def in_removed(self) -> Flags:
        touched = [each.touches(self.series) for each in known_dips(self.removed)]
        return self.local.in_other & np.any(touched, axis=0)

    @cached_property
    def all_ppm(self) -> Floats:
        """Every point, with the other signals' transits left in."""
        return 1e6 * (self.local.flux if self.view == "evidence" else self.series.flux - 1)

    @cached_property
    def flux_ppm(self) -> Floats:
        """For the whole fold. Other signals are masked (NaN), or in the model's view subtracted."""
        if self.view == "model":
            return 1e6 * without_signals(self.series.flux - 1, self.series, self.removed)
        return np.where(self.in_removed, np.nan, self.all_ppm)

    @cached_property
    def event_ppm(self) -> Floats:
        """For close views: each event's whole window against one baseline."""
        if self.view == "model":
            return self.flux_ppm
        return np.where(self.in_removed, np.nan, 1e6 * self.local.event_flux)

    @cached_property
    def stacked_ppm(self) -> Floats:
        """The same without events that lack a baseline on one side, unless all do."""
        measured = self.local.events.cycles
        if self.view == "model" or not measured.size:
            return self.event_ppm
        return np.where(np.isin(self.event, measured), self.event_ppm, np.nan)

    def model_ppm(self, hours: Floats) -> Floats:
        """The fitted transit at these hours from its middle; zero where nothing was fitted."""
        if self.signal is None:
            return np.zeros_like(hours)
        regular, times = (
            replace(self.signal, event_times_bjd=()),
            self.signal.epoch_bjd + hours / 24,
        )
        return -1e6 * signal_model(regular, times, float(np.median(self.series.exposures)))

    def by_instrument(self) -> list[tuple[str, "Fold"]]:
        """A fold of each instrument that saw the dip, the one that measures it best first."""
        if self.series.instrument is None:
            return [("", self)]
        folds = [replace(self, series=part.series, is_whole=False) for part in self.local.parts]
        seen = [
            p
            for p in zip(self.series.instrument_titles, folds, strict=True)
            if p[1].in_transit.any()
        ]
        return sorted(seen, key=lambda pair: -pair[1]._weight()) or [("", self)]

    def _weight(self) -> float:
        """Of the points in transit, were their noise white."""
        return float(np.sum(self.series.flux_err[self.in_transit] ** -2.0))

    def at_phase(self, phase: float) -> "Fold":
        """The same fold about another phase, with baselines fitted there."""
        dips, masked = self.dips.at_phase(phase), [self.dips, *self.masked]
        return replace(self, dips=dips, masked=masked, signal=None, is_fitted=False)


def fold_series(
    series: Series,
    signal: Signal,
    others: Sequence[Signal],
    period_days: float | None = None,
    epoch_bjd: float | None = None,
    view: View = "evidence",
) -> Fold:
    """Fold at the signal's ephemeris, or at another period with the epoch that suits it."""
    period, signals = period_days or signal.period_days, [signal, *others]
    related = related_signals(period, signals)
    if signal.kind == "single" and (period_days is None or not related):
        related = [signal]  # one event fits any period
    # A signal in step with the fold stays: it may be the eclipse that gives a binary away.
    removed = tuple(each for each in signals if each not in related)
    shown = related[0] if related and epoch_bjd in (None, related[0].epoch_bjd) else None
    is_fitted = False
    if shown:
        dips = Dips.of(shown)
        is_fitted = period_days is None or (shown.kind, shown.period_days) == ("periodic", period)
        if not is_fitted:
            dips = Dips(Ephemeris(period, shown.epoch_bjd, dips.ephemeris.duration), dips.profile)
    elif epoch_bjd is not None:
        dips = Dips.box(Ephemeris(period, epoch_bjd, trial_duration(period, signal)))
    else:
        dips = Dips.box(best_box(series, removed, np.array([period]), signal))
    return Fold(
        series=series,
        dips=dips,
        view=view,
        signal=shown,
        is_fitted=is_fitted,
        masked=known_dips(signals, but=shown if is_fitted else None),
        removed=removed,
    )


def snap_period(
    clicked_days: float,
    spectrum: Spectrum,
    series: Series,
    signal: Signal,
    others: Sequence[Signal],
) -> float:
    """The period meant by a click on a spectrum, whose pixels are far too coarse to fold at."""
    signals = [signal, *others]
    periods = [each.period_days for each in signals if each.kind == "periodic"]
    # Another signal's peak may have been taken out before this spectrum was made.
    nearest = min(periods, key=lambda period: abs(period - clicked_days), default=math.inf)
    if abs(math.log(nearest / clicked_days)) < CLICK_TOLERANCE:
        return nearest
    near = np.flatnonzero(np.abs(np.log(spectrum.period_days / clicked_days)) < CLICK_TOLERANCE)
    peak = clicked_days
    if near.size:
        peak = float(spectrum.period_days[near[np.argmax(np.nan_to_num(spectrum.power[near]))]])
    for period in periods:
        if ratio := period_ratio(peak, period):
            return period * float(ratio)
    drift = trial_duration(peak, signal) / (STEPS_PER_BOX * float(np.ptp(series.time_bjd)))
    reach = min(max(math.ceil(PEAK_WIDTH / drift), STEPS_PER_BOX), MAX_TRIALS // 2)
    trials = peak * np.exp(min(drift, PEAK_WIDTH) * np.arange(-reach, reach + 1))
    return best_box(series, signals, trials, signal).period


def best_box(series: Series, known: Sequence[Signal], periods: Floats, like: Signal) -> Ephemeris:
    """The search's strongest box at these periods, once the `known` signals are taken out."""
    flux = without_signals(series.flux - 1, series, known)
    # Clipped, so that one outlier cannot outweigh a shallow transit.
    flux = np.clip(flux, *np.percentile(flux, [0.2, 99]))
    step = trial_duration(float(periods[0]), like) / STEPS_PER_BOX
    band = Band(periods, step, np.array([STEPS_PER_BOX]))
    search = BoxSearch(series.time_bjd, flux - flux.mean(), np.ones(len(flux)), band, np.ones(1))
    return search.best_box(float(periods[np.argmax(search.power())]))


def related_signals(period_days: float, signals: Sequence[Signal]) -> list[Signal]:
    """Signals at this period or a simple multiple, the first being the best match."""
    found = [
        each
        for each in signals
        if each.kind == "periodic" and period_ratio(period_days, each.period_days)
    ]
    return sorted(found, key=lambda each: each.period_days != period_days)


def trial_duration(period_days: float, signal: Signal) -> float:
    """In days. Around one star the duration grows as the cube root of the period."""
    scaled = signal.duration_hours / 24 * (period_days / signal.period_days) ** (1 / 3)
    return min(scaled, MAX_DUTY * period_days)


def without_signals(flux: Floats, series: Series, signals: Sequence[Signal]) -> Floats:
    """Relative `flux` with these signals' fitted transits filled in."""
    return flux + sum(signal_model(each, series.time_bjd, series.exposures) for each in signals)


def preview(signal: Signal, signals: Sequence[Signal], series: Series) -> list[int | None]:
    """For a row of a list: the transit figure's points in bins, in ppm; None in an empty bin."""
    fold = fold_series(series, signal, [each for each in signals if each is not signal])
    place = (fold.hours / (PREVIEW_DURATIONS * fold.duration_hours) + 0.5) * PREVIEW_BINS
    shown = (place >= 0) & (place < PREVIEW_BINS) & np.isfinite(fold.stacked_ppm)
    bins, means, _ = binned(np.floor(place[shown]), fold.stacked_ppm[shown], 1)
    filled = {round(index): round(mean) for index, mean in zip(bins, means, strict=True)}
    return [filled.get(index) for index in range(PREVIEW_BINS)]
