"""A search about a given ephemeris, with its values as priors.

Lists are stale, rounded, fitted to one sector, or have days in a column of hours. So each value's
prior is a Gaussian of its error with a heavy tail. Data resolve a time to half a duration, and a
dip in a cell of prior probability p counts as the best of 1/p trials:

    log trials = -ln p(epoch) - ln p(period) - ln p(duration)

The most probable dip has the highest z²/2 - log trials.
"""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from dipvet.astronomy.ephemeris import PERIOD_TOLERANCE, Ephemeris, ListedEphemeris
from dipvet.astronomy.geometry import MAX_DUTY, central_duration_days
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_sigma
from dipvet.search.series import SearchSeries
from dipvet.search.significance import winsorised_numerator

# The weight of a listed value's Cauchy tail.
TAIL_WEIGHT = 0.1
# 7% of ExoFOP's community TOIs have days in their column of hours.
DAYS_AS_HOURS = 0.07
# In the logarithm of a duration: a cell, and the width of a guess and of the tail.
DURATION_CELL, GUESSED_DURATION_SIGMA = 0.5, 0.7
DURATION_STEP, MAX_DURATION_DAYS = 1.25, 1.2
# How far the tails are followed: in epoch, and in a period's drift across the data.
TAIL_DAYS, TAIL_DRIFT_DAYS = 0.5, 1.0
MAX_PERIODS, MAX_BINS = 801, 4000
# Kepler-88 b, whose times vary most plainly, swings by 12 hours.
MAX_SWING_DAYS, MIN_SWING_COVERAGE, MIN_SWINGING_EVENTS = 1.5, 0.8, 5
# Noise reaches this in one window of some hundreds.
PLAIN_SIGMA, MIN_PLAIN_FRACTION = 4.0, 0.75


