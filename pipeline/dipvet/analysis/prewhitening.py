"""Successive prewhitening, steps 6 and 7 in turn: find peaks, fit each, keep the best, repeat."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dipvet.analysis.aliases import better_alias, with_best_cycle_count
from dipvet.analysis.peaks import (
    Peak,
    detection_threshold,
    is_glitch,
    paper_peaks,
    paper_spectrum,
    secondary_peaks,
    standard_peaks,
    standard_spectrum,
)
from dipvet.analysis.trials import best_trial, reconstruct
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.numerics.statistics import SIGMA_TOLERANCE
from dipvet.search.grid import BOX_WIDTHS, Grid
from dipvet.search.spectrum import BlsSpectrum, PeakStatistics, SpectrumCache
from dipvet.settings import Method, Thresholds
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened, Shape, Trapezoid
from dipvet.transit.star_model import StarModel
from dipvet.transit.ttv import fit_transit_times
from dipvet.vetting.events import EventStatistics, events_of

# Rounds that may find no new signal, but only a glitch, transit residuals or a secondary.
SPARE_SEARCHES = 3
# A further signal that shrinks below this once it is properly fitted was noise.
MIN_LISTED_MES = 6.0
# Enough to go from P/6 or 6P to P.
MAX_ALIAS_ROUNDS = 3
# A weaker signal, or one with fewer events, cannot show timing variations.
MIN_MES_FOR_TIMING, MIN_EVENTS_FOR_TIMING = 10.0, 4
# The fold sharpens once the events are lined up, and then times them better.
TIMING_ROUNDS = 2
# A dip with this fraction of its signal, beyond chance, at a deeper one's transits is their
# residual.
RESIDUAL_FRACTION = 0.6


@dataclass(frozen=True, eq=False)
class SearchMethod:
    """What differs between the two methods after detrending."""

    make_spectrum: Callable[[StarModel, Grid, int], Callable[[], BlsSpectrum]]
    find_peaks: Callable[
        [StarModel, SpectrumCache, Sequence[Ephemeris]], tuple[BlsSpectrum, list[Peak]]
    ]
    uses_median_filters: bool
    box_widths: np.ndarray
    shape: Shape
    tolerance: float  # the change in scatter at which the reconstruction stops


METHODS: dict[Method, SearchMethod] = {
    # The paper's search takes noise for white, so red noise would always win the longest boxes.
    "paper": SearchMethod(
        paper_spectrum,
        paper_peaks,
        False,
        BOX_WIDTHS[:-2],
        Trapezoid(),
        SIGMA_TOLERANCE,
    ),
    "standard": SearchMethod(
        standard_spectrum,
        standard_peaks,
        True,
        BOX_WIDTHS,
        LimbDarkened(),
        0.25,
    ),
}


@dataclass(frozen=True, eq=False)
class Detection:
    """A dip to report, by its key in the model, and the key of its secondary eclipse."""

    key: int
    statistics: Callable[[], PeakStatistics]  # lazy, since a glitch is never listed
    secondary: int | None = None


def peak_statistics_of(
    model: StarModel,
    key: int,
    grid: Grid,
    method: SearchMethod,
    spectrum: BlsSpectrum | None = None,
) -> Callable[[], PeakStatistics]:
    """SNR and SPD in `spectrum`, or else in one of the star as it now is, computed when needed."""
    period = model.transit(key).period
    if spectrum:
        statistics = spectrum.peak_statistics(period)
        return lambda: statistics
    make = method.make_spectrum(model, grid, key)
    return cache(lambda: make().peak_statistics(period))


def _ranking_mes(events: EventStatistics) -> float:
    """What signals are ranked by: the MES, of which a single event needs more to count as much."""
    if len(events.cycles) == 1:
        return events.mes * Thresholds.min_mes / Thresholds.min_single_mes
    return events.mes


def allow_ttv(model: StarModel, key: int) -> None:
    """Give each event its own time, if the times vary significantly."""
    for _ in range(TIMING_ROUNDS):
        events = events_of(model, key)
        if events.mes < MIN_MES_FOR_TIMING or len(events.cycles) < MIN_EVENTS_FOR_TIMING:
            return
        timed = fit_transit_times(model, key, events.cycles, events.red_factor)
        if timed is None:
            return
        model.update(key, timed)
        model.reconstruct()


class Prewhitening:
    """The search of one star."""

    def __init__(self, model: StarModel, grid: Grid, method: SearchMethod) -> None:
        self.model, self._grid, self._method = model, grid, method
        self.detections: list[Detection] = []
        self._spectra = SpectrumCache(grid)
        self._tried: list[Ephemeris] = []

    def run(self, wanted: int) -> tuple[StarModel, list[Detection]]:
        """The fitted star, and its dips, strongest first: one always, and at least those wanted."""
        for searches in itertools.count(1):
            spectrum, peaks = self._method.find_peaks(self.model, self._spectra, self._tried)
            key = self._take_best(peaks, spectrum)
            if key is not None:
                self._seek_secondary(key)
            elif not peaks[0].is_significant:
                break
            significant = self._significant()
            is_outranked = (
                len(significant) > wanted and self.detections[-1] not in significant[:wanted]
            )
            if is_outranked or searches - min(len(significant), wanted) >= SPARE_SEARCHES:
                break
        # The best of the rest is measured too: a box understates a faint planet.
        is_promising = key is None and peaks[0].robust_mes > MIN_LISTED_MES - 1
        if not self.detections or (is_promising and len(self._significant()) < wanted):
            last = self.model.add(peaks[0].box)
            # Without the dip in the model, all its points may have been downweighted as outliers.
            if events_of(self.model, last).mes < peaks[0].robust_mes / 2:
                self.model.reconstruct()
            self._record(last, spectrum)
        ranked = self._ranked()
        further = [detection for detection, events in ranked[1:] if events.mes > MIN_LISTED_MES]
        return self.model, [ranked[0][0], *further]

    def _ranked(self) -> list[tuple[Detection, EventStatistics]]:
        measured = [
            (detection, events_of(self.model, detection.key)) for detection in self.detections
        ]
        return sorted(measured, key=lambda pair: -_ranking_mes(pair[1]))

    def _significant(self) -> list[Detection]:
        threshold = detection_threshold(self.model)
        return [
            detection for detection, events in self._ranked() if _ranking_mes(events) > threshold
        ]

    def _seek_secondary(self, key: int) -> None:
        """One fold has far fewer trials than a search, and its dip must not return as a planet."""
        for detection in self.detections:
            transit = self.model.transit(detection.key)
            if detection.key == key and detection.secondary is None and not transit.is_single:
                with_median_filters = self._method.uses_median_filters
                self._take_best(
                    secondary_peaks(self.model, transit, with_median_filters=with_median_filters)
                )
                return

    def _take_best(self, peaks: list[Peak], spectrum: BlsSpectrum | None = None) -> int | None:
        """Fit the significant peaks, and keep the most probable. Returns its key."""
        best, rejected = best_trial(self.model, peaks)
        for each in rejected:
            self._tried.append(each.box)
            # Any other stays in the data, and a new search would only find it again.
            if is_glitch(self.model.time, each.box):
                self._spectra.note_removed(each.robust_mes)
        if best is None:
            return None
        self.model, key, peak = best
        # What the fit left to the star's variability would be found again in every round.
        if peak.filtered_flux and not peak.box.is_single:
            self._tried.append(peak.box)
        first, *second = self._resolve_aliases(key)
        if not second:
            self.model = with_best_cycle_count(self.model, first)
        allow_ttv(self.model, first)
        self._spectra.note_removed(max(peak.robust_mes, events_of(self.model, first).mes))
        dip = self.model.transit(first)
        # A single event has no peak of its own in any spectrum.
        is_in_spectrum = dip.is_single or (not peak.filtered_flux and peak.box.match(dip) == 1)
        self._record(first, spectrum if is_in_spectrum else None)
        for other in second:
            self._record(other, None)
        return first

    def _resolve_aliases(self, key: int) -> list[int]:
        """Settle the dip's period. Returns its key, and that of a binary's other eclipse."""
        model = self.model
        for _ in range(MAX_ALIAS_ROUNDS):
            alias = better_alias(model, key, events_of(model, key), self._grid)
            if alias is None:
                break
            if alias.absorbed is not None:
                self._remove(alias.absorbed)
            model.update(key, alias.transits[0])
            secondaries = [
                model.insert(replace(model.components[key], transit=t)) for t in alias.transits[1:]
            ]
            reconstruct(model, key)
            if secondaries:
                return [key, *secondaries]
        return [key]

    def _remove(self, key: int) -> None:
        del self.model.components[key]
        kept = (replace(f, secondary=None) if f.secondary == key else f for f in self.detections)
        self.detections = [detection for detection in kept if detection.key != key]

    def _record(self, key: int, spectrum: BlsSpectrum | None) -> None:
        """List the dip, unless it is the residual or the secondary of a listed one."""
        model, new, events = self.model, self.model.transit(key), events_of(self.model, key)
        for index, detection in enumerate(self.detections):
            parts = [part for part in (detection.key, detection.secondary) if part is not None]
            if any(_is_transit_residual(new, events, model.transit(part)) for part in parts):
                return
            if _share_an_orbit(new, model.transit(detection.key), model.span_days):
                first, second, *_ = sorted([*parts, key], key=lambda k: -model.transit(k).depth)
                self.detections[index] = replace(detection, key=first, secondary=second)
                return
        self.detections.append(
            Detection(key, peak_statistics_of(self.model, key, self._grid, self._method, spectrum))
        )


def _is_transit_residual(new: Transit, events: EventStatistics, known: Transit) -> bool:
    signal = np.maximum(events.depths, 0) * events.weights
    nearby = signal @ (np.abs(known.offset(events.times)) < known.duration) / (signal.sum() + 1e-30)
    chance = 0.0 if known.is_single else 2 * known.duration / known.period
    return bool(new.depth < known.depth and nearby - chance > RESIDUAL_FRACTION * (1 - chance))


def _share_an_orbit(one: Ephemeris, other: Ephemeris, span_days: float) -> bool:
    """Whether two dips stay at the same phases of one orbit throughout the data."""
    drift = abs(one.period / other.period - 1) * span_days
    return not (one.is_single or other.is_single) and drift < max(one.duration, other.duration)
