"""The job `pixels`: make the difference images of an analysis's signals, and judge them again."""

from collections.abc import Iterator, Sequence
from functools import partial

from sqlalchemy.orm import Session

from dipvet.errors import DipvetError
from dipvet.lightcurve import Pixels
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.results.signals import Signal
from dipvet.settings import Settings
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.queue import claims
from dipvet_server.services.runs.judging import judge_with_centroids
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.storage import load_signals
from dipvet_server.services.stars.light_curves import curves_with_pixels, load_pixels
from dipvet_server.tasks.transactions import transaction


def work(job: Job) -> None:
    def load(session: Session) -> tuple[Analysis, Settings, list[Signal], list[int]]:
        if (analysis := session.get(Analysis, job.arguments["analysis_id"])) is None:
            raise DipvetError("The run has been deleted.")
        curve_ids = curves_with_pixels(session, analysis.star_id)
        return analysis, settings_of(analysis.run), load_signals(session, analysis.id), curve_ids

    analysis, settings, signals, curve_ids = transaction(load)
    centroids = analyse_centroids(stored_pixels(curve_ids), signals, settings.masked_bjd)

    def store(session: Session) -> None:
        if claims.settle(session, job, state="done", progress=1.0):
            judge_with_centroids(session, analysis, centroids, curve_ids)

    transaction(store)


def stored_pixels(light_curve_ids: Sequence[int]) -> Iterator[Pixels]:
    """One season at a time, however many the star has."""
    for curve_id in light_curve_ids:
        if pixels := transaction(partial(load_pixels, light_curve_id=curve_id)):
            yield pixels
