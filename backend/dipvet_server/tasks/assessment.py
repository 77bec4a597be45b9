"""Weigh stored signals against their star's follow-up, and give each real dip its probability."""

from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.analysis.assessment import Context, assess
from dipvet.errors import DipvetError
from dipvet.results import signals as results
from dipvet.settings import Settings
from dipvet_server.db.engine import commit_in_batches
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.queue import claims
from dipvet_server.services.assessments import (
    Surroundings,
    renew_results,
    signal_inputs,
    store_assessment,
)
from dipvet_server.services.inputs import Inputs
from dipvet_server.services.runs.judging import judge_signals
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.storage import load_arrays, load_centroids, load_signals
from dipvet_server.services.stars.light_curves import load_curves
from dipvet_server.services.stars.names import lock_stars
from dipvet_server.tasks.transactions import transaction


def work(job: Job) -> None:
    key = job.arguments["analysis_id"]
    signal_ids = select(Signal.id).filter_by(analysis_id=key).order_by(Signal.rank)

    def load(
        session: Session,
    ) -> tuple[list[results.Signal], results.Series, Context, Settings, Inputs]:
        if (analysis := session.get(Analysis, key)) is None:
            raise DipvetError("The run has been deleted.")
        # The inputs first: what changes while the rest is read then shows as a change.
        around = Surroundings.of(session, analysis, with_published=True)
        inputs = around.inputs() | signal_inputs(session, key)
        signals, settings = load_signals(session, key), settings_of(analysis.run)
        centroids = [load_centroids(session, each) for each in session.scalars(signal_ids).all()]
        curves = load_curves(session, analysis.light_curve_ids)
        context = around.context(around.follow_up(session), curves, signals, centroids, settings)
        return signals, load_arrays(session, key).series, context, settings, inputs

    signals, series, context, settings, inputs = transaction(load)
    assessed = assess(signals, series, context, settings, validate=True)

    def with_probability(_signal_id: int, stored: results.Signal) -> results.Signal:
        new = assessed[stored.rank - 1].signal
        evidence = stored.evidence | {"noise_share": new.evidence.get("noise_share")}
        return replace(stored, planet_probability=new.planet_probability, evidence=evidence)

    def store(session: Session) -> None:
        lock_stars(session, select(Analysis.star_id).filter_by(id=key))
        if claims.settle(session, job, state="done", progress=1.0) and (
            ids := session.scalars(signal_ids).all()
        ):
            store_assessment(session, key, assessed, inputs)
            judge_signals(session, ids, with_probability)

    transaction(store)


def renew_every_star(_job: Job) -> None:
    def renew(session: Session) -> None:
        stars = session.scalars(
            select(Candidate.star_id).distinct().order_by(Candidate.star_id)
        ).all()
        for batch in commit_in_batches(session, stars):
            lock_stars(session, batch)
            renew_results(session, batch)

    transaction(renew)
