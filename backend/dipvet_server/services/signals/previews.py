"""Previews for signals of the first release, whose own showed the model's flux and were dropped."""

import logging
from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import select, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from dipvet.figures.folding import preview
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.signals import Signal, SignalDetail
from dipvet_server.services.errors import NotFound
from dipvet_server.services.signals.results import load_arrays, load_signals

log = logging.getLogger(__name__)


def make_previews(session: Session, signal_ids: Sequence[int]) -> dict[int, list[int | None]]:
    """Make these signals' previews from their stored series, and keep them for the next list."""
    if not signal_ids:
        return {}
    wanted = select(Signal.analysis_id, Signal.rank, Signal.id).where(Signal.id.in_(signal_ids))
    rows = session.execute(wanted.order_by(Signal.analysis_id)).all()
    made = {}
    for analysis_id, of_star in groupby(rows, lambda row: row.analysis_id):
        signals = {each.rank: each for each in load_signals(session, analysis_id)}
        try:
            series = load_arrays(session, analysis_id).series
        except NotFound:
            continue  # deleted since the list was read
        for row in of_star:
            made[row.id] = preview(signals[row.rank], list(signals.values()), series)
    _keep(made)
    return made


def _keep(previews: dict[int, list[int | None]]) -> None:
    # In a transaction of its own: a list must be readable where nothing can be written.
    try:
        with open_session() as session:
            for signal_id, bins in previews.items():
                of_signal = update(SignalDetail).where(SignalDetail.signal_id == signal_id)
                session.execute(of_signal.values(preview_ppm=bins))
            session.commit()
    except DBAPIError as error:
        log.warning("Previews were made but could not be kept: %s", error.orig)
