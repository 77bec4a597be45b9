"""Stars gathered from files or objects, with their templates, and work spread over them."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from dipvet.analysis.memory import keep_freed_memory
from dipvet.analysis.sources import with_host
from dipvet.analysis.threads import keep_to_one_thread
from dipvet.barycentre import in_bjd
from dipvet.catalogues.entries import Contents
from dipvet.catalogues.lookup import Lookup, with_host_position, with_parameters
from dipvet.catalogues.reading import read_catalogue
from dipvet.detrend.templates import Templates, select_templates
from dipvet.errors import DipvetError, ReadError
from dipvet.lightcurve import LightCurve
from dipvet.pixels.neighbours import SkyStar
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal, read_object, read_path
from dipvet.settings import Settings

Result = TypeVar("Result")
Work = Callable[..., Result]


@dataclass(frozen=True, eq=False)
class Field:
    stars: dict[str, list[LightCurve]]
    refusals: list[Refusal]
    templates: Templates
    known: Lookup | None
    sky: Sequence[SkyStar] = ()  # from south to north


def _read(sources: Any, options: ReadOptions) -> tuple[list[LightCurve], list[Refusal]]:
    entries: list[LightCurve | Refusal] = []
    for source in sources if isinstance(sources, list) else [sources]:
        if isinstance(source, str | os.PathLike):
            entries += read_path(Path(source), options)
        else:
            entries += read_object(source, options)
    curves = [entry for entry in entries if isinstance(entry, LightCurve)]
    return curves, [entry for entry in entries if isinstance(entry, Refusal)]


def load_field(
    sources: Any,
    templates: Any,
    settings: Settings,
    options: ReadOptions,
    catalogs: Sequence[str | Path | Contents] = (),
) -> Field:
    keep_freed_memory()
    tables = [
        each if isinstance(each, Contents) else read_catalogue(Path(each)) for each in catalogs
    ]
    parameters = Lookup(entry for table in tables for entry in table.stars)
    objects = [entry for table in tables for entry in table.objects]
    curves, refusals = _read(sources, options)
    pool = curves
    if templates is not None:
        # The reading options describe the targets; templates are mission files.
        pool, refused = _read(templates, ReadOptions())
        if not pool:
            raise ReadError(f"No template could be read. {' '.join(map(str, refused[:3]))}")
    stars = defaultdict(list)
    for curve in [with_host(each, (other.star for other in curves)) for each in curves]:
        star = with_host_position(curve.star, objects)
        star = with_parameters(star, parameters.of(star))
        stars[star.id].append(in_bjd(replace(curve, star=star)))
    chosen = select_templates(pool, settings.template_count)
    known = Lookup(objects) if objects else None
    sky = sorted((star for table in tables for star in table.sky), key=lambda star: star.dec_deg)
    return Field(dict(stars), refusals, Templates(pool[place] for place in chosen), known, sky)


_templates: Templates | None = None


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
        min(jobs, len(tasks)), initializer=_start_process, initargs=(field.templates,)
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
