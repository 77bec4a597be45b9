"""A transit: an ephemeris with a depth and a shape, averaged over each point's exposure.

light lost(t) = depth · ⟨shape(2 |t - t_n| / duration)⟩, with t_n = epoch + n · period + shift_n.
The average is a difference of the shape's integral, so it is exact and smooth in every parameter.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import item
from dipvet.results.signals import Signal
from dipvet.transit.shape import LimbDarkened, Shape, Trapezoid

# Differences are taken over this fraction of the duration, or of a shape parameter's prior.
# Smaller steps would make the slopes depend on which points happen to fall on the ingress.
TIME_STEP, SHAPE_STEP = 0.01, 0.03
# An instant, for points whose exposure is given as zero.
MIN_EXPOSURE_DAYS = 1e-6
# Events further than this from the linear ephemeris have TTVs, not rounding errors.
MIN_SHIFT_DAYS = 1e-6


@dataclass(frozen=True, kw_only=True)
class Transit(Ephemeris):
    """`depth` is the fraction of light lost at mid-transit; `shifts` are O−C in days, by cycle."""

    depth: float
    shape: Shape
    shifts: Mapping[int, float] = field(default_factory=dict)

    def times(self, cycles: np.ndarray) -> Floats:
        """The middle of each of these transits."""
        if self.is_single:
            return np.full(len(cycles), self.epoch)
        return self.epoch + self.period * cycles + self._shift_of(cycles)

    def offset(self, time: Floats) -> Floats:
        return time - self.times(self.cycle(time)) if self.shifts else super().offset(time)

    def _shift_of(self, cycles: np.ndarray) -> Floats | float:
        if not self.shifts:
            return 0.0
        # A transit that was not timed gets its neighbours' O−C.
        return np.interp(cycles, list(self.shifts), list(self.shifts.values()))

    def profile(self, time: Floats, exposures: Floats | float) -> Floats:
        """The dip at unit depth."""
        exposures = np.full(len(time), exposures, float)
        outlines = self.shape.outline[np.newaxis]
        return _exposure_averaged(self.offset(time), exposures, float(self.duration), outlines)

    def profile_and_slopes(self, time: Floats, exposures: Floats) -> Floats:
        """Rows: the profile, and its derivatives by epoch, period, duration and the shape."""
        shapes, changes = zip(*nearby_shapes(self.shape), strict=True)
        outlines = self.shape.outlines([self.shape, *shapes])
        cycles, offsets, duration = self.cycle(time), self.offset(time), float(self.duration)
        return _with_slopes(offsets, cycles, exposures, duration, outlines, np.array(changes))


def nearby_shapes(shape: Shape) -> list[tuple[Shape, float]]:
    """The shape with each free parameter changed a little, and that change."""
    nearby = []
    for index, (spread, highest) in enumerate(zip(shape.SPREAD, shape.HIGHEST, strict=True)):
        free, change = np.array(shape.free), SHAPE_STEP * spread
        if free[index] + change > highest:
            change = -change
        free[index] += change
        nearby.append((shape.with_free(free), change))
    return nearby


def shape_record(shape: Shape) -> dict[str, float]:
    """What `Signal.evidence` must hold, beside the ingress and rounding, to draw the shape."""
    if not isinstance(shape, LimbDarkened):
        return {}
    return {f"shape_{name}": value for name, value in asdict(shape).items()}


def signal_shape(signal: Signal) -> Shape:
    stored = {
        name.removeprefix("shape_"): value
        for name, value in signal.evidence.items()
        if name.startswith("shape_") and isinstance(value, float | int)
    }
    return LimbDarkened(**stored) if stored else Trapezoid(signal.ingress_fraction, signal.rounding)


def signal_transit(signal: Signal) -> Transit:
    strict, times = Ephemeris.of(signal), np.array(signal.event_times_bjd)
    return Transit(
        strict.period,
        strict.epoch,
        strict.duration,
        is_single=strict.is_single,
        depth=signal.depth_ppm * 1e-6,
        shape=signal_shape(signal),
        shifts=dict(zip(strict.cycle(times), strict.offset(times), strict=True)),
    )


def signal_model(signal: Signal, time_bjd: Floats, exposures: Floats | float) -> Floats:
    """The fraction of the star's light that the signal takes at each time."""
    transit = signal_transit(signal)
    return transit.depth * transit.profile(np.asarray(time_bjd, dtype=float), exposures)


@subroutine()
def _area(x_signed: float, outlines: Floats, which: int) -> float:
    """An outline's integral from mid-transit to `x_signed`, in half durations."""
    size = outlines.shape[2]
    x, knot, left = min(abs(x_signed), 1.0), 3 * which * size, size - 1
    # A bisection without branches, which no processor could predict.
    while left > 1:
        knot += (left // 2) * (item(outlines, knot + left // 2) <= x)
        left -= left // 2
    beyond, height = x - item(outlines, knot), item(outlines, size + knot)
    width = item(outlines, knot + 1) - item(outlines, knot)
    slope = (item(outlines, size + knot + 1) - height) / width
    area = item(outlines, 2 * size + knot) + beyond * (height + slope * beyond / 2)
    return math.copysign(area, x_signed)


@subroutine()
def _mean(offset: float, exposure: float, duration: float, outlines: Floats, which: int) -> float:
    """An outline's height, averaged over one exposure."""
    middle, half = 2 * offset / duration, max(exposure, MIN_EXPOSURE_DAYS) / duration
    area = _area(middle + half, outlines, which) - _area(middle - half, outlines, which)
    return area / (2 * half)


@kernel()
def _exposure_averaged(
    offsets: Floats, exposures: Floats, duration: float, outlines: Floats
) -> Floats:
    profile = np.zeros(len(offsets))
    for i in range(len(offsets)):
        if 2 * abs(offsets[i]) < duration + exposures[i]:
            profile[i] = _mean(offsets[i], exposures[i], duration, outlines, 0)
    return profile


@kernel()
def many_profiles(
    offsets: Floats, exposures: Floats, durations: Floats, outlines: Floats
) -> Floats:
    """A row for each outline, at its own duration."""
    rows = np.zeros((len(durations), len(offsets)))
    for which, duration in enumerate(durations):
        for i in range(len(offsets)):
            if 2 * abs(offsets[i]) < duration + exposures[i]:
                rows[which, i] = _mean(offsets[i], exposures[i], duration, outlines, which)
    return rows


@kernel()
def _with_slopes(
    offsets: Floats,
    cycles: np.ndarray,
    exposures: Floats,
    duration: float,
    outlines: Floats,
    changes: Floats,
) -> Floats:
    """The first outline is the transit's own; each further one has one of the `changes`."""
    rows, step = np.zeros((4 + len(changes), len(offsets))), TIME_STEP * duration
    for i in range(len(offsets)):
        offset, exposure = offsets[i], exposures[i]
        if abs(offset) < (duration + exposure) / 2 + step:
            here = _mean(offset, exposure, duration, outlines, 0)
            by_epoch = by_duration = 0.0
            for change in (-step, step):
                by_epoch -= _mean(offset + change, exposure, duration, outlines, 0) / (2 * change)
                by_duration += _mean(offset, exposure, duration + change, outlines, 0) / (
                    2 * change
                )
            rows[0, i], rows[1, i] = here, by_epoch
            rows[2, i], rows[3, i] = cycles[i] * by_epoch, by_duration
            for k in range(len(changes)):
                varied = _mean(offset, exposure, duration, outlines, k + 1)
                rows[4 + k, i] = (varied - here) / changes[k]
    return rows
