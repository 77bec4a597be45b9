"""Which coming transits can be seen from an observatory, and how much of each.

A star can be observed while it is above the observatory's limit and the Sun is below its own.
Around each transit lies a window, widened on both sides by the ephemeris's error, and around that
the baseline. An observation is what one unbroken observable interval holds of the three:

    | baseline | n σ | transit | n σ | baseline |
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.planning import sky
from dipvet.planning.forecast import Forecast

# Risings and settings are interpolated between samples this far apart, which is good to seconds.
_STEP_DAYS = 10 / 1440
# Sampled beyond the dates asked for, so that their first and last nights are whole.
_MARGIN_DAYS = 2.0


class Site(Protocol):
    @property
    def latitude_deg(self) -> float: ...
    @property
    def longitude_deg(self) -> float: ...  # east is positive
    @property
    def min_altitude_deg(self) -> float: ...
    @property
    def max_sun_altitude_deg(self) -> float: ...


@dataclass(frozen=True)
class TransitWindows:
    """One candidate's transits as the Earth sees them. Times are in days, and dates in UTC."""

    cycle: Floats
    time_bjd: Floats
    middle: Floats
    error: Floats  # one sigma; infinite if unknown
    duration: float
    widening: Floats
    baseline: float


@dataclass(frozen=True, kw_only=True)
class Observation:
    number: int
    start_utc: datetime
    end_utc: datetime
    time_bjd: float
    time_utc: datetime
    ingress_utc: datetime
    egress_utc: datetime
    error_minutes: float | None
    window_start_utc: datetime
    window_end_utc: datetime
    transit_covered: float
    window_covered: float
    baseline_before_hours: float
    baseline_after_hours: float
    altitude_ingress_deg: float
    altitude_middle_deg: float
    altitude_egress_deg: float
    dusk_utc: datetime | None
    dawn_utc: datetime | None
    moon_altitude_deg: float
    moon_distance_deg: float
    moon_illumination: float


def windows_between(
    forecast: Forecast,
    star: Floats,
    start: float,
    end: float,
    *,
    duration: float,
    sigmas: float,
    baseline: float,
) -> TransitWindows:
    """Every transit whose window or baseline may reach into these dates."""
    reach = forecast.period + duration + baseline
    cycle = forecast.cycles(start - reach, end + reach)
    time_bjd, error = forecast.time(cycle), forecast.error(cycle)
    widening = sigmas * np.where(np.isfinite(error), error, 0)
    middle = sky.bjd_to_utc(time_bjd, star)
    return TransitWindows(cycle, time_bjd, middle, error, duration, widening, baseline)


