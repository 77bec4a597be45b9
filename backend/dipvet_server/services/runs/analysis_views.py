"""Stars and their analyses, each with the signals found."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import CompoundSelect, select
from sqlalchemy.orm import Session, contains_eager, joinedload, selectinload

from dipvet.settings import Settings
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.lists import SignalOrigin
from dipvet_server.db.models.runs import Analysis, AnalysisState, Run
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.lookup import find, missing
from dipvet_server.services.paging import PageQuery, by_id
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.views import (
    BRIEF_COLUMNS,
    AnalysisView,
    LightCurveView,
    SignalBrief,
    StarView,
)
from dipvet_server.services.stars.links import Link, external_links
from dipvet_server.services.stars.parameters import ParametersView, view_parameters
from dipvet_server.services.stars.search import StarSearch, place_conditions, star_matches

_MAX_ANALYSES = 100
_NAMED = (
    select(*BRIEF_COLUMNS.values())
    .add_columns(Star.name.label("star_name"), Candidate.name.label("candidate_name"))
    .join_from(Signal, Star, Star.id == Signal.star_id)
    .outerjoin(Candidate, Candidate.id == Signal.candidate_id)
    .where(is_one_of(Signal.analysis_id, "ids"))
    .order_by(Signal.analysis_id, Signal.rank)
)
_FAILED = (
    select(Check.signal_id, Check.name)
    .where(is_one_of(Check.signal_id, "ids"), Check.kind == "check", Check.outcome == "fail")
    .order_by(Check.position)
)


class StarQuery(StarSearch, PageQuery):
    pass


class AnalysisQuery(StarSearch, PageQuery):
    state: AnalysisState | None = None


class NamedSignal(SignalBrief):
    name: str = ""


class AnalysisDetail(AnalysisView):
    settings: Settings
    light_curve_ids: list[int]
    signals: list[NamedSignal]
    corrected_rank: int | None = Field(description="In a correction, the one signal that is new.")


class StarDetail(StarView):
    links: list[Link]
    parameters: ParametersView
    light_curves: list[LightCurveView]
    analyses: list[AnalysisDetail] = Field(description=f"The newest {_MAX_ANALYSES}.")


def find_analysis(session: Session, analysis_id: int) -> Analysis:
    """Only those of real runs can be found."""
    analysis = session.get(Analysis, analysis_id, populate_existing=True)
    if analysis is None or not analysis.run.is_real:
        raise missing(Analysis, analysis_id)
    return analysis


def list_stars(session: Session, query: StarQuery) -> tuple[Sequence[Star], str | None]:
    stars = select(Star).where(star_matches(query.q or ""), *place_conditions(query))
    return by_id(session, stars, Star.id, query, descending=False)


def list_analyses(
    session: Session, run: Run, query: AnalysisQuery, without_stars: CompoundSelect[Any]
) -> tuple[Sequence[Analysis], str | None]:
    analyses = (
        select(Analysis)
        .join(Analysis.star)
        .where(Analysis.run_id == run.id, Analysis.star_id.not_in(without_stars))
        .where(star_matches(query.q or ""), *place_conditions(query))
        .options(contains_eager(Analysis.star))
    )
    if query.state:
        analyses = analyses.where(Analysis.state == query.state)
    return by_id(session, analyses, Analysis.id, query, descending=False)


def star_detail(session: Session, star_id: int) -> StarDetail:
    star = find(session, Star, star_id)
    curves = session.scalars(
        select(LightCurve)
        .where(LightCurve.star_id == star.id)
        .options(joinedload(LightCurve.field))
        .order_by(LightCurve.start_bjd, LightCurve.id)
    )
    analyses = session.scalars(
        select(Analysis)
        .join(Analysis.run)
        .where(Analysis.star_id == star.id, Run.is_real)
        .options(selectinload(Analysis.run))
        .order_by(Analysis.id.desc())
        .limit(_MAX_ANALYSES)
    )
    return StarDetail(
        **dict(StarView.model_validate(star)),
        links=external_links(star),
        parameters=view_parameters(pipeline_star(star)),
        light_curves=[LightCurveView.model_validate(curve) for curve in curves],
        analyses=analysis_details(session, analyses.all()),
    )


def analysis_details(session: Session, analyses: Sequence[Analysis]) -> list[AnalysisDetail]:
    signals = named_signals(session, [analysis.id for analysis in analyses])
    return [
        AnalysisDetail(
            **dict(AnalysisView.model_validate(analysis)),
            settings=settings_of(analysis.run),
            light_curve_ids=analysis.light_curve_ids,
            signals=[each for each in signals if each.analysis_id == analysis.id],
            corrected_rank=_corrected_rank(session, analysis),
        )
        for analysis in analyses
    ]


def _corrected_rank(session: Session, analysis: Analysis) -> int | None:
    if not (analysis.given and analysis.run.kind == "rerun"):
        return None
    fitted = select(Signal.rank).filter_by(analysis_id=analysis.id).join(SignalOrigin)
    return session.scalar(fitted.where(~SignalOrigin.is_held))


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
