"""Candidates, the lasting identities of signals: which one a signal joins, and its current signal.

None of these functions commits. Each locks the star first, so its candidates have one writer.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import count, product
from typing import NamedTuple

from sqlalchemy import Integer, bindparam, case, delete, func, select, update
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.names import with_names
from dipvet_server.db.engine import upsert
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import REAL_KINDS, Analysis, Run
from dipvet_server.db.models.signals import Candidate, RetiredNumber, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.services.errors import Conflict
from dipvet_server.services.signals.news import record_changes
from dipvet_server.services.stars.names import index_names

# Every star runs these, and putting a statement together costs more than running it.
_STAR, _ANALYSIS = bindparam("star", type_=Integer), bindparam("analysis", type_=Integer)
_LOCK_STAR = select(Star.name).where(Star.id == _STAR).with_for_update(key_share=True)
_RUN = select(Run.kind, Run.created_at).where(Run.id == bindparam("run"))
# A merged star has two current results, until its light curves are searched together.
_CURRENT = (
    select(Analysis.run_id, Analysis.stands_from, Analysis.light_curve_ids)
    .where(Analysis.star_id == _STAR, Analysis.is_current)
    .order_by(Analysis.run_id.desc())
)
_LAST_RETIRED = select(func.max(RetiredNumber.number)).filter_by(star_name=bindparam("name"))
_CANDIDATES = (
    select(Candidate)
    .where(Candidate.star_id == _STAR, Candidate.is_real)
    .order_by(Candidate.number)
    .execution_options(populate_existing=True)
)
_MARK_CURRENT = (
    update(Analysis)
    .where(Analysis.star_id == _STAR, Analysis.is_current | (Analysis.id == _ANALYSIS))
    .values(
        is_current=Analysis.id == _ANALYSIS,
        stands_from=case(
            (Analysis.id == _ANALYSIS, bindparam("moment", type_=Analysis.stands_from.type)),
            else_=Analysis.stands_from,
        ),
    )
)


class _NamedStar(NamedTuple):
    id: int
    name: str


def assign_candidates(session: Session, analysis: Analysis, signals: Sequence[Signal]) -> None:
    """Give the signals of a new result their candidates."""
    star = _lock_star(session, analysis.star_id)
    kind, started = session.connection().execute(_RUN, {"run": analysis.run_id}).one()
    if kind not in REAL_KINDS:
        for signal in signals:
            _add_candidate(session, signal, star, signal.rank, is_real=False)
        return
    is_search = kind == "search"
    # Runs may end in any order; the one that was started last is current.
    current = session.connection().execute(_CURRENT, {"star": star.id}).first()
    is_current = is_search and (current is None or current.run_id < analysis.run_id)
    candidates = _match_to_candidates(
        session, star, signals, create=is_search, as_lost=not is_current
    )
    if is_current and current and set(current.light_curve_ids) != set(analysis.light_curve_ids):
        found = {signal.candidate_id: signal for signal in signals}
        pairs = {
            each.id: (
                None if each.is_lost or each.signal in signals else each.signal,
                found.get(each.id),
            )
            for each in candidates
        }
        record_changes(session, analysis.run_id, pairs)
    if is_current:
        moment = max(started, (current and current.stands_from) or started)
        _make_current(session, analysis, signals, candidates, moment)


def make_current(session: Session, analysis: Analysis, since: datetime | None = None) -> None:
    """Make a finished analysis its star's current one, by default from now."""
    star = _lock_star(session, analysis.star_id)
    query = select(Signal).filter_by(analysis_id=analysis.id).order_by(Signal.rank)
    signals = session.scalars(query.execution_options(populate_existing=True)).all()
    candidates = _match_to_candidates(session, star, signals, create=True)
    _make_current(session, analysis, signals, candidates, since or utc_now())


def restore_current(session: Session, star_ids: Iterable[int]) -> None:
    """After results were deleted, fall back on those that were current before, adopted or not."""
    since = func.coalesce(Analysis.stands_from, Run.created_at).label("since")
    for star_id in sorted(star_ids):
        _lock_star(session, star_id)
        previous = session.execute(
            select(Analysis, since)
            .join(Analysis.run)
            .where(Analysis.star_id == star_id, Analysis.state == "done")
            .where(Analysis.stands_from.is_not(None) | (Run.kind == "search"))
            .order_by(Analysis.is_current.desc(), since.desc(), Analysis.run_id.desc())
            .limit(1)
        ).first()
        for candidate in _candidates(session, star_id):
            if candidate.signal_id is None:
                candidate.is_lost = True
                last = select(func.max(Signal.id)).filter_by(candidate_id=candidate.id)
                candidate.signal_id = session.scalar(last)
        if previous:
            make_current(session, *previous)
    session.flush()


