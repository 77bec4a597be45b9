"""Steps 6 and 7 in turn: propose dips, fit each, keep the best, and look again."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dipvet.analysis import proposals
from dipvet.analysis.proposals import Proposal
from dipvet.analysis.readings import better_reading
from dipvet.analysis.trials import best_fitted, reconstruct
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.numerics.statistics import SIGMA_TOLERANCE
from dipvet.search.detection import Detection, Scan
from dipvet.search.grid import BOX_WIDTHS, Grid
from dipvet.search.scans import Scans
from dipvet.settings import Method, Thresholds
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened, Shape, Trapezoid
from dipvet.transit.star_model import StarModel
from dipvet.transit.timing import with_own_times
from dipvet.vetting.events import Events, events_of

# Searches that may bring no wanted signal, but only a glitch, remains or a second dip.
SPARE_SEARCHES = 3
# A further signal that shrinks below this once it is properly fitted was noise.
MIN_LISTED_MES = 6.0
# Enough to go from P/6 or 6P to P.
MAX_READINGS = 3
# A weaker signal, or one with fewer events, cannot show that its times wander.
MIN_MES_FOR_TIMING, MIN_EVENTS_FOR_TIMING = 10.0, 4
# The fold sharpens once the events are lined up, and then times them better.
TIMING_ROUNDS = 2
# Remains have at least this share of their signal, beyond chance, beside a deeper dip's transits.
REMAINS_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Recipe:
    """Where the two methods part after detrending."""

    scanner: Callable[[StarModel, Grid, int], Callable[[], Scan]]
    propose: Callable[[StarModel, Scans, Sequence[Ephemeris]], tuple[Scan, list[Proposal]]]
    has_stiff_views: bool
    box_widths: np.ndarray
    shape: Shape
    tolerance: float  # the change in scatter at which the reconstruction stops


RECIPES: dict[Method, Recipe] = {
    # The paper's search takes noise for white, so red noise would always win the longest boxes.
    "paper": Recipe(
        proposals.paper_scanner,
        proposals.paper_proposals,
        False,
        BOX_WIDTHS[:-2],
        Trapezoid(),
        SIGMA_TOLERANCE,
    ),
    "standard": Recipe(
        proposals.standard_scanner,
        proposals.standard_proposals,
        True,
        BOX_WIDTHS,
        LimbDarkened(),
        0.25,
    ),
}


@dataclass(frozen=True, eq=False)
class Find:
    """A dip to report, by its key in the model, with the shallower dip at the same period."""

    key: int
    detection: Callable[[], Detection]  # put off, since a glitch is never listed
    secondary: int | None = None


def detector(
    model: StarModel, key: int, grid: Grid, recipe: Recipe, scan: Scan | None = None
) -> Callable[[], Detection]:
    """The dip's peak in `scan`, or else in a scan of the star as it now is, made when asked for."""
    period = model.transit(key).period
    if scan:
        detection = scan.describe(period)
        return lambda: detection
    make_scan = recipe.scanner(model, grid, key)
    return cache(lambda: make_scan().describe(period))


def _strength(events: Events) -> float:
    """What signals are ranked by: the MES, of which a single event needs more to count as much."""
    if len(events.cycles) == 1:
        return events.mes * Thresholds.min_mes / Thresholds.min_single_mes
    return events.mes


def follow_times(model: StarModel, key: int) -> None:
    """Line the events up, if they wander."""
    for _ in range(TIMING_ROUNDS):
        events = events_of(model, key)
        if events.mes < MIN_MES_FOR_TIMING or len(events.cycles) < MIN_EVENTS_FOR_TIMING:
            return
        timed = with_own_times(model, key, events.cycles, events.red_factor)
        if timed is None:
            return
        model.update(key, timed)
        model.reconstruct()


