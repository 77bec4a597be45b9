"""Candidates as a table in any format, written while it is sent, and light curves as FITS.

A candidate's row, a `Record`, holds its measurements and what people said about it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from types import SimpleNamespace
from typing import Any, Literal, cast

from more_itertools import chunked
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.catalogues.matching import best_match, by_standing
from dipvet.exports import exofop, tables
from dipvet.exports.latex import write_latex
from dipvet.exports.light_curve import light_curve_fits
from dipvet.exports.tables import FIT_COLUMNS, Column, fit_cells
from dipvet.instruments import Mission
from dipvet.names import catalogue_id
from dipvet.results.fits import MEASURED_TWICE
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.catalogues import EphemerisList, KnownMatch
from dipvet_server.db.models.record import LABELS, Tag
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Candidate, Signal, SignalOrigin
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates
from dipvet_server.services.catalogues.entries import (
    LOCATION,
    object_lookup,
    star_for_lookup,
    tic_names,
)
from dipvet_server.services.errors import NotFound
from dipvet_server.services.fits import posteriors_of, summaries_of, with_posteriors
from dipvet_server.services.record import tags
from dipvet_server.services.record.dispositions import TFOP_CODES
from dipvet_server.services.record.snapshots import changed_among
from dipvet_server.services.record.visibility import (
    is_blind,
    standing_decisions,
    standing_dispositions,
    standing_votes,
)
from dipvet_server.services.runs.analyses import find_analysis
from dipvet_server.services.signals.glossary import INTEGER_METRICS, METRICS
from dipvet_server.services.signals.storage import load_arrays, load_signals
from dipvet_server.services.signals.views import failed_checks
from dipvet_server.services.stars.parameters import PARAMETERS, pipeline_star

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
        Column(name, int if name in INTEGER_METRICS else float, metric.unit, metric.description)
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
    Column("disposition", str, "", "What follow-up made of it."),
    Column("disposition_code", str, "", "The same in TFOP's codes: VP, CP, NEB, BEB, SB1 or FA."),
    Column("disposition_reason", str),
    Column("tfopwg_disposition", str, "", "CP, FP or FA; PC for a planet candidate that has none."),
    Column("changed", bool, "", "A vote or the decision was on a materially different signal."),
    Column("decision_changed", bool, "", "The decision was."),
    Column("decided_period_days", float, "d", "The period on screen when it was decided."),
    *FIT_COLUMNS,
    *(
        Column(
            f"best_{key}", float, METRICS[name].unit, "The fit's if it sets it, else the search's."
        )
        for name, error in MEASURED_TWICE.items()
        for key in (name, error)
    ),
    Column("best_from_fit", str, "", "Those of the best values that are the fit's."),
)
_FROM_STAR = ("ra_deg", "dec_deg", "magnitude", *PARAMETERS)
_FROM_SIGNAL = ("id", "analysis_id", "candidate_id", "run_id", "kind", "verdict", "passes_cuts")

Format = Literal["csv", "ecsv", "votable", "latex", "exofop"]
# Media type and file ending.
FORMATS: dict[Format, tuple[str, str]] = {
    "csv": ("text/csv", ".csv"),
    "ecsv": ("text/plain", ".ecsv"),
    "votable": ("application/x-votable+xml", ".vot"),
    "latex": ("application/x-tex", ".tex"),
    "exofop": ("text/plain", ".txt"),
}
_TABLE_WRITERS = {
    "csv": tables.write_csv,
    "ecsv": tables.write_ecsv,
    "votable": tables.write_votable,
}
_ROWS_AT_ONCE = 500


class ExportQuery(CandidateFilter):
    format: Format = "csv"
    exofop_tag: str | None = Field(
        None,
        pattern=exofop.TAG_PATTERN,
        max_length=200,
        description="ExoFOP's data tag: YYYYMMDD_username_description_nnnnn.",
    )
    exofop_paper: str | None = Field(
        None,
        pattern=exofop.PAPER_PATTERN,
        max_length=500,
        description="The address of the paper, which ExoFOP requires for a new candidate.",
    )
    exofop_discovery: str | None = Field(
        None,
        pattern=exofop.DISCOVERY_PATTERN,
        max_length=40,
        description="The project that took the data, where it is not Kepler, K2 or TESS.",
    )


@dataclass(frozen=True)
class Export:
    file_name: str
    media_type: str
    candidates: int
    chunks: Iterator[bytes]
    notes: Sequence[str] = ()  # for whoever takes the file


def export_candidates(session: Session, query: ExportQuery, user: User | None) -> Export:
    """The selection is fixed now. Rows are loaded as the chunks are taken, in sessions of their
    own, so that a slow download holds neither memory nor a connection.
    """
    chosen = select_candidates(session, query, user).with_only_columns(Signal.id, Signal.epoch_bjd)
    found = session.execute(chosen).all()
    ids = [signal_id for signal_id, _ in found]
    media_type, ending = FORMATS[query.format]
    name, notes = f"candidates{ending}", []
    if query.format == "latex":
        first_epoch = min((epoch for _, epoch in found), default=0.0)
        lines = write_latex(_stream_records(ids, user, _count_points), first_epoch)
    elif query.format == "exofop":
        submission = exofop.Submission(query.exofop_tag, query.exofop_paper, query.exofop_discovery)
        upload = exofop.write_exofop(_stream_records(ids, user, _add_exofop_facts), submission)
        lines, notes = iter(upload.lines), upload.notes
        name = f"params_planet_{utc_now():%Y%m%d}_001{ending}"
    else:
        lines = _TABLE_WRITERS[query.format](COLUMNS, _stream_records(ids, user))
    chunks = ("".join(batch).encode() for batch in chunked(lines, _ROWS_AT_ONCE))
    return Export(name, media_type, len(ids), chunks, notes)


def export_light_curve(session: Session, analysis_id: int) -> tuple[str, bytes]:
    """A file name that is safe anywhere, and the file."""
    analysis = find_analysis(session, analysis_id)
    series = load_arrays(session, analysis_id).series
    signals = with_posteriors(
        load_signals(session, analysis_id), posteriors_of(session, analysis_id)
    )
    missions = select(LightCurve.mission).where(LightCurve.id.in_(analysis.light_curve_ids))
    mission = cast(Mission, session.scalar(missions.order_by(LightCurve.id).limit(1)) or "other")
    star = pipeline_star(analysis.star)
    stem = re.sub("[^A-Za-z0-9]+", "_", star.id).strip("_")[:80] or "star"
    return f"{stem}_detrended.fits", light_curve_fits(
        star, series, signals, mission, analysis.run.code_version
    )


def current_analysis_id(session: Session, star_name: str) -> int:
    name = catalogue_id(star_name) or star_name
    current = select(Analysis.id).join(Analysis.star).where(Star.name == name, Analysis.is_current)
    if analysis_id := session.scalar(current):
        return analysis_id
    raise NotFound(f"No star called {name!r} has been searched.")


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
    _add_dispositions(session, by_candidate, user)
    _add_changes(session, by_candidate, user)
    return [by_signal[signal_id] for signal_id in signal_ids if signal_id in by_signal]


def _add_exofop_facts(session: Session, records: list[Record]) -> None:
    """Add the keys that `write_exofop` reads beyond `COLUMNS`. An undecided record needs none."""
    decided = [record for record in records if record.get("decision")]
    _add_listings(session, decided)
    _add_missions(session, decided)


def _stream_records(
    signal_ids: Sequence[int],
    user: User | None,
    complete: Callable[[Session, list[Record]], None] | None = None,
) -> Iterator[Record]:
    for batch in chunked(signal_ids, _ROWS_AT_ONCE):
        with open_session() as session:
            records = records_of(session, batch, user)
            if complete:
                complete(session, records)
        yield from records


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
    fits = summaries_of(session, list(records))
    for signal_id, record in records.items():
        best = fits[signal_id].best if signal_id in fits else {}
        for key in chain(*MEASURED_TWICE.items()):
            record[f"best_{key}"] = best.get(key, record.get(key))
        record["best_from_fit"] = "; ".join(name for name in MEASURED_TWICE if name in best)
        if fit := fits.get(signal_id):
            record |= fit_cells(fit.values, fit.report, fit.timing) | {
                "fit": fit.values,
                "fit_report": fit.report,
            }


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
        .where(Tag.candidate_id.in_(records), tags.visible_to(user))
        .distinct()
        .order_by(Tag.name)
    ):
        _append(records[candidate_id], "tags", name)


def _add_dispositions(session: Session, records: dict[int, Record], user: User | None) -> None:
    for record in records.values():
        record["tfopwg_disposition"] = (
            "PC" if record.get("decision") == "planet_candidate" else None
        )
    final = standing_dispositions(user).c
    settled = select(final.candidate_id, final.label, final.reason).where(final.label.is_not(None))
    for candidate_id, label, reason in session.execute(
        settled.where(final.candidate_id.in_(records))
    ):
        code, overall = TFOP_CODES[label]
        records[candidate_id] |= {
            "disposition": label,
            "disposition_code": code,
            "disposition_reason": reason,
            "tfopwg_disposition": overall,
        }


def _add_changes(session: Session, records: dict[int, Record], user: User | None) -> None:
    """Against the signal in the row, which for one run's export need not be the current one."""
    signal_ids = [record["id"] for record in records.values()]
    voted, decided = (
        set(session.scalars(changed_among(entries, signal_ids)))
        for entries in (standing_votes(user), standing_decisions(user))
    )
    for key, record in records.items():
        record |= {"changed": key in voted or key in decided, "decision_changed": key in decided}


