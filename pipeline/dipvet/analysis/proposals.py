"""Step 6 for each method: the dips that are worth fitting next."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.search.detection import Scan
from dipvet.search.grid import Grid
from dipvet.search.peaks import outlined
from dipvet.search.rare import strongest_event
from dipvet.search.scans import EVENT_CAP_SIGMA, Scans
from dipvet.search.series import MIN_BOXES, SearchSeries
from dipvet.search.significance import (
    MIN_POINTS,
    NOISE_SCORE,
    consistent_score,
    log_odds,
    raised_for_trials,
)
from dipvet.search.views import View, learnt_view, stiff_views
from dipvet.transit.fit import FitData
from dipvet.transit.model import Transit
from dipvet.transit.star_model import DURATION_OVER_BOX, StarModel
from dipvet.vetting.fold import scan_fold

# The paper's search goes on while the peak's SNR is above this.
NOISE_SNR = 6.0
# A stiff view is there for strong signals, which are among its very highest peaks.
STIFF_PEAKS = 6
# The true period of a faint planet is nearly always among this many, if it is a peak at all.
FINALISTS = 8
# A transit's shape and exact weights gain at most this much over a box.
MAX_SECOND_OPINION = 1.3
# Ignoring so few events costs a planet next to nothing.
MAX_GLITCH_EVENTS = 2
# Boxes on the same transits are different proposals if one is this much longer.
OTHER_LENGTH = 1.5
# A sine rises as far as it dips; even a long transit, with its shoulders, under half as far.
WAVE_SYMMETRY = 0.7
# So many bins follow a wave to 1% of its variance.
WAVE_BINS = 20
# Of a view's variance. The fold of a contact binary holds more.
STEADY_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Proposal:
    """A box, its score in the view that shows it, and that view's flux if it is a stiff one."""

    box: Ephemeris
    score: float
    is_significant: bool
    seen_in: FitData | None = None
    is_steady_wave: bool = False


def noise_level(model: StarModel) -> float:
    return raised_for_trials(NOISE_SCORE, model.span_days)


def paper_scanner(model: StarModel, grid: Grid, key: int) -> Callable[[], Scan]:
    return partial(Scan, learnt_view(model, key).series, grid, is_white=True)


def standard_scanner(model: StarModel, grid: Grid, key: int) -> Callable[[], Scan]:
    return partial(Scan, _steadied(learnt_view(model, key)).capped(EVENT_CAP_SIGMA), grid)


def paper_proposals(
    model: StarModel, scans: Scans, tried: Sequence[Ephemeris]
) -> tuple[Scan, list[Proposal]]:
    """The top of the flattened spectrum; or one or two deep events, which flattening hides."""
    series = _without_glitches(learnt_view(model).series, tried)
    scan = Scan(series, scans.grid, is_white=True)
    top, rare = (scan.peaks(series, *counts)[0] for counts in ((1, 0), (0, 1)))
    is_rare = len(series.events(rare)[0]) <= 2 or _score(series, rare) < NOISE_SCORE
    if is_rare and _allows_singles(model, scans.grid):
        event = strongest_event(series, rare.duration / 2, rare.duration * 2)
        rare = max(rare, event, key=lambda box: _score(series, box))
        if _score(series, rare) > max(NOISE_SCORE, _score(series, top)):
            return scan, [Proposal(rare, _score(series, rare), is_significant=True)]
    is_significant = scan.describe(top.period).snr > NOISE_SNR and bool(_untried([top], tried))
    return scan, [Proposal(top, _score(series, top), is_significant)]


def standard_proposals(
    model: StarModel, scans: Scans, tried: Sequence[Ephemeris]
) -> tuple[Scan, list[Proposal]]:
    """The learnt model's most credible dip, then each stiff view's best."""
    learnt, level = _without_glitches(_steadied(learnt_view(model)), tried), noise_level(model)
    scan, peaks = scans.of(View(learnt))
    best = _best_as_transit(model, learnt, _untried(peaks, tried) or peaks)
    proposals = [Proposal(best, _score(learnt, best), _score(learnt, best) > level)]
    waves = []
    for view in stiff_views(model):
        series = _without_glitches(_steadied(view), tried)
        for proposal in _stiff_proposals(model, scans, replace(view, series=series), tried):
            if not _is_wave(series, proposal.box):
                proposals.append(proposal)
                break
            waves.append((proposal, series))
    # A wave may be a contact binary, which one fit shows. Its harmonics and aliases are endless.
    if waves and not tried:
        wave, series = max(waves, key=lambda pair: pair[0].score)
        proposals.append(replace(wave, is_steady_wave=_is_steady(series, wave.box)))
    return scan, proposals


