"""The choice of an ephemeris for coming transits, and the error of its predictions.

Transit n falls at epoch + n × period, with the variance σ_pivot² + ((n − pivot) × σ_period)². The
pivot is the cycle at which the errors of time and period are independent: the middle of our own
events, or a published epoch, since no list gives a covariance. Transit timing variations add their
scatter, whichever source gives the mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.results.fits import Fit

SourceKind = Literal["measured", "fit", "published", "published_period", "nights"]

# Two ephemerides agree within this many sigma of their errors together.
AGREEMENT_SIGMA = 3.0
# Lists mix BJD in TDB and in UTC, which are 69 s apart, and seldom say which they hold.
_TIME_SYSTEMS_DAYS = 70 / 86400


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """In days. Cycles count from the signal's own epoch, whichever source gives the numbers."""

    kind: SourceKind
    source: str
    period: float
    period_err: float | None
    epoch: float
    pivot: float
    pivot_err: float | None
    scatter: float = 0.0

    def time(self, cycle: Floats) -> Floats:
        return self.epoch + cycle * self.period

    def error(self, cycle: Floats) -> Floats:
        """One sigma; infinite if the source states none."""
        if self.period_err is None or self.pivot_err is None:
            return np.full(np.shape(cycle), math.inf)
        drift = (cycle - self.pivot) * self.period_err
        return np.hypot(math.hypot(self.pivot_err, self.scatter), drift)

    def error_at(self, time_bjd: float) -> float:
        return float(self.error(np.array((time_bjd - self.epoch) / self.period)))

    def cycles(self, start_bjd: float, end_bjd: float) -> Floats:
        first, last = ((time - self.epoch) / self.period for time in (start_bjd, end_bjd))
        return np.arange(math.ceil(first), math.floor(last) + 1, dtype=float)

    def with_transit(self, cycle: float, time_bjd: float, error: float) -> "Forecast":
        """The weighted line through this forecast and one more transit. It must have errors."""
        assert self.period_err and self.pivot_err
        own, new = self.pivot_err**-2, 1 / (error**2 + self.scatter**2)
        lever, late = cycle - self.pivot, time_bjd - float(self.time(np.array(cycle)))
        coupling = own * new / (own + new)
        period_weight = self.period_err**-2 + coupling * lever**2
        period = self.period + coupling * lever * late / period_weight
        pivot = self.pivot + lever * new / (own + new)
        at_pivot = float(self.time(np.array(pivot))) + late * new / (own + new)
        return replace(
            self,
            period=period,
            period_err=period_weight**-0.5,
            epoch=at_pivot - pivot * period,
            pivot=pivot,
            pivot_err=(own + new) ** -0.5,
        )


@dataclass(frozen=True, kw_only=True)
class PublishedEphemeris:
    """An ephemeris of the same star from a catalogue or a list, in days."""

    source: str
    period: float
    period_err: float | None
    epoch: float | None
    epoch_err: float | None


@dataclass(frozen=True)
class ForecastChoice:
    forecast: Forecast | None  # none for a single event that no list explains
    notes: tuple[str, ...]
    others: tuple[Forecast, ...] = ()  # where the count of orbits is in doubt


def forecast_from_search(own: Ephemeris, event_times_bjd: Sequence[float]) -> Forecast:
    """The search's ephemeris, whose epoch and its error are those of the first event."""
    pivot, pivot_err = 0.0, own.epoch_err
    if not own.is_single and len(event_times_bjd):
        pivot = float(np.mean(event_times_bjd) - own.epoch) / own.period
    if own.epoch_err is not None and own.period_err is not None:
        at_first = own.epoch_err**2
        # Evenly spaced events fix the middle at most twice as well as the first.
        pivot_err = math.sqrt(max(at_first - (pivot * own.period_err) ** 2, at_first / 4))
    return Forecast(
        kind="measured",
        source="dipvet's measurement",
        period=own.period,
        period_err=own.period_err,
        epoch=own.epoch,
        pivot=pivot,
        pivot_err=pivot_err,
    )


