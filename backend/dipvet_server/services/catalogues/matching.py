"""Matches signals to known objects, and finds them by those objects' names.

`KnownMatch` is updated as signals and catalogues come and go. Nothing here commits.
"""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, CompoundSelect, Select, delete, select, true, union_all
from sqlalchemy.orm import Session

from dipvet.catalogues.matching import best_match, match_ratio
from dipvet.names import name_key
from dipvet_server.db.engine import upsert
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.catalogues import KnownMatch, KnownObject
from dipvet_server.db.models.runs import Run
from dipvet_server.db.models.signals import Signal, SignalOrigin
from dipvet_server.db.models.stars import Star
from dipvet_server.services.catalogues.entries import LOCATION, object_lookup, star_for_lookup

EPHEMERIS = (
    Signal.kind,
    Signal.period_days,
    Signal.period_err_days,
    Signal.epoch_bjd,
    Signal.epoch_err_days,
    Signal.duration_hours,
)


def match_signals(session: Session, signal_ids: Iterable[int]) -> None:
    _match(session, Signal.id.in_(list(signal_ids)))


def match_run(session: Session, run_id: int) -> None:
    """For a run's end: a catalogue imported meanwhile could not see signals not yet committed."""
    _match(session, Signal.run_id == run_id)


def match_star(session: Session, star_id: int) -> None:
    _match(session, Signal.star_id == star_id)


def match_everything(session: Session) -> None:
    _match(session, true())


def name_keys(names: Iterable[str | None]) -> str:
    """Stored so that a pattern can match whole words from the start of any one name."""
    return "".join(f"|{key} " for key in dict.fromkeys(name_key(n) for n in names if n))


def signals_named(text: str) -> CompoundSelect:
    """ "KOI-137" gives the signals of KOI-137.01 and .02, but not those of KOI-1370.01."""
    return union_all(*selects_named(text))


def selects_named(text: str) -> list[Select]:
    key = f"|{name_key(text)} "
    return [
        select(table.signal_id).where(table.name_keys.contains(key)).correlate(None)
        for table in (KnownMatch, SignalOrigin)
    ]


def _match(session: Session, which: ColumnElement[bool]) -> None:
    if session.scalar(select(KnownObject.id).limit(1)) is None:
        return
    signals = session.execute(
        select(Signal.id, *EPHEMERIS, *LOCATION, KnownMatch.known_object_id, KnownMatch.name_keys)
        .join(Star, Star.id == Signal.star_id)
        .join(Run, Run.id == Signal.run_id)
        .outerjoin(KnownMatch, KnownMatch.signal_id == Signal.id)
        .where(which, Run.is_real)
    ).all()
    stars = {signal.name: star_for_lookup(signal) for signal in signals}
    lookup = object_lookup(session, list(stars.values()))
    listed = {name: lookup.of(star) for name, star in stars.items()}
    stale, fresh = [], []
    for signal in signals:
        match = best_match(signal, listed[signal.name]) if listed[signal.name] else None
        alike = (each for each in listed[signal.name] if match_ratio(signal, each))
        keys = match and name_keys(name for each in alike for name in each.names)
        if (signal.known_object_id, signal.name_keys) == (match and match.entry.id, keys):
            continue
        if signal.known_object_id is not None:
            stale.append(signal.id)
        if match:
            names = {"name": match.label, "kind": match.entry.kind, "name_keys": keys}
            fresh.append({"signal_id": signal.id, "known_object_id": match.entry.id, **names})
    if stale:
        session.execute(delete(KnownMatch).where(is_one_of(KnownMatch.signal_id, stale)))
    if fresh:
        session.execute(upsert(session, KnownMatch).on_conflict_do_nothing(), fresh)
