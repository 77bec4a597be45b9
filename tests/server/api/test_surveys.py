"""A run's survey: its stored sample, new thresholds, and a team's own rates."""

import io
import zipfile

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.team import code

WANTED = {"trials": 24, "inverted": 2, "scrambled": 2, "periods": [1, 8], "radii": [1.5, 16]}


def test_the_sample_is_stored_and_new_thresholds_judge_the_trials_again(team_on_both):
    lead = team_on_both.lead
    assert code(lead.get("/runs/1/survey", 404)) == "no_injections"
    lead.patch("/stars/5", radius_sun=30)
    lead.post("/runs/1/injections", 422, periods=[8, 1])
    run = lead.post("/runs/1/injections", **WANTED, radius_sun=[0.1, 3])
    lead.post(f"/runs/{run['id']}/cancel")
    lead.post(f"/runs/{run['id']}/retry")
    run_waiting_jobs()
    before = lead.get("/runs/1/survey")
    survey = before["survey"]
    assert (before["stars"], survey["design"]["radius_sun"]) == (11, [0.1, 3])
    assert survey["completeness"] > 0.4 and survey["occurrence"]["lower"] > 0
    assert sum(each["injected"] for each in survey["efficiency"]) == 24

    lead.patch("/stars/5", radius_sun=1)
    lead.post("/runs/1/rejudge", thresholds={"min_mes": 1000, "min_single_mes": 1000})
    run_waiting_jobs()
    strict = lead.get("/runs/1/survey")
    assert (strict["stars"], strict["survey"]["found"]) == (11, survey["found"])
    assert sum(each["passed"] for each in strict["survey"]["efficiency"]) <= 2
    assert next(iter(strict["survey"]["lost"])) == "Strength"

    archive = zipfile.ZipFile(io.BytesIO(lead.client.get("/runs/1/survey.zip").content))
    assert archive.read("trials.csv").count(b"\n") == 29
    assert b"outside the cut" in archive.read("stars.csv")


def test_a_team_that_misses_planted_planets_lowers_the_completeness(team):
    lead, vetter = team.lead, team.vetter
    lead.post("/runs/1/injections", **WANTED)
    wanted = {"name": "All", "member_ids": [vetter.id], "votes_needed": 1}
    session = lead.post(
        "/triage",
        **wanted,
        filter={"verdict": ["candidate"]},
        calibration={"injected": 12, "inverted": 0},
    )
    run_waiting_jobs()
    assert code(vetter.get("/runs/1/survey", 409)) == "sealed"
    lead.get("/runs/1/survey", 409, triage_id=session["id"])

    labels = iter(["planet_candidate", "instrumental"] * 20)
    vetter.work_off(f"/triage/{session['id']}", lambda _: next(labels))
    lead.post(f"/triage/{session['id']}/close")
    rate = lead.get(f"/triage/{session['id']}/dashboard")["calibration"]["completeness"]
    alone, folded = (
        lead.get("/runs/1/survey", **more)["survey"] for more in ({}, {"triage_id": session["id"]})
    )
    share = (rate["hits"] + 0.5) / (rate["trials"] + 1)
    assert folded["completeness"] == pytest.approx(share * alone["completeness"], abs=0.04)
    assert len(folded["signals"]) < len(alone["signals"])
