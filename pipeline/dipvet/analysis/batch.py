"""Search many stars without a server, in one process or several, and show the results."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any, TypeVar

from dipvet.analysis.assessment import Context
from dipvet.analysis.centroids import neighbours_by_signal
from dipvet.analysis.conclusion import Steps, conclude
from dipvet.analysis.field import Field, FollowUpSources, load_field, with_follow_up
from dipvet.analysis.processes import keep_to_one_thread, one_thread
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.stellar import conflicts
from dipvet.catalogues.entries import published_ephemerides
from dipvet.catalogues.matching import best_match
from dipvet.catalogues.placing import GivenEphemeris
from dipvet.detrend.templates import Templates
from dipvet.display import Tabular, TextTable
from dipvet.errors import DipvetError
from dipvet.figures.notebook import with_figures
from dipvet.follow_up.nights import with_nights
from dipvet.instruments import INSTRUMENTS
from dipvet.lightcurve import LightCurve
from dipvet.observations import Companion, FollowUp, survey_mission
from dipvet.pixels.neighbours import Neighbour
from dipvet.readers.follow_up.nights import nights_among
from dipvet.readers.options import ReadOptions, TimeFormatName
from dipvet.results.fits import FitSettings
from dipvet.results.signals import SIGNAL_NUMBERS, Analysis, Signal, signal_row, signal_table
from dipvet.settings import Settings
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge

Result = TypeVar("Result")
Work = Callable[..., Result]


class Signals(Tabular, tuple[Signal, ...]):
    def _table(self) -> TextTable:
        return signal_table(f"Signals: {len(self)}", [signal_row(signal) for signal in self])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Target(Tabular):
    """A star with its analysis, or a star or file with the reason why it has none.

    Attributes:
        id: The star's name, such as "EPIC 247887989"; the file's, if it names no star.
        analysis: The `Analysis`, with the light curve and spectra; None if the target failed.
        error: Why it failed, or None.
        notes: Which columns were read, which points dropped, and what was assumed.
        known: For each signal, what the catalogues call it, or None if it is new. Empty without
            catalogues.
        given: For each signal, the ephemeris as its list gave it: `name`, `row`, `period_days`,
            `epoch_bjd`, `duration_hours` and their errors. Empty after a search.
        neighbours: For each signal, the stars around the target, each with its `name`,
            `separation_arcsec`, the `eclipse_depth` that it would need, and its `standing`:
            "source", "possible", "cleared" or "too_faint". Empty without a Gaia or TIC table.
    """

    id: str
    analysis: Analysis | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    known: tuple[str | None, ...] = ()
    given: tuple[GivenEphemeris, ...] = ()
    neighbours: tuple[tuple[Neighbour, ...], ...] = ()

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Each `Signal`, strongest first or in the order given. Empty if the target failed."""
        return Signals(self.analysis.signals if self.analysis else ())

    def _table(self) -> TextTable:
        caption = self.id if self.signals else f"{self.id}: {_why_empty(self)}"
        return signal_table(caption, signal_rows(self))


class Targets(Tabular, list[Target]):
    def _table(self) -> TextTable:
        rows = []
        # A long table is cut short, so what needs a look comes first.
        for target in sorted(self, key=lambda t: (not _candidates(t), not t.error)):
            blank = [""] * len(SIGNAL_NUMBERS) + [_why_empty(target)]
            rows += [[target.id, *row] for row in signal_rows(target) or [blank]]
        found, failed = sum(map(_candidates, self)), sum(bool(target.error) for target in self)
        caption = f"Targets: {len(self)}, failed: {failed}, candidates: {found}"
        return signal_table(caption, rows, "Star")


def signal_rows(target: Target) -> list[list[str]]:
    remarks = [f"; known: {name}" if name else "; new" for name in target.known]
    remarks = remarks or [""] * len(target.signals)
    for place, given in enumerate(target.given):
        if given.name and given.name not in remarks[place]:
            remarks[place] = f"; listed as {given.name}{remarks[place].removeprefix('; new')}"
    return list(map(signal_row, target.signals, remarks))


