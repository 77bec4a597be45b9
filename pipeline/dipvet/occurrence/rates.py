"""From a search's candidates and its trials to reliability and planets per star.

Every real dip counts with the chance that it is a planet (Bryson et al. 2020). Its planet
probability assumed published rates, which would only be found again; so the survey's own rate takes
their place (Farr et al. 2015). In a bin, planets are then a Poisson process with the mean rate ×
effective stars, under Jeffreys's prior.

Over the whole range the rate follows a power law in period and in radius, whose slopes are
marginalised. Every error comes from drawing the completeness, the false alarms and each candidate's
truth anew.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.special import softmax

from dipvet.characterise.bands import SUN_K
from dipvet.display import plural
from dipvet.errors import DipvetError
from dipvet.lightcurve import Floats
from dipvet.occurrence.completeness import CELLS, DRAWS, Efficiency, Grid, Injected, centres
from dipvet.occurrence.sample import scaled_distance
from dipvet.results.fits import Interval
from dipvet.results.signals import Signal
from dipvet.results.surveys import (
    CountedSignal,
    Maps,
    MesBin,
    RateBin,
    ReliabilityCell,
    SampleStar,
    Survey,
    SurveyDesign,
    TeamRates,
    Trial,
)
from dipvet.validation.populations import planet_rate
from dipvet.validation.probability import MIN_SHARE
from dipvet.vetting.checks.base import stored

_MES_EDGES = (0.0, 9.0, 12.0, 20.0, np.inf)
_EFFICIENCY_EDGES = np.geomspace(2, 128, 19)
# A bin spans about this factor, in up to four bins.
_BIN_FACTOR, _MAX_BINS = 2.3, 4
# The prior of each slope, in the logarithms. Published ones lie within about 1.5 of flat.
_SLOPES, _SLOPE_SIGMA = np.linspace(-3, 3, 25), 0.8
_DRAWS_OF_RATE, _ROUNDS = 20, 30
# With fewer effective stars than this, a limit says nothing.
_MIN_STARS = 0.01
# Published rates are not known below this.
_MIN_RATE = 1e-4
MIN_INJECTIONS = 100
_MAX_NAMED = 10


def survey_statistics(
    design: SurveyDesign,
    stars: Sequence[SampleStar],
    trials: Sequence[Trial],
    signals: Sequence[tuple[str, SampleStar, Signal]],
    team: TeamRates | None = None,
) -> Survey:
    """`signals` are the sample's real dips; or with a `team`, those that it kept."""
    rng, sample = np.random.default_rng(0), [each for each in stars if not each.left_out]
    names = {each.name for each in sample}
    used = [each for each in trials if each.star_id in names]
    planted = [each for each in used if each.radius_earth]
    if not planted:
        raise DipvetError(
            (
                "No planet has been injected into a star of the sample. "
                f"{' '.join(_left_out(stars))}"
            ).strip()
        )
    injected, grid = Injected.of(planted, sample), Grid.of(sample, design)
    hits = np.array([(each.is_recovered, each.is_candidate) for each in planted]).T
    found, passed = (Efficiency.fitted(injected, each) for each in hits)
    counted = (
        passed
        if team
        else Efficiency.fitted(injected, np.array([each.is_real for each in planted]))
    )

    candidates = _in_range(signals, planted, design)
    nulls = [each for each in used if each.kind != "injected"]
    drawn = rng.multivariate_normal(counted.parameters, counted.covariance, DRAWS)
    effective = np.array([grid.effective_stars(each) for each in drawn])
    if team:
        effective *= _share(team.injected, rng)[:, None, None]
    places = _cells_of(candidates, grid)
    cells, chances = _not_false_alarms(candidates, nulls, len(sample), design, team, rng)
    chances *= _not_impostors(
        candidates, chances.mean(axis=0), effective.mean(axis=0), places, grid
    )
    candidates = [
        replace(c, reliability=float(own.mean()))
        for c, own in zip(candidates, chances.T, strict=True)
    ]
    is_planet = rng.random(chances.shape) < chances
    return Survey(
        design=design,
        occurrence=_whole_range(effective, is_planet, places, grid, rng),
        completeness=grid.completeness(passed.parameters)
        * (float(_share(team.injected, rng).mean()) if team else 1),
        found=grid.completeness(found.parameters),
        bins=_bins(effective, is_planet, places, grid, rng),
        maps=_maps(grid, found, passed),
        efficiency=_by_mes(injected, hits, found, passed),
        lost=dict(Counter(name for each in planted for name in each.failed).most_common()),
        reliability=[
            replace(cell, reliability=float(chances[:, own].mean()) if own.any() else None)
            for cell, own in cells
        ],
        signals=candidates,
        stars=list(stars),
        trials=list(trials),
        notes=[*_left_out(stars), *_on_trials(len(planted), len(nulls), team)],
    )


def _left_out(stars: Sequence[SampleStar]) -> list[str]:
    notes = []
    for reason, count in Counter(each.left_out for each in stars if each.left_out).items():
        names = [each.name for each in stars if each.left_out == reason]
        more = ", …" * (count > _MAX_NAMED)
        notes.append(
            f"Left out for {reason}: {plural(count, 'star')} "
            f"({', '.join(names[:_MAX_NAMED])}{more})."
        )
    return notes


