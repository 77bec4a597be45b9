"""Measure the local depth, DSP, RMS and CDPP of stored signals that lack a local depth.

Only the stored series is needed. The ephemeris, the fit and the candidate stay as they are, and
the signals are judged again by their run's thresholds and cuts.
"""

from dataclasses import replace

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from dipvet.figures.folding import preview
from dipvet.results import signals as results
from dipvet.transit.metrics import measure_locally
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Signal, SignalDetail
from dipvet_server.queue import claims
from dipvet_server.services.runs.judging import judge_signals
from dipvet_server.services.signals.storage import finite_or_none, load_arrays, load_signals
from dipvet_server.tasks.transactions import transaction

_METRICS = ("local_depth_ppm", "local_depth_err_ppm", "dsp", "rms_ppm", "cdpp_ppm")


def work(job: Job) -> None:
    analysis_id = job.arguments["analysis_id"]
    signals, series = transaction(
        lambda s: (load_signals(s, analysis_id), load_arrays(s, analysis_id).series)
    )
    measured = measure_locally(signals, series)
    # By rank, and only what is measured here: other jobs may add statistics meanwhile.
    metrics, statistics, previews = {}, {}, {}
    for old, new in zip(signals, measured.signals, strict=True):
        if old.local_depth_ppm is None:
            metrics[old.rank] = {name: getattr(new, name) for name in _METRICS}
            statistics[old.rank] = dict(new.evidence.items() - old.evidence.items())
            previews[old.rank] = preview(new, measured.signals, series)

    def with_metrics(_signal_id: int, stored: results.Signal) -> results.Signal:
        evidence = stored.evidence | statistics[stored.rank]
        return replace(stored, **metrics[stored.rank], evidence=evidence)

    def store(session: Session) -> None:
        if not claims.settle(session, job, state="done", progress=1.0):
            return
        wanted = select(Signal.id, Signal.rank).filter_by(analysis_id=analysis_id)
        ranks = dict(session.execute(wanted.where(Signal.rank.in_(metrics))).all())
        judge_signals(session, list(ranks), with_metrics)
        for signal_id, rank in ranks.items():
            detail = update(SignalDetail).filter_by(signal_id=signal_id)
            session.execute(detail.values(preview_ppm=previews[rank]))
        if len(metrics) == len(signals):
            noise = {
                "rms_ppm": finite_or_none(measured.rms_ppm),
                "cdpp_ppm": finite_or_none(measured.cdpp_ppm),
            }
            session.execute(update(Analysis).filter_by(id=analysis_id).values(noise))

    transaction(store)
