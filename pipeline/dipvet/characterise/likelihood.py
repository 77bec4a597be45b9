"""The limb-darkened transit model, and its likelihood under the detrending's Gaussian process.

The model. A planet of radius k on a circular orbit of radius a, both in stellar radii, is seen at

    z² = b² + (a² − b²)·sin²(2πt / P)

from the star's centre, so the duration T fixes a by (1 + k)² = b² + (a² − b²)·sin²(πT / P). The
flux deficit is tabulated at a few dozen times and integrated once. Its mean over any exposure is
then the difference of two integrals.

The likelihood. The data are −d + noise, where d is the dip. The noise has the covariance C, which
holds the systematics, the stellar variability and the white noise, so these are marginalised. About
the search's fit d₀, which leaves the residual r,

    log L = −(d − d₀)ᵀ C⁻¹ r − ½ (d − d₀)ᵀ A (d − d₀)

Since d is zero outside the events' windows, A needs only one diagonal block of C⁻¹ for each event,
which is computed once. The small coupling between events enters as the single factor that makes
d₀ᵀ A d₀ exact. Each event is then down-weighted by the excess variance of the residual on the
transit's time scale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dipvet.astronomy.occultation import limb_weights, solution_vector
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.search.series import MIN_BOXES
from dipvet.transit.fit import MAX_DEPTH
from dipvet.transit.model import MIN_EXPOSURE_DAYS, Transit
from dipvet.transit.shape import BOTTOM_KNOTS, SIDE_KNOTS
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import Residual, box_duration, measure_events

# A single event is given a period of this many durations, which makes its chord straight.
LONE_EVENT_DURATIONS = 100.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Orbits:
    """A batch of transit models, with one value of each parameter for each. Times are in days."""

    ratio: Floats  # k
    impact: Floats  # b
    duration: Floats
    period: Floats
    u1: Floats
    u2: Floats
    dilution: Floats

    @property
    def half_angle(self) -> Floats:
        """The angle of the orbit from mid-transit to the last contact."""
        return np.pi * self.duration / self.period

    @property
    def distance(self) -> Floats:
        """a, in radii of the star."""
        chord_squared = (1 + self.ratio) ** 2 - self.impact**2
        return np.sqrt(self.impact**2 + chord_squared / np.sin(self.half_angle) ** 2)

    def outlines(self) -> Floats:
        """Tables of (model, 3, knot): days from mid-transit, the deficit, and its integral."""
        ratio, impact, angle = (v[:, None] for v in (self.ratio, self.impact, self.half_angle))
        sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
        inner = np.sqrt(np.maximum((1 - ratio) ** 2 - impact**2, 0) / sweep)
        inner_contact = np.clip(np.arcsin(inner) / angle, 1e-3, 1 - 1e-6)
        x = np.hstack(
            [inner_contact * BOTTOM_KNOTS, inner_contact + (1 - inner_contact) * SIDE_KNOTS]
        )
        z = np.sqrt(impact**2 + sweep * np.sin(x * angle) ** 2)
        solution = solution_vector(z, np.broadcast_to(ratio, z.shape))
        weights = limb_weights(self.u1, self.u2).T
        outlines = np.zeros((len(x), 3, x.shape[1]))
        days, lost, area = outlines.transpose(1, 0, 2)
        days[:] = x * self.duration[:, None] / 2
        lost[:] = (1 - (solution @ weights[:, :, None])[..., 0]) * (1 - self.dilution[:, None])
        area[:, 1:] = np.cumsum(np.diff(days) * (lost[:, 1:] + lost[:, :-1]) / 2, axis=1)
        return outlines

    def light_lost(self, offsets: Floats, exposure: float) -> Floats:
        """The exposure-averaged deficit, as (model, point), at `offsets` days from mid-transit."""
        exposures = np.full(offsets.shape[1], max(exposure, MIN_EXPOSURE_DAYS))
        lost = np.empty(offsets.shape)
        for outline, times, row in zip(self.outlines(), offsets, lost, strict=True):
            average_over_exposures(outline, np.ascontiguousarray(times), exposures, row)
        return lost


@kernel(fastmath=True, error_model="numpy")
def average_over_exposures(
    outline: Floats, offsets: Floats, exposures: Floats, lost: Floats
) -> None:
    """Fill `lost` with a tabulated model's mean in each exposure. Fastest for sorted `offsets`."""
    days, height, area = outline[0], outline[1], outline[2]
    slope = (height[1:] - height[:-1]) / (2 * (days[1:] - days[:-1]))
    lost[:] = 0
    for side in (-0.5, 0.5):
        knot = len(days) - 2
        for i in range(len(offsets)):
            edge = offsets[i] + side * exposures[i]
            elapsed, integral = abs(edge), area[-1]
            if elapsed < days[-1]:
                while elapsed < days[knot]:
                    knot -= 1
                while elapsed >= days[knot + 1]:
                    knot += 1
                past_knot = elapsed - days[knot]
                integral = area[knot] + past_knot * (height[knot] + slope[knot] * past_knot)
            lost[i] += integral if (edge > 0) == (side > 0) else -integral
    for i in range(len(offsets)):
        lost[i] /= exposures[i]


