"""A signal's ephemeris as nights join it, with one solution for each count of orbits that fits."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, softmax, stdtr

from dipvet.astronomy.ephemeris import UNSTATED_PERIOD_ERROR, Ephemeris
from dipvet.display import plural
from dipvet.lightcurve import Floats
from dipvet.planning.forecast import Forecast
from dipvet.results.follow_up import BestEphemeris

# A prediction's error is itself uncertain, so its tails are those of a Student-t.
TAIL_DEGREES = 4
# A count of orbits is kept within this χ² of the best: 4.5 sigma.
MAX_EXCESS_CHI2 = 20.0
MAX_SOLUTIONS = 1000
# Times whose χ² is rarer than this contradict each other, and the errors are widened to match.
MIN_AGREEMENT = 0.01


@dataclass(frozen=True)
class Solutions:
    """The most probable first. A single event has one, whose period is only its minimum."""

    forecasts: tuple[Forecast, ...]
    chi2: tuple[float, ...] = (0.0,)
    nights: int = 0
    is_single: bool = False

    @classmethod
    def of(cls, own: Ephemeris, forecast: Forecast, *, is_single: bool) -> "Solutions":
        period_err = forecast.period_err or UNSTATED_PERIOD_ERROR * forecast.period
        pivot_err = forecast.pivot_err or own.duration / 4
        return cls(
            (replace(forecast, period_err=period_err, pivot_err=pivot_err),), is_single=is_single
        )

    @property
    def widening(self) -> float:
        """The factor on every error that makes the times agree (Birge 1932)."""
        if self.nights and chdtrc(self.nights, self.chi2[0]) < MIN_AGREEMENT:
            return math.sqrt(self.chi2[0] / self.nights)
        return 1.0

    @property
    def weights(self) -> Floats:
        return softmax(-np.array(self.chi2) / self.widening**2 / 2)

    def predicted(self, near_bjd: float) -> tuple[Floats, Floats]:
        """By each solution, the transit that is nearest to a date, and its error."""
        cycles = [np.array(round((near_bjd - each.epoch) / each.period)) for each in self.forecasts]
        pairs = [
            (f.time(n), self.widening * f.error(n))
            for f, n in zip(self.forecasts, cycles, strict=True)
        ]
        times, errors = np.transpose(pairs)
        return times, np.full(1, np.inf) if self.is_single else errors

    def chances(self, times: Floats, step: float) -> Floats:
        """For each solution (rows), that a transit's middle falls in each of these steps."""
        middles, errors = self.predicted(float(times.mean()))
        rows = []
        for forecast, middle, error in zip(self.forecasts, middles, errors, strict=True):
            if error > forecast.period:
                rows.append(np.full(len(times), step / forecast.period))
                continue
            reach = 1 + int(10 * error / forecast.period)
            edges = np.append(times, times[-1] + step) - step / 2 - middle
            edges = edges + forecast.period * np.arange(-reach, reach + 1)[:, None]
            rows.append(np.diff(stdtr(TAIL_DEGREES, edges / error)).sum(axis=0))
        return np.array(rows)

    def with_transit(self, time_bjd: float, error: float) -> "Solutions":
        if self.is_single:
            return self._from_second_transit(time_bjd, error)
        found = []
        for forecast, chi2 in zip(self.forecasts, self.chi2, strict=True):
            sigma = math.hypot(forecast.error_at(time_bjd), error)
            reach = min(1 + int(5 * sigma / forecast.period), MAX_SOLUTIONS // len(self.forecasts))
            cycles = round((time_bjd - forecast.epoch) / forecast.period) + np.arange(
                -reach, reach + 1
            )
            misses = ((time_bjd - forecast.time(cycles.astype(float))) / sigma) ** 2
            found += [
                (chi2 + miss, cycle, forecast)
                for miss, cycle in zip(misses.tolist(), cycles.tolist(), strict=True)
            ]
        found.sort(key=lambda each: each[0])
        limit = found[0][0] + MAX_EXCESS_CHI2 * max(1, found[0][0] / (self.nights + 1))
        kept = [each for each in found[:MAX_SOLUTIONS] if each[0] <= limit]
        forecasts = tuple(
            forecast.with_transit(cycle, time_bjd, error) for _, cycle, forecast in kept
        )
        return Solutions(forecasts, tuple(each[0] for each in kept), self.nights + 1)

    def _from_second_transit(self, time_bjd: float, error: float) -> "Solutions":
        """Every whole fraction of the interval that is longer than the minimum period."""
        (first,) = self.forecasts
        apart = time_bjd - first.epoch
        if not (most := min(int(abs(apart) / first.period), MAX_SOLUTIONS)):
            return self
        # A short period is the likelier to have been seen twice.
        counts = range(most, 0, -1)
        forecasts = tuple(
            replace(first, period=abs(apart) / count, period_err=abs(apart)).with_transit(
                math.copysign(count, apart), time_bjd, error
            )
            for count in counts
        )
        return Solutions(forecasts, tuple(2 * math.log(most / count) for count in counts), 1)

    def only(self, is_kept: np.ndarray) -> "Solutions":
        kept = np.flatnonzero(is_kept)
        return replace(
            self,
            forecasts=tuple(self.forecasts[n] for n in kept),
            chi2=tuple(self.chi2[n] for n in kept),
        )

    def widened(self) -> list[Forecast]:
        """The forecasts as they are to be used, each naming its nights."""
        if not self.nights:
            return list(self.forecasts)
        return [
            replace(
                each,
                kind="nights",
                source=f"{each.source} and {plural(self.nights, 'night')}",
                period_err=self.widening * (each.period_err or 0),
                pivot_err=self.widening * (each.pivot_err or 0),
            )
            for each in self.forecasts
        ]

    def best(self) -> BestEphemeris | None:
        if self.is_single:
            return None
        best, *others = self.widened()
        cycle, notes = np.array(round(best.pivot)), []
        if others:
            notes.append(f"The count of orbits is in doubt: {1 + len(others)} periods fit.")
        if self.widening > 1:
            notes.append(
                f"The transit times disagree with a constant period, so its errors are widened "
                f"{self.widening:.1f} times. A clock may be wrong, or the times vary."
            )
        return BestEphemeris(
            period_days=best.period,
            period_err_days=best.period_err,
            epoch_bjd=float(best.time(cycle)),
            epoch_err_days=float(replace(best, scatter=0).error(cycle)),
            other_periods_days=tuple(each.period for each in others),
            source=best.source,
            nights=self.nights,
            notes=tuple(notes),
        )
