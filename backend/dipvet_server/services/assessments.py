"""What follow-up and validation say of an analysis's signals: its inputs, storage and renewal."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from more_itertools import map_reduce
from pydantic import Field
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.assessment import Assessment, Context
from dipvet.instruments import INSTRUMENTS
from dipvet.observations import FollowUp, survey_mission
from dipvet.pixels.neighbours import Neighbour, SkyStar, neighbours_of
from dipvet.planning.forecast import Forecast, PublishedEphemeris
from dipvet.readers.follow_up.nights import nights_among
from dipvet.results import signals as results
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.results.follow_up import BandComparison, BestEphemeris, NightResult, VelocityResult
from dipvet.results.validation import Validation
from dipvet.settings import Settings
from dipvet.validation.explanation import uncleared
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.follow_up import Observation, StoredAssessment
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.queue.dispatch import add_job
from dipvet_server.services.catalogues.entries import stars_near
from dipvet_server.services.fits import renew_fits
from dipvet_server.services.inputs import Inputs, changed, digests
from dipvet_server.services.schemas import Schema
from dipvet_server.services.signals.published import published_for
from dipvet_server.services.signals.views import failed_checks
from dipvet_server.services.stars.observations import load_follow_up, observations_in_use
from dipvet_server.services.stars.parameters import pipeline_star

_JOB_KIND, _RENEWAL_KIND = "assessment", "renewal"
# A renewal walks through every star.
_RENEWAL_TIME_FACTOR = 10
_MEASURED = (Signal.period_days, Signal.epoch_bjd, Signal.depth_ppm, Signal.source_offset_arcsec)
_PUBLISHED = "published ephemerides"
_TO_ASSESS = (
    select(Signal.analysis_id)
    .join(Candidate, Candidate.signal_id == Signal.id)
    .where(
        is_one_of(Candidate.star_id, "ids"),
        (Signal.verdict != "false_alarm")
        | exists().where(Observation.star_id == Signal.star_id, Observation.kind != "attachment")
        | exists().where(StoredAssessment.analysis_id == Signal.analysis_id),
    )
)
_PENDING = (
    select(StoredAssessment.analysis_id, Job)
    .join(Job)
    .where(is_one_of(StoredAssessment.analysis_id, "ids"))
    .execution_options(populate_existing=True)
)


class Findings(Schema):
    """Of one signal."""

    nights: tuple[NightResult, ...] = ()
    bands: BandComparison | None = None
    best_ephemeris: BestEphemeris | None = Field(None, description="Null until a night joins it.")
    velocities: VelocityResult | None = None
    validation: Validation | None = None
    neighbours_to_clear: list[Neighbour] | None = Field(
        None, description="Null if no catalogue lists any neighbour."
    )


class StoredFindings(Findings):
    forecasts: list[Forecast] = Field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Surroundings:
    """What the database holds of a star, beside its light curves and signals."""

    star: lightcurve.Star
    sky: Sequence[SkyStar]
    observation_ids: Sequence[int] = ()
    published: Sequence[PublishedEphemeris] = ()

    @classmethod
    def of(cls, session: Session, analysis: Analysis, *, with_published: bool) -> "Surroundings":
        """A simulated signal has no follow-up."""
        star = pipeline_star(analysis.star)
        ids = observations_in_use(session, analysis.star_id) if analysis.run.is_real else []
        signals = select(Signal).filter_by(analysis_id=analysis.id).order_by(Signal.rank)
        listed = published_for(session, session.scalars(signals).all()) if with_published else {}
        published = list(dict.fromkeys(each for own in listed.values() for each in own))
        return cls(
            star=star, sky=stars_near(session, star), observation_ids=ids, published=published
        )

    def inputs(self) -> Inputs:
        return digests(
            star=replace(self.star, id="", aliases=(), estimates=()),
            neighbours=list(self.sky),
            observations=list(self.observation_ids),
            published_ephemerides=list(self.published),
        )

    def follow_up(self, session: Session) -> FollowUp:
        return load_follow_up(session, self.observation_ids, self.star)

    def context(
        self,
        observed: FollowUp,
        curves: Sequence[lightcurve.LightCurve],
        signals: Sequence[results.Signal],
        centroids: Sequence[CentroidAnalysis | None],
        settings: Settings,
    ) -> Context:
        mission, limit = survey_mission(curves), settings.thresholds.max_source_sigma
        located = zip(signals, centroids or [None] * len(signals), strict=True)
        return Context(
            star=self.star,
            follow_up=FollowUp.joined([observed, nights_among(curves)[0]]),
            published=self.published,
            instrument=INSTRUMENTS[mission],
            neighbours={
                s.rank: neighbours_of(self.star, s, own, self.sky, mission, limit)
                for s, own in located
                if self.sky
            },
        )


def signal_inputs(session: Session, analysis_id: int) -> Inputs:
    rows = session.execute(
        select(Signal.id, *_MEASURED).filter_by(analysis_id=analysis_id).order_by(Signal.rank)
    ).all()
    failed = failed_checks(session, [row.id for row in rows])
    return digests(signals=[(*row[1:], failed[row.id]) for row in rows])


def store_assessment(
    session: Session, analysis_id: int, assessed: Sequence[Assessment], inputs: Inputs
) -> None:
    """In place of an earlier one. Does not commit."""
    row = session.get(StoredAssessment, analysis_id, populate_existing=True)
    session.add(row := row or StoredAssessment(analysis_id=analysis_id))
    findings = {str(each.signal.rank): _findings(each).model_dump(mode="json") for each in assessed}
    # Only nights and velocities are judged by a published ephemeris.
    is_timed = any(each.signal.nights or each.signal.velocities for each in assessed)
    row.inputs = {name: each for name, each in inputs.items() if is_timed or name != _PUBLISHED}
    row.results, row.job_id = findings, None
    row.figures = {str(each.signal.rank): each.figures for each in assessed}
    session.flush()


def _findings(assessed: Assessment) -> StoredFindings:
    signal = assessed.signal
    return StoredFindings(
        nights=signal.nights,
        bands=signal.bands,
        best_ephemeris=signal.best_ephemeris if assessed.forecasts else None,
        velocities=signal.velocities,
        validation=signal.validation,
        neighbours_to_clear=uncleared(assessed.neighbours) if assessed.neighbours else None,
        forecasts=assessed.forecasts,
    )


def findings_of(session: Session, signals: Iterable[Any]) -> dict[int, StoredFindings]:
    """By signal id, for rows with `id`, `analysis_id` and `rank`. Empty where there are none."""
    by_analysis = map_reduce(signals, lambda signal: signal.analysis_id)
    stored = select(StoredAssessment.analysis_id, StoredAssessment.results)
    found: Mapping[int, Any] = dict(
        session.execute(
            stored.where(is_one_of(StoredAssessment.analysis_id, list(by_analysis)))
        ).all()
    )
    return {
        signal.id: StoredFindings.model_validate(found.get(key, {}).get(str(signal.rank), {}))
        for key, own in by_analysis.items()
        for signal in own
    }


def figures_of(session: Session, signal: Signal) -> dict[str, Any]:
    stored = session.scalar(
        select(StoredAssessment.figures).filter_by(analysis_id=signal.analysis_id)
    )
    return (stored or {}).get(str(signal.rank), {})


def pending_jobs(session: Session, analysis_ids: Collection[int]) -> dict[int, Job]:
    """By analysis: the job that is to replace a stale assessment, or that failed to."""
    return dict(session.execute(_PENDING, {"ids": list(analysis_ids)}).all())


def failure_of(job: Job | None) -> str | None:
    """Of one of `pending_jobs`: why its result will not come."""
    if job is None or job.state in UNFINISHED_STATES:
        return None
    return job.message or f"Its job was {job.state}."


def stale_inputs(session: Session, analysis: Analysis) -> list[str]:
    """Those that have changed since its assessment; all of them, if it has none."""
    before = (
        session.scalar(select(StoredAssessment.inputs).filter_by(analysis_id=analysis.id)) or {}
    )
    now = Surroundings.of(session, analysis, with_published=_PUBLISHED in before).inputs()
    if _PUBLISHED not in before:
        del now[_PUBLISHED]
    return changed(before, now | signal_inputs(session, analysis.id))


def renew_results(session: Session, star_ids: Collection[int], *, is_awaited: bool = False) -> None:
    """Queue each assessment and fit of these stars' candidates whose inputs have changed.

    Whoever changes an input, or a candidate's signal, calls this under the star's lock. No commit.
    """
    session.flush()
    ids = set(session.scalars(_TO_ASSESS, {"ids": list(star_ids)}))
    jobs = pending_jobs(session, ids) if ids else {}
    waiting = {key for key, job in jobs.items() if job.state in UNFINISHED_STATES}
    for key in sorted(ids - waiting):
        if stale_inputs(session, session.get_one(Analysis, key)):
            job = add_job(session, _JOB_KIND, {"analysis_id": key}, interactive=is_awaited)
            row = session.get(StoredAssessment, key) or StoredAssessment(
                analysis_id=key, inputs={}, results={}, figures={}
            )
            session.flush()
            row.job_id = job.id
            session.add(row)
    renew_fits(session, star_ids)


def renew_all(session: Session) -> None:
    """The same for every star, as after a catalogue has changed, by a worker. Does not commit."""
    has_signals = session.scalar(select(Signal.id).limit(1))
    if has_signals and not session.scalar(
        select(Job.id).filter_by(kind=_RENEWAL_KIND, state="queued").limit(1)
    ):
        add_job(session, _RENEWAL_KIND, {}, time_factor=_RENEWAL_TIME_FACTOR)
