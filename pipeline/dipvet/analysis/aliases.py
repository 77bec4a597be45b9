"""Period aliases: one comparison of fitted models.

The same dips may be one planet at any period from P/7 to 7P, a single event, the two eclipses of a
binary at 2P, or the rest of a signal that is already known. Each hypothesis is a set of profiles P
with free depths. It lowers χ² by bᵀA⁻¹b, for A = PᵀC⁻¹P and b = -PᵀC⁻¹y, and pays a penalty for
each profile.
"""

from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import MAX_DUTY
from dipvet.detrend.standard import DEPTH_VARIATION
from dipvet.search.filtering import whitened_series
from dipvet.search.grid import Grid
from dipvet.search.near_ephemeris import EphemerisPrior, most_probable_box
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import EventStatistics, events_of, observed_days

# Two dips are told apart when their depths differ by this many sigma.
DISTINCT_SIGMA = 6.0
# In χ². Giving up all events but one has to be clearly better, as a noisy event does it easily.
SINGLE_EVENT_COST = 20.0
# In χ², for each doubling. It only breaks ties: no transit is claimed where no data show one.
LONGER_PERIOD_GAIN = 1.0
# An alias can replace a known dip if it covers this fraction of it.
COVERED_FRACTION = 0.8


@dataclass(frozen=True)
class AliasChoice:
    """One or two dips in place of the one in question, and of the known dip `absorbed`."""

    transits: tuple[Transit, ...]
    absorbed: int | None = None


def better_alias(
    model: StarModel, key: int, events: EventStatistics, grid: Grid
) -> AliasChoice | None:
    """None if the dip's own period is best."""
    current = model.transit(key)
    if len(events.cycles) == 0:
        return None
    aliases = [current, *_aliases(current, events)]
    others = [other for other in model.components if other != key]
    profiles = np.column_stack([model.profile(t) for t in (*aliases, *map(model.transit, others))])
    linear = sum(c.transit.depth * model.profile(c.transit) for c in model.components.values())
    products = model.products(np.column_stack([profiles, linear - model.values - model.dip()]))
    products /= events.red_factor**2
    known = dict(zip(others, range(len(aliases), len(products)), strict=False))

    def gain(columns: list[int]) -> float:
        matrix, numerators = products[np.ix_(columns, columns)], products[columns, -1]
        return float(
            numerators @ np.linalg.solve(matrix + 1e-9 * np.diag(matrix.diagonal() + 1), numerators)
        )

    # Depths that differ by the fraction f gain f²/4 of the whole, however quiet the star.
    profile_cost = DISTINCT_SIGMA**2 * (events.excess_variance + DEPTH_VARIATION**2 / 4 * gain([0]))
    options: list[tuple[list[int], int | None]] = []
    for i, alias in enumerate(aliases):
        if i == 0 or alias.is_single or (grid.covers(alias.period) and products[i, -1] > 0):
            inside = profiles[:, i] > 0
            covered = [k for k, j in known.items() if _is_covered(profiles[:, j], inside)]
            options += [([i], absorbed) for absorbed in (None, *covered)]
    halves = [i for i, alias in enumerate(aliases) if alias.period == 2 * current.period]
    if halves and min(events.is_odd.sum(), (~events.is_odd).sum()) >= 2:
        options.append((halves, None))

    def merit(option: tuple[list[int], int | None]) -> float:
        own, absorbed = option
        columns = own + [column for other, column in known.items() if other != absorbed]
        first = aliases[own[0]]
        prior = (
            -SINGLE_EVENT_COST if first.is_single else LONGER_PERIOD_GAIN * np.log2(first.period)
        )
        return gain(columns) - profile_cost * len(columns) + prior

    own, absorbed = max(options, key=merit)
    if own == [0] and absorbed is None:
        return None
    return AliasChoice(tuple(aliases[i] for i in own), absorbed)


def with_best_cycle_count(model: StarModel, key: int) -> StarModel:
    """Across a gap of years, periods that differ by one orbit in it fit nearly alike.

    The search's grid need not hold the best of them, so all that one season allows are tried.
    """
    transit, events = model.transit(key), events_of(model, key)
    if transit.is_single or len(events.cycles) < 3 or model.span_days < 2 * observed_days(model):
        return model
    season = max(segment.curve.span_days for segment in model.segments)
    nearby = Ephemeris(
        transit.period,
        float(events.times[np.argmax(events.ses)]),
        transit.duration,
        period_err=transit.duration * min(transit.period / season, 1) / 2,
        epoch_err=transit.duration / 3,
    )
    series, lengths = (
        whitened_series(model, key).series,
        (transit.duration / 2, 2 * transit.duration),
    )
    found = most_probable_box(series, EphemerisPrior.of(nearby, model.time), lengths, 0)
    span = model.time[0], model.time[-1]
    if found is None or found[0].is_aligned(transit, span, within=transit.duration / 2):
        return model
    trial = model.copy()
    trial.update(key, replace(transit, period=found[0].period, epoch=found[0].epoch))
    trial.reconstruct()
    return trial if events_of(trial, key).mes > events.mes else model


def _aliases(transit: Transit, events: EventStatistics) -> list[Transit]:
    if transit.is_single:
        return []
    period, epoch = transit.period, transit.epoch
    shorter = [replace(transit, period=period / n) for n in (2, 3, 5, 7)]
    aliases = [alias for alias in shorter if alias.duration < MAX_DUTY * alias.period]
    if len(events.cycles) > 1:
        aliases += [
            replace(transit, period=n * period, epoch=epoch + k * period)
            for n in (2, 3)
            for k in range(n)
        ]
        strongest = float(events.times[np.argmax(events.ses)])
        aliases += [replace(transit, period=n * period, epoch=strongest) for n in (5, 7)]
        aliases.append(replace(transit, epoch=strongest, is_single=True))
    return aliases


def _is_covered(profile: np.ndarray, inside: np.ndarray) -> bool:
    return bool(profile[inside].sum() > COVERED_FRACTION * profile.sum())
