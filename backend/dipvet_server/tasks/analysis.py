"""Search or vet one star of a run: its flux as observed, inverted or with an injected transit."""

import time
from dataclasses import asdict, dataclass, replace

from sqlalchemy.orm import Session

from dipvet.analysis.assessment import assess
from dipvet.analysis.centroids import with_centroid_analyses
from dipvet.analysis.given import vet_with_fixed
from dipvet.analysis.star import analyse_star
from dipvet.detrend.templates import Templates
from dipvet.errors import AnalysisError
from dipvet.lightcurve import LightCurve
from dipvet.observations import FollowUp
from dipvet.pixels.neighbours import SkyStar
from dipvet.settings import Settings
from dipvet.simulate.alterations import draw_injection, inject, invert
from dipvet.simulate.injection_recovery import judge_trials, run_trial
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.queue import claims
from dipvet_server.queue.dispatch import add_job
from dipvet_server.services.assessments import (
    Surroundings,
    renew_results,
    signal_inputs,
    store_assessment,
)
from dipvet_server.services.catalogues.entries import stars_near
from dipvet_server.services.runs import origins
from dipvet_server.services.runs.injections import design_of, trial_values
from dipvet_server.services.runs.judging import queue_centroid_jobs
from dipvet_server.services.runs.lifecycle import templates_of
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.storage import as_stored, store_result
from dipvet_server.services.stars.light_curves import curves_with_pixels, load_curves
from dipvet_server.services.stars.parameters import dump_estimates_used
from dipvet_server.tasks.centroids import stored_pixels
from dipvet_server.tasks.transactions import transaction

# Against photon noise. Planted dips must range as widely as real ones, or a strong one is real.
_PLANTED_SNR = (8, 200)


@dataclass(frozen=True, eq=False)
class _Inputs:
    run: Run
    settings: Settings
    curves: list[LightCurve]
    templates: Templates | None
    planned: list[origins.PlannedSignal]
    sky: list[SkyStar]
    pixel_ids: list[int]


def _load(session: Session, job: Analysis) -> _Inputs:
    """Pixels and neighbours that come later are seen as the result is stored, and get a job."""
    if not (curves := load_curves(session, job.light_curve_ids)):
        raise AnalysisError("reading", "The star's light curves have been deleted.")
    run, star = session.get_one(Run, job.run_id), curves[0].star
    return _Inputs(
        run=run,
        settings=settings_of(run),
        curves=curves,
        templates=templates_of(run),
        planned=origins.plan_signals(session, job, run, star),
        sky=stars_near(session, star),
        pixel_ids=curves_with_pixels(session, job.star_id),
    )


def work(job: Analysis) -> None:
    inputs = transaction(lambda session: _load(session, job))
    (_run_trial if inputs.run.kind == "injection" else _analyse)(job, inputs)


def _analyse(job: Analysis, inputs: _Inputs) -> None:
    """The signals that people gave for the star are fitted too; see `services.runs.origins`."""
    templates, settings, items = inputs.templates, inputs.settings, inputs.planned
    began = time.perf_counter()
    curves, truth = _inject_or_invert(job, inputs.curves)
    if job.given:
        result = vet_with_fixed(curves, templates, settings, [item.target for item in items])
    else:
        result = analyse_star(curves, templates, settings)
        items = origins.merge_with_search(result, items)
        if len(items) > len(result.signals):
            vetted = vet_with_fixed(curves, templates, settings, [item.target for item in items])
            result = replace(result, signals=vetted.signals, spectra=vetted.spectra)
    # Transits are injected into the flux only, so the pixels apply only to real runs.
    pixel_ids = inputs.pixel_ids if inputs.run.is_real else []
    result = with_centroid_analyses(result, stored_pixels(pixel_ids), settings)
    # With the search, so that a run that is done has its verdicts. Follow-up comes by a job.
    around = Surroundings(star=result.star, sky=inputs.sky)
    context = around.context(FollowUp(), curves, result.signals, result.pictures, settings)
    assessed = assess(result.signals, as_stored(result.series), context, settings, validate=True)
    result = replace(result, signals=tuple(each.signal for each in assessed))
    columns = {"truth": truth, "star_used": dump_estimates_used(result.star)}
    seconds = time.perf_counter() - began

    def store(session: Session) -> None:
        if not store_result(session, job, result, pixel_ids, seconds=seconds, **columns):
            return
        origins.record_origins(session, job, items)
        if any(each.figures for each in assessed):
            used = around.inputs() | signal_inputs(session, job.id)
            store_assessment(session, job.id, assessed, used)
        renew_results(session, [job.star_id])
        queue_centroid_jobs(session, job.star_id)
        # A signal may have been copied while its own `remeasure` job was still waiting.
        pairs = zip(items, result.signals, strict=True)
        if any(item.is_held and signal.local_depth_ppm is None for item, signal in pairs):
            add_job(session, "remeasure", {"analysis_id": job.id})

    transaction(store)


def _run_trial(job: Analysis, inputs: _Inputs) -> None:
    """It is judged alone here, and again beside the others as its run ends."""
    star, settings, began = inputs.curves[0].star, inputs.settings, time.perf_counter()
    searched = run_trial(
        inputs.curves,
        inputs.templates,
        settings,
        job.alteration or "injected",
        job.seed or 0,
        transaction(lambda session: design_of(session, job.run_id)),
        sorted(inputs.sky, key=lambda each: each.dec_deg),
        stored_pixels(inputs.pixel_ids),
    )
    (trial,) = judge_trials([searched], {star.id: star}, (), settings, validate=True)
    done = trial_values(trial, searched.signals) | {"seconds": time.perf_counter() - began}
    transaction(lambda session: claims.settle(session, job, state="done", **done))


def _inject_or_invert(
    job: Analysis, curves: list[LightCurve]
) -> tuple[list[LightCurve], dict[str, object] | None]:
    if job.alteration == "inverted":
        return invert(curves), None
    if job.seed is None:
        return curves, None
    injection = draw_injection(curves, job.seed, _PLANTED_SNR)
    return inject(curves, injection), asdict(injection)
