"""Import paths and start their run, telling the terminal what happens."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from sqlalchemy.orm import Session

from dipvet.display import printable
from dipvet.errors import DipvetError
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.imports import Import
from dipvet_server.db.models.runs import Run
from dipvet_server.services.ingest.import_views import remarks
from dipvet_server.services.ingest.imports import import_paths
from dipvet_server.services.runs.lifecycle import search_import

MAX_LINES = 20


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
        print_report(session, report)
        run = search_import(session, report.id, settings)
    if run is None:
        raise DipvetError("No light curve could be read, so there is nothing to search.")
    if run.created_at < report.created_at:
        say(f"Run {run.id} already searches these light curves in this way.")
    else:
        say(f"Run {run.id} searches {counted(run.total, 'star')}.")
    return report, run


def say(line: str) -> None:
    """Print a line that may hold names from files, which must not steer the terminal."""
    print(printable(line), flush=True)


def say_some(lines: Sequence[str]) -> None:
    for line in lines[:MAX_LINES]:
        say(f"  {line}")
    if len(lines) > MAX_LINES:
        say(f"  ... and {len(lines) - MAX_LINES} more, listed in the app.")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def print_report(session: Session, report: Import) -> None:
    say(
        f"Stored {counted(report.added, 'new light curve')}; "
        f"{report.duplicates} already stored, {report.refused} refused."
    )
    refused, assumed = [], []
    for source, reason, notes in remarks(session, report.id):
        if reason:
            refused.append(f"Refused {source}: {reason}")
        assumed += [f"{source}: {note}" for note in notes if note.startswith("Assumed")]
    say_some(refused)
    say_some(assumed)
