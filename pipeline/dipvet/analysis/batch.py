"""Search many stars without a server, in one process or several."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from multiprocessing.context import BaseContext
from typing import TypeVar

from dipvet.analysis.assessment import Context
from dipvet.analysis.centroids import neighbours_by_signal
from dipvet.analysis.conclusion import Steps, conclude
from dipvet.analysis.field import Field
from dipvet.analysis.processes import keep_to_one_thread
from dipvet.analysis.star import analyse_star
from dipvet.analysis.targets import Target
from dipvet.astronomy.stellar import conflicts
from dipvet.catalogues.entries import published_ephemerides
from dipvet.catalogues.matching import best_match
from dipvet.detrend.templates import Templates
from dipvet.errors import DipvetError
from dipvet.follow_up.across_nights import with_nights
from dipvet.instruments import INSTRUMENTS
from dipvet.lightcurve import LightCurve
from dipvet.numerics.threads import threads
from dipvet.observations import FollowUp, survey_mission
from dipvet.readers.follow_up.nights import nights_among
from dipvet.results.signals import Analysis
from dipvet.settings import Settings
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge

Result = TypeVar("Result")
Work = Callable[..., Result]


def search_field(
    field: Field,
    settings: Settings,
    jobs: int,
    steps: Steps,
    on_star: Callable[[], None] = lambda: None,
) -> list[Target]:
    tasks = [(star_id, (settings,)) for star_id in field.stars]
    targets = analyse_field(analyse_star, field, tasks, settings, jobs, on_star)
    return conclude_field(targets, field, settings, jobs, steps)


def conclude_field(
    targets: Sequence[Target], field: Field, settings: Settings, jobs: int, steps: Steps
) -> list[Target]:
    """The targets with their follow-up and the steps asked for. One that fails keeps its search."""
    places, tasks, targets = [], [], list(targets)
    for place, target in enumerate(targets):
        if target.analysis:
            context, remarks = _context(target, target.analysis, field)
            targets[place] = replace(target, notes=tuple(dict.fromkeys((*target.notes, *remarks))))
            places.append(place)
            tasks.append((target.id, (settings, target.analysis, context, steps)))
    results = run_on_stars(conclude, field, tasks, jobs if steps != Steps() else 1)
    for place, result in zip(places, results, strict=True):
        target = targets[place]
        if isinstance(result, DipvetError):
            targets[place] = replace(target, error=f"{target.id}: {result}")
        else:
            notes = tuple(dict.fromkeys((*target.notes, *result.notes)))
            around = zip(target.neighbours, result.signals, strict=False)
            neighbours = tuple(tuple(with_nights(stars, signal.nights)) for stars, signal in around)
            targets[place] = replace(target, analysis=result, notes=notes, neighbours=neighbours)
    return targets


def _context(target: Target, analysis: Analysis, field: Field) -> tuple[Context, list[str]]:
    """With notes on how its follow-up was read."""
    readings, (among_curves, notes) = (
        field.follow_up.get(target.id, ()),
        nights_among(field.stars[target.id]),
    )
    published = [each for given in target.given for each in given.published()]
    for entry in field.known.of(analysis.star) if field.known else ():
        published += published_ephemerides(entry, "the catalogues")
    observed = FollowUp.joined([*(each.observed for each in readings), among_curves])
    notes += [f"{each.source}: {note}" for each in readings for note in each.notes]
    context = Context(
        star=analysis.star,
        follow_up=observed,
        published=published,
        instrument=INSTRUMENTS[survey_mission(field.stars[target.id])],
        neighbours=dict(enumerate(target.neighbours, 1)),
    )
    return context, notes


def analyse_field(
    work: Work[Analysis],
    field: Field,
    tasks: Sequence[tuple[str, tuple]],
    settings: Settings,
    jobs: int,
    on_star: Callable[[], None],
) -> list[Target]:
    """A target for each task of `run_on_stars`, judged beside the others, then the refusals."""
    targets = []
    results = run_on_stars(work, field, tasks, jobs)
    for (star_id, _), result in zip(tasks, results, strict=True):
        curves = field.stars[star_id]
        notes = tuple(f"{curve.source}: {note}" for curve in curves for note in curve.notes)
        if isinstance(result, DipvetError):
            sources = ", ".join(curve.source for curve in curves)
            targets.append(Target(id=star_id, error=f"{sources}: {result}", notes=notes))
        else:
            notes += (*result.notes, *conflicts(result.star).values())
            targets.append(Target(id=star_id, analysis=result, notes=notes))
        on_star()
    refused = [Target(id=r.star_id or r.source, error=str(r)) for r in field.refusals]
    named = (_named(target, field) for target in _compared(targets, settings))
    return [_with_neighbours(target, field, settings) for target in named] + refused


def _with_neighbours(target: Target, field: Field, settings: Settings) -> Target:
    if not field.sky or target.analysis is None:
        return target
    mission = survey_mission(field.stars[target.id])
    return replace(
        target, neighbours=neighbours_by_signal(target.analysis, field.sky, mission, settings)
    )


def _named(target: Target, field: Field) -> Target:
    if field.known is None or target.analysis is None:
        return target
    listed = field.known.of(target.analysis.star)
    matches = [best_match(signal, listed) for signal in target.signals]
    return replace(target, known=tuple(match.label if match else None for match in matches))


def _compared(targets: list[Target], settings: Settings) -> list[Target]:
    analyses = [target.analysis for target in targets if target.analysis]
    compared = iter(compare_stars([(a.star, signal) for a in analyses for signal in a.signals]))

    def judged(analysis: Analysis) -> Analysis:
        signals = tuple(judge(next(compared), analysis.star, settings) for _ in analysis.signals)
        return replace(analysis, signals=signals)

    return [replace(t, analysis=judged(t.analysis)) if t.analysis else t for t in targets]


_templates: Templates | None = None


def _process_context() -> BaseContext:
    """Python's own spawning runs the caller's script again in each process; loky's does not."""
    if sys.platform == "linux":
        return multiprocessing.get_context("fork")
    from loky.backend import get_context

    return get_context("loky")


def _start_process(templates: Templates) -> None:
    global _templates
    _templates = templates
    keep_to_one_thread()


def _attempt(
    work: Work[Result], curves: list[LightCurve], templates: Templates | None, arguments: tuple
) -> Result | DipvetError:
    try:
        return work(curves, templates or _templates, *arguments)
    except DipvetError as error:
        return error
    except Exception as error:
        # One star's surprise must not cost the results of thousands of others.
        return DipvetError(f"unexpected {type(error).__name__}: {error}")


def run_on_stars(
    work: Work[Result], field: Field, tasks: Sequence[tuple[str, tuple]], jobs: int
) -> Iterator[Result | DipvetError]:
    """work(curves, templates, *arguments) for each (star id, arguments), in order."""
    if min(jobs, len(tasks)) <= 1:
        for star_id, arguments in tasks:
            # A lone star has the cores to itself.
            with threads(max(jobs, 1)):
                result = _attempt(work, field.stars[star_id], field.templates, arguments)
            yield result
        return
    pool = ProcessPoolExecutor(
        min(jobs, len(tasks)), _process_context(), _start_process, (field.templates,)
    )
    try:
        curves = [field.stars[star_id] for star_id, _ in tasks]
        count = len(tasks)
        yield from pool.map(_attempt, [work] * count, curves, [None] * count, [a for _, a in tasks])
    except BrokenProcessPool as error:
        raise DipvetError(
            "A search process died, perhaps out of memory; try fewer jobs."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)
