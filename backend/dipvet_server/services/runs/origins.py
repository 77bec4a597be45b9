"""Which signals an analysis is to fit or copy, and who gave each one's ephemeris.

An analysis covers its whole star. So one made from a list or a correction also holds the star's
other signals, and a later search fits again the given signals that it does not find itself.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from more_itertools import unique_everseen
from sqlalchemy import bindparam, func, select, update
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.given import FixedSignal
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.catalogues.placing import GivenEphemeris
from dipvet.results import signals as results
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, OriginKind, Signal, SignalOrigin
from dipvet_server.services.catalogues.matching import name_keys
from dipvet_server.services.signals.storage import load_arrays, pipeline_signal

_OF_STAR = select(Analysis.id).where(Analysis.star_id == bindparam("star"))
_ORIGINAL = _OF_STAR.where(Analysis.id == bindparam("original"))
_CURRENT = _OF_STAR.where(Analysis.is_current)


@dataclass(frozen=True)
class PlannedSignal:
    """One signal of the coming result: an ephemeris to fit, or a signal to copy."""

    target: Ephemeris | FixedSignal
    kind: OriginKind = "search"
    given: GivenEphemeris | None = None
    list_id: int | None = None
    candidate_id: int | None = None
    is_held: bool = False  # copied from another analysis


def given_entry(
    kind: OriginKind, given: GivenEphemeris, replaces: int | None = None
) -> dict[str, Any]:
    """An entry of `Analysis.given`. A correction names the signal whose place it takes."""
    return {"kind": kind, "given": asdict(given), "replaces": replaces}


def plan_signals(
    session: Session, job: Analysis, run: Run, star: lightcurve.Star
) -> list[PlannedSignal]:
    """For given ephemerides, every signal of the result; for a search, those it must not lose."""
    if not run.is_real:
        return []
    rows = _earlier_signals(session, job)
    if not job.given:
        return [_to_fit_again(row, origin, star) for row, origin in rows if origin and origin.given]
    earlier = {row.id: _to_fit_again(row, origin, star) for row, origin in rows}
    # On other light curves the old numbers would not be those of the new plots.
    is_converted = star.ra_deg is not None and any(row.clock_err_days for row, _ in rows)
    has_same_data = rows and set(rows[0][0].analysis.light_curve_ids) == set(job.light_curve_ids)
    if has_same_data and not is_converted:
        spectra = load_arrays(session, rows[0][0].analysis_id).spectra
        for (row, _), spectrum in zip(rows, spectra, strict=True):
            held = FixedSignal(pipeline_signal(row), spectrum)
            earlier[row.id] = replace(earlier[row.id], target=held, is_held=True)
    fresh = []
    for entry in job.given:
        given = GivenEphemeris(**entry["given"])
        item = PlannedSignal(given.ephemeris(star), entry["kind"], given, run.list_id)
        if old := earlier.get(entry["replaces"]):
            item = replace(item, list_id=old.list_id, candidate_id=old.candidate_id)
            earlier[entry["replaces"]] = item
        else:
            fresh.append(item)
    if run.kind == "rerun":
        return [*earlier.values(), *fresh]
    pairs = _paired([_ephemeris(item) for item in fresh], list(earlier.values()))
    return [*fresh, *(item for place, item in enumerate(earlier.values()) if place not in pairs)]


def merge_with_search(
    result: results.Analysis, given: Sequence[PlannedSignal]
) -> list[PlannedSignal]:
    """The search's signals, each with the list that has it, and then the given ones it missed."""
    items = list(map(PlannedSignal, map(FixedSignal, result.signals, result.spectra)))
    pairs = _paired([_ephemeris(item) for item in items], given)
    for old, new in pairs.items():
        if given[old].kind == "list":
            items[new] = replace(given[old], target=items[new].target)
        else:
            items[new] = replace(items[new], list_id=given[old].list_id)
    return [*items, *(item for place, item in enumerate(given) if place not in pairs)]


def record_origins(session: Session, job: Analysis, items: Sequence[PlannedSignal]) -> None:
    """After the result is stored, and in its transaction."""
    if not any(item.given or item.list_id for item in items):
        return
    query = select(Signal.id).filter_by(analysis_id=job.id).order_by(Signal.rank)
    signals = dict(zip(session.scalars(query).all(), items, strict=False))
    values = [
        {
            "signal_id": signal_id,
            "kind": item.kind,
            "given": item.given and asdict(item.given),
            "list_id": item.list_id,
            "name_keys": item.given and name_keys([item.given.name, item.given.designation]),
            "is_held": item.is_held,
        }
        for signal_id, item in signals.items()
        if item.given or item.is_held or item.list_id
    ]
    if values:
        session.execute(upsert(session, SignalOrigin).on_conflict_do_nothing(), values)
    if job.given and job.original_id:
        # A corrected signal stays its candidate's, however far the correction moved it.
        taken = {item.candidate_id for item in items} - {None}
        for signal_id, item in signals.items():
            this = update(Signal).where(Signal.id == signal_id)
            if item.candidate_id is None:
                this = this.where(Signal.candidate_id.in_(taken))
            # Since the plan was made, that candidate may have been joined to another.
            remaining = select(func.coalesce(Candidate.joined_to_id, Candidate.id))
            its = remaining.where(Candidate.id == item.candidate_id).scalar_subquery()
            session.execute(this.values(candidate_id=its))


def _earlier_signals(session: Session, job: Analysis) -> list[tuple[Signal, SignalOrigin | None]]:
    """Those of a rerun's original, or else of the star's current result."""
    place = {"star": job.star_id, "original": job.original_id}
    if not (ids := session.scalars(_ORIGINAL if job.original_id else _CURRENT, place).all()):
        return []
    query = (
        select(Signal, SignalOrigin)
        .join(SignalOrigin, SignalOrigin.signal_id == Signal.id, isouter=bool(job.given))
        .where(Signal.analysis_id.in_(ids))
        .order_by(Signal.analysis_id, Signal.rank)
    )
    # After a merge two results are current, and both may hold one candidate.
    rows = ((row, origin) for row, origin in session.execute(query))
    return list(unique_everseen(rows, key=lambda pair: pair[0].candidate_id or -pair[0].id))


def _to_fit_again(row: Signal, origin: SignalOrigin | None, star: lightcurve.Star) -> PlannedSignal:
    item = PlannedSignal(Ephemeris.of(row), candidate_id=row.candidate_id)
    if origin is None:
        return item
    item = replace(item, kind=origin.kind, list_id=origin.list_id)
    if origin.given is None:
        return item
    given = GivenEphemeris(**origin.given)
    return replace(item, target=given.ephemeris(star), given=given)


def _ephemeris(item: PlannedSignal) -> Ephemeris:
    return Ephemeris.of(item.target.signal) if isinstance(item.target, FixedSignal) else item.target


def _paired(new: Sequence[Ephemeris], old: Sequence[PlannedSignal]) -> dict[int, int]:
    """For each old item that has one, the place of the new signal with its transits.

    Copies of one signal all give way to it. Of its aliases only one does, and only if no copy did.
    """
    pairs: dict[int, int] = {}
    for needs_equal_periods in (True, False):
        for place, item in enumerate(old):
            for index, ephemeris in enumerate(new):
                known = _ephemeris(item)
                ratio = ephemeris.match(known)
                is_free = index not in pairs.values() or ephemeris.is_same(known)
                if (
                    place not in pairs
                    and is_free
                    and (ratio == 1 if needs_equal_periods else ratio)
                ):
                    pairs[place] = index
    return pairs
