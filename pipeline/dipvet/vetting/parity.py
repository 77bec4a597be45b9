"""Odd events beside even ones: a binary with two like eclipses is found at half its period."""

from dataclasses import dataclass, replace

import numpy as np

from dipvet.detrend.standard import DEPTH_VARIATION
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import Events

# The outline is not exact enough to time a transit to less than this share of its duration.
TIMING_FLOOR = 1 / 300


@dataclass(frozen=True)
class OddEven:
    """Depths and their errors, odd first; and by how many sigma depths and times differ."""

    depths: tuple[float, float]
    errors: tuple[float, float]
    time_sigma: float

    @property
    def depth_sigma(self) -> float:
        return abs(self.depths[0] - self.depths[1]) / float(np.hypot(*self.errors))


def compare_odd_even(model: StarModel, transit: Transit, events: Events) -> OddEven | None:
    """None if all events are odd."""
    if events.is_odd.all():
        return None
    halves = events.is_odd, ~events.is_odd
    odd, even = (float(np.average(events.depths[h], weights=events.weights[h])) for h in halves)
    floor = (DEPTH_VARIATION * transit.depth) ** 2 / 2
    odd_error, even_error = (
        float(np.sqrt(events.excess_variance / events.weights[half].sum() + floor))
        for half in halves
    )
    return OddEven((odd, even), (odd_error, even_error), _time_sigma(model, transit, events))


def _time_sigma(model: StarModel, transit: Transit, events: Events) -> float:
    floor = TIMING_FLOOR * transit.duration
    if transit.shifts:
        shifts = events.times - transit.epoch - transit.period * events.cycles
        odd, even = shifts[events.is_odd], shifts[~events.is_odd]
        error = np.sqrt((odd.var() + even.var()) / 2 * (1 / len(odd) + 1 / len(even))) / 2
        return float(abs(odd.mean() - even.mean()) / 2 / np.hypot(error, floor))
    step = transit.duration / 20
    later, earlier = (
        model.dip_of(replace(transit, epoch=transit.epoch + s)) for s in (step, -step)
    )
    by_turns = (later - earlier) / (2 * step) * (1 - 2 * (transit.cycle(model.time) % 2))
    weight = model.products(by_turns[:, None].astype(np.float32)).item() + 1e-30
    shift = by_turns @ model.weighted_residual() / weight
    return float(abs(shift) / np.hypot(events.red_factor / weight**0.5, floor))
