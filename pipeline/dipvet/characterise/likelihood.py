"""The likelihood of a transit, with the star and the instrument integrated out.

The light curve is −d + noise, where d is the dip and the noise has the detrending's covariance C:
systematics, the star's oscillators and each point's white noise. Only points near an event can hold
a dip, so about a first fit d₀, which leaves the residual r,

    log L = −(d − d₀)ᵀ C⁻¹ r − ½ (d − d₀)ᵀ A (d − d₀)

needs of C⁻¹ only the block A of each event. These are computed once. What couples one event to
another is small, and enters as the one factor that makes d₀ᵀ A d₀ exact. Each event's weight is
then lowered by what the residual shows, on a transit's time scale, of noise that C lacks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dipvet.characterise.orbit import expose
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.search.series import MIN_BOXES
from dipvet.transit.fit import MAX_DEPTH
from dipvet.transit.model import SHORTEST_EXPOSURE_DAYS, Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import Residual, box_duration, measure_events


@dataclass(frozen=True, eq=False)
class Window:
    """The points about one event, with log L = dᵀ·pull − ½ dᵀ·precision·d."""

    cycle: int
    offsets: Floats  # days from where the first fit has the event
    exposures: Floats
    pull: Floats
    precision: Floats

    def within(self, reach: float) -> "Window":
        kept = np.abs(self.offsets) <= reach + self.exposures / 2
        arrays = (each[kept] for each in (self.offsets, self.exposures, self.pull))
        offsets, exposures, pull = arrays
        return Window(self.cycle, offsets, exposures, pull, self.precision[np.ix_(kept, kept)])


@dataclass(frozen=True, eq=False)
class Likelihood:
    """It holds for dips that end within `reach` days of where the first fit has their middle."""

    windows: list[Window]
    reach: float
    is_log: bool

    @classmethod
    def of(cls, model: StarModel, key: int, reach: float) -> "Likelihood":
        """For the component `key` of the model. All others are taken out as they stand."""
        transit, residual = model.transit(key), Residual.of(model)
        offsets, cycles = transit.offset(model.time), transit.cycle(model.time)
        near = np.flatnonzero(np.abs(offsets) <= reach + model.exposures / 2)
        events = np.split(near, 1 + np.flatnonzero(np.diff(cycles[near])))
        blocks = [_precision_block(model, points) for points in events]
        dip, weighted = model.dip_of(transit), model.precision_times(model.values + model.dip())
        apart = sum(dip[p] @ block @ dip[p] for p, block in zip(events, blocks, strict=True))
        coupling = dip @ model.precision_times(dip) / apart
        redness = _redness(model, residual, transit)
        exposures = np.maximum(model.exposures, SHORTEST_EXPOSURE_DAYS)
        windows = []
        for points, block in zip(events, blocks, strict=True):
            trust = residual.factor[points].mean() / redness**2
            precision = trust * coupling * block
            pull = precision @ dip[points] - trust * weighted[points]
            cycle = int(cycles[points[0]])
            windows.append(Window(cycle, offsets[points], exposures[points], pull, precision))
        return cls(windows, reach, model.is_log)

    def subset(self, reach: float) -> "Likelihood":
        """The same for dips that keep within a shorter reach, and quicker."""
        reach = min(reach, self.reach)
        return Likelihood([each.within(reach) for each in self.windows], reach, self.is_log)

    @cached_property
    def cycles(self) -> NDArray[np.int64]:
        return np.array([each.cycle for each in self.windows])

    @cached_property
    def _packed(self) -> tuple[np.ndarray, ...]:
        offsets, exposures, pull, precision = (
            np.concatenate([getattr(each, name).ravel() for each in self.windows])
            for name in ("offsets", "exposures", "pull", "precision")
        )
        sizes = np.array([len(each.offsets) for each in self.windows])
        order, event = np.argsort(offsets), np.repeat(np.arange(len(sizes)), sizes)
        return order, offsets[order], exposures[order], event[order], sizes, pull, precision

    def by_event(self, outlines: Floats, shifts: Floats) -> Floats:
        """log L over that of no dip, for trials (rows) and events (columns).

        Args:
            outlines: From `Orbits.outlines`, one for each trial or one for all.
            shifts: Days by which each trial has each event later than the first fit has.
        """
        return _by_event(outlines, np.ascontiguousarray(shifts), self.is_log, *self._packed)


def _precision_block(model: StarModel, points: np.ndarray) -> Floats:
    block, first = np.zeros((len(points), len(points))), 0
    for segment in model.segments:
        own = np.flatnonzero((points >= first) & (points < first + len(segment.time)))
        if len(own):
            # Not quite zero, or the filter's tails would decay into slow denormal numbers.
            units = np.full((len(segment.time), len(own)), 1e-30)
            units[points[own] - first, np.arange(len(own))] = 1
            block[np.ix_(own, own)] = segment.noise.products(units)
        first += len(segment.time)
    return block


def _redness(model: StarModel, residual: Residual, transit: Transit) -> float:
    """The real noise of a dip this long over the model's. Unlike the MES, it ignores rare dips."""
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
    pull: Floats,
    precision: Floats,
) -> Floats:
    """The points come by rising offset; `order` leads back to the events' own order."""
    result = np.zeros(shifts.shape)
    moved, lost, dip = np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    for trial in range(len(shifts)):
        for i in range(len(order)):
            moved[i] = offsets[i] - shifts[trial, event[i]]
        expose(outlines[trial % len(outlines)], moved, exposures, lost)
        for i in range(len(order)):
            is_dark = is_log and lost[i] != 0
            dip[order[i]] = -np.log1p(-min(lost[i], MAX_DEPTH)) if is_dark else lost[i]
        start, corner = 0, 0
        for number, size in enumerate(sizes):
            own, total = dip[start : start + size], 0.0
            for i in range(size):
                if own[i] != 0:
                    row, pushed = precision[corner + i * size : corner + (i + 1) * size], 0.0
                    for j in range(size):
                        pushed += row[j] * own[j]
                    total += own[i] * (pull[start + i] - pushed / 2)
            result[trial, number] = total
            start, corner = start + size, corner + size * size
    return result
