"""Everything about one signal but its arrays, by its id or anonymously by a triage token."""

from dataclasses import dataclass

from pydantic import Field
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session, joinedload

from dipvet.catalogues.placing import GivenEphemeris
from dipvet.figures.star import SearchedStar
from dipvet.results import signals
from dipvet.settings import Settings
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models import stars
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import EphemerisList
from dipvet_server.db.models.runs import Analysis, Run, RunKind
from dipvet_server.db.models.signals import Candidate, OriginKind, Signal, SignalOrigin
from dipvet_server.services.assessments import failure_of, pending_jobs
from dipvet_server.services.candidates.listing import Annotations, annotations_of
from dipvet_server.services.errors import NotFound, not_found
from dipvet_server.services.fits import FitSummary, summaries_of, with_fits
from dipvet_server.services.record.embargo import signal_for_token
from dipvet_server.services.record.snapshots import real_candidate
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.schemas import MAX_ID, Schema, Utc
from dipvet_server.services.signals.arrays import load_star_arrays
from dipvet_server.services.signals.glossary import METRICS, MetricValues
from dipvet_server.services.signals.storage import pipeline_signal
from dipvet_server.services.signals.views import (
    BRIEF_COLUMNS,
    SearchFacts,
    SignalBrief,
    failed_checks,
    named_signals,
)
from dipvet_server.services.stars.parameters import (
    EstimateView,
    ParametersView,
    pipeline_star,
    view_parameters,
)
from dipvet_server.services.stars.views import Link, StarParameters, StarView, external_links

_MAX_OTHER_RUNS = 50
_BY_TOKEN = "Null when fetched by a triage token."
_TEST_ERROR = "One sigma, as its test uses it. Null where it was not measured."
# All that a token shows of a signal. A verdict, score or probability would identify calibration
# items, and so would anything from the pixels, into which no transit is injected.
_HIDDEN_METRICS = {
    "score",
    "planet_probability",
    "source_offset_arcsec",
    "source_offset_err_arcsec",
}
_SHOWN_BY_TOKEN = (METRICS.keys() - _HIDDEN_METRICS) | {"rank", "kind"}

# Composed once: composing them takes longer than running them.
_WITH_RUN = (
    select(Signal)
    .filter_by(id=bindparam("id"))
    .options(joinedload(Signal.analysis).joinedload(Analysis.run), joinedload(Signal.detail))
)
_FIELDS = (
    select(stars.Field.name)
    .join_from(stars.LightCurve, stars.Field)
    .where(is_one_of(stars.LightCurve.id, "ids"))
    .order_by(stars.LightCurve.start_bjd)
)
_OTHER_RUNS = (
    select(*BRIEF_COLUMNS.values(), Signal.run_id, Run.created_at)
    .add_columns(Run.name.label("run_name"), Run.kind.label("run_kind"))
    .join_from(Signal, Run, Run.id == Signal.run_id)
    .where(Signal.candidate_id == bindparam("candidate"), Signal.id != bindparam("signal"))
    .order_by(Signal.id.desc())
    .limit(_MAX_OTHER_RUNS)
)


@dataclass(frozen=True)
class OpenedSignal:
    """A signal and the key that it was asked for by: its id, or a triage token."""

    row: Signal
    key: str
    is_anonymous: bool


class Provenance(Schema):
    """Who gave a signal's ephemeris, and which stellar parameters it was judged with."""

    kind: OriginKind = Field(description="Found by our search, listed, or set by a vetter.")
    given: GivenEphemeris | None = Field(description="The ephemeris as it was given.")
    given_epoch_here_bjd: float | None = Field(
        description="The given epoch, carried to the transit that the measured one names."
    )
    overruled: str | None = Field(description="The given values that the data moved, and how far.")
    list_id: int | None
    list_name: str | None
    star: ParametersView = Field(description="What is known of the star now.")
    star_used: list[EstimateView] | None = Field(
        description="The values that this result was last judged with, if they are recorded."
    )


