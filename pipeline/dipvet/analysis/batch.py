"""Search many stars without a server."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dipvet.analysis.field import Field, load_field
from dipvet.analysis.fitting import and_fit
from dipvet.analysis.pool import Work, run_on_stars
from dipvet.analysis.processes import one_thread
from dipvet.analysis.sources import neighbours
from dipvet.analysis.star import analyse_star
from dipvet.analysis.targets import Target, Targets
from dipvet.astronomy.stellar import conflicts
from dipvet.catalogues.matching import best_match
from dipvet.errors import DipvetError
from dipvet.figures.notebook import with_figures
from dipvet.readers.options import ReadOptions, TimeFormatName
from dipvet.results.fits import FitSettings
from dipvet.results.signals import Analysis
from dipvet.settings import Settings
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge


def find_transits(
    sources: Any,
    *,
    templates: Any = None,
    catalogs: Sequence[str | Path] = (),
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    time_format: TimeFormatName | None = None,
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
        fit: True, or `FitSettings`, gives each signal with a MES of 4 or more a `Fit` and its
            transit times. That takes a second or more for each.
        jobs: How many processes share the stars. Each uses one numerical thread, and your own
            setting of threads is back when the call ends.

    Returns:
        A list with a `Target` for each star, followed by one for each file that could not be read.
        A file or star that fails raises nothing: its target has an `error`. The list shows as a
        table, with the candidates first.

    Raises:
        DipvetError: An object in `sources` is no usable light curve; no template or a catalogue
            cannot be read; a role in `columns` or the `time_format` is unknown; or a process
            died, in which case try fewer `jobs`.
    """
    settings = settings or Settings()
    options = ReadOptions(columns=columns or {}, time_format=time_format)
    if isinstance(catalogs, str | Path):
        catalogs = [catalogs]
    with one_thread():
        field = load_field(sources, templates, settings, options, catalogs)
        targets = search_field(field, settings, jobs, fit=fit)
    return Targets(replace(t, analysis=t.analysis and with_figures(t.analysis)) for t in targets)


def search_field(
    field: Field,
    settings: Settings,
    jobs: int,
    on_star: Callable[[], None] = lambda: None,
    *,
    fit: bool | FitSettings = False,
) -> list[Target]:
    tasks = [(star_id, (settings,)) for star_id in field.stars]
    return analyse_field(and_fit(analyse_star, fit), field, tasks, settings, jobs, on_star)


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
    mission = field.stars[target.id][0].mission
    return replace(target, neighbours=neighbours(target.analysis, field.sky, mission, settings))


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