def _on_trials(planted: int, nulls: int, team: TeamRates | None) -> list[str]:
    notes = [
        f"Only {plural(planted, 'planet')} went in, so the completeness leans on its prior."
    ] * (planted < MIN_INJECTIONS)
    notes += ["No star was inverted or scrambled, so no candidate counts as a false alarm."] * (
        not nulls
    )
    if team:
        notes.append(
            (
                "The team is folded in. It called {} of {} injected planets, and {} of {} "
                "inverted curves, planets."
            ).format(*team.injected, *team.inverted)
        )
    return notes


def _share(counts: tuple[int, int], rng: np.random.Generator) -> Floats:
    return rng.beta(counts[0] + 0.5, counts[1] - counts[0] + 0.5, DRAWS)


def _in_range(
    signals: Sequence[tuple[str, SampleStar, Signal]],
    planted: Sequence[Trial],
    design: SurveyDesign,
) -> list[CountedSignal]:
    """The root of a limb-darkened depth is too large a radius, by as much as the trials show."""
    bias = float(
        np.median(
            [each.radius_ratio for each in planted if each.is_real and each.radius_ratio] or [1]
        )
    )
    counted = []
    for name, star, signal in signals:
        period, radius = signal.period_days, (signal.planet_radius_earth or 0) / bias
        is_inside = (
            design.periods[0] <= period < design.periods[1]
            and design.radii[0] <= radius < design.radii[1]
        )
        if signal.kind == "periodic" and is_inside:
            counted.append(
                CountedSignal(
                    name=name,
                    verdict=signal.verdict,
                    period_days=period,
                    radius_earth=radius,
                    mes=signal.mes or 0,
                    odds=_odds(signal, star, radius),
                )
            )
    return counted


def _odds(signal: Signal, star: SampleStar, radius: float) -> float:
    """Without a probability, the verdict decides."""
    if (planet := signal.planet_probability) is None:
        return 1 / MIN_SHARE if signal.verdict == "candidate" else 0.0
    teff = np.array(star.teff_k or SUN_K)
    heat = teff / np.sqrt(2 * scaled_distance(star, signal.period_days))
    assumed = float(planet_rate(signal.period_days, np.array(radius), teff, heat))
    impostors = max(1 - planet - (stored(signal, "noise_share") or 0), MIN_SHARE)
    # A probability at its floor says only that this is no planet.
    return 0.0 if planet <= MIN_SHARE else planet / impostors / max(assumed, _MIN_RATE)


def _not_false_alarms(
    candidates: Sequence[CountedSignal],
    nulls: Sequence[Trial],
    stars: int,
    design: SurveyDesign,
    team: TeamRates | None,
    rng: np.random.Generator,
) -> tuple[list[tuple[ReliabilityCell, np.ndarray]], Floats]:
    """The cells with their members, and in each draw each one's chance of being no false alarm."""
    alarms, cells = [alarm for each in nulls for alarm in each.alarms], []
    chances = np.ones((DRAWS, len(candidates)))
    scale = (
        stars
        / max(len(nulls), 1)
        * (_share(team.inverted, rng) if team and team.inverted[1] else 1)
    )
    periods = np.geomspace(*design.periods, _bin_count(design.periods) + 1).tolist()
    for (first, last), (low, high) in product(pairwise(periods), pairwise(_MES_EDGES)):
        own, false = (
            np.array(
                [first <= each.period_days < last and low <= each.mes < high for each in group],
                bool,
            )
            for group in (candidates, alarms)
        )
        expected = scale * (rng.gamma(false.sum(), size=DRAWS) if false.any() else np.zeros(DRAWS))
        chances[:, own] *= np.maximum(1 - expected / max(own.sum(), 1), 0)[:, None]
        cell = ReliabilityCell(
            periods_days=(first, last),
            min_mes=low,
            max_mes=high if np.isfinite(high) else None,
            signals=int(own.sum()),
            false_alarms=float(np.mean(scale) * false.sum()),
            reliability=None,
        )
        cells.append((cell, own))
    return cells, chances


def _not_impostors(
    candidates: Sequence[CountedSignal],
    is_real: Floats,
    effective: Floats,
    places: np.ndarray,
    grid: Grid,
) -> Floats:
    """Each one's chance, at the rate that these chances give its bin. That is iterated."""
    odds, chances = np.array([each.odds for each in candidates]), np.ones(len(candidates))
    cell = np.log(grid.radius_edges[1] / grid.radius_edges[0]) * np.log(
        grid.period_edges[1] / grid.period_edges[0]
    )
    for rows, columns, own in _bins_of(places, grid):
        searched = cell * effective[rows, columns].sum() + _MIN_STARS
        for _ in range(_ROUNDS):
            scaled = odds[own] * (chances[own] @ is_real[own] + 0.5) / searched
            chances[own] = scaled / (1 + scaled)
    return chances


