"""The rows of an export: each candidate's measurements and what people said about it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.exports.tables import FIT_COLUMNS, Column, fit_cells
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.lists import EphemerisList, SignalOrigin
from dipvet_server.db.models.record import LABELS
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.db.models.tags import Tag
from dipvet_server.services.catalogues.parameters import PARAMETERS
from dipvet_server.services.fits.storage import summaries_of
from dipvet_server.services.record import tags
from dipvet_server.services.record.changes import changed_among
from dipvet_server.services.record.visibility import is_blind, standing_decisions, standing_votes
from dipvet_server.services.runs.analysis_views import failed_checks
from dipvet_server.services.signals.metrics import METRICS, WHOLE_METRICS

Record = dict[str, Any]

COLUMNS = (
    Column("candidate", str),
    Column("star", str),
    Column("ra_deg", float, "deg", "Right ascension (ICRS)."),
    Column("dec_deg", float, "deg", "Declination (ICRS)."),
    Column("magnitude", float, "mag", "In the band of the mission that observed the star."),
    Column("radius_sun", float, "solRad", "The star's radius."),
    Column("mass_sun", float, "solMass", "The star's mass."),
    Column("teff_k", float, "K", "The star's effective temperature."),
    Column("radius_err_sun", float, "solRad", "One sigma."),
    Column("mass_err_sun", float, "solMass", "One sigma."),
    Column("teff_err_k", float, "K", "One sigma."),
    Column("run_id", int, "", "The run that measured this signal."),
    Column("kind", str, "", "periodic, or single for one event."),
    *(
        Column(name, int if name in WHOLE_METRICS else float, metric.unit, metric.description)
        for name, metric in METRICS.items()
    ),
    Column("verdict", str, "", "The automatic verdict."),
    Column("failed_checks", str, "", "The automatic tests that it failed."),
    Column("passes_cuts", bool, "", "Whether it passes all seven survey cuts."),
    Column("is_lost", bool, "", "The star's current analysis no longer finds it."),
    Column("known", str, "", "Its name in an imported catalogue; empty if it is new."),
    Column("known_kind", str, "", "What that catalogue takes it for."),
    Column("origin", str, "", "search, list, or corrected or added by a vetter."),
    Column("origin_list", str, "", "The list of ephemerides that it began in."),
    Column("given_by", str, "", "The list, or the person, that gave its ephemeris."),
    Column("given_name", str, "", "What that list calls it."),
    Column("given_row", int, "", "Its place among that list's rows of data, from 1."),
    Column("given_period_days", float, "d", "The period as it was given."),
    Column("given_epoch_bjd", float, "BJD", "The epoch as it was given."),
    Column("tags", str),
    *(
        Column(f"votes_{label}", int, "", "Number of votes; empty while a blind session hides it.")
        for label in LABELS
    ),
    Column("votes", str, "", "Each person's vote."),
    Column("vote_comments", str, "", "What they wrote with it."),
    Column("decision", str, "", "The team's decision."),
    Column("decision_reason", str),
    Column("priority", str, "", "For follow-up."),
    Column("changed", bool, "", "A vote or the decision was on a materially different signal."),
    Column("decision_changed", bool, "", "The decision was."),
    Column("decided_period_days", float, "d", "The period on screen when it was decided."),
    *FIT_COLUMNS,
)
_FROM_STAR = ("ra_deg", "dec_deg", "magnitude", *PARAMETERS)
_FROM_SIGNAL = ("id", "analysis_id", "candidate_id", "run_id", "kind", "verdict", "passes_cuts")


def records_of(session: Session, signal_ids: Sequence[int], user: User | None) -> list[Record]:
    """In the order given, with a fixed number of queries."""
    query = (
        select(
            *(getattr(Signal, name) for name in (*_FROM_SIGNAL, *METRICS)),
            *(getattr(Star, name) for name in _FROM_STAR),
            Star.name.label("star"),
            Candidate.name.label("candidate"),
            Candidate.is_lost,
            KnownMatch.name.label("known"),
            KnownMatch.kind.label("known_kind"),
            is_blind(user, Candidate.id).label("is_blind"),
        )
        .select_from(Signal)
        .join(Star, Star.id == Signal.star_id)
        .join(Candidate, Candidate.id == Signal.candidate_id)
        .outerjoin(KnownMatch, KnownMatch.signal_id == Signal.id)
        .where(Signal.id.in_(signal_ids))
    )
    by_signal = {row["id"]: dict(row) for row in session.execute(query).mappings()}
    for signal_id, names in failed_checks(session, list(by_signal)).items():
        by_signal[signal_id]["failed_checks"] = "; ".join(names)
    _add_origins(session, by_signal)
    _add_fits(session, by_signal)
    by_candidate = {record["candidate_id"]: record for record in by_signal.values()}
    _add_votes(session, by_candidate, user)
    _add_decisions_and_tags(session, by_candidate, user)
    _add_changes(session, by_candidate, user)
    return [by_signal[signal_id] for signal_id in signal_ids if signal_id in by_signal]


def _append(record: Record, name: str, text: str) -> None:
    record[name] = f"{record[name]}; {text}" if name in record else text


def _add_origins(session: Session, records: dict[int, Record]) -> None:
    for record in records.values():
        record["origin"] = "search"
    for signal_id, kind, given, list_name in session.execute(
        select(SignalOrigin.signal_id, SignalOrigin.kind, SignalOrigin.given, EphemerisList.name)
        .outerjoin(EphemerisList, EphemerisList.id == SignalOrigin.list_id)
        .where(SignalOrigin.signal_id.in_(records))
    ):
        given = given or {}
        records[signal_id] |= {
            "origin": kind,
            "origin_list": list_name,
            "given_by": given.get("source"),
            "given_name": given.get("designation") or given.get("name"),
            **{f"given_{name}": given.get(name) for name in ("row", "period_days", "epoch_bjd")},
        }


def _add_fits(session: Session, records: dict[int, Record]) -> None:
    for signal_id, fit in summaries_of(session, list(records)).items():
        records[signal_id] |= fit_cells(fit.values, fit.report, fit.timing)
        records[signal_id] |= {"fit": fit.values, "fit_report": fit.report}


def _add_votes(session: Session, records: dict[int, Record], user: User | None) -> None:
    for record in records.values():
        if not record["is_blind"]:
            record |= {f"votes_{label}": 0 for label in LABELS}
    votes = standing_votes(user).c
    for candidate_id, voter, label, comment in session.execute(
        select(votes.candidate_id, User.name, votes.label, votes.comment)
        .join(User, User.id == votes.user_id)
        .where(votes.candidate_id.in_(records))
        .order_by(votes.id)
    ):
        record = records[candidate_id]
        _append(record, "votes", f"{voter}: {label}")
        if comment:
            _append(record, "vote_comments", f"{voter}: {comment}")
        if not record["is_blind"]:
            record[f"votes_{label}"] += 1


def _add_decisions_and_tags(
    session: Session, records: dict[int, Record], user: User | None
) -> None:
    decided = standing_decisions(user).c
    for candidate_id, label, reason, priority, period in session.execute(
        select(
            decided.candidate_id,
            decided.label,
            decided.reason,
            decided.priority,
            decided.period_days,
        ).where(decided.candidate_id.in_(records))
    ):
        records[candidate_id] |= {
            "decision": label,
            "decision_reason": reason,
            "priority": priority,
            "decided_period_days": period,
        }
    for candidate_id, name in session.execute(
        select(Tag.candidate_id, Tag.name)
        .where(Tag.candidate_id.in_(records), tags.seen_by(user))
        .distinct()
        .order_by(Tag.name)
    ):
        _append(records[candidate_id], "tags", name)


def _add_changes(session: Session, records: dict[int, Record], user: User | None) -> None:
    """Against the signal in the row, which for one run's export need not be the current one."""
    signal_ids = [record["id"] for record in records.values()]
    voted, decided = (
        set(session.scalars(changed_among(entries, signal_ids)))
        for entries in (standing_votes(user), standing_decisions(user))
    )
    for key, record in records.items():
        record |= {"changed": key in voted or key in decided, "decision_changed": key in decided}
