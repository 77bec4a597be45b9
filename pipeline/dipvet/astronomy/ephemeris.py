"""When a signal dips, and the one rule for whether two signals are the same transits."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from dipvet.lightcurve import Floats

# K2 fired its thrusters against the roll at multiples of this.
ROLL_CYCLE_DAYS = 0.245164
# Searches mistake a period for up to this multiple or fraction of it.
MAX_MULTIPLE = 5
# Periods this close are equal whatever their errors: lists round them, and TTVs bias them.
PERIOD_TOLERANCE = 0.002
# A list's rough period may be this far off, which is less than neighbouring planets differ.
MAX_LISTED_TOLERANCE = 0.05
# The relative error of a period that states none; typical of one campaign.
UNSTATED_PERIOD_ERROR = 1e-4
# An event matches a prediction only if chance would do so less than one time in ten.
MAX_PREDICTED_PHASE = 0.1


class Timed(Protocol):
    """A signal, as the pipeline returns it or as it is stored."""

    @property
    def kind(self) -> str: ...
    @property
    def period_days(self) -> float: ...
    @property
    def period_err_days(self) -> float | None: ...
    @property
    def epoch_bjd(self) -> float: ...
    @property
    def epoch_err_days(self) -> float | None: ...
    @property
    def duration_hours(self) -> float: ...


@dataclass(frozen=True)
class Ephemeris:
    """Transits at `epoch` (BJD) plus whole periods. All values and errors are in days.

    A single event has one transit, and its `period` is only the minimum that the data allow.
    """

    period: float
    epoch: float
    duration: float
    _: KW_ONLY
    is_single: bool = False
    period_err: float | None = None
    epoch_err: float | None = None
    duration_err: float | None = None

    @staticmethod
    def of(signal: Timed) -> "Ephemeris":
        return Ephemeris(
            signal.period_days,
            signal.epoch_bjd,
            signal.duration_hours / 24,
            is_single=signal.kind == "single",
            period_err=signal.period_err_days,
            epoch_err=signal.epoch_err_days,
        )

    @staticmethod
    def event(epoch: float, duration: float) -> "Ephemeris":
        """One transit, with nothing known of its period."""
        return Ephemeris(math.inf, epoch, duration, is_single=True)

    def cycle(self, time: Floats) -> np.ndarray:
        """The number of the transit nearest to each time."""
        if self.is_single:
            return np.zeros(len(time), int)
        return np.rint((time - self.epoch) / self.period).astype(int)

    def offset(self, time: Floats) -> Floats:
        """Days from the middle of the nearest transit."""
        if self.is_single:
            return time - self.epoch
        since = time - self.epoch
        return since - self.period * np.rint(since / self.period)

    def match(self, other: "Ephemeris") -> Fraction | None:
        """This period over the other's, if the rarer signal's transits fall on the other's.

        The ratio is 1 where either is a single event. An ephemeris drifts as it is carried to the
        other's epoch, until over years the epochs can no longer speak against equal periods.
        """
        apart = self.epoch - other.epoch
        allowed = max(self.duration, other.duration)
        allowed += 3 * math.hypot(self.epoch_err or 0, other.epoch_err or 0)
        periodic = [each for each in (self, other) if not each.is_single]
        if not periodic:
            return Fraction(1) if abs(apart) <= allowed else None
        beat = min(each.period for each in periodic)
        allowed += 3 * abs(apart) * min(each._relative_error() for each in periodic)
        off_beat = abs((apart + beat / 2) % beat - beat / 2)
        if len(periodic) == 1:
            return Fraction(1) if off_beat <= allowed < MAX_PREDICTED_PHASE * beat / 2 else None
        tolerance = max(self._period_tolerance(), other._period_tolerance())
        is_equal = period_ratio(self.period, other.period, tolerance) == 1
        if (ratio := Fraction(1) if is_equal else period_ratio(self.period, other.period)) is None:
            return None
        allowed += abs(apart * (self.period / other.period / ratio - 1))
        return ratio if off_beat <= allowed else None

    def is_same(self, other: "Ephemeris") -> bool:
        """A match that is no alias: two single events, or two signals of equal period."""
        return self.is_single == other.is_single and self.match(other) == 1

    def is_aligned(self, other: "Ephemeris", span: tuple[float, float], within: float) -> bool:
        """Whether the transits stay together in one set of data, where no error excuses a drift.

        At both ends of `span` (BJD), the rarer signal's transit must lie `within` so many days of
        one of the other's.
        """
        rarer, denser = sorted((self, other), key=lambda each: (not each.is_single, -each.period))
        ends = np.array(span)
        offsets = denser.offset(ends - rarer.offset(ends))
        return bool(np.abs(offsets).max() < within)

    def _period_tolerance(self) -> float:
        return PERIOD_TOLERANCE

    def _relative_error(self) -> float:
        return self.period_err / self.period if self.period_err else UNSTATED_PERIOD_ERROR


@dataclass(frozen=True, kw_only=True)
class ListedEphemeris(Ephemeris):
    """A row of a list. Its values are priors, which a clear dip may overrule."""

    depth: float | None = None
    states_errors: bool = False  # or else its errors are only those of rounding

    def _period_tolerance(self) -> float:
        return min(max(PERIOD_TOLERANCE, 3 * self._relative_error()), MAX_LISTED_TOLERANCE)


def period_ratio(
    period_a: float, period_b: float, tolerance: float = PERIOD_TOLERANCE
) -> Fraction | None:
    """period_a / period_b, if that is a small whole number or one over it."""
    ratio = max(period_a, period_b) / min(period_a, period_b)
    multiple = round(ratio)
    if multiple > MAX_MULTIPLE or abs(ratio / multiple - 1) > tolerance:
        return None
    return Fraction(multiple) if period_a >= period_b else Fraction(1, multiple)
