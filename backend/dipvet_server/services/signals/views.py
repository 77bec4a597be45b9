"""Signals and analyses in brief, as several replies show them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.results.signals import Verdict
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.runs import AnalysisState, RunKind
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.services.schemas import Schema, Utc, from_nested
from dipvet_server.services.signals.glossary import MetricValues
from dipvet_server.services.stars.views import StarView

_FAILED = (
    select(Check.signal_id, Check.name)
    .where(is_one_of(Check.signal_id, "ids"), Check.kind == "check", Check.outcome == "fail")
    .order_by(Check.position)
)


class SignalValues(MetricValues):
    rank: int = Field(description="1 is the star's strongest signal.")
    kind: Literal["periodic", "single"]
    verdict: Verdict
    passes_cuts: bool = Field(description="All seven survey cuts of the paper are passed.")
    failed: list[str] = Field(default_factory=list, description="Names of the failed tests.")


class SignalBrief(SignalValues):
    id: int
    analysis_id: int
    candidate_id: int | None = Field(description="Null for a rerun's new signal until adopted.")


BRIEF_COLUMNS = {
    name: getattr(Signal, name) for name in SignalBrief.model_fields if name != "failed"
}


class SearchFacts(Schema):
    """What the pipeline did with one star. All null until it is done."""

    fourier_order: int | None
    templates_used: int | None
    rms_ppm: float | None
    cdpp_ppm: float | None
    min_period_days: float | None = Field(description="The range really searched.")
    max_period_days: float | None
    notes: list[str] = Field(description="Steps that could not run, and why.")


class AnalysisView(SearchFacts):
    id: int
    run_id: int
    run_name: str = from_nested("run", "name")
    run_kind: RunKind = from_nested("run", "kind")
    star: StarView
    state: AnalysisState
    attempts: int
    stage: str | None = Field(description="The step that failed.")
    message: str | None = Field(description="Why it failed.")
    is_current: bool = Field(description="Lists show this result for its star.")
    original_id: int | None = Field(description="The analysis that a rerun repeats.")
    finished_at: Utc | None


_NAMED = (
    select(*BRIEF_COLUMNS.values())
    .add_columns(Star.name.label("star_name"), Candidate.name.label("candidate_name"))
    .join_from(Signal, Star, Star.id == Signal.star_id)
    .outerjoin(Candidate, Candidate.id == Signal.candidate_id)
    .where(is_one_of(Signal.analysis_id, "ids"))
    .order_by(Signal.analysis_id, Signal.rank)
)


class NamedSignal(SignalBrief):
    name: str = ""


def named_signals(session: Session, analysis_ids: Sequence[int]) -> list[NamedSignal]:
    rows = session.execute(_NAMED, {"ids": list(analysis_ids)}).mappings().all()
    failed = failed_checks(session, [row["id"] for row in rows])
    return [
        NamedSignal(
            **row,
            name=row["candidate_name"] or f"{row['star_name']}, signal {row['rank']}",
            failed=failed[row["id"]],
        )
        for row in rows
    ]


def failed_checks(session: Session, signal_ids: Sequence[int]) -> dict[int, list[str]]:
    failed = defaultdict(list)
    if signal_ids:
        for signal_id, name in session.execute(_FAILED, {"ids": list(signal_ids)}).all():
            failed[signal_id].append(name)
    return failed