def _bins_of(places: np.ndarray, grid: Grid) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Each bin's cells in radius and in period, and which signals it holds."""
    radii, periods = (
        list(pairwise(range(0, CELLS + 1, CELLS // _bin_count(edges.tolist()))))
        for edges in (grid.radius_edges, grid.period_edges)
    )
    for (small, large), (first, last) in product(radii, periods):
        own = (small <= places[0]) & (places[0] < large) & (first <= places[1]) & (places[1] < last)
        yield slice(small, large), slice(first, last), own


def _bin_count(limits: Sequence[float]) -> int:
    return int(np.clip(round(np.log(limits[-1] / limits[0]) / np.log(_BIN_FACTOR)), 1, _MAX_BINS))


def _cells_of(candidates: Sequence[CountedSignal], grid: Grid) -> np.ndarray:
    """Rows: each one's cell in radius, and in period."""
    radii, periods = (
        [getattr(each, name) for each in candidates] for name in ("radius_earth", "period_days")
    )
    places = (
        np.searchsorted(grid.radius_edges, radii, "right"),
        np.searchsorted(grid.period_edges, periods, "right"),
    )
    return np.clip(np.array(places, int) - 1, 0, CELLS - 1)


def _whole_range(
    effective: Floats,
    is_planet: np.ndarray,
    places: np.ndarray,
    grid: Grid,
    rng: np.random.Generator,
) -> Interval | None:
    if effective.mean() < _MIN_STARS:
        return None
    # Each power law as (slope, cell), with a sum of 1.
    by_radius, by_period = (
        softmax(np.outer(_SLOPES, np.log(centres(each))), axis=1)
        for each in (grid.radius_edges, grid.period_edges)
    )
    prior, rates = -np.add.outer(_SLOPES**2, _SLOPES**2) / (2 * _SLOPE_SIGMA**2), []
    for stars, own in zip(effective, is_planet, strict=True):
        searched, count = by_radius @ stars @ by_period.T + 1e-300, own.sum()
        fits = np.add.outer(
            *(
                np.log(law[:, cells[own]]).sum(axis=1)
                for law, cells in zip((by_radius, by_period), places, strict=True)
            )
        )
        weights = softmax(prior + fits - count * np.log(searched))
        rates.append(
            rng.gamma(count + 0.5, size=_DRAWS_OF_RATE)
            / rng.choice(searched.ravel(), _DRAWS_OF_RATE, p=weights.ravel())
        )
    return Interval.of(np.ravel(rates))


def _bins(
    effective: Floats,
    is_planet: np.ndarray,
    places: np.ndarray,
    grid: Grid,
    rng: np.random.Generator,
) -> list[RateBin]:
    bins = []
    for rows, columns, own in _bins_of(places, grid):
        stars, counts = effective[:, rows, columns].mean(axis=(1, 2)), is_planet[:, own].sum(axis=1)
        rates = rng.gamma(counts + 0.5, size=(_DRAWS_OF_RATE, DRAWS)) / (stars + 1e-300)
        is_searched = bool(stars.mean() >= _MIN_STARS)
        bins.append(
            RateBin(
                periods_days=(
                    float(grid.period_edges[columns.start]),
                    float(grid.period_edges[columns.stop]),
                ),
                radii_earth=(
                    float(grid.radius_edges[rows.start]),
                    float(grid.radius_edges[rows.stop]),
                ),
                planets=float(counts.mean()),
                stars=float(stars.mean()),
                rate=Interval.of(rates.ravel()) if is_searched and counts.mean() >= 0.5 else None,
                upper_limit=float(np.quantile(rates, 0.95)) if is_searched else None,
            )
        )
    return bins


def _maps(grid: Grid, found: Efficiency, passed: Efficiency) -> Maps:
    def fractions(model: Efficiency, *, with_transit: bool) -> list[list[float]]:
        return (
            (grid.effective_stars(model.parameters, with_transit=with_transit) / grid.stars)
            .round(6)
            .tolist()
        )

    return Maps(
        periods_days=grid.period_edges.tolist(),
        radii_earth=grid.radius_edges.tolist(),
        found=fractions(found, with_transit=False),
        passed=fractions(passed, with_transit=False),
        found_of_all=fractions(found, with_transit=True),
        passed_of_all=fractions(passed, with_transit=True),
    )


def _by_mes(
    injected: Injected, hits: np.ndarray, found: Efficiency, passed: Efficiency
) -> list[MesBin]:
    """The outer bins take all that lies beyond them."""
    places = np.searchsorted(np.log(_EFFICIENCY_EDGES[1:-1]), injected.log_mes)
    models = [injected.chances(each.parameters)[0] for each in (found, passed)]
    return [
        MesBin(
            mes=float(centres(_EFFICIENCY_EDGES)[place]),
            injected=int(np.sum(own := places == place)),
            found=int(hits[0, own].sum()),
            passed=int(hits[1, own].sum()),
            found_by_model=float(models[0][own].mean()),
            passed_by_model=float(models[1][own].mean()),
        )
        for place in np.unique(places)
    ]