class SignalHead(MetricValues):
    rank: int
    kind: str
    name: str
    score: float | None = Field(None, description=_BY_TOKEN)
    key: str | None = Field(None, description="For `/signals/{key}`.")
    id: int | None = Field(None, description=_BY_TOKEN)
    analysis_id: int | None = None
    candidate_id: int | None = None
    verdict: signals.Verdict | None = Field(None, description=_BY_TOKEN)
    passes_cuts: bool | None = None
    failed: list[str] = Field(default_factory=list, description="Names of the failed tests.")


class HostStar(StarParameters):
    id: int | None = Field(None, description=_BY_TOKEN)
    name: str | None = None
    aliases: list[str] | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None
    is_edited: bool | None = None


class SearchUsed(SearchFacts):
    settings: Settings | None = Field(None, description=_BY_TOKEN)
    fields: list[str] = Field(default_factory=list)
    is_current: bool | None = None
    original_id: int | None = None


class OtherRun(SignalBrief):
    run_id: int
    run_name: str
    run_kind: RunKind
    created_at: Utc


class SignalView(SignalHead, Annotations):
    star: HostStar
    analysis: SearchUsed
    event_times_bjd: list[float]
    odd_depth_err_ppm: float | None = Field(description=_TEST_ERROR)
    even_depth_err_ppm: float | None = Field(description=_TEST_ERROR)
    secondary_depth_err_ppm: float | None = Field(description=_TEST_ERROR)
    siblings: list[SignalHead] = Field(description="The star's other signals in this analysis.")
    run_id: int | None = None
    is_current: bool | None = Field(None, description="Lists show it for its candidate.")
    links: list[Link] = Field(default_factory=list)
    provenance: Provenance | None = Field(None, description=_BY_TOKEN)
    fit: FitSummary | None = Field(None, description=f"The limb-darkened fit, if any. {_BY_TOKEN}")
    is_stale: bool = Field(False, description="Its probability has yet to take in a change.")
    failure: str | None = Field(None, description="Why it stays stale, if the job has ended.")
    checks: list[signals.Check] = Field(default_factory=list)
    cuts: list[signals.Check] = Field(default_factory=list)
    stability: list[signals.StabilityTrial] = Field(default_factory=list)
    data_sets: list[signals.DataSetDepth] = Field(default_factory=list)
    other_runs: list[OtherRun] = Field(default_factory=list, description="Newest first.")


class CandidateView(Annotations):
    id: int
    name: str
    star: StarView
    signal: SignalView | None = Field(description="Null if every run that found it was deleted.")


def open_signal(session: Session, key: str, user: User) -> OpenedSignal:
    """By its id, or by the token of a triage item."""
    if not key.isdigit():
        return OpenedSignal(signal_for_token(session, user, key), key, is_anonymous=True)
    row = session.scalar(_WITH_RUN, {"id": int(key)}) if int(key) <= MAX_ID else None
    if row is None or not row.analysis.run.is_real:
        raise not_found(Signal, key)
    return OpenedSignal(row, key, is_anonymous=False)


def star_to_draw(
    session: Session, opened: OpenedSignal, *, with_samples: bool = False
) -> SearchedStar:
    """Its star's arrays and fits. A token gets no fit: only real items could have one."""
    row, star = opened.row, load_star_arrays(session, opened.row.analysis)
    if opened.is_anonymous:
        return star
    return with_fits(session, star, row.analysis_id, row.rank if with_samples else None)


def view_candidate(session: Session, candidate_id: int, user: User) -> CandidateView:
    candidate = real_candidate(session, candidate_id)
    star, signal = candidate.star, None  # kept, so that the signal need not load it again
    if candidate.signal_id is not None:
        signal = view_signal(session, open_signal(session, str(candidate.signal_id), user), user)
    annotations = signal or annotations_of(session, {0: candidate.id}, user)[0]
    return CandidateView(
        **{name: getattr(annotations, name) for name in Annotations.model_fields},
        id=candidate.id,
        name=candidate.name,
        star=StarView.model_validate(star),
        signal=signal,
    )


def view_signal(session: Session, opened: OpenedSignal, user: User) -> SignalView:
    return with_annotations(session, view_without_annotations(session, opened), user)


