"""Bring finished analyses in line with pixels that came later. No star is searched again.

Whoever stores a star's pixels, a result or pictures holds the star's lock and calls
`queue_examinations`. So whichever commits last sees the others' work, and none is missed.
"""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.analysis.sources import with_picture
from dipvet.results.difference_images import CentroidAnalysis
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job
from dipvet_server.db.models.pixels import SignalPicture
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.queue.dispatch import add_job
from dipvet_server.services.runs.judging import judge_signals
from dipvet_server.services.signals.pictures import store_pictures
from dipvet_server.services.stars.pixels import curves_with_pixels

_CENTROID_JOB = "pixels"


def queue_examinations(session: Session, star_id: int) -> None:
    """A job for each real result of the star that has not seen all its pixels. Does not commit.

    Whoever stores a star's pixels, a result or a centroid analysis holds the star's lock and calls
    this. So whichever commits last sees the others' work, and none is missed.
    """
    if not (stored := curves_with_pixels(session, star_id)):
        return
    results = session.execute(
        select(Analysis.id, SignalPicture.light_curve_ids)
        .select_from(Signal)
        .join(Signal.analysis)
        .join(Analysis.run)
        .outerjoin(SignalPicture, SignalPicture.signal_id == Signal.id)
        .where(Signal.star_id == star_id, Signal.rank == 1, Run.is_real)
        .order_by(Analysis.is_current.desc(), Analysis.id)
    ).all()
    for analysis_id, seen in results:
        if seen == stored or (
            (job := last_job(session, analysis_id)) and job.state in UNFINISHED_STATES
        ):
            continue
        add_job(session, _CENTROID_JOB, {"analysis_id": analysis_id})
    session.flush()


def last_job(session: Session, analysis_id: int) -> Job | None:
    its_own = Job.kind == _CENTROID_JOB, Job.arguments["analysis_id"].as_integer() == analysis_id
    newest = select(Job).where(*its_own).order_by(Job.id.desc()).limit(1)
    return session.scalar(newest.execution_options(populate_existing=True))


def store_examination(
    session: Session,
    analysis: Analysis,
    centroids: Sequence[CentroidAnalysis],
    curve_ids: Sequence[int],
) -> None:
    """Store each signal's centroid analysis, given in rank order, and judge by it. No commit."""
    session.execute(select(Star.id).filter_by(id=analysis.star_id).with_for_update(key_share=True))
    signals = select(Signal.id).filter_by(analysis_id=analysis.id).order_by(Signal.rank)
    # The signals, or the pixels, may have been deleted meanwhile.
    by_signal = dict(zip(session.scalars(signals).all(), centroids, strict=False))
    store_pictures(session, by_signal, curve_ids)
    judge_signals(session, list(by_signal), lambda key, old: with_picture(old, by_signal[key]))
    queue_examinations(session, analysis.star_id)