def merge(session: Session, kept: Candidate, other: Candidate) -> None:
    """Give `kept` the signals of `other`, whose ephemeris from now on leads to `kept` too."""
    _lock_star(session, kept.star_id)
    for candidate in (kept, other):
        session.refresh(candidate, with_for_update=True)
        if candidate.joined_to_id:
            raise Conflict(f"{candidate.name} has just been joined to another candidate.")
    ours = {
        s.analysis_id: s for s in session.scalars(select(Signal).filter_by(candidate_id=kept.id))
    }
    for theirs in session.scalars(select(Signal).filter_by(candidate_id=other.id)).all():
        if beside := ours.get(theirs.analysis_id):
            if not (other.is_lost and Ephemeris.of(beside).is_same(Ephemeris.of(theirs))):
                raise Conflict(
                    f"Run {theirs.run_id} found {kept.name} and {other.name} side by side, "
                    "so they are two."
                )
            # A copy that a list once added. An analysis gives a candidate one signal.
            theirs.candidate_id = None
    session.flush()
    session.execute(update(Signal).filter_by(candidate_id=other.id).values(candidate_id=kept.id))
    session.execute(update(Candidate).filter_by(joined_to_id=other.id).values(joined_to_id=kept.id))
    signal, is_lost = other.signal, other.is_lost
    other.signal_id, other.is_lost, other.joined_to_id = None, True, kept.id
    session.flush()
    if signal and kept.is_lost and (not is_lost or signal.id > (kept.signal_id or 0)):
        kept.is_lost = is_lost
        _set_signal(kept, signal)


def delete_candidates(session: Session, candidate_ids: Sequence[int]) -> None:
    """Delete candidates with their record. Their names are never given again."""
    gone = delete(Candidate).where(is_one_of(Candidate.id, candidate_ids))
    rows = session.execute(gone.returning(Candidate.name, Candidate.number, Candidate.is_real))
    if names := [
        {"star_name": name.rpartition(".")[0], "number": number}
        for name, number, is_real in rows
        if is_real
    ]:
        session.execute(upsert(session, RetiredNumber).on_conflict_do_nothing(), names)


def rename_star(session: Session, star: Star, name: str) -> None:
    """The former name stays as an alias, unless it is another number in the same catalogue.

    The candidates follow. Each keeps its number, unless that name was another candidate's.
    """
    former, star.name = star.name, name
    star.aliases = list(with_names([name], [former, *star.aliases])[1:])
    session.flush()
    index_names(session, star)
    retired = select(RetiredNumber.number, RetiredNumber.candidate_id)
    old, taken = (
        dict(session.execute(retired.filter_by(star_name=name)).all())
        for name in (former, star.name)
    )
    candidates = session.scalars(select(Candidate).filter_by(star_id=star.id)).all()
    real = sorted((each for each in candidates if each.is_real), key=lambda each: each.number)
    old |= {each.number: each.id for each in real}
    free = count(max([0, *old, *taken]) + 1)
    for candidate in real:
        if taken.get(candidate.number, candidate.id) != candidate.id:
            candidate.number = next(free)
    for candidate in candidates:
        candidate.name = f"{star.name}.{candidate.number:02}"
    if retired_names := [
        {"star_name": name, "number": number, "candidate_id": key}
        for name in (former, star.name)
        for number, key in old.items()
    ]:
        session.execute(upsert(session, RetiredNumber).on_conflict_do_nothing(), retired_names)


