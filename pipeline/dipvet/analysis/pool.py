"""Work spread over the stars of a field, in several processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from dipvet.analysis.field import Field
from dipvet.analysis.processes import keep_to_one_thread
from dipvet.detrend.templates import Templates
from dipvet.errors import DipvetError
from dipvet.lightcurve import LightCurve

Result = TypeVar("Result")
Work = Callable[..., Result]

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
