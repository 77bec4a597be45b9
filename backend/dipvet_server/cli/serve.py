"""`dipvet serve`, `demo` and `worker` start the app's processes; `dipvet status` checks them."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from dipvet.errors import DipvetError
from dipvet.settings import Settings
from dipvet_server.cli._options import (
    Columns,
    DataDir,
    MethodName,
    TimeFormat,
    read_options,
    use_data_dir,
)

_DEMO_SEED = 1


def serve_app(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Files, folders or archives to import and search.", exists=True),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    workers: Annotated[
        int | None,
        typer.Option(min=0, help="Worker processes; 0 serves pages only.", show_default="cores"),
    ] = None,
    method: MethodName = "standard",
    columns: Columns = None,
    time_format: TimeFormat = None,
    data_dir: DataDir = None,
) -> None:
    """Start the app, with its database, queue and workers. Ctrl-C stops it all."""
    from dipvet_server.cli._runs import import_and_search
    from dipvet_server.processes.serving import serve

    use_data_dir(data_dir)
    options = read_options(columns, time_format)

    def import_given() -> None:
        if paths:
            import_and_search(paths, options, Settings(method=method), animate=False)

    serve(host=host, port=port, workers=workers, on_ready=import_given)


def demo(
    stars: Annotated[int, typer.Option(min=1, max=99_999, help="Stars in the field.")] = 150,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    data_dir: Annotated[
        Path, typer.Option(help="The folder that holds the demo's data.", file_okay=False)
    ] = Path("~/dipvet-demo"),
) -> None:
    """Start the app on a simulated K2-like field, separate from your real data."""
    from dipvet_server.processes.serving import serve

    # Simulated stars must not land in a team's database just because the shell names one.
    for name in ("DIPVET_DATABASE_URL", "DIPVET_BROKER_URL", "DIPVET_PUBLIC_URL"):
        os.environ.pop(name, None)
    use_data_dir(data_dir)
    # While the app starts and the field is made. The workers take over whatever is left.
    compiler = subprocess.Popen([sys.executable, "-m", "dipvet.analysis.compilation"])
    try:
        serve(port=port, on_ready=lambda: _search_simulated_field(stars))
    finally:
        compiler.kill()


def _search_simulated_field(stars: int) -> None:
    from dipvet.lightcurve import LightCurve
    from dipvet.settings import Settings
    from dipvet.simulate.field import simulate_field
    from dipvet_server.db.engine import open_session
    from dipvet_server.processes.address import running_address
    from dipvet_server.services.catalogues.entries import store_neighbours
    from dipvet_server.services.ingest.imports import import_curves
    from dipvet_server.services.runs.lifecycle import search_import

    def curves() -> Iterator[LightCurve]:
        for star in simulate_field(stars, _DEMO_SEED, pixels=True):
            if star.neighbours:
                store_neighbours(session, star.neighbours)
            yield star.curve

    with open_session() as session:
        stored = import_curves(session, curves(), name="Simulated field")
        run = search_import(session, stored.id, Settings())
    if run:
        print(
            f"Run {run.id} searches a simulated field of {stars} stars; none of them exists. "
            f"Once signed in, follow it at {running_address()}/runs/{run.id}",
            flush=True,
        )


def worker(
    workers: Annotated[
        int | None, typer.Option(min=1, help="Worker processes.", show_default="cores")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Run workers alone, for a server on this machine or another."""
    from dipvet_server.config import get_config
    from dipvet_server.db.migrate import migrate
    from dipvet_server.logs import configure_logging
    from dipvet_server.processes.children import exit_on_signals, usable_cores, worker_group
    from dipvet_server.queue import broker

    use_data_dir(data_dir)
    configure_logging()
    if not get_config().broker_url and not broker.is_reachable():
        raise DipvetError(
            f"No app is serving {get_config().data_dir}. Start `dipvet serve` there, or set "
            "DIPVET_DATABASE_URL and DIPVET_BROKER_URL to those of your server."
        )
    migrate()
    exit_on_signals()
    count = workers or usable_cores()
    with worker_group(count):
        print(f"Running workers: {count}. Press Ctrl-C to stop.", flush=True)
        while True:
            signal.pause()


def status(
    needs_worker: Annotated[
        bool, typer.Option("--worker", help="Also fail unless this machine has a live worker.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Check the database and the queue, and count the workers. Exits 1 if something is wrong."""
    from dipvet_server.queue.broker import live_workers
    from dipvet_server.services.health import database_problem, queue_problem

    use_data_dir(data_dir)
    database, queue = database_problem(), queue_problem()
    here = live_workers(socket.gethostname())
    print(f"Database: {database or 'ok'}")
    print(f"Queue: {queue or 'ok'}")
    print(f"Workers: {live_workers()} alive, {here} of them on this machine")
    if database or queue or (needs_worker and not here):
        raise typer.Exit(1)