def _stiff_proposals(
    model: StarModel, scans: Scans, view: View, tried: Sequence[Ephemeris]
) -> Iterator[Proposal]:
    """The view's significant dips that have not been tried, the most credible first."""
    series, (shortest, longest), boxes = view.series, view.durations, []
    if _allows_singles(model, scans.grid):
        boxes.append(strongest_event(series, max(shortest, 2 * model.exposure_days), longest))
    if scans.grid.lasting(shortest, longest).bands:
        boxes += scans.of(view, STIFF_PEAKS, 2)[1]
    for box in _by_credibility(series, boxes):
        score = _score(series, box)
        # Data that hold only a few such dips cannot measure their noise; only a fit can tell.
        is_unjudged = box.is_single and model.span_days < MIN_BOXES * box.duration
        is_significant = score > noise_level(model) and series.points(box) >= MIN_POINTS
        if is_unjudged or is_significant:
            whole = outlined(series, box)
            if len(_untried([box, whole], tried)) == 2:
                yield Proposal(whole, score, True, view.data)


def _is_wave(series: SearchSeries, box: Ephemeris) -> bool:
    """Whether the fold rises nearly as far as it dips, as spots and pulsations do."""
    if box.is_single:
        return False
    count = max(round(3 * box.period / box.duration), 6)
    bins = np.rint((series.time - box.epoch) / box.period * count).astype(int) % count
    loss, weight = (
        uniform_filter1d(np.bincount(bins, values, count), 3, mode="wrap")
        for values in (-series.weighted, series.weight)
    )
    dip = loss / np.sqrt(weight + 1e-9 * weight.max())
    return bool(-dip.min() > WAVE_SYMMETRY * dip[0])


def _is_steady(series: SearchSeries, box: Ephemeris) -> bool:
    """Whether the fold holds most of the variance: spots come and go, and an orbit does not."""
    bins = ((series.time - box.epoch) / box.period % 1 * WAVE_BINS).astype(int)
    loss, weight = (np.bincount(bins, values) for values in (series.weighted, series.weight))
    folded = np.sum(loss**2 / (weight + 1e-30))
    return bool(folded > STEADY_SHARE * np.sum(series.weighted**2 / series.weight))


def second_dips(model: StarModel, transit: Transit, *, with_stiff: bool) -> list[Proposal]:
    """The best other dip at a known signal's period, in each view where it is significant."""
    views = [learnt_view(model), *(stiff_views(model) if with_stiff else [])]
    proposals = []
    for view in views:
        if view.durations[0] < transit.duration <= view.durations[1]:
            series = _steadied(view)
            fold = scan_fold(model, series, transit)
            if fold and (score := _score(series, fold.secondary_box)) > NOISE_SCORE:
                proposals.append(Proposal(fold.secondary_box, score, True, view.data))
    return proposals


def _allows_singles(model: StarModel, grid: Grid) -> bool:
    """Whoever asks for periods that must show twice does not ask for a single event."""
    return bool(grid.bands[-1].periods[-1] > model.span_days / 2)


def _without_glitches(series: SearchSeries, tried: Sequence[Ephemeris]) -> SearchSeries:
    """A few events that were tried would return with every other period that meets them."""
    is_kept = np.ones(len(series.time), bool)
    for box in tried:
        if len(series.events(box)[0]) <= MAX_GLITCH_EVENTS:
            is_kept &= np.abs(box.offset(series.time)) > 0.75 * box.duration
    if is_kept.all() or is_kept.mean() < 0.5:
        return series
    return series.scaled(np.where(is_kept, 1, 1e-6))


def _untried(boxes: list[Ephemeris], tried: Sequence[Ephemeris]) -> list[Ephemeris]:
    return [box for box in boxes if not any(_is_same(box, old) for old in tried)]


def are_alike_in_length(one: Ephemeris, other: Ephemeris) -> bool:
    shorter, longer = sorted((one.duration, other.duration))
    return longer < OTHER_LENGTH * shorter


def _is_same(one: Ephemeris, other: Ephemeris) -> bool:
    is_alike = one.is_single == other.is_single and are_alike_in_length(one, other)
    return is_alike and one.match(other) == 1


def _steadied(view: View) -> SearchSeries:
    return view.series.scaled(1 / view.series.local_variance())


def _score(series: SearchSeries, box: Ephemeris) -> float:
    return consistent_score(*series.events(box))


def _by_credibility(series: SearchSeries, boxes: list[Ephemeris]) -> list[Ephemeris]:
    return sorted(boxes, key=lambda box: -log_odds(_score(series, box), box))


def _best_as_transit(model: StarModel, series: SearchSeries, boxes: list[Ephemeris]) -> Ephemeris:
    """The most credible box, with a second opinion: a transit under the whole noise model."""
    boxes = _by_credibility(series, boxes)[:FINALISTS]
    transits = (
        Transit(box.period, box.epoch, DURATION_OVER_BOX * box.duration, depth=0, shape=model.shape)
        for box in boxes
    )
    profiles = np.array([*map(model.profile, transits)], np.float32).T
    weights = np.abs(model.products(profiles).diagonal())
    exact = -model.weighted_residual() @ profiles / np.sqrt(weights + 1e-30)

    def odds(place: int) -> float:
        loss, weight = series.events(boxes[place])
        plain = max(loss.sum() / np.sqrt(weight.sum() + 1e-30), 1e-3)
        # The model knows nothing of the noise that it lacks, so it may only add a little.
        opinion = min(exact[place] / plain, MAX_SECOND_OPINION)
        return log_odds(consistent_score(loss, weight) * (1 + opinion) / 2, boxes[place])

    return boxes[max(range(len(boxes)), key=odds)]