def forecast_from_fit(own: Ephemeris, fit: Fit) -> Forecast:
    """The limb-darkened fit's, whose epoch is the transit in the middle of the data."""
    period = fit.period_days.median if fit.period_days else own.period
    pivot = round((fit.epoch_bjd.median - own.epoch) / period)
    return Forecast(
        kind="fit",
        source="dipvet's limb-darkened fit",
        period=period,
        period_err=fit.period_days.error if fit.period_days else own.period_err,
        epoch=fit.epoch_bjd.median - pivot * period,
        pivot=pivot,
        pivot_err=fit.epoch_bjd.error,
    )


def choose_forecast(
    own: Ephemeris, ours: Sequence[Forecast], published: Sequence[PublishedEphemeris], at_bjd: float
) -> ForecastChoice:
    """The most precise at `at_bjd`, of ours and of those published ones that agree with ours.

    Args:
        own: The signal.
        ours: What our data give for it. Published ones are compared with the most precise.
        published: Anything listed for the star; other planets' are ignored.
        at_bjd: When the forecast is wanted.
    """
    base = min(ours, key=lambda each: each.error_at(at_bjd))
    options = [] if own.is_single else [base]
    refused: list[tuple[float, str]] = []
    for other in published:
        ratio = _ratio(own, other)
        if ratio is None:
            continue
        if ratio != 1:
            refused.append(
                (0, f"The period is {ratio}× that of {other.source}, which is not used.")
            )
        elif other.period_err is not None:
            theirs = _published_forecasts(base, other)
            if why := _disagreement(base, theirs, own.is_single):
                error = min(each.error_at(at_bjd) for each in theirs)
                refused.append((error, f"{other.source} is not used: {why}."))
            else:
                options += theirs
    best = min(options, key=lambda each: each.error_at(at_bjd), default=None)
    error = best.error_at(at_bjd) if best else math.inf
    notes = (note for its_error, note in refused if its_error < error)
    return ForecastChoice(best, tuple(dict.fromkeys(notes)))


def _ratio(own: Ephemeris, other: PublishedEphemeris) -> Fraction | None:
    """Our period over the other's, if these are the same transits at all."""
    if other.epoch is None and own.is_single:
        return None
    epoch = own.epoch if other.epoch is None else other.epoch
    return own.match(Ephemeris(other.period, epoch, own.duration, period_err=other.period_err))


def _published_forecasts(base: Forecast, other: PublishedEphemeris) -> list[Forecast]:
    """The published period with our epoch; and the whole ephemeris, if its epoch has an error."""
    anchor = base.epoch + base.pivot * base.period
    with_our_epoch = replace(
        base,
        kind="published_period",
        source=f"the period of {other.source}, with dipvet's epoch",
        period=other.period,
        period_err=other.period_err,
        epoch=anchor - base.pivot * other.period,
    )
    if other.epoch is None or other.epoch_err is None:
        return [with_our_epoch]
    pivot = round((other.epoch - with_our_epoch.epoch) / other.period)
    whole = replace(
        with_our_epoch,
        kind="published",
        source=other.source,
        epoch=other.epoch - pivot * other.period,
        pivot=pivot,
        pivot_err=other.epoch_err,
    )
    return [with_our_epoch, whole]


def _disagreement(base: Forecast, theirs: Sequence[Forecast], is_single: bool) -> str | None:
    """Why the two differ, in period or in the transit time at our pivot; None if they agree."""
    other = theirs[-1]
    if not is_single and base.period_err is not None:
        error = math.hypot(base.period_err, other.period_err or 0)
        if (difference := abs(base.period - other.period)) > AGREEMENT_SIGMA * error:
            return f"its period is {difference / error:.1f}σ from the one measured here"
    if base.pivot_err is not None:
        middle = np.array(base.pivot)
        error = math.hypot(base.pivot_err, other.error(middle))
        difference = abs(float(base.time(middle) - other.time(middle)))
        if difference > AGREEMENT_SIGMA * error + _TIME_SYSTEMS_DAYS:
            return (
                f"it misses the transits in these data by {1440 * difference:.0f} min, "
                f"or {difference / error:.1f}σ"
            )
    return None