@dataclass(frozen=True)
class EphemerisPrior:
    """`given`, carried to its transit that is nearest to the data."""

    given: Ephemeris
    epoch: float
    epoch_err: float
    cycles: float  # from there to the far end of the data

    @classmethod
    def of(cls, given: Ephemeris, time: Floats) -> "EphemerisPrior":
        if given.is_single:
            return cls(given, given.epoch, given.epoch_err or 0, 0)
        is_inside = time[0] <= given.epoch <= time[-1]
        steps = 0 if is_inside else round(((time[0] + time[-1]) / 2 - given.epoch) / given.period)
        epoch = given.epoch + steps * given.period
        error = math.hypot(given.epoch_err or 0, steps * (given.period_err or 0))
        return cls(given, epoch, error, max(epoch - time[0], time[-1] - epoch) // given.period)

    @property
    def tail(self) -> float:
        """A value that a person has set for this very dip is meant as it stands."""
        return TAIL_WEIGHT if isinstance(self.given, ListedEphemeris) else 0.0

    def log_trials(self, shift: Floats, period: float, duration: Floats) -> Floats:
        """For dips at these shifts from the epoch, of this period and these durations."""
        given, cell = self.given, duration / 2
        chance = _cell_probability(shift, cell, self.epoch_err, self.tail)
        if self.cycles:
            drift, error = (self.cycles * x for x in (period - given.period, given.period_err or 0))
            chance = chance * _cell_probability(drift, cell, error, self.tail)
        ratio = np.log(duration / given.duration)
        if given.duration_err is None:
            lasts = _cell_probability(ratio, DURATION_CELL, GUESSED_DURATION_SIGMA, TAIL_WEIGHT)
        else:
            error = math.hypot(given.duration_err / given.duration, DURATION_CELL / 4)
            lasts = _cell_probability(ratio, DURATION_CELL, error, self.tail)
            in_days = _cell_probability(ratio - math.log(24), DURATION_CELL, error, 0)
            lasts += DAYS_AS_HOURS * bool(self.tail) * (in_days - lasts)
        return -np.log(np.maximum(chance * lasts, 1e-300))

    def shift_of(self, dip: Ephemeris) -> float:
        return -float(dip.offset(np.array([self.epoch]))[0])

    def log_trials_of(self, dip: Ephemeris) -> float:
        shift, duration = np.array([self.shift_of(dip)]), np.array([dip.duration])
        return float(self.log_trials(shift, dip.period, duration)[0])


def _cell_probability(x: Floats | float, cell: Floats | float, error: float, tail: float) -> Floats:
    low, high = np.abs(x) - cell / 2, np.abs(x) + cell / 2
    core = ndtr(-low / (error + 1e-12)) - ndtr(-high / (error + 1e-12))
    width = np.maximum(error, cell)
    return (1 - tail) * core + tail * (np.arctan(high / width) - np.arctan(low / width)) / np.pi


def most_probable_box(
    series: SearchSeries, prior: EphemerisPrior, durations: tuple[float, float], reach: float
) -> tuple[Ephemeris, float] | None:
    """Within `reach` days and three errors of the epoch: the box, and its z²/2 - log trials."""
    given = prior.given
    longest = min(durations[1], MAX_DURATION_DAYS, MAX_DUTY * given.period, np.ptp(series.time))
    if longest < durations[0]:
        return None
    count = round(math.log(longest / durations[0]) / math.log(DURATION_STEP)) + 1
    lengths = np.geomspace(durations[0], longest, count)
    reach = min(reach + 3 * prior.epoch_err, given.period / 2, np.ptp(series.time))
    step = max(lengths[0] / 4, 2 * (reach + longest) / MAX_BINS)
    side, half = int(reach / step), np.maximum(np.rint(lengths / step / 2), 1).astype(int)[:, None]
    shifts, lengths = step * np.arange(-side, side + 1, dtype=float), 2 * step * half
    centres = side + half.max() + np.arange(-side, side + 1)
    series = _with_noise_of_other_phases(series, prior)
    red_factors = np.array([[series.red_factor(each)] for each in lengths[:, 0]])
    best, boxes = np.full(len(half), -np.inf), [given] * len(half)
    for period in _trial_periods(prior):
        fold = Ephemeris(period, prior.epoch, given.duration, is_single=given.is_single)
        numerator, weight = (
            sums[centres + half] - sums[centres - half]
            for sums in _folded_sums(series, fold, step, side + half.max())
        )
        z = np.maximum(numerator, 0) / np.sqrt(weight + 1e-9 * weight.max() + 1e-30) / red_factors
        odds = z**2 / 2 - prior.log_trials(shifts, period, lengths)
        for row in np.flatnonzero(odds.max(axis=1) > best):
            best[row], epoch = odds[row].max(), prior.epoch + shifts[odds[row].argmax()]
            boxes[row] = Ephemeris(period, epoch, lengths[row, 0], is_single=given.is_single)
    # One glitch must not carry the fold, so each length's best is measured again, robustly.
    scores = [_robust_z(series, box) ** 2 / 2 - prior.log_trials_of(box) for box in boxes]
    return boxes[int(np.argmax(scores))], max(scores)


def _with_noise_of_other_phases(series: SearchSeries, prior: EphemerisPrior) -> SearchSeries:
    """A long and frequent transit would count as the red noise that hides it."""
    given = prior.given
    offset = replace(given, epoch=prior.epoch).offset(series.time)
    away = np.abs(offset) > min(MAX_DUTY * given.period, MAX_DURATION_DAYS) / 2
    if away.mean() < 0.5:
        return series
    others = SearchSeries(series.time[away], series.weighted[away], series.weight[away])
    measured = copy(series)
    measured.red_factors = others.red_factors
    return measured


def _trial_periods(prior: EphemerisPrior) -> list[float]:
    given = prior.given
    if not prior.cycles:
        return [given.period]
    tail = min(PERIOD_TOLERANCE * given.period, TAIL_DRIFT_DAYS / prior.cycles)
    reach = min(3 * (given.period_err or 0) + tail * bool(prior.tail), given.period / 4)
    typical = max(given.duration, central_duration_days(given.period) / 4)
    side = min(math.ceil(reach * prior.cycles / (typical / 4)), MAX_PERIODS // 2)
    return (given.period + np.linspace(-reach, reach, 2 * side + 1)).tolist()


def _folded_sums(series: SearchSeries, fold: Ephemeris, step: float, side: int) -> list[Floats]:
    """Running sums of s and r over 2 `side` bins about the epoch, which may exceed a period."""
    offset = fold.offset(series.time)
    laps = (0,) if side * step <= fold.period / 2 else (-fold.period, 0, fold.period)
    bins = np.floor(np.add.outer(laps, offset) / step + side + 1).clip(0, 2 * side + 1).astype(int)
    binned = (
        np.bincount(bins.ravel(), np.tile(values, len(laps)), 2 * side + 2)[1:-1]
        for values in (-series.weighted, series.weight)
    )
    return [np.append(0, np.cumsum(each)) for each in binned]


def _robust_z(series: SearchSeries, box: Ephemeris) -> float:
    numerator, weight = series.events(box)
    total = winsorised_numerator(numerator, weight) if len(weight) > 1 else numerator.sum()
    return max(float(total / np.sqrt(weight.sum() + 1e-30)), 0.0)


def trace_transits(
    series: SearchSeries, box: Ephemeris
) -> tuple[Ephemeris, dict[int, float]] | None:
    """The mean ephemeris and each O−C, of transits that swing too far to show in a fold.

    Each is the deepest dip within a quarter of an orbit. Nearly all must be plain alone, and the
    other half of the orbit must hold no such dips, or any frequent eclipse would do.
    """
    if box.is_single:
        return None
    reach = min(box.period / 4, MAX_SWING_DAYS)
    shifts = np.arange(-reach, reach, box.duration / 20)
    cycles = np.unique(box.cycle(series.time))

    def deepest(phase: float) -> tuple[np.ndarray, Floats, Floats]:
        centres = np.add.outer(box.epoch + (cycles + phase) * box.period, shifts)
        numerator, weight = series.sums(centres, box.duration)
        z = numerator / np.sqrt(weight + 1e-30) / series.red_factor(box.duration)
        covered = (weight > np.median(weight) / 2).mean(axis=1) > MIN_SWING_COVERAGE
        return covered, z.max(axis=1), shifts[z.argmax(axis=1)]

    (covered, z, found), (is_control, control, _) = deepest(0), deepest(0.5)
    is_plain = z > PLAIN_SIGMA
    if is_plain.sum() < MIN_SWINGING_EVENTS or not covered.any():
        return None
    if is_plain[covered].mean() < MIN_PLAIN_FRACTION:
        return None
    if np.sum(control[is_control] > PLAIN_SIGMA) > (1 - MIN_PLAIN_FRACTION) * is_control.sum():
        return None
    cycles, found = cycles[is_plain], found[is_plain]
    slope, level = np.polyfit(cycles, found, 1)
    swing = found - level - slope * cycles
    if robust_sigma(swing) < box.duration / 4:
        return None
    mean = Ephemeris(box.period + float(slope), box.epoch + float(level), box.duration)
    return mean, dict(zip(cycles.tolist(), swing.tolist(), strict=True))