def _count_points(session: Session, records: list[Record]) -> None:
    """The points that were searched, which masks and binning make fewer than those stored."""
    for record in records:
        with suppress(NotFound):  # its run was deleted during the download
            record["points"] = load_arrays(session, record["analysis_id"]).series.flux.size


def _add_listings(session: Session, records: list[Record]) -> None:
    rows = select(*LOCATION).where(Star.name.in_({record["star"] for record in records}))
    stars = {row.name: star_for_lookup(row) for row in session.execute(rows)}
    tics = tic_names(session, list(stars.values()))
    as_tic = {name: lightcurve.Star(id=tic) for name, tic in tics.items()}
    lookup = object_lookup(session, [*stars.values(), *as_tic.values()])
    for record in records:
        if (name := record["star"]) not in tics:
            continue
        signal, of_tic = SimpleNamespace(**record), lookup.of(as_tic[name])
        listed = [entry for entry in of_tic if entry.exofop_name]
        # A CTOI that was promoted goes on under its TOI.
        tois = [entry for entry in listed if str(entry.exofop_name).startswith("TOI")]
        match = best_match(signal, tois) or best_match(signal, listed)
        # TOIs are numbered separately from CTOIs, but one promoted from a CTOI holds its number.
        numbers = [int(str(entry.exofop_name).rpartition(".")[2]) for entry in listed]
        # Any list may have it as confirmed, under either of the star's names.
        entries = sorted({*of_tic, *lookup.of(stars[name])}, key=lambda entry: entry.id)
        planet = best_match(signal, [e for e in by_standing(entries) if e.kind == "planet"])
        record |= {
            "tic": tics[name],
            "exofop_target": match and match.entry.exofop_name,
            "exofop_taken": max(numbers, default=0),
            "confirmed_ratio": planet and planet.ratio,
        }


def _add_missions(session: Session, records: list[Record]) -> None:
    """That of the first light curve that reaches the signal's first transit."""
    analyses = select(Analysis.id, Analysis.light_curve_ids).where(
        Analysis.id.in_([record["analysis_id"] for record in records])
    )
    used = dict(session.execute(analyses).all())
    curves = select(LightCurve.id, LightCurve.end_bjd, LightCurve.mission).where(
        LightCurve.id.in_({key for keys in used.values() for key in keys})
    )
    by_id = {key: (end, mission) for key, end, mission in session.execute(curves)}
    for record in records:
        own = sorted(by_id[key] for key in used.get(record["analysis_id"], ()) if key in by_id)
        reaching = [each for each in own if each[0] >= record["epoch_bjd"]] or own
        record["mission"] = reaching[0][1] if reaching else None