def _candidates(target: Target) -> int:
    return sum(signal.verdict == "candidate" for signal in target.signals)


def _why_empty(target: Target) -> str:
    return f"failed: {target.error}" if target.error else "no signal"


def find_transits(
    sources: Any,
    *,
    templates: Any = None,
    catalogs: Sequence[str | Path] = (),
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    time_format: TimeFormatName | None = None,
    nights: Any = (),
    contrasts: Any = (),
    companions: Sequence[Companion] = (),
    velocities: Any = (),
    validate: bool = False,
    fit: bool | FitSettings = False,
    jobs: int = 1,
) -> list[Target]:
    """Search and vet every star in `sources`.

    The light curves of one star are searched together. The first call after installing compiles
    the numerical kernels, which takes up to a minute.

    Args:
        sources: A file, folder or archive; a lightkurve object, astropy table, data frame,
            array or mapping of columns; a tuple `(time, flux)` or `(time, flux, error)`; or a
            list of any of these. A table may hold several stars, filters or sectors.
        templates: Other stars of the field, whose common trends are taken out of raw flux. It
            takes what `sources` takes. None uses the sources themselves.
        catalogs: Files that list known planets, binaries, stellar parameters or neighbours.
        settings: How to search and judge, as `Settings`. None is `Settings()`.
        columns: The column to take for a role, by its name or its number from 1, such as
            `{"flux": "PDCSAP_FLUX"}`. Needed only where the data leave a doubt.
        time_format: What the times count from, where the data do not say: "bjd", "bkjd", "btjd",
            "mjd" or "rjd"; or "jd" or "hjd" for dates in UTC that are to be converted.
        nights: Nights from the ground, each judged alone against each signal: a file, a table, or
            a list of those. One that names no star belongs to the only star of `sources`.
        contrasts: Contrast curves, given in the same way.
        companions: Each `Companion` that imaging has shown. Its light dilutes the fit.
        velocities: Tables of radial velocities, given in the same way as `nights`.
        validate: Give each signal that is no false alarm its `planet_probability`, which then
            decides between "candidate" and "false_positive".
        fit: True, or `FitSettings`, gives each signal with a MES of 4 or more a `Fit` and its
            transit times. That takes a second or more for each.
        jobs: How many processes share the stars. Each uses one numerical thread, and your own
            setting of threads is back when the call ends.

    Returns:
        A list with a `Target` for each star, followed by one for each file that could not be read.
        A file or star that fails raises nothing: its target has an `error`. The list shows as a
        table, with the candidates first.

    Raises:
        DipvetError: An object in `sources` is no usable light curve; no template, a catalogue or
            an observation cannot be read, or is of another star; a role in `columns` or the
            `time_format` is unknown; or a process died, in which case try fewer `jobs`.
    """
    settings = settings or Settings()
    options = ReadOptions(columns=columns or {}, time_format=time_format)
    if isinstance(catalogs, str | Path):
        catalogs = [catalogs]
    with one_thread():
        field = load_field(sources, templates, settings, options, catalogs)
        observed = FollowUpSources(
            nights=nights, contrasts=contrasts, velocities=velocities, companions=companions
        )
        field = with_follow_up(field, field.stars, observed, options)
        targets = search_field(field, settings, jobs, Steps(fit, validate))
    return for_notebook(targets)


def for_notebook(targets: Sequence[Target]) -> Targets:
    """A list that shows as a table, with signals that plot themselves."""
    return Targets(replace(t, analysis=t.analysis and with_figures(t.analysis)) for t in targets)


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
            targets[place] = replace(target, notes=(*target.notes, *remarks))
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
            yield _attempt(work, field.stars[star_id], field.templates, arguments)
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
