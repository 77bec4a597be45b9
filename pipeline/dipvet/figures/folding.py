"""A series folded at a signal's own ephemeris or at any other, as the figures draw it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.figures.trials import best_box, related_signals, trial_duration, without_signals
from dipvet.lightcurve import Floats
from dipvet.results.signals import Series, Signal
from dipvet.transit.baselines import Flags
from dipvet.transit.local_flux import Dips, LocalFlux, known_dips
from dipvet.transit.model import signal_model

# The evidence, or what is left by the variability model that was fitted with the transits.
View = Literal["evidence", "model"]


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

    @property
    def ephemeris(self) -> Ephemeris:
        return self.dips.ephemeris

    @property
    def duration_hours(self) -> float:
        return 24 * self.ephemeris.duration

    @cached_property
    def evidence(self) -> LocalFlux:
        return LocalFlux(self.series, self.dips, self.masked)

    @cached_property
    def hours(self) -> Floats:
        """From the nearest mid-transit."""
        return 24 * self.evidence.offset

    @property
    def event(self) -> np.ndarray:
        """The number of that transit; 0 is the epoch."""
        return self.evidence.cycle

    @cached_property
    def in_transit(self) -> Flags:
        return np.abs(self.hours) <= self.duration_hours / 2

    @cached_property
    def in_removed(self) -> Flags:
        touched = [each.touches(self.series) for each in known_dips(self.removed)]
        return self.evidence.in_other & np.any(touched, axis=0)

    @cached_property
    def all_ppm(self) -> Floats:
        """Every point, with the other signals' transits left in."""
        return 1e6 * (self.evidence.flux if self.view == "evidence" else self.series.flux - 1)

    @cached_property
    def flux_ppm(self) -> Floats:
        """For the whole fold. As evidence, other signals are left out (NaN), not modelled away."""
        if self.view == "model":
            return 1e6 * without_signals(self.series.flux - 1, self.series, self.removed)
        return np.where(self.in_removed, np.nan, self.all_ppm)

    @cached_property
    def event_ppm(self) -> Floats:
        """For close views: each event and its flanks against that event's one baseline."""
        if self.view == "model":
            return self.flux_ppm
        return np.where(self.in_removed, np.nan, 1e6 * self.evidence.event_flux)

    @cached_property
    def stacked_ppm(self) -> Floats:
        """The same without the events that lack a flank, unless there are no others."""
        measured = self.evidence.events.cycles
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

    def at_phase(self, phase: float) -> "Fold":
        """The same fold about another phase, with baselines from the flanks there."""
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
