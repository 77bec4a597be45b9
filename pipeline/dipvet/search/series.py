"""The matched filter of a box, and its calibration against red noise.

With the weighted residual C⁻¹y and the weights w, a box has the numerator s = -Σ C⁻¹y and the
weight r = Σ w over its points. Its depth is s / r, and its matched-filter statistic z = s / √r.
Were the noise model right, z would have unit variance. Its real scatter, the red-noise factor, is
measured on the star itself as a function of duration and of time.
"""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import item
from dipvet.numerics.statistics import MAD_TO_SIGMA, median

# The edge of a box is sought from its cell in an even grid, which is this much finer than the data.
LOOKUP_CELLS_PER_POINT = 6
# The red-noise factor is measured at these durations, if the data hold this many separate boxes.
_DURATIONS = np.geomspace(0.015, 1.5, 12)
MIN_BOXES = 15
# More boxes than this do not improve the estimate.
SAMPLED_BOXES = 1800
# The local noise is that of boxes this long, over this many days of data or this many points.
TYPICAL_DURATION_DAYS, LOCAL_WINDOW_DAYS, MIN_LOCAL_POINTS = 0.1, 3.0, 100
# Thirty boxes measure a variance only to a quarter, so a ratio up to this is chance.
CHANCE_VARIANCE_RATIO = 1.2
# Events are capped at three lengths that span those of transits.
CAPPED_DURATIONS_DAYS = (0.04, 0.12, 0.3)
# Boxes beyond this many sigma are taken for events, and left out of the red-noise factor.
CLIP_SIGMA = 3.5
# The centres of sliding boxes are dithered within one long cadence.
_DITHER_DAYS = 0.02


