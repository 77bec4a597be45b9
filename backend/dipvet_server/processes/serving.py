"""Everything that `dipvet serve` starts, in order."""

import gc
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

import uvicorn
from sqlalchemy.exc import DBAPIError

from dipvet.errors import DipvetError
from dipvet_server.api import feeds
from dipvet_server.app import create_app
from dipvet_server.config import get_config
from dipvet_server.db.engine import describe_fault, dispose_engines, open_session
from dipvet_server.db.migrate import migrate
from dipvet_server.logs import configure_logging
from dipvet_server.processes.address import published
from dipvet_server.processes.children import (
    embedded_broker,
    exit_on_signals,
    run_periodically,
    usable_cores,
    worker_group,
)
from dipvet_server.services.accounts.users import owner_link
from dipvet_server.services.ingest.imports import fail_abandoned_imports
from dipvet_server.services.ingest.uploads import remove_old_uploads


class _Server(uvicorn.Server):
    on_started: threading.Thread

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self.on_started.start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        feeds.end_all()
        await super().shutdown(sockets)


def serve(
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    workers: int | None = None,
    on_ready: Callable[[], None] | None = None,
) -> None:
    """Serve until told to stop. `on_ready` runs in a thread once pages answer.

    `workers` defaults to one for each core; with 0, workers must be started elsewhere.
    """
    configure_logging()
    exit_on_signals()
    with ExitStack() as stack:
        stack.callback(dispose_engines)
        # The broker comes first, as its lock keeps a second server from migrating under the first.
        if not get_config().broker_url:
            stack.enter_context(embedded_broker())
        listener = stack.enter_context(_listen(host, port))
        migrate()
        if workers != 0:
            stack.enter_context(worker_group(workers or usable_cores()))
        stack.enter_context(run_periodically(_clean_up_imports, 60))
        address = _address(host, listener.getsockname()[1])
        options = uvicorn.Config(
            create_app(),
            log_config=None,
            log_level="warning",
            # It would log the secrets in sign-in links.
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = _Server(options)
        server.on_started = threading.Thread(
            target=_announce, args=(address, on_ready), daemon=True
        )
        # Or a request would now and then wait 50 ms while the collector scans every module.
        gc.freeze()
        stack.enter_context(published(address))
        server.run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # Only if the protocol is named does asyncio turn off Nagle's 40 ms delay.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise DipvetError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from error
    return listener


def _address(host: str, port: int) -> str:
    name = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}"


def _announce(address: str, on_ready: Callable[[], None] | None) -> None:
    config = get_config()
    print(f"dipvet is running at {address}", flush=True)
    try:
        with open_session() as session:
            if link := owner_link(session, (config.public_url or address).rstrip("/")):
                print(f"Sign in with this link, which works once: {link}", flush=True)
        print(f"Its data folder is {config.data_dir}. Press Ctrl-C to stop.", flush=True)
        if on_ready:
            on_ready()
    except DBAPIError as error:
        print(f"dipvet: {describe_fault(error)}", file=sys.stderr)
    except DipvetError as error:
        print(f"dipvet: {error}", file=sys.stderr)


def _clean_up_imports() -> None:
    remove_old_uploads()
    with suppress(DBAPIError), open_session() as session:
        fail_abandoned_imports(session)
