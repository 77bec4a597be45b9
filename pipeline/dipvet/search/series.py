"""The weighted residual that boxes are summed over, and how noisy those sums really are.

A box's significance is z = -Σ weighted / √Σ weight. Were the noise model right, z would scatter by
one for every box; its real scatter, by duration and by time, is measured on the star itself.
"""

import math
from functools import cached_property

import numpy as np
from numba import njit
from scipy.ndimage import uniform_filter1d

from dipvet.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.statistics import MAD_TO_SIGMA, median

# Boxes are placed to this precision while a peak is refined.
LOOKUP_STEP_DAYS = 2 / 1440
# The scatter is measured at these durations, as far as the data hold this many separate boxes.
_DURATIONS = np.geomspace(0.015, 1.5, 12)
LEAST_BOXES = 15
# More boxes than this do not improve the scatter.
SAMPLED_BOXES = 1800
# The local noise is that of boxes this long, over this many days of data or this many points.
TYPICAL_DURATION_DAYS, LOCAL_WINDOW_DAYS, LEAST_LOCAL_POINTS = 0.1, 3.0, 100
# Thirty boxes measure a variance only to a quarter, so an excess up to this is chance.
CHANCE_VARIANCE = 1.2
# Events are capped at three lengths that span those of transits.
CAPPED_DURATIONS_DAYS = (0.04, 0.12, 0.3)
# Boxes beyond this many sigma are taken for events, and left out of the scatter.
CLIP_SIGMA = 3.5
# Sliding boxes are moved about within one long cadence.
_TURN_DAYS = 0.02


