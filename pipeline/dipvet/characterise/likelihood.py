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

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from more_itertools import map_reduce
from numpy.typing import NDArray

from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.astronomy.occultation import limb_weights, solution_vector
from dipvet.characterise.bands import Bands, band_name
from dipvet.follow_up.night_model import NightModel
from dipvet.lightcurve import Floats, LightCurve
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
    """A batch of transit models. Times are in days. The last three may have a row for each band."""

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

    @property
    def density(self) -> Floats:
        """The star's, in solar units, if the orbit is circular."""
        return (self.distance / SOLAR_RADII_AT_ONE_DAY) ** 3 / self.period**2

    def outlines(self) -> Floats:
        """(band, model, 3, knot): days from mid-transit, the deficit, and its integral."""
        ratio, impact, angle = (v[:, None] for v in (self.ratio, self.impact, self.half_angle))
        sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
        inner = np.sqrt(np.maximum((1 - ratio) ** 2 - impact**2, 0) / sweep)
        inner_contact = np.clip(np.arcsin(inner) / angle, 1e-3, 1 - 1e-6)
        x = np.hstack(
            [inner_contact * BOTTOM_KNOTS, inner_contact + (1 - inner_contact) * SIDE_KNOTS]
        )
        z = np.sqrt(impact**2 + sweep * np.sin(x * angle) ** 2)
        solution = solution_vector(z, np.broadcast_to(ratio, z.shape))
        u1, u2, dilution = np.atleast_2d(self.u1, self.u2, self.dilution)
        weights = limb_weights(u1, u2).transpose(1, 2, 0)
        outlines = np.zeros((len(u1), len(x), 3, x.shape[1]))
        days, lost, area = outlines.transpose(2, 0, 1, 3)
        days[:] = x * self.duration[:, None] / 2
        lost[:] = (1 - (solution @ weights[..., None])[..., 0]) * (1 - dilution[..., None])
        area[..., 1:] = np.cumsum(np.diff(days) * (lost[..., 1:] + lost[..., :-1]) / 2, axis=2)
        return outlines

    def light_lost(self, offsets: Floats, exposure: float) -> Floats:
        """The exposure-averaged deficit, as (model, point), at `offsets` days from mid-transit."""
        exposures = np.full(offsets.shape[1], max(exposure, MIN_EXPOSURE_DAYS))
        lost = np.empty(offsets.shape)
        for outline, times, row in zip(self.outlines()[0], offsets, lost, strict=True):
            average_over_exposures(outline, np.ascontiguousarray(times), exposures, row)
        return lost


