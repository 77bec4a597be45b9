"""Step 6 for each method: the BLS peaks and single events that are worth fitting next."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.threads import each_of
from dipvet.search import significance
from dipvet.search.boxes import grow_box, strongest_single_event
from dipvet.search.filtering import FilteredSeries, median_filtered_series, whitened_series
from dipvet.search.grid import Grid
from dipvet.search.series import MIN_BOXES, SearchSeries
from dipvet.search.significance import (
    MIN_POINTS_IN_TRANSIT,
    NOISE_MES,
    log_odds,
    threshold_for_span,
)
from dipvet.search.spectrum import EVENT_CAP_SIGMA, BlsSpectrum, SpectrumCache
from dipvet.transit.fit import FitData
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.model_shift import model_shift

# The paper's search goes on while the peak's SNR is above this.
NOISE_SNR = 6.0
# A median-filtered series is there for strong signals, which are among its very highest peaks.
MEDIAN_FILTER_PEAKS = 6
# Ignoring so few events costs a planet next to nothing.
MAX_GLITCH_EVENTS = 2
# Boxes on the same transits are different peaks if one is this much longer.
DISTINCT_DURATION_RATIO = 1.5
# A sine rises as far as it dips; even a long transit, with its shoulders, under half as far.
WAVE_SYMMETRY = 0.7
# So many bins follow a wave to 1% of its variance.
WAVE_BINS = 20
# Of the series' variance. The fold of a contact binary holds more.
COHERENT_FRACTION = 0.85


@dataclass(frozen=True, eq=False)
class Peak:
    """A box and its robust MES. `filtered_flux` is set if a median filter showed it."""

    box: Ephemeris
    robust_mes: float
    is_significant: bool
    filtered_flux: FitData | None = None
    is_coherent_wave: bool = False


def detection_threshold(model: StarModel) -> float:
    """The robust MES that noise seldom reaches in this star's data."""
    return threshold_for_span(NOISE_MES, model.span_days)


def paper_spectrum(model: StarModel, grid: Grid, key: int) -> Callable[[], BlsSpectrum]:
    return partial(BlsSpectrum, whitened_series(model, key).series, grid, is_white=True)


def standard_spectrum(model: StarModel, grid: Grid, key: int) -> Callable[[], BlsSpectrum]:
    return partial(
        BlsSpectrum, _locally_weighted(whitened_series(model, key)).capped(EVENT_CAP_SIGMA), grid
    )


def paper_peaks(
    model: StarModel, spectra: SpectrumCache, tried: Sequence[Ephemeris]
) -> tuple[BlsSpectrum, list[Peak]]:
    """The top of the flattened spectrum; or one or two deep events, which flattening hides."""
    series = _without_glitches(whitened_series(model).series, tried)
    spectrum = BlsSpectrum(series, spectra.grid, is_white=True)
    top, rare = (spectrum.peaks(series, *counts)[0] for counts in ((1, 0), (0, 1)))
    is_rare = len(series.events(rare)[0]) <= 2 or _robust_mes(series, rare) < NOISE_MES
    if is_rare and _allows_singles(model, spectra.grid):
        event = strongest_single_event(series, rare.duration / 2, rare.duration * 2)
        rare = max(rare, event, key=lambda box: _robust_mes(series, box))
        if _robust_mes(series, rare) > max(NOISE_MES, _robust_mes(series, top)):
            return spectrum, [Peak(rare, _robust_mes(series, rare), is_significant=True)]
    is_significant = spectrum.peak_statistics(top.period).snr > NOISE_SNR and bool(
        _untried([top], tried)
    )
    return spectrum, [Peak(top, _robust_mes(series, top), is_significant)]


def standard_peaks(
    model: StarModel, spectra: SpectrumCache, tried: Sequence[Ephemeris]
) -> tuple[BlsSpectrum, list[Peak]]:
    """The most probable dip of the whitened series, then of each median-filtered one."""
    whitened, *filtered_series = each_of(
        lambda each: replace(each, series=_without_glitches(_locally_weighted(each), tried)),
        [whitened_series(model), *median_filtered_series(model)],
    )
    spectrum, boxes = spectra.of(whitened)
    best = _by_odds(whitened.series, _untried(boxes, tried) or boxes)[0]
    mes = _robust_mes(whitened.series, best)
    peaks, waves = [Peak(best, mes, mes > detection_threshold(model))], []
    for filtered in filtered_series:
        series = filtered.series
        for peak in _median_filter_peaks(model, spectra, filtered, tried):
            if not _is_wave(series, peak.box):
                peaks.append(peak)
                break
            waves.append((peak, series))
    # A wave may be a contact binary, which one fit shows. Its harmonics and aliases are endless.
    if waves and not tried:
        wave, series = max(waves, key=lambda pair: pair[0].robust_mes)
        peaks.append(replace(wave, is_coherent_wave=_is_coherent(series, wave.box)))
    return spectrum, peaks


