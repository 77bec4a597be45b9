"""Whether the database and the queue can be used. Each check gives its problem, or None."""

import logging
from functools import cache
from pathlib import Path

from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from dipvet_server.db.engine import database_url, describe_fault, get_engine
from dipvet_server.db.migrate import current_revision, head_revision
from dipvet_server.queue import broker
from dipvet_server.services.errors import Unavailable

log = logging.getLogger(__name__)

_expected_revision = cache(head_revision)


def database_problem() -> str | None:
    url = database_url()
    # Connecting would make the file.
    if url.get_backend_name() == "sqlite" and not Path(str(url.database)).is_file():
        return f"There is no database at {url.database}."
    try:
        revision = current_revision(get_engine())
    except DBAPIError as error:
        return describe_fault(error)
    except PoolTimeout:
        return "All connections to the database are busy."
    if revision != _expected_revision():
        return f"The database has schema {revision}, and this dipvet needs {_expected_revision()}."
    return None


def queue_problem() -> str | None:
    return None if broker.is_reachable() else "The queue cannot be reached."


def require_ready() -> None:
    """Anyone may ask, so the causes, which name hosts and files, go only to the log."""
    problems = {"database": database_problem(), "queue": queue_problem()}
    if failing := [name for name, problem in problems.items() if problem]:
        log.warning("Not ready. %s", " ".join(filter(None, problems.values())))
        raise Unavailable(f"The {' and the '.join(failing)} cannot be used.", {"failing": failing})
