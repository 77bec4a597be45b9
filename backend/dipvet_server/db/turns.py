"""Long stretches of writing, cut into short transactions."""

import time
from collections.abc import Iterator, Sequence

from more_itertools import chunked
from sqlalchemy.orm import Session

from dipvet_server.db.engine import is_sqlite


def in_turns(session: Session, ids: Sequence[int], size: int = 50) -> Iterator[Sequence[int]]:
    """Yield batches and commit after each, so that a long job holds no lock for long."""
    for number, batch in enumerate(chunked(ids, size), start=1):
        began = time.monotonic()
        yield batch
        session.commit()
        # SQLite's writers poll for the lock, so a vote needs a pause in which to get it.
        if number * size < len(ids) and is_sqlite(session):
            time.sleep(min(time.monotonic() - began, 0.2) / 2)