def move_candidates(session: Session, star: Star, other: Star) -> list[tuple[int, int]]:
    """Number the other star's candidates on from this one's. Returns the pairs that are one."""
    own, moved = _candidates(session, star.id), _candidates(session, other.id)
    pairs: dict[Candidate, Candidate] = {}
    for is_alike in (Ephemeris.is_same, Ephemeris.match):
        for new, old in product(moved, own):
            is_free = new not in pairs and old not in pairs.values()
            can_join = is_free and not (new.joined_to_id or old.joined_to_id)
            if can_join and is_alike(_ephemeris(session, new), _ephemeris(session, old)):
                pairs[new] = old
    retired = session.connection().scalar(_LAST_RETIRED, {"name": star.name})
    numbers = count(max([retired or 0, *(each.number for each in own)]) + 1)
    for each in sorted(moved, key=lambda each: each in pairs):
        former = {"star_name": other.name, "number": each.number, "candidate_id": each.id}
        session.execute(upsert(session, RetiredNumber).on_conflict_do_nothing(), [former])
        each.star_id, each.number = star.id, next(numbers)
        # One that is to be joined keeps the name by which the history knows it.
        if each not in pairs:
            each.name = f"{star.name}.{each.number:02}"
    session.flush()
    session.execute(update(Candidate).filter_by(star_id=other.id).values(star_id=star.id))
    return [(old.id, new.id) for new, old in pairs.items()]


def _match_to_candidates(
    session: Session,
    star: _NamedStar,
    signals: Sequence[Signal],
    *,
    create: bool,
    as_lost: bool = False,
) -> list[Candidate]:
    """Set each signal's candidate, at most one signal to each, and return all of the star's."""
    candidates = _candidates(session, star.id)
    known = [(each.joined_to_id or each.id, _ephemeris(session, each)) for each in candidates]
    # Joined candidates had ephemerides that do not match, and either may be found again.
    if joined := {each.joined_to_id for each in candidates} - {None}:
        earlier = session.scalars(select(Signal).where(Signal.candidate_id.in_(joined)))
        known += [(each.candidate_id or 0, Ephemeris.of(each)) for each in earlier]
    # Equal periods are settled first, so that a harmonic cannot take a planet's place.
    for is_alike in (Ephemeris.is_same, Ephemeris.match):
        for signal in signals:
            if signal.candidate_id is None:
                found, taken = Ephemeris.of(signal), {other.candidate_id for other in signals}
                alike = (key for key, its in known if key not in taken and is_alike(found, its))
                signal.candidate_id = next(alike, None)
    for signal in signals:
        if create and signal.candidate_id is None:
            retired = session.connection().scalar(_LAST_RETIRED, {"name": star.name})
            number = max([retired or 0, *(candidate.number for candidate in candidates)]) + 1
            candidates.append(_add_candidate(session, signal, star, number, is_real=True))
            candidates[-1].is_lost = as_lost
    return candidates


def _ephemeris(session: Session, candidate: Candidate) -> Ephemeris:
    """Its signal's, which has errors; or what the candidate kept, if that signal was deleted."""
    if signal := candidate.signal_id and session.get(Signal, candidate.signal_id):
        return Ephemeris.of(signal)
    duration = candidate.duration_hours / 24
    if candidate.period_days is None:
        return Ephemeris.event(candidate.epoch_bjd, duration)
    return Ephemeris(candidate.period_days, candidate.epoch_bjd, duration)


def _make_current(
    session: Session,
    analysis: Analysis,
    signals: Sequence[Signal],
    candidates: list[Candidate],
    moment: datetime,
) -> None:
    found = {signal.candidate_id: signal for signal in signals}
    for candidate in candidates:
        candidate.is_lost = candidate.id not in found
        if not candidate.is_lost:
            _set_signal(candidate, found[candidate.id])
    place = {"star": analysis.star_id, "analysis": analysis.id, "moment": moment}
    session.connection().execute(_MARK_CURRENT, place)


def _add_candidate(
    session: Session, signal: Signal, star: _NamedStar, number: int, *, is_real: bool
) -> Candidate:
    name = f"{star.name}.{number:02}"
    candidate = Candidate(star_id=star.id, number=number, name=name, is_real=is_real)
    _set_signal(candidate, signal)
    session.add(candidate)
    session.flush()
    signal.candidate_id = candidate.id
    return candidate


def _set_signal(candidate: Candidate, signal: Signal) -> None:
    candidate.signal_id = signal.id
    candidate.period_days = signal.period_days if signal.kind == "periodic" else None
    candidate.epoch_bjd = signal.epoch_bjd
    candidate.duration_hours = signal.duration_hours


def _candidates(session: Session, star_id: int) -> list[Candidate]:
    return list(session.scalars(_CANDIDATES, {"star": star_id}))


def _lock_star(session: Session, star_id: int) -> _NamedStar:
    name = session.connection().execute(_LOCK_STAR, {"star": star_id}).scalar_one()
    return _NamedStar(star_id, name)
