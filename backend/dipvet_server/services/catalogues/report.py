"""Which of the published objects on a run's stars it recovered, and which it missed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, Literal, get_args

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.catalogues.entries import Kind
from dipvet.catalogues.matching import distinct_objects, match_ratio
from dipvet.results.signals import Verdict
from dipvet_server.db.models.catalogues import Catalogue, KnownMatch
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.services.catalogues.entries import (
    LOCATION,
    StoredObject,
    object_lookup,
    star_for_lookup,
)
from dipvet_server.services.catalogues.matching import EPHEMERIS
from dipvet_server.services.errors import Invalid, find
from dipvet_server.services.schemas import Schema

Outcome = Literal["missed", "recovered", "not_searched"]


class KnownRow(Schema):
    name: str
    kind: Kind
    catalogue: str
    star_id: int
    star_name: str
    analysis_id: int
    period_days: float | None = Field(description="As published.")
    depth_ppm: float | None = Field(description="As published.")
    outcome: Outcome
    remark: str | None = Field(description="Why it was missed, or at which multiple it was found.")
    signal_id: int | None = None
    found_period_days: float | None = None
    verdict: Verdict | None = None


class KindTotal(Schema):
    kind: Kind
    recovered: int
    called_candidate: int = Field(description="Of the recovered, by the automatic verdict.")
    missed: int
    not_searched: int


class KnownReport(Schema):
    catalogues: int = Field(description="Imported lists of objects; with none, all is new.")
    new_candidates: int = Field(description="Signals called candidate that match nothing.")
    totals: list[KindTotal]
    items: list[KnownRow] = Field(description="Planets first; within a kind, the missed first.")


def known_report(session: Session, run_id: int) -> KnownReport:
    if not find(session, Run, run_id).is_real:
        raise Invalid(f"Run {run_id} searched altered light curves, so nothing in it is known.")
    names = {
        row.id: row.name for row in session.scalars(select(Catalogue).where(Catalogue.objects > 0))
    }
    searched = (
        Analysis.state,
        Analysis.given.is_not(None).label("is_given"),
        Analysis.min_period_days,
        Analysis.max_period_days,
    )
    analyses = session.execute(
        select(Analysis.id, Analysis.star_id, *searched, *LOCATION)
        .join(Star, Star.id == Analysis.star_id)
        .where(Analysis.run_id == run_id)
    ).all()
    lookup = object_lookup(session, [star_for_lookup(analysis) for analysis in analyses])
    signals = defaultdict(list)
    for signal in session.execute(
        select(Signal.id, Signal.analysis_id, Signal.verdict, *EPHEMERIS, KnownMatch.name)
        .outerjoin(KnownMatch, KnownMatch.signal_id == Signal.id)
        .where(Signal.run_id == run_id)
        .order_by(Signal.analysis_id, Signal.rank)
    ):
        signals[signal.analysis_id].append(signal)
    rows = [
        _row(listings, analysis, signals[analysis.id], names.get(listings[0].catalogue_id, ""))
        for analysis in analyses
        for listings in distinct_objects(lookup.of(star_for_lookup(analysis)))
    ]
    items = [row for row in rows if row]
    items.sort(
        key=lambda i: (get_args(Kind).index(i.kind), get_args(Outcome).index(i.outcome), i.name)
    )
    new = sum(s.verdict == "candidate" and not s.name for found in signals.values() for s in found)
    return KnownReport(
        catalogues=len(names), new_candidates=new, totals=_totals(items), items=items
    )


def _row(
    listings: Sequence[StoredObject], analysis: Any, signals: Sequence[Any], catalogue: str
) -> KnownRow | None:
    """None for a planet that does not transit, which no search could miss."""
    entry = listings[0]
    matches = [(s, ratio) for s in signals for e in listings if (ratio := match_ratio(s, e))]
    if not matches and not entry.transits:
        return None
    row = KnownRow(
        name=entry.name,
        kind=entry.kind,
        catalogue=catalogue,
        star_id=analysis.star_id,
        star_name=analysis.name,
        analysis_id=analysis.id,
        period_days=entry.period_days,
        depth_ppm=next((each.depth_ppm for each in listings if each.depth_ppm), None),
        outcome="missed" if analysis.state in ("done", "failed") else "not_searched",
        remark=_why_missed(entry, analysis),
    )
    if matches:
        signal, ratio = min(matches, key=lambda match: match[1] != 1)
        row.outcome, row.signal_id, row.verdict = "recovered", signal.id, signal.verdict
        row.found_period_days = signal.period_days if signal.kind == "periodic" else None
        row.remark = None if ratio == 1 else f"Found at {ratio}× its period."
    return row


def _why_missed(entry: StoredObject, analysis: Any) -> str:
    if analysis.state != "done":
        return "The star's analysis failed." if analysis.state == "failed" else "Not searched yet."
    if analysis.is_given:
        return "The list that was vetted has no row with its period and epoch."
    low, high = analysis.min_period_days, analysis.max_period_days
    if entry.period_days and not low <= entry.period_days <= high:
        return f"Its period is outside the {low:.2f} to {high:.1f} d that were searched."
    return "No signal has its period and epoch."


def _totals(items: Sequence[KnownRow]) -> list[KindTotal]:
    outcomes = Counter((item.kind, item.outcome) for item in items)
    called = Counter(item.kind for item in items if item.verdict == "candidate")
    return [
        KindTotal(
            kind=kind,
            called_candidate=called[kind],
            **{outcome: outcomes[kind, outcome] for outcome in get_args(Outcome)},
        )
        for kind in dict.fromkeys(item.kind for item in items)
    ]