@kernel(fastmath=True)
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

    band: int
    cycle: int
    offsets: Floats  # days from the event's time in the search's fit
    exposures: Floats
    information: Floats
    precision: Floats

    def within(self, reach: float) -> "EventWindow":
        kept = np.abs(self.offsets) <= reach + self.exposures / 2
        arrays = self.offsets[kept], self.exposures[kept], self.information[kept]
        return EventWindow(self.band, self.cycle, *arrays, self.precision[np.ix_(kept, kept)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """A detected transit from the ground, with the terms of an `EventWindow`."""

    band: int
    time_bjd: float  # of the transit
    time: Floats
    exposures: Floats
    information: Floats
    precision: Floats

    @classmethod
    def of(cls, curve: LightCurve, seen: Transit, band: int) -> "Night":
        """In the logarithm of the flux, as the standard method's other points are."""
        model = NightModel(curve)
        lost = -np.log(np.maximum(model.flux[:, 0], 1 - MAX_DEPTH))
        precision = model.precision(lost + np.log1p(-seen.depth * model.profile(seen)))
        return cls(
            band=band,
            time_bjd=seen.epoch,
            time=model.time,
            exposures=np.maximum(model.exposures, MIN_EXPOSURE_DAYS),
            information=precision @ lost,
            precision=precision,
        )


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Valid for dips that end within `reach` days of the search's mid-transit times."""

    windows: list[EventWindow]
    reach: float
    is_log: bool

    @classmethod
    def of(
        cls, model: StarModel, key: int, reach: float, bands: Bands, nights: Sequence[Night] = ()
    ) -> "Likelihood":
        """For the component `key` of the model. The other components are subtracted and fixed."""
        transit, residual = model.transit(key), Residual.of(model)
        offsets, cycles = transit.offset(model.time), transit.cycle(model.time)
        band = model.joined(
            np.full(len(s.time), bands.index(band_name(s.curve))) for s in model.segments
        )
        near = np.flatnonzero(np.abs(offsets) <= reach + model.exposures / 2)
        events = [
            points[band[points] == own]
            for points in np.split(near, 1 + np.flatnonzero(np.diff(cycles[near])))
            for own in np.unique(band[points])
        ]
        blocks = [_precision_block(model, points) for points in events]
        dip, weighted = model.dip_of(transit), model.precision_times(model.values + model.dip())
        uncoupled = sum(dip[p] @ block @ dip[p] for p, block in zip(events, blocks, strict=True))
        coupling = dip @ model.precision_times(dip) / uncoupled
        red_factor = _red_noise_factor(model, residual, transit)
        exposures = np.maximum(model.exposures, MIN_EXPOSURE_DAYS)
        windows = []
        for points, precision in zip(events, blocks, strict=True):
            weight = residual.factor[points].mean() / red_factor**2
            precision *= weight * coupling
            information = precision @ dip[points] - weight * weighted[points]
            place = int(band[points[0]]), int(cycles[points[0]])
            windows.append(
                EventWindow(*place, offsets[points], exposures[points], information, precision)
            )
        for night in nights:
            cycle = transit.cycle(np.array([night.time_bjd]))
            own = night.time - transit.times(cycle)
            windows.append(
                EventWindow(
                    night.band,
                    int(cycle[0]),
                    own,
                    night.exposures,
                    night.information,
                    night.precision,
                ).within(reach)
            )
        return cls([each for each in windows if len(each.offsets)], reach, model.is_log)

    def narrowed(self, reach: float) -> "Likelihood":
        """The same likelihood on shorter windows, which is faster."""
        reach = min(reach, self.reach)
        return Likelihood([each.within(reach) for each in self.windows], reach, self.is_log)

    @cached_property
    def cycles(self) -> NDArray[np.int64]:
        return np.unique([each.cycle for each in self.windows])

    @cached_property
    def _packed(self) -> dict[int, tuple[np.ndarray, ...]]:
        packed: dict[int, tuple[np.ndarray, ...]] = {}
        for band, windows in map_reduce(self.windows, lambda each: each.band).items():
            offsets, exposures, information, precision = (
                np.concatenate([getattr(each, name).ravel() for each in windows])
                for name in ("offsets", "exposures", "information", "precision")
            )
            sizes = np.array([len(each.offsets) for each in windows])
            columns = np.searchsorted(self.cycles, [each.cycle for each in windows])
            order, event = np.argsort(offsets), np.repeat(columns, sizes)
            in_order = offsets[order], exposures[order], event[order]
            packed[band] = order, *in_order, columns, sizes, information, precision
        return packed

    def by_event(self, outlines: Floats, shifts: Floats) -> Floats:
        """log L relative to no dip, for trial models (rows) and events (columns).

        Args:
            outlines: From `Orbits.outlines`. The trials go round its models in turn.
            shifts: The delay of each event in each trial, in days after the search's fit.
        """
        shifts, result = np.ascontiguousarray(shifts), np.zeros(shifts.shape)
        for band, packed in self._packed.items():
            _add_events(result, outlines[band], shifts, self.is_log, *packed)
        return result


def _precision_block(model: StarModel, points: np.ndarray) -> Floats:
    """The rows and columns of C⁻¹ at these points."""
    block = np.zeros((len(points), len(points)))
    for segment, rows in model.by_segment(np.arange(len(model.time))):
        _, own, places = np.intersect1d(points, rows, assume_unique=True, return_indices=True)
        if len(own):
            block[np.ix_(own, own)] = segment.noise.precision_block(places)
    return block


def _red_noise_factor(model: StarModel, residual: Residual, transit: Transit) -> float:
    """The observed noise at this duration over the predicted. Robust against rare dips."""
    duration = box_duration(transit, model.exposure_days)
    if model.span_days < MIN_BOXES * duration:
        return 1.0
    response = measure_events(model, residual, transit).box_response
    return max(float(residual.series.red_factor(duration) / np.sqrt(response)), 1.0)


@kernel(fastmath=True)
def _add_events(
    result: Floats,
    outlines: Floats,
    shifts: Floats,
    is_log: bool,
    order: np.ndarray,
    offsets: Floats,
    exposures: Floats,
    event: np.ndarray,
    columns: np.ndarray,
    sizes: np.ndarray,
    information: Floats,
    precision: Floats,
) -> None:
    """The points are sorted by offset; `order` gives their indices in the order of the events."""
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
            result[trial, columns[number]] += total
            start, block = start + size, block + size * size