class SearchSeries:
    """For any box, sum(weighted) / sum(weight) tracks the flux, and a dip makes it negative."""

    def __init__(self, time: Floats, weighted: Floats, weight: Floats) -> None:
        self.time, self.weighted, self.weight = time, weighted, weight
        self.loss_sums, self.weight_sums = _running_sums(-weighted), _running_sums(weight)

    @cached_property
    def lookup(self) -> np.ndarray:
        """How many points come before each step of an even grid from the first time."""
        steps = ((self.time - self.time[0]) / LOOKUP_STEP_DAYS).astype(np.int64)
        return np.repeat(
            np.arange(len(steps) + 1, dtype=np.uint32),
            np.diff(steps, prepend=-1, append=steps[-1] + 1),
        )

    def sums(self, centres: Floats, duration: float) -> tuple[Floats, Floats]:
        """Lost light and weight in a box at each centre."""
        first = np.searchsorted(self.time, centres - duration / 2)
        last = np.searchsorted(self.time, centres + duration / 2)
        return (
            self.loss_sums[last] - self.loss_sums[first],
            self.weight_sums[last] - self.weight_sums[first],
        )

    def sliding(self, duration: float, every: int = 1, later: float = 0.0) -> Floats:
        """The significance, by the weights alone, of a box around each point, or `later`."""
        return _sliding(self.time, self.loss_sums, self.weight_sums, float(duration), every, later)

    @cached_property
    def _scatters(self) -> tuple[Floats, Floats]:
        every = max(len(self.time) // SAMPLED_BOXES, 1)
        longest = max((self.time[-1] - self.time[0]) / LEAST_BOXES, _DURATIONS[0])
        durations = _DURATIONS[longest >= _DURATIONS]
        # Each box starts on a point. One that holds a whole night has no edge to be noisy at.
        boxes = (self.sliding(d, every, max(d - _TURN_DAYS, 0) / 2) for d in durations)
        return np.log(durations), np.array([_scatter(z) for z in boxes])

    def scatter(self, duration: Floats | float) -> Floats:
        """The real noise of boxes this long, over what the weights predict."""
        return np.interp(np.log(duration), *self._scatters)

    def events(self, box: Ephemeris) -> tuple[Floats, Floats]:
        """Lost light and weight of each transit that has data, for the real noise."""
        times = np.array([box.epoch])
        if not box.is_single:
            first, last = (
                (box.epoch - self.time[0]) / box.period,
                (self.time[-1] - box.epoch) / box.period,
            )
            times = box.epoch + box.period * np.arange(-math.ceil(first), math.ceil(last) + 1)
        variance = float(self.scatter(box.duration)) ** 2
        return _events(
            self.time, self.loss_sums, self.weight_sums, times, float(box.duration), variance
        )

    def points(self, box: Ephemeris) -> int:
        return int(np.count_nonzero(np.abs(box.offset(self.time)) < box.duration / 2))

    def local_variance(self) -> Floats:
        """Noise on a transit's time scale, day by day, relative to the typical day."""
        z = self.sliding(TYPICAL_DURATION_DAYS)
        watched_days = np.minimum(np.diff(self.time), TYPICAL_DURATION_DAYS).sum()
        points = max(round(len(z) * LOCAL_WINDOW_DAYS / watched_days), LEAST_LOCAL_POINTS)
        local = uniform_filter1d(np.minimum((z / _scatter(z)) ** 2, 9), min(points, 2 * len(z)))
        return np.maximum(local / (CHANCE_VARIANCE * median(local) + 1e-12), 1)

    def scaled(self, factor: Floats) -> "SearchSeries":
        return SearchSeries(self.time, self.weighted * factor, self.weight * factor)

    def capped(self, limit: float) -> "SearchSeries":
        """No event stands above `limit` sigma, so that one cannot raise the whole spectrum."""
        strength = np.zeros(len(self.time))
        for duration in CAPPED_DURATIONS_DAYS:
            z = np.abs(self.sliding(duration)) / self.scatter(duration)
            _raise_near(self.time, z, limit, 0.6 * duration, strength)
        capped = SearchSeries(
            self.time, self.weighted / np.maximum(strength / limit, 1), self.weight
        )
        capped._scatters = self._scatters
        return capped


@njit(cache=True)
def _running_sums(values: Floats) -> Floats:
    sums, total = np.zeros(len(values) + 1), 0.0
    for i in range(len(values)):
        total += values[i]
        sums[i + 1] = total
    return sums


@njit(cache=True, error_model="numpy")
def _events(
    time: Floats,
    loss_sums: Floats,
    weight_sums: Floats,
    centres: Floats,
    duration: float,
    variance: float,
) -> tuple[Floats, Floats]:
    loss, weight, count, first = np.empty(len(centres)), np.empty(len(centres)), 0, 0
    for centre in centres:
        first = _points_before(time, centre - duration / 2, first)
        last = _points_before(time, centre + duration / 2, first)
        loss[count] = (loss_sums[last] - loss_sums[first]) / variance
        weight[count] = (weight_sums[last] - weight_sums[first]) / variance
        count += weight[count] > 0
    return loss[:count], weight[:count]


@njit(cache=True, error_model="numpy")
def _sliding(
    time: Floats, loss_sums: Floats, weight_sums: Floats, duration: float, every: int, later: float
) -> Floats:
    z, first, last = np.empty(-(-len(time) // every)), 0, 0
    for i in range(len(z)):
        # Off-centre by turns, or every box would hold an odd number of cadences.
        turn = i * 0.382
        centre = time[i * every] + later
        centre += (turn - int(turn) - 0.5) * min(duration, _TURN_DAYS) * 0.99
        first = _points_before(time, centre - duration / 2, first)
        last = _points_before(time, centre + duration / 2, last)
        weight = weight_sums[last] - weight_sums[first] + 1e-12 * weight_sums[-1]
        z[i] = (loss_sums[last] - loss_sums[first]) / np.sqrt(weight)
    return z


@njit(cache=True)
def _raise_near(time: Floats, z: Floats, limit: float, reach: float, highest: Floats) -> None:
    """Raise `highest` to each z above the limit, within `reach` of it."""
    first, last = 0, 0
    for i in np.flatnonzero(z > limit):
        first = _points_before(time, time[i] - reach, first)
        last = _points_before(time, time[i] + reach, last)
        for j in range(first, last):
            highest[j] = max(highest[j], z[i])


@njit(cache=True, inline="always")
def _points_before(time: Floats, moment: float, guess: int) -> int:
    while guess < len(time) and time[guess] < moment:
        guess += 1
    while guess > 0 and time[guess - 1] >= moment:
        guess -= 1
    return guess


def _scatter(z: Floats) -> float:
    """A clipped RMS: steadier than the median deviation, and still blind to transits."""
    size = np.abs(z)
    kept = size[size <= CLIP_SIGMA * MAD_TO_SIGMA * median(size)]
    return max(float(np.sqrt(kept @ kept / len(kept))), 1e-12)
