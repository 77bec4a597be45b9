"""Runs from start to end, with the real pipeline in this process."""

from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import func, select

from dipvet.analysis.assessment import Context, assess
from dipvet.analysis.star import analyse_star
from dipvet.detrend.templates import Templates, select_templates
from dipvet.instruments import INSTRUMENTS
from dipvet.results.surveys import SurveyDesign
from dipvet.settings import Cuts, Settings, Thresholds
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.ingest import imports, star_edits
from dipvet_server.services.runs import injections, lifecycle, reruns
from dipvet_server.services.signals.storage import load_arrays, pipeline_signal
from dipvet_server.services.stars.light_curves import load_curves
from dipvet_server.tasks.execute import run_waiting_jobs


@pytest.fixture
def field(analysed_database):
    with open_session() as session:
        yield session


def signals(session, run_id=1):
    session.expire_all()
    query = select(Signal).filter_by(run_id=run_id).order_by(Signal.star_id, Signal.rank)
    return [pipeline_signal(row) for row in session.scalars(query)]


def test_what_is_stored_is_what_the_pipeline_gives(analysed_sqlite):
    with open_session() as session:
        curves = load_curves(session, range(1, 13))
        stored, arrays = signals(session), load_arrays(session, 2)
        preview = session.get(Signal, 1).detail.preview_ppm
    templates = Templates(curves[position] for position in select_templates(curves, 400))
    direct = [analyse_star([curve], templates, Settings()) for curve in curves]
    found = [(result.star, signal) for result in direct for signal in result.signals]

    compared = zip(found, compare_stars(found), strict=True)
    unweighed = (
        replace(
            each,
            planet_probability=None,
            evidence={k: v for k, v in each.evidence.items() if k != "noise_share"},
        )
        for each in stored
    )
    assert [
        judge(each, star, Settings()) for each, (star, _) in zip(unweighed, found, strict=True)
    ] == [judge(signal, star, Settings()) for (star, _), signal in compared]
    weighed = assess(
        direct[0].signals,
        direct[0].series,
        Context(star=direct[0].star, instrument=INSTRUMENTS[curves[0].mission]),
        Settings(),
        validate=True,
    )
    assert stored[0].planet_probability == pytest.approx(
        weighed[0].signal.planet_probability, abs=1e-3
    )
    np.testing.assert_array_equal(arrays.series.time_bjd, direct[1].series.time_bjd)
    np.testing.assert_allclose(arrays.series.flux, direct[1].series.flux, rtol=1e-7)
    np.testing.assert_allclose(arrays.spectra[-1].power, direct[1].spectra[-1].power, rtol=1e-6)
    middle = [value for value in preview[18:22] if value is not None]
    assert -np.mean(middle) == pytest.approx(stored[0].depth_ppm, rel=0.25)


def test_a_star_that_fails_says_where_and_the_others_go_on(session, simulated_stars):
    good, flat = (star.curve for star in simulated_stars[:2])
    flat = replace(flat, flux=np.ones_like(flat.flux))
    report = imports.import_curves(session, [good, flat], name="n")
    run = lifecycle.start_run(session, Settings(), import_id=report.id)
    run_waiting_jobs()

    session.expire_all()
    done, failed = session.scalars(select(Analysis).order_by(Analysis.id))
    assert (run.state, done.state, failed.state) == ("done", "done", "failed")
    assert (failed.stage, failed.attempts) == ("prepare", 1)
    assert "same flux at every point" in failed.message


def test_new_thresholds_judge_again_and_the_old_ones_undo_it(field):
    before = signals(field)
    assert any(signal.verdict == "candidate" for signal in before)
    rerun = reruns.start_rerun(field, 1, Settings(max_signals=1))
    run_waiting_jobs()
    assert signals(field, rerun.run_id)[0].evidence["stars_compared"] == 11

    lifecycle.rejudge_run(field, 1, cuts=Cuts(min_snr=1000), thresholds=Thresholds(min_mes=1000))
    run_waiting_jobs()
    strict = signals(field) + signals(field, rerun.run_id)
    assert all(signal.verdict != "candidate" for signal in strict)
    assert all(signal.checks[0].threshold >= 1000 for signal in strict if signal.events > 1)
    assert not field.scalars(select(Signal.id).where(Signal.passes_cuts)).all()

    lifecycle.rejudge_run(field, 1, cuts=Cuts(), thresholds=Thresholds())
    run_waiting_jobs()
    assert signals(field) == before
    assert set(field.scalars(select(Analysis.attempts))) == {1}


def test_derived_values_follow_an_edited_star(field):
    before, radius = signals(field)[0], field.get(Signal, 1).star.radius_sun
    star_edits.edit_star(field, 1, radius_sun=4 * radius)
    after = signals(field)[0]
    assert after.planet_radius_earth == pytest.approx(4 * before.planet_radius_earth)
    assert after.expected_duration_hours > 3 * before.expected_duration_hours

    star_edits.edit_star(field, 1, radius_sun=None)
    assert signals(field)[0].planet_radius_earth is None
    with pytest.raises(Invalid, match="radius_sun must lie between"):
        star_edits.edit_star(field, 1, radius_sun=696_000)


def test_an_injection_run_stores_trials_and_no_signal(field):
    before = field.scalar(select(func.count(Signal.id)))
    run = injections.start_injection_run(
        field, 1, SurveyDesign(), {"injected": 4, "inverted": 1}, 3, "a"
    )
    run_waiting_jobs()

    summary = injections.injection_summary(field, run.id)
    assert (summary.injected, summary.inverted) == (4, 1)
    assert summary.recovered >= 1
    assert field.scalar(select(func.count(Signal.id))) == before
    assert field.scalars(select(Run.id).where(Run.is_real)).all() == [1]


def test_calibration_leaves_the_real_candidates_as_they_were(field):
    real = select(Candidate.name, Candidate.signal_id, Candidate.is_lost).where(Candidate.is_real)
    before = set(field.execute(real))
    run = injections.start_calibration_run(field, 1, trials=4, inverted=2, seed=3)
    run_waiting_jobs()

    found = field.scalars(select(Signal.id).filter_by(run_id=run.id)).all()
    items = injections.calibration_items(field, run.id, found)
    assert [item.alteration for item in items].count("inverted") == 2
    injected = [item for item in items if item.alteration == "injected"]
    assert injected
    for item in injected:
        candidate = field.get(Candidate, item.candidate_id)
        assert not candidate.is_real
        assert candidate.signal.period_days == pytest.approx(item.truth["period_days"], rel=0.01)
    assert set(field.execute(real)) == before
    assert set(field.scalars(select(Analysis.run_id).where(Analysis.is_current))) == {1}
    with pytest.raises(NotFound):
        reruns.adopt(field, candidate.signal.analysis_id)


def test_what_cannot_be_done_is_refused(field):
    with pytest.raises(NotFound, match="no field 7"):
        lifecycle.start_run(field, Settings(), field_ids=[1, 7])
    with pytest.raises(Invalid, match="nothing to search"):
        lifecycle.start_run(field, Settings())
    with pytest.raises(Conflict, match="can be cancelled"):
        lifecycle.cancel_run(field, 1)
    with pytest.raises(Conflict, match="No star of this run failed"):
        lifecycle.retry_run(field, 1)
    with pytest.raises(Invalid, match="between 1 and"):
        injections.start_calibration_run(field, 1, trials=0, inverted=0, seed=0)
    assert field.scalars(select(Run.state)).all() == ["done"]