def _median_filter_peaks(
    model: StarModel, spectra: SpectrumCache, filtered: FilteredSeries, tried: Sequence[Ephemeris]
) -> Iterator[Peak]:
    """The significant dips that have not been tried, the most probable first."""
    series, (shortest, longest), boxes = filtered.series, filtered.durations, []
    if _allows_singles(model, spectra.grid):
        boxes.append(
            strongest_single_event(series, max(shortest, 2 * model.exposure_days), longest)
        )
    if spectra.grid.with_durations(shortest, longest).bands:
        boxes += spectra.of(filtered, MEDIAN_FILTER_PEAKS, 2)[1]
    for box in _by_odds(series, boxes):
        mes = _robust_mes(series, box)
        # Data that hold only a few such dips cannot measure their noise; only a fit can tell.
        lacks_noise_estimate = box.is_single and model.span_days < MIN_BOXES * box.duration
        is_significant = (
            mes > detection_threshold(model) and series.points(box) >= MIN_POINTS_IN_TRANSIT
        )
        if lacks_noise_estimate or is_significant:
            grown = grow_box(series, box)
            if len(_untried([box, grown], tried)) == 2:
                yield Peak(grown, mes, True, filtered.data)


def _is_wave(series: SearchSeries, box: Ephemeris) -> bool:
    """Whether the fold rises nearly as far as it dips, as spots and pulsations do."""
    if box.is_single:
        return False
    count = max(round(3 * box.period / box.duration), 6)
    bins = np.rint((series.time - box.epoch) / box.period * count).astype(int) % count
    numerator, weight = (
        uniform_filter1d(np.bincount(bins, values, count), 3, mode="wrap")
        for values in (-series.weighted, series.weight)
    )
    dip = numerator / np.sqrt(weight + 1e-9 * weight.max())
    return bool(-dip.min() > WAVE_SYMMETRY * dip[0])


def _is_coherent(series: SearchSeries, box: Ephemeris) -> bool:
    """Whether the fold holds most of the variance: spots evolve, and an orbit does not."""
    bins = ((series.time - box.epoch) / box.period % 1 * WAVE_BINS).astype(int)
    numerator, weight = (np.bincount(bins, values) for values in (series.weighted, series.weight))
    folded = np.sum(numerator**2 / (weight + 1e-30))
    return bool(folded > COHERENT_FRACTION * np.sum(series.weighted**2 / series.weight))


def secondary_peaks(model: StarModel, transit: Transit, *, with_median_filters: bool) -> list[Peak]:
    """The best other dip at a known signal's period, in each series where it is significant."""
    all_filtered = [
        whitened_series(model),
        *(median_filtered_series(model) if with_median_filters else []),
    ]
    peaks = []
    for filtered in all_filtered:
        if filtered.durations[0] < transit.duration <= filtered.durations[1]:
            series = _locally_weighted(filtered)
            shift = model_shift(model, series, transit)
            if shift and (mes := _robust_mes(series, shift.secondary_box)) > NOISE_MES:
                peaks.append(Peak(shift.secondary_box, mes, True, filtered.data))
    return peaks


def _allows_singles(model: StarModel, grid: Grid) -> bool:
    """Single events are not sought if the longest period asked for must show twice."""
    return bool(grid.bands[-1].periods[-1] > model.span_days / 2)


def is_glitch(time: Floats, rejected: Ephemeris) -> bool:
    """Whether it has few events. Unless masked, they return at every period that meets them."""
    inside = time[np.abs(rejected.offset(time)) < rejected.duration / 2]
    return len(np.unique(rejected.cycle(inside))) <= MAX_GLITCH_EVENTS


def _without_glitches(series: SearchSeries, tried: Sequence[Ephemeris]) -> SearchSeries:
    is_kept = np.ones(len(series.time), bool)
    for box in tried:
        if is_glitch(series.time, box):
            is_kept &= np.abs(box.offset(series.time)) > 0.75 * box.duration
    if is_kept.all() or is_kept.mean() < 0.5:
        return series
    return series.scaled(np.where(is_kept, 1, 1e-6))


def _untried(boxes: list[Ephemeris], tried: Sequence[Ephemeris]) -> list[Ephemeris]:
    return [
        box
        for box in boxes
        if not any(box.is_same(old) and have_similar_durations(box, old) for old in tried)
    ]


def have_similar_durations(one: Ephemeris, other: Ephemeris) -> bool:
    shorter, longer = sorted((one.duration, other.duration))
    return longer < DISTINCT_DURATION_RATIO * shorter


def _locally_weighted(filtered: FilteredSeries) -> SearchSeries:
    return filtered.series.scaled(1 / filtered.series.local_variance())


def _robust_mes(series: SearchSeries, box: Ephemeris) -> float:
    return significance.robust_mes(*series.events(box))


def _by_odds(series: SearchSeries, boxes: list[Ephemeris]) -> list[Ephemeris]:
    return sorted(boxes, key=lambda box: -log_odds(_robust_mes(series, box), box))