def with_annotations(session: Session, view: SignalView, user: User) -> SignalView:
    """A copy with what this user may see of the record. A token shows none of it."""
    if view.id is None:
        return view
    annotations = annotations_of(session, {view.id: view.candidate_id}, user)[view.id]
    return view.model_copy(update=dict(annotations))


def view_without_annotations(session: Session, opened: OpenedSignal) -> SignalView:
    """The part that is the same for every user, and so can be shared between requests."""
    row, analysis = opened.row, opened.row.analysis
    heads = {}
    for each in named_signals(session, [analysis.id]):
        if opened.is_anonymous:
            heads[each.id] = each.model_dump(include=_SHOWN_BY_TOKEN) | dict.fromkeys(
                _HIDDEN_METRICS
            )
            heads[each.id]["name"] = f"Signal {each.rank}"
        else:
            heads[each.id] = dict(each) | {"key": str(each.id)}
    if row.id not in heads:
        raise NotFound("This signal has just been deleted.")
    shared = heads.pop(row.id) | {
        "key": opened.key,
        "siblings": list(heads.values()),
        "event_times_bjd": row.detail.event_times_bjd,
        "odd_depth_err_ppm": row.detail.evidence.get("odd_depth_err_ppm"),
        "even_depth_err_ppm": row.detail.evidence.get("even_depth_err_ppm"),
        "secondary_depth_err_ppm": row.detail.evidence.get("secondary_error_ppm"),
    }
    if opened.is_anonymous:
        return SignalView(
            **shared | {"name": "Hidden"},
            star=HostStar(**dict(StarParameters.model_validate(row.star))),
            analysis=SearchUsed(
                **SearchFacts.model_validate(analysis).model_dump(exclude={"notes"}), notes=[]
            ),
        )
    candidate = session.get(Candidate, row.candidate_id) if row.candidate_id else None
    judged, job = pipeline_signal(row), pending_jobs(session, [analysis.id]).get(analysis.id)
    return SignalView(
        **shared,
        star=HostStar.model_validate(row.star),
        analysis=_search_used(session, analysis),
        run_id=row.run_id,
        is_current=candidate is not None and candidate.signal_id == row.id,
        links=external_links(row.star),
        provenance=_provenance(session, row),
        fit=summaries_of(session, [row.id]).get(row.id),
        is_stale=job is not None,
        failure=failure_of(job),
        checks=list(judged.checks),
        cuts=list(judged.cuts),
        stability=list(judged.stability),
        data_sets=list(judged.data_sets),
        other_runs=_other_runs(session, row) if candidate else [],
    )


def _provenance(session: Session, signal: Signal) -> Provenance:
    origin = session.get(SignalOrigin, signal.id)
    given = GivenEphemeris(**origin.given) if origin and origin.given else None
    listed = session.get(EphemerisList, origin.list_id) if origin and origin.list_id else None
    epoch = given.epoch_bjd if given else None
    if given and (period := given.period_days):
        epoch = given.epoch_bjd + period * round((signal.epoch_bjd - given.epoch_bjd) / period)
    used = signal.analysis.star_used
    return Provenance(
        kind=origin.kind if origin else "search",
        given=given,
        given_epoch_here_bjd=epoch,
        overruled=given.overruled(signal) if given else None,
        list_id=listed.id if listed else None,
        list_name=listed.name if listed else None,
        star=view_parameters(pipeline_star(signal.star)),
        star_used=None if used is None else [EstimateView(**each) for each in used],
    )


def _search_used(session: Session, analysis: Analysis) -> SearchUsed:
    fields = list(dict.fromkeys(session.scalars(_FIELDS, {"ids": analysis.light_curve_ids})))
    return SearchUsed.model_validate(analysis).model_copy(
        update={"settings": settings_of(analysis.run), "fields": fields}
    )


def _other_runs(session: Session, row: Signal) -> list[OtherRun]:
    others = {"candidate": row.candidate_id, "signal": row.id}
    rows = session.execute(_OTHER_RUNS, others).mappings().all()
    failed = failed_checks(session, [each["id"] for each in rows])
    return [OtherRun(**each, failed=failed[each["id"]]) for each in rows]
