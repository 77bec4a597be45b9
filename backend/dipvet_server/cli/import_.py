"""`dipvet import` and `dipvet pixels`: store light curves, or add pixels to stored stars."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from dipvet.errors import DipvetError
from dipvet.settings import Settings
from dipvet_server.cli._options import (
    Columns,
    DataDir,
    MethodName,
    Position,
    StarName,
    TimeFormat,
    read_options,
    use_data_dir,
)
from dipvet_server.cli._terminal import print_out


def import_files(
    paths: Annotated[list[Path], typer.Argument(help="Files, folders or archives.", exists=True)],
    method: MethodName = "standard",
    columns: Columns = None,
    time_format: TimeFormat = None,
    star: StarName = None,
    position: Position = None,
    wait: Annotated[bool, typer.Option(help="Follow the run, if workers are alive.")] = True,
    data_dir: DataDir = None,
) -> None:
    """Store light curves and search them on the workers. Importing again duplicates nothing.

    Exits 1 if nothing could be read, or if the run was followed and did not finish.
    """
    from dipvet_server.cli._runs import follow_run, import_and_search, print_outcome
    from dipvet_server.config import get_config
    from dipvet_server.db.migrate import migrate
    from dipvet_server.db.models.runs import ACTIVE_RUN_STATES
    from dipvet_server.processes.address import running_address
    from dipvet_server.queue import broker

    use_data_dir(data_dir)
    options = read_options(columns, time_format, star, position)
    migrate()
    _, run = import_and_search(paths, options, Settings(method=method), animate=True)
    address = running_address()
    start = "dipvet worker" if broker.is_reachable() else "dipvet serve"
    if os.environ.get("DIPVET_DATA_DIR"):
        start += f" --data-dir {shlex.quote(str(get_config().data_dir))}"
    if address:
        print_out(f"See it at {address}/runs/{run.id}")
    if run.state in ACTIVE_RUN_STATES and not address and not broker.live_workers():
        print_out(f"The work is queued. To start it, run: {start}")
    elif wait:
        end = follow_run(run.id)
        if end is None:
            print_out(f"No worker is alive. The work stays queued; to go on with it, run: {start}")
        else:
            print_outcome(run.id, end)
        if end is None or end.state != "done":
            raise typer.Exit(1)


def add_pixels(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Target pixel files, cut-outs, folders or archives.", exists=True),
    ] = None,
    fetch: Annotated[
        bool,
        typer.Option("--fetch", help="Get pixels and neighbours of every candidate from MAST."),
    ] = False,
    star: StarName = None,
    data_dir: DataDir = None,
) -> None:
    """Add pixels to stored stars. The workers judge their signals again, with no new search.

    Exits 1 if none could be stored.
    """
    if bool(paths) == fetch:
        raise DipvetError("Give either pixel files or --fetch.")

    from dipvet.lightcurve import LightCurve
    from dipvet.readers.reading import Refusal
    from dipvet_server.cli._runs import print_import_report
    from dipvet_server.db.engine import open_session
    from dipvet_server.db.migrate import migrate
    from dipvet_server.services.candidates.filter import CandidateFilter
    from dipvet_server.services.ingest import imports, mast, sources

    use_data_dir(data_dir)
    migrate()
    with open_session() as session:
        items: sources.ReadItems
        if paths:
            options = read_options(None, None, star, None)
            name = ", ".join(path.resolve().name for path in paths[:3])
            items = (item for path in paths for item in sources.read_sources(path, options))
        else:
            candidates = CandidateFilter.model_validate({"verdict": ["candidate"]})
            hosts = mast.hosts_of(session, candidates, None)
            name, items = mast.import_name(hosts), mast.fetched_pixels(hosts)
            print_out(f"Fetching {name}.")
        with_pixels = (
            Refusal(item.source, "It holds no pixels.", item.star.id)
            if isinstance(item, LightCurve) and not item.pixels
            else item
            for item in items
        )
        report = imports.import_curves(session, with_pixels, name=name)
        print_import_report(session, report)
    if not report.added + report.duplicates:
        raise typer.Exit(1)
    print_out("The signals of these stars are judged again as soon as a worker is free.")