class Prewhitening:
    """The search of one star."""

    def __init__(self, model: StarModel, grid: Grid, recipe: Recipe) -> None:
        self.model, self._grid, self._recipe = model, grid, recipe
        self.finds: list[Find] = []
        self._scans = Scans(grid)
        self._tried: list[Ephemeris] = []

    def run(self, wanted: int) -> tuple[StarModel, list[Find]]:
        """The fitted star, and its dips, strongest first: one always, and at least those wanted."""
        for searches in itertools.count(1):
            scan, proposed = self._recipe.propose(self.model, self._scans, self._tried)
            key = self._take_best(proposed, scan)
            if key is not None:
                self._seek_second_dip(key)
            elif not proposed[0].is_significant:
                break
            clear = self._clear()
            is_outranked = len(clear) > wanted and self.finds[-1] not in clear[:wanted]
            if is_outranked or searches - min(len(clear), wanted) >= SPARE_SEARCHES:
                break
        # The best of the rest is measured too: a box understates a faint planet.
        is_promising = key is None and proposed[0].score > MIN_LISTED_MES - 1
        if not self.finds or (is_promising and len(self._clear()) < wanted):
            last = self.model.add(proposed[0].box)
            # Weights that were learnt without the dip may have disowned all of its points.
            if events_of(self.model, last).mes < proposed[0].score / 2:
                self.model.reconstruct()
            self._place(last, scan)
        ranked = self._ranked()
        further = [find for find, events in ranked[1:] if events.mes > MIN_LISTED_MES]
        return self.model, [ranked[0][0], *further]

    def _ranked(self) -> list[tuple[Find, Events]]:
        measured = [(find, events_of(self.model, find.key)) for find in self.finds]
        return sorted(measured, key=lambda pair: -_strength(pair[1]))

    def _clear(self) -> list[Find]:
        level = proposals.noise_level(self.model)
        return [find for find, events in self._ranked() if _strength(events) > level]

    def _seek_second_dip(self, key: int) -> None:
        """One fold has far fewer trials than a search, and its dip must not return as a planet."""
        for find in self.finds:
            transit = self.model.transit(find.key)
            if find.key == key and find.secondary is None and not transit.is_single:
                with_stiff = self._recipe.has_stiff_views
                self._take_best(proposals.second_dips(self.model, transit, with_stiff=with_stiff))
                return

    def _take_best(self, proposed: list[Proposal], scan: Scan | None = None) -> int | None:
        """Fit the significant proposals, and keep the most credible. Returns its key."""
        best, dismissed = best_fitted(self.model, proposed)
        for each in dismissed:
            self._tried.append(each.box)
            self._scans.note_removed(each.score)
        if best is None:
            return None
        self.model, key, proposal = best
        # What the fit left to the star's variability would be proposed again, for ever.
        if proposal.seen_in and not proposal.box.is_single:
            self._tried.append(proposal.box)
        first, *second = self._read(key)
        follow_times(self.model, first)
        self._scans.note_removed(max(proposal.score, events_of(self.model, first).mes))
        dip = self.model.transit(first)
        # A single event has no peak of its own in any spectrum.
        is_as_scanned = dip.is_single or (not proposal.seen_in and proposal.box.match(dip) == 1)
        self._place(first, scan if is_as_scanned else None)
        for other in second:
            self._place(other, None)
        return first

    def _read(self, key: int) -> list[int]:
        """Settle the dip's period. Returns its key, and that of its twin if it is a binary's."""
        model = self.model
        for _ in range(MAX_READINGS):
            reading = better_reading(model, key, events_of(model, key), self._grid)
            if reading is None:
                break
            if reading.absorbed is not None:
                self._forget(reading.absorbed)
            model.update(key, reading.transits[0])
            twins = [
                model.insert(replace(model.components[key], transit=t))
                for t in reading.transits[1:]
            ]
            reconstruct(model, key)
            if twins:
                return [key, *twins]
        return [key]

    def _forget(self, key: int) -> None:
        del self.model.components[key]
        kept = (replace(f, secondary=None) if f.secondary == key else f for f in self.finds)
        self.finds = [find for find in kept if find.key != key]

    def _place(self, key: int, scan: Scan | None) -> None:
        """List the dip, unless it is the remains or the second dip of a listed one."""
        model, new, events = self.model, self.model.transit(key), events_of(self.model, key)
        for place, find in enumerate(self.finds):
            parts = [part for part in (find.key, find.secondary) if part is not None]
            if any(_is_remains(new, events, model.transit(part)) for part in parts):
                return
            if _keeps_step(new, model.transit(find.key), model.span_days):
                first, second, *_ = sorted([*parts, key], key=lambda k: -model.transit(k).depth)
                self.finds[place] = replace(find, key=first, secondary=second)
                return
        self.finds.append(Find(key, detector(self.model, key, self._grid, self._recipe, scan)))


def _is_remains(new: Transit, events: Events, known: Transit) -> bool:
    signal = np.maximum(events.depths, 0) * events.weights
    beside = signal @ (np.abs(known.offset(events.times)) < known.duration) / (signal.sum() + 1e-30)
    chance = 0.0 if known.is_single else 2 * known.duration / known.period
    return bool(new.depth < known.depth and beside - chance > REMAINS_SHARE * (1 - chance))


def _keeps_step(one: Ephemeris, other: Ephemeris, span_days: float) -> bool:
    """Whether two dips stay at the same phases of one orbit throughout the data."""
    drift = abs(one.period / other.period - 1) * span_days
    return not (one.is_single or other.is_single) and drift < max(one.duration, other.duration)