class Nights:
    """An observatory's sky between two dates, worked out once for any number of stars."""

    def __init__(self, site: Site, start: float, end: float) -> None:
        self._site, self._start, self._end = site, start, end
        # On whole steps, so that a night's times do not depend on when the plan begins.
        first, last = math.floor(start - _MARGIN_DAYS), math.ceil(end + _MARGIN_DAYS)
        self._jd = first + _STEP_DAYS * np.arange(round((last - first) / _STEP_DAYS) + 1)
        self._zeniths = self._zenith(self._jd)
        sun = sky.altitude_deg(self._zeniths, sky.sun(self._jd))
        # Rows of dusk and dawn. In a polar night they are infinite.
        self.dark = self._positive_intervals(site.max_sun_altitude_deg - sun)

    def observable(self, star: Floats) -> Floats:
        """Rows of start and end, in order."""
        high = self._positive_intervals(
            sky.altitude_deg(self._zeniths, star) - self._site.min_altitude_deg
        )
        nights, risings = _overlapping(self.dark, high)
        return _intersection(self.dark[nights], high[risings])

    def observations(
        self, star: Floats, windows: TransitWindows, min_covered: float = 0
    ) -> Iterator[Observation]:
        """Those that hold some of a window, and at least this fraction of its transit."""
        either_side = np.array([-1, 1])
        transit = windows.middle[:, None] + either_side * windows.duration / 2
        window = transit + either_side * windows.widening[:, None]
        intervals = self.observable(star)
        which, interval = _overlapping(window, intervals)
        seen = _intersection(window[which] + either_side * windows.baseline, intervals[interval])
        covered = _length(_intersection(transit[which], seen)) / _length(transit[which])
        wanted = (covered >= min_covered) & (seen[:, 1] > self._start) & (seen[:, 0] < self._end)
        if not wanted.any():
            return
        which, seen, covered = which[wanted], seen[wanted], covered[wanted]
        transit, window, middle = transit[which], window[which], windows.middle[which]
        window_covered = _length(_intersection(window, seen)) / _length(window)
        baselines = 24 * np.maximum(either_side * (seen - window), 0)
        ingress, at_middle, egress = (
            sky.altitude_deg(self._zenith(jd), star)
            for jd in (transit[:, 0], middle, transit[:, 1])
        )
        halfway = seen.mean(axis=1)
        moon = sky.moon(halfway, self._zenith(halfway), star)
        night = self.dark[np.searchsorted(self.dark[:, 1], halfway)]
        for row, index in enumerate(which):
            error = float(windows.error[index])
            dusk, dawn = (sky.utc_datetime(jd) if math.isfinite(jd) else None for jd in night[row])
            yield Observation(
                number=int(windows.cycle[index]),
                start_utc=sky.utc_datetime(seen[row, 0]),
                end_utc=sky.utc_datetime(seen[row, 1]),
                time_bjd=float(windows.time_bjd[index]),
                time_utc=sky.utc_datetime(middle[row]),
                ingress_utc=sky.utc_datetime(transit[row, 0]),
                egress_utc=sky.utc_datetime(transit[row, 1]),
                error_minutes=round(1440 * error, 1) if math.isfinite(error) else None,
                window_start_utc=sky.utc_datetime(window[row, 0]),
                window_end_utc=sky.utc_datetime(window[row, 1]),
                transit_covered=_rounded(covered[row], 3),
                window_covered=_rounded(window_covered[row], 3),
                baseline_before_hours=_rounded(baselines[row, 0], 2),
                baseline_after_hours=_rounded(baselines[row, 1], 2),
                altitude_ingress_deg=_rounded(ingress[row], 2),
                altitude_middle_deg=_rounded(at_middle[row], 2),
                altitude_egress_deg=_rounded(egress[row], 2),
                dusk_utc=dusk,
                dawn_utc=dawn,
                moon_altitude_deg=_rounded(moon.altitude_deg[row], 1),
                moon_distance_deg=_rounded(moon.distance_deg[row], 1),
                moon_illumination=_rounded(moon.illumination[row], 2),
            )

    def _zenith(self, jd: Floats) -> Floats:
        return sky.zenith(jd, self._site.latitude_deg, self._site.longitude_deg)

    def _positive_intervals(self, values: Floats) -> Floats:
        """Rows of start and end, which are infinite beyond the samples."""
        is_positive = values > 0
        before = np.flatnonzero(np.diff(is_positive))
        fraction = values[before] / (values[before] - values[before + 1])
        crossings = self._jd[before] + _STEP_DAYS * fraction
        first, last = [-math.inf] * int(is_positive[0]), [math.inf] * int(is_positive[-1])
        return np.concatenate([first, crossings, last]).reshape(-1, 2)


def _overlapping(spans: Floats, ordered: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The indices of each pair that overlaps. The `ordered` spans do not overlap each other."""
    first = np.searchsorted(ordered[:, 1], spans[:, 0], side="right")
    counts = np.searchsorted(ordered[:, 0], spans[:, 1]) - first
    which = np.repeat(np.arange(len(spans)), counts)
    return which, first[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]


def _intersection(one: Floats, other: Floats) -> Floats:
    return np.column_stack([np.maximum(one, other)[:, 0], np.minimum(one, other)[:, 1]])


def _length(spans: Floats) -> Floats:
    return np.maximum(spans[:, 1] - spans[:, 0], 0)


def _rounded(value: float, decimals: int) -> float:
    return round(float(value), decimals)
