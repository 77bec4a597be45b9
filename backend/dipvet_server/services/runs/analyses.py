"""Stars and their analyses, each with the signals found."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import CompoundSelect, select
from sqlalchemy.orm import Session, contains_eager, joinedload, selectinload, undefer

from dipvet.display import needs_action
from dipvet.settings import Settings
from dipvet_server.db.models.runs import Analysis, AnalysisState, Run
from dipvet_server.db.models.signals import Signal, SignalOrigin
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.errors import not_found
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.views import AnalysisView, NamedSignal, named_signals
from dipvet_server.services.stars.names import find_star
from dipvet_server.services.stars.parameters import ParametersView, pipeline_star, view_parameters
from dipvet_server.services.stars.search import StarSearch, place_conditions, star_matches
from dipvet_server.services.stars.views import LightCurveView, Link, StarView, external_links

_MAX_ANALYSES = 100


class StarQuery(StarSearch, PageQuery):
    pass


class AnalysisQuery(StarSearch, PageQuery):
    state: AnalysisState | None = None


class AnalysisDetail(AnalysisView):
    settings: Settings
    light_curve_ids: list[int]
    warnings: list[str] = Field(description="Those of its notes that somebody should check.")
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
        raise not_found(Analysis, analysis_id)
    return analysis


def list_stars(session: Session, query: StarQuery) -> tuple[Sequence[Star], str | None]:
    stars = select(Star).where(star_matches(query.q or ""), *place_conditions(query))
    return page_by_id(session, stars, Star.id, query, descending=False)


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
    return page_by_id(session, analyses, Analysis.id, query, descending=False)


def star_detail(session: Session, star_id: int) -> StarDetail:
    star = find_star(session, star_id)
    curves = session.scalars(
        select(LightCurve)
        .where(LightCurve.star_id == star.id)
        .options(joinedload(LightCurve.field), undefer(LightCurve.has_file))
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
            warnings=list(filter(needs_action, analysis.notes or [])),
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