class SearchSeries:
    """`weighted` is C⁻¹y, which is negative in a dip, and `weight` is w."""

    def __init__(
        self, time: Floats, weighted: Floats, weight: Floats, lookup: np.ndarray | None = None
    ) -> None:
        self.time, self.weighted, self.weight = np.ascontiguousarray(time), weighted, weight
        self.lookup = _lookup(self.time) if lookup is None else lookup
        self._sums = self.time, self.lookup, _running_sums(weighted, weight)

    def sums(self, centres: Floats, duration: float) -> tuple[Floats, Floats]:
        """s and r of a box at each centre."""
        numerator, weight = _box_sums(*self._sums, centres.ravel(), float(duration))
        return numerator.reshape(centres.shape), weight.reshape(centres.shape)

    def sliding(self, duration: float, every: int = 1) -> Floats:
        """z of a box around each point, without the red-noise factor."""
        return _sliding(*self._sums, float(duration), every)

    @cached_property
    def red_factors(self) -> Floats:
        """Two rows: log durations, and the red-noise factor at each."""
        every = max(len(self.time) // SAMPLED_BOXES, 1)
        longest = max((self.time[-1] - self.time[0]) / MIN_BOXES, _DURATIONS[0])
        durations = _DURATIONS[longest >= _DURATIONS]
        boxes = _box_statistics(*self._sums, durations, every)
        return np.array([np.log(durations), _clipped_rms(boxes)])

    def red_factor(self, duration: float) -> float:
        """The real scatter of z for boxes this long."""
        return interpolate_red_factor(self.red_factors, float(duration))

    def events(self, box: Ephemeris) -> tuple[Floats, Floats]:
        """s and r of each transit that has data, both over the red-noise factor squared."""
        period = 0.0 if box.is_single else float(box.period)
        return _events(*self._sums, self.red_factors, period, float(box.epoch), float(box.duration))

    def points(self, box: Ephemeris) -> int:
        return int(np.count_nonzero(np.abs(box.offset(self.time)) < box.duration / 2))

    def local_variance(self) -> Floats:
        """The running variance of z, relative to its median, and at least one."""
        z = self.sliding(TYPICAL_DURATION_DAYS)
        observed_days = np.minimum(np.diff(self.time), TYPICAL_DURATION_DAYS).sum()
        points = max(round(len(z) * LOCAL_WINDOW_DAYS / observed_days), MIN_LOCAL_POINTS)
        local = uniform_filter1d(
            np.minimum((z / _clipped_rms(z[None])) ** 2, 9), min(points, 2 * len(z))
        )
        return np.maximum(local / (CHANCE_VARIANCE_RATIO * median(local) + 1e-12), 1)

    def scaled(self, factor: Floats) -> "SearchSeries":
        return SearchSeries(self.time, self.weighted * factor, self.weight * factor, self.lookup)

    def capped(self, limit: float) -> "SearchSeries":
        """Single events scaled down to `limit` sigma, so that none raises the whole spectrum."""
        strength = np.zeros(len(self.time))
        for duration in CAPPED_DURATIONS_DAYS:
            z = np.abs(self.sliding(duration)) / self.red_factor(duration)
            _raise_near(self.time, self.lookup, z, limit, 0.6 * duration, strength)
        weighted = self.weighted / np.maximum(strength / limit, 1)
        capped = SearchSeries(self.time, weighted, self.weight, self.lookup)
        capped.red_factors = self.red_factors
        return capped


@kernel()
def interpolate_red_factor(red_factors: Floats, duration: float) -> float:
    position, last = np.log(duration), red_factors.shape[1] - 1
    for i in range(last):
        if position < red_factors[0, i + 1]:
            fraction = max(position - red_factors[0, i], 0) / (
                red_factors[0, i + 1] - red_factors[0, i]
            )
            return red_factors[1, i] + fraction * (red_factors[1, i + 1] - red_factors[1, i])
    return red_factors[1, last]


@subroutine()
def _cells_per_day(time: Floats) -> float:
    return LOOKUP_CELLS_PER_POINT * len(time) / (item(time, len(time) - 1) - item(time, 0) + 1e-9)


@kernel()
def _lookup(time: Floats) -> np.ndarray:
    """How many points come before each cell."""
    scale = _cells_per_day(time)
    lookup = np.zeros(int((time[-1] - time[0]) * scale) + 2, np.uint32)
    for i in range(len(time)):
        lookup[int((time[i] - time[0]) * scale) + 1] = i + 1
    before = lookup[0]
    for cell in range(len(lookup)):
        lookup[cell] = before = max(lookup[cell], before)
    return lookup


@subroutine()
def points_before(time: Floats, lookup: np.ndarray, when: float) -> np.uint64:
    cell = min(max((when - item(time, 0)) * _cells_per_day(time), 0.0), len(lookup) - 2.0)
    count = np.int64(item(lookup, int(cell)))
    # The first step is the one that no processor could predict, so it is taken without a branch.
    count += item(time, count) < when
    while (item(time, min(count, len(time) - 1)) < when) & (count < len(time)):
        count += 1
    return np.uint64(count)


@kernel()
def _running_sums(weighted: Floats, weight: Floats) -> Floats:
    sums, numerator, total = np.zeros((len(weight) + 1, 2)), 0.0, 0.0
    for i in range(len(weight)):
        numerator, total = numerator - weighted[i], total + weight[i]
        sums[i + 1, 0], sums[i + 1, 1] = numerator, total
    return sums


@kernel()
def _box_sums(
    time: Floats, lookup: np.ndarray, sums: Floats, centres: Floats, duration: float
) -> tuple[Floats, Floats]:
    numerator, weight = np.empty(len(centres)), np.empty(len(centres))
    for i in range(len(centres)):
        first = points_before(time, lookup, centres[i] - duration / 2)
        last = points_before(time, lookup, centres[i] + duration / 2)
        numerator[i], weight[i] = sums[last, 0] - sums[first, 0], sums[last, 1] - sums[first, 1]
    return numerator, weight


@kernel()
def _events(
    time: Floats,
    lookup: np.ndarray,
    sums: Floats,
    red_factors: Floats,
    period: float,
    epoch: float,
    duration: float,
) -> tuple[Floats, Floats]:
    """A single event has the period 0."""
    before = int(np.ceil((epoch - time[0]) / period)) if period else 0
    after = int(np.ceil((time[-1] - epoch) / period)) if period else 0
    centres = np.empty(max(before + 1 + after, 0))
    for i in range(len(centres)):
        centres[i] = epoch + period * (i - before)
    numerator, weight = _box_sums(time, lookup, sums, centres, duration)
    count, scale = 0, 1 / interpolate_red_factor(red_factors, duration) ** 2
    for i in range(len(centres)):
        numerator[count], weight[count] = numerator[i] * scale, weight[i] * scale
        count += weight[count] > 0
    return numerator[:count], weight[:count]


@subroutine()
def _dithered_times(time: Floats, every: int, reach: float) -> Floats:
    """Times near the points. Boxes centred on points would all hold an odd number of them."""
    times = np.empty(-(-len(time) // every))
    for i in range(len(times)):
        phase = i * 0.382
        times[i] = item(time, i * every) + (phase - np.floor(phase) - 0.5) * 0.99 * reach
    return times


@kernel()
def _sliding(time: Floats, lookup: np.ndarray, sums: Floats, duration: float, every: int) -> Floats:
    centres = _dithered_times(time, every, min(duration, _DITHER_DAYS))
    (z, weight), floor = _box_sums(time, lookup, sums, centres, duration), 1e-12 * sums[-1, 1]
    for i in range(len(z)):
        z[i] /= np.sqrt(weight[i] + floor)
    return z


@kernel()
def _box_statistics(
    time: Floats, lookup: np.ndarray, sums: Floats, durations: Floats, every: int
) -> Floats:
    """A row of z for each duration, of boxes that start on a point.

    A box that holds a whole night has no edge within the data, and would understate the noise.
    """
    count, floor, known_reach = -(-len(time) // every), 1e-12 * sums[-1, 1], 0.0
    z, weight = np.empty((len(durations), count)), np.empty(count)
    starts, firsts = np.empty(count), np.empty(count, np.uint64)
    for row, duration in enumerate(durations):
        reach = min(duration, _DITHER_DAYS)
        if reach != known_reach:
            starts, known_reach = _dithered_times(time, every, reach), reach
            for i in range(count):
                firsts[i] = points_before(time, lookup, starts[i] - reach / 2)
        for i in range(count):
            first, last = firsts[i], points_before(time, lookup, starts[i] + duration - reach / 2)
            z[row, i], weight[i] = sums[last, 0] - sums[first, 0], sums[last, 1] - sums[first, 1]
        for i in range(count):
            z[row, i] /= np.sqrt(weight[i] + floor)
    return z


@kernel()
def _raise_near(
    time: Floats, lookup: np.ndarray, z: Floats, limit: float, reach: float, highest: Floats
) -> None:
    """Raise `highest` to each z above the limit, within `reach` of it."""
    for i in range(len(z)):
        if z[i] > limit:
            first = points_before(time, lookup, time[i] - reach)
            for j in range(first, points_before(time, lookup, time[i] + reach)):
                highest[j] = max(highest[j], z[i])


def _clipped_rms(z: Floats) -> Floats:
    """Of each row: less noisy than the median absolute deviation, and still blind to transits."""
    sizes, middle = np.abs(z), z.shape[1] // 2
    sizes.partition(middle)
    return _rms_within(sizes, CLIP_SIGMA * MAD_TO_SIGMA * sizes[:, middle])


@kernel(fastmath=True)
def _rms_within(sizes: Floats, limits: Floats) -> Floats:
    rms = np.empty(len(sizes))
    for row in range(len(sizes)):
        squares, count = 0.0, 0
        for i in range(sizes.shape[1]):
            is_kept = sizes[row, i] <= limits[row]
            squares, count = squares + is_kept * sizes[row, i] ** 2, count + is_kept
        rms[row] = max(np.sqrt(squares / count), 1e-12)
    return rms
