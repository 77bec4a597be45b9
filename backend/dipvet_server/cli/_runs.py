"""Importing light curves from the terminal, and following their run until it ends."""

import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from dipvet.display import plural
from dipvet.errors import DipvetError
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings
from dipvet_server.cli._terminal import print_out
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Run
from dipvet_server.db.models.stars import Import
from dipvet_server.queue import broker
from dipvet_server.services.errors import NotFound, find
from dipvet_server.services.ingest.imports import entry_notes, import_paths
from dipvet_server.services.ingest.merging import OfferQuery, merge_offers
from dipvet_server.services.runs import views
from dipvet_server.services.runs.lifecycle import search_import
from dipvet_server.services.runs.views import failed_stars, found_candidates

_MAX_LINES = 20
_STATE_TITLES = {
    "preparing": "Choosing templates",
    "running": "Searching",
    "finishing": "Comparing stars",
}
# A worker that is just starting, or being started again, needs a moment to appear.
_WORKER_WAIT_SECONDS = 30


def import_and_search(
    paths: Sequence[Path], options: ReadOptions, settings: Settings, *, animate: bool
) -> tuple[Import, Run]:
    console = Console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("Reading: {task.completed} so far"), TimeElapsedColumn())
    is_shown = animate and console.is_terminal
    with open_session() as session:
        with Progress(*columns, console=console, transient=True, disable=not is_shown) as bar:
            task = bar.add_task("", total=None)
            report = import_paths(
                session,
                paths,
                options,
                on_progress=lambda r: bar.update(
                    task, completed=r.added + r.duplicates + r.refused
                ),
            )
        print_import_report(session, report)
        _print_list(
            [
                f"{offer.star.name} and {offer.other.name} may be one star. {offer.reason} "
                "A lead can merge them on the star's page."
                for offer in merge_offers(session, OfferQuery(import_id=report.id))
            ]
        )
        run = search_import(session, report.id, settings)
    if run is None:
        raise DipvetError("No light curve could be read, so there is nothing to search.")
    if run.created_at < report.created_at:
        print_out(f"Run {run.id} already searches these light curves in this way.")
    else:
        print_out(f"Run {run.id} searches {plural(run.total, 'star')}.")
    return report, run


def print_import_report(session: Session, report: Import) -> None:
    print_out(
        f"Stored {plural(report.added, 'new light curve')}; "
        f"{report.duplicates} already stored, {report.refused} refused."
    )
    refused, assumed = [], []
    for entry, notes in entry_notes(session, report.id):
        if entry.outcome == "refused":
            refused.append(f"Refused {entry.source}: {entry.reason}")
        elif entry.reason:
            assumed.append(f"{entry.source}: {entry.reason}")
        assumed += [f"{entry.source}: {note}" for note in notes if note.startswith("Assumed")]
    _print_list(refused)
    _print_list(assumed)


def follow_run(run_id: int) -> views.Progress | None:
    """Show a progress bar. Returns the final state, or None if no worker is left to reach it."""
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    last_seen, printed = time.monotonic(), set()
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("Waiting", total=None, remark="")
        while time.monotonic() - last_seen < _WORKER_WAIT_SECONDS:
            # The run outlasts a restart of the database, so its progress bar should too.
            with suppress(OperationalError):
                now = _read_progress(run_id)
                bar.update(
                    task,
                    description=_STATE_TITLES.get(now.state, now.state.capitalize()),
                    total=now.total,
                    completed=now.done + now.failed,
                    remark=now.problem or _time_left(now.seconds_left),
                )
                # On a line of its own, which also reaches a log file.
                if now.note and now.note not in printed:
                    printed.add(now.note)
                    bar.console.print(now.note, markup=False, highlight=False, soft_wrap=True)
                if now.state not in ACTIVE_RUN_STATES:
                    return now
            if broker.live_workers():
                last_seen = time.monotonic()
            time.sleep(0.5)
    return None


def print_outcome(run_id: int, end: views.Progress) -> None:
    with open_session() as session:
        failures, best = failed_stars(session, run_id), found_candidates(session, run_id)
    print_out(
        f"Run {run_id} {end.state}: {plural(end.done, 'star')} searched, {end.failed} failed."
    )
    _print_list([f"{star.name} failed at {star.stage}: {star.message}" for star in failures])
    print_out(plural(len(best), "candidate") + (":" if best else "."))
    _print_list(
        [
            f"{c.star_name}  {c.period_days:9.4f} d  {c.depth_ppm:7.0f} ppm  score {c.score:.2f}"
            for c in best
        ]
    )


def _read_progress(run_id: int) -> views.Progress:
    with open_session() as session:
        try:
            return views.run_progress(session, find(session, Run, run_id))
        except NotFound:
            raise DipvetError(f"Run {run_id} was deleted.") from None


def _time_left(seconds: float | None) -> str:
    return "" if seconds is None else f"{timedelta(seconds=round(seconds))} left"


def _print_list(lines: Sequence[str]) -> None:
    for line in lines[:_MAX_LINES]:
        print_out(f"  {line}")
    if len(lines) > _MAX_LINES:
        print_out(f"  ... and {len(lines) - _MAX_LINES} more, listed in the app.")