@dataclass(frozen=True, eq=False)
class EventWindow:
    """The points around one event, for which log L = dᵀ·information − ½ dᵀ·precision·d."""

    cycle: int
    offsets: Floats  # days from the event's time in the search's fit
    exposures: Floats
    information: Floats
    precision: Floats

    def within(self, reach: float) -> "EventWindow":
        kept = np.abs(self.offsets) <= reach + self.exposures / 2
        arrays = self.offsets[kept], self.exposures[kept], self.information[kept]
        return EventWindow(self.cycle, *arrays, self.precision[np.ix_(kept, kept)])


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Valid for dips that end within `reach` days of the search's mid-transit times."""

    windows: list[EventWindow]
    reach: float
    is_log: bool

    @classmethod
    def of(cls, model: StarModel, key: int, reach: float) -> "Likelihood":
        """For the component `key` of the model. The other components are subtracted and fixed."""
        transit, residual = model.transit(key), Residual.of(model)
        offsets, cycles = transit.offset(model.time), transit.cycle(model.time)
        near = np.flatnonzero(np.abs(offsets) <= reach + model.exposures / 2)
        events = np.split(near, 1 + np.flatnonzero(np.diff(cycles[near])))
        blocks = [_precision_block(model, points) for points in events]
        dip, weighted = model.dip_of(transit), model.precision_times(model.values + model.dip())
        uncoupled = sum(dip[p] @ block @ dip[p] for p, block in zip(events, blocks, strict=True))
        coupling = dip @ model.precision_times(dip) / uncoupled
        red_factor = _red_noise_factor(model, residual, transit)
        exposures = np.maximum(model.exposures, MIN_EXPOSURE_DAYS)
        windows = []
        for points, block in zip(events, blocks, strict=True):
            weight = residual.factor[points].mean() / red_factor**2
            precision = weight * coupling * block
            information = precision @ dip[points] - weight * weighted[points]
            cycle = int(cycles[points[0]])
            windows.append(
                EventWindow(cycle, offsets[points], exposures[points], information, precision)
            )
        return cls(windows, reach, model.is_log)

    def narrowed(self, reach: float) -> "Likelihood":
        """The same likelihood on shorter windows, which is faster."""
        reach = min(reach, self.reach)
        return Likelihood([each.within(reach) for each in self.windows], reach, self.is_log)

    @cached_property
    def cycles(self) -> NDArray[np.int64]:
        return np.array([each.cycle for each in self.windows])

    @cached_property
    def _packed(self) -> tuple[np.ndarray, ...]:
        offsets, exposures, information, precision = (
            np.concatenate([getattr(each, name).ravel() for each in self.windows])
            for name in ("offsets", "exposures", "information", "precision")
        )
        sizes = np.array([len(each.offsets) for each in self.windows])
        order, event = np.argsort(offsets), np.repeat(np.arange(len(sizes)), sizes)
        return order, offsets[order], exposures[order], event[order], sizes, information, precision

    def by_event(self, outlines: Floats, shifts: Floats) -> Floats:
        """log L relative to no dip, for trial models (rows) and events (columns).

        Args:
            outlines: From `Orbits.outlines`: one for each trial, or one for all.
            shifts: The delay of each event in each trial, in days after the search's fit.
        """
        return _by_event(outlines, np.ascontiguousarray(shifts), self.is_log, *self._packed)


def _precision_block(model: StarModel, points: np.ndarray) -> Floats:
    """The rows and columns of C⁻¹ at these points."""
    block = np.zeros((len(points), len(points)))
    for segment, rows in model.by_segment(np.arange(len(model.time))):
        _, own, places = np.intersect1d(points, rows, assume_unique=True, return_indices=True)
        if len(own):
            # Not quite zero, or the filter's tails would decay into slow denormal numbers.
            units = np.full((len(segment.time), len(own)), 1e-30)
            units[places, np.arange(len(own))] = 1
            block[np.ix_(own, own)] = segment.noise.products(units)
    return block


def _red_noise_factor(model: StarModel, residual: Residual, transit: Transit) -> float:
    """The observed noise at this duration over the predicted. Robust against rare dips."""
    duration = box_duration(transit, model.exposure_days)
    if model.span_days < MIN_BOXES * duration:
        return 1.0
    response = measure_events(model, residual, transit).box_response
    return max(float(residual.series.red_factor(duration) / np.sqrt(response)), 1.0)


@kernel(fastmath=True, error_model="numpy")
def _by_event(
    outlines: Floats,
    shifts: Floats,
    is_log: bool,
    order: np.ndarray,
    offsets: Floats,
    exposures: Floats,
    event: np.ndarray,
    sizes: np.ndarray,
    information: Floats,
    precision: Floats,
) -> Floats:
    """The points are sorted by offset; `order` gives their indices in the order of the events."""
    result = np.zeros(shifts.shape)
    shifted, lost, dip = np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    for trial in range(len(shifts)):
        for i in range(len(order)):
            shifted[i] = offsets[i] - shifts[trial, event[i]]
        average_over_exposures(outlines[trial % len(outlines)], shifted, exposures, lost)
        for i in range(len(order)):
            needs_log = is_log and lost[i] != 0
            dip[order[i]] = -np.log1p(-min(lost[i], MAX_DEPTH)) if needs_log else lost[i]
        start, block = 0, 0
        for number, size in enumerate(sizes):
            event_dip, total = dip[start : start + size], 0.0
            for i in range(size):
                if event_dip[i] != 0:
                    row, product = precision[block + i * size : block + (i + 1) * size], 0.0
                    for j in range(size):
                        product += row[j] * event_dip[j]
                    total += event_dip[i] * (information[start + i] - product / 2)
            result[trial, number] = total
            start, block = start + size, block + size * size
    return result
