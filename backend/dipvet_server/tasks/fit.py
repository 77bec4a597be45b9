"""Sample the limb-darkened transit of one stored signal, and time its events."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.analysis.assessment import judge_follow_up
from dipvet.analysis.fitting import StarFitter
from dipvet.characterise.planet import with_star
from dipvet.errors import DipvetError
from dipvet.results.fits import FitSettings
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.signals import Signal, StoredFit
from dipvet_server.queue import claims
from dipvet_server.services.assessments import Surroundings
from dipvet_server.services.fits import fit_inputs, renew_fits, write_posterior
from dipvet_server.services.inputs import Inputs
from dipvet_server.services.runs.lifecycle import templates_of
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.storage import load_signals
from dipvet_server.services.stars.light_curves import load_curves
from dipvet_server.services.stars.parameters import pipeline_star
from dipvet_server.tasks.transactions import report_progress, transaction


def work(job: Job) -> None:
    signal_id = job.arguments["signal_id"]

    def load(session: Session) -> tuple[StarFitter, int, Inputs]:
        if (row := session.get(Signal, signal_id)) is None:
            raise DipvetError("The signal has been deleted.")
        analysis, inputs = row.analysis, fit_inputs(session, row)
        if not (curves := load_curves(session, analysis.light_curve_ids)):
            raise DipvetError("The star's light curves have been deleted.")
        signals, settings = load_signals(session, analysis.id), settings_of(analysis.run)
        around = Surroundings.of(session, analysis, with_published=True)
        context = around.context(around.follow_up(session), curves, signals, (), settings)
        signals = [each.signal for each in judge_follow_up(signals, context)]
        fitter = StarFitter(
            curves, templates_of(analysis.run), settings, signals, context.follow_up
        )
        return fitter, row.rank, inputs

    fitter, rank, inputs = transaction(load)
    signal = next(each for each in fitter.signals if each.rank == rank)
    settings = FitSettings(**job.arguments["settings"])
    posterior = fitter.fit(signal, settings, lambda done: report_progress(job, done))

    def store(session: Session) -> None:
        if not claims.settle(session, job, state="done", progress=1.0):
            return
        ours = select(StoredFit).filter_by(signal_id=signal_id, job_id=job.id)
        if row := session.scalar(ours.with_for_update()):
            # The star may have been edited while the sampler ran.
            star = session.get_one(Signal, signal_id).star
            write_posterior(row, with_star(posterior, pipeline_star(star)))
            row.fitted_at, row.inputs = utc_now(), inputs
            renew_fits(session, [star.id])

    transaction(store)
