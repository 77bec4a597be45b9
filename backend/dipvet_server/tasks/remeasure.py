"""Measure the local depth, DSP, RMS and CDPP of stored signals that lack a local depth.

Only the stored series is needed. The ephemeris, the fit and the candidate stay as they are, and
the signals are judged again by their run's thresholds and cuts.
"""

from dataclasses import replace

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from dipvet.figures.preview import preview
from dipvet.results import signals as results
from dipvet.transit.metrics import measure_locally
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Signal, SignalDetail
from dipvet_server.queue import claims
from dipvet_server.services.runs.judging import judge_signals
from dipvet_server.services.signals.storage import finite, load_arrays, load_signals
from dipvet_server.tasks.transactions import transaction

_METRICS = ("local_depth_ppm", "local_depth_err_ppm", "dsp", "rms_ppm", "cdpp_ppm")


def work(job: Job) -> None:
    analysis_id = job.arguments["analysis_id"]
    signals, series = transaction(
        lambda s: (load_signals(s, analysis_id), load_arrays(s, analysis_id).series)
    )
    measured = measure_locally(signals, series)
    new = {
        after.rank: after
        for before, after in zip(signals, measured.signals, strict=True)
        if before.local_depth_ppm is None
    }
    previews = {rank: preview(signal, measured.signals, series) for rank, signal in new.items()}

    def with_metrics(_signal_id: int, stored: results.Signal) -> results.Signal:
        # Only what was measured here: other jobs may have added statistics meanwhile.
        signal = new[stored.rank]
        metrics = {name: getattr(signal, name) for name in _METRICS}
        return replace(stored, **metrics, evidence=signal.evidence | stored.evidence)

    def store(session: Session) -> None:
        if not claims.settle(session, job, state="done", progress=1.0):
            return
        wanted = select(Signal.id, Signal.rank).filter_by(analysis_id=analysis_id)
        ranks = dict(session.execute(wanted.where(Signal.rank.in_(new))).all())
        judge_signals(session, list(ranks), with_metrics)
        for signal_id, rank in ranks.items():
            detail = update(SignalDetail).filter_by(signal_id=signal_id)
            session.execute(detail.values(preview_ppm=previews[rank]))
        if len(new) == len(signals):
            noise = {"rms_ppm": finite(measured.rms_ppm), "cdpp_ppm": finite(measured.cdpp_ppm)}
            session.execute(update(Analysis).filter_by(id=analysis_id).values(noise))

    transaction(store)
