from dataclasses import replace

import pytest
from sqlalchemy import func, select

from dipvet.settings import Settings
from dipvet_server.db.backups import all_tables
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import Run
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import deletion, lifecycle
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.api import owner_client

ACCOUNTS_AND_REPORTS = {"users", "credentials", "imports", "retired_numbers"}
OBSERVATIONS = {
    "fields",
    "stars",
    "star_names",
    "light_curves",
    "light_curve_arrays",
    "import_entries",
}


@pytest.fixture
def client(analysed_database):
    return owner_client()


def sizes():
    with open_session() as session:
        counts = {t.name: session.scalar(select(func.count()).select_from(t)) for t in all_tables()}
    return {name: rows for name, rows in counts.items() if rows}


def candidate_of(client, star_number):
    query = {"q": f"1-{star_number:05d}.01"}
    return client.get("/candidates", params=query).json()["items"][0]


def vote(client, candidate, **details):
    ballot = {"label": "planet_candidate", **details}
    client.post(f"/candidates/{candidate['id']}/votes", json=ballot).raise_for_status()


def search_again(candidate, finish=True):
    with open_session() as session:
        run = lifecycle.start_run(session, Settings(), star_ids=[candidate["star"]["id"]])
    if finish:
        run_waiting_jobs()
    return run.id


def refusal(reply):
    assert reply.status_code == 409, reply.text
    return reply.json()["error"]


def test_a_run_goes_with_its_reruns_and_leaves_the_light_curves(client):
    candidate = candidate_of(client, 1)
    rerun = {"analysis_id": candidate["signal"]["analysis_id"], "settings": {"max_signals": 1}}
    client.post(f"/stars/{candidate['star']['id']}/reruns", json=rerun).raise_for_status()
    assert "still at work" in refusal(client.delete("/runs/1"))["message"]
    run_waiting_jobs()
    assert client.delete("/runs/1").status_code == 204
    assert set(sizes()) == ACCOUNTS_AND_REPORTS | OBSERVATIONS
    assert client.delete("/runs/1").status_code == 404


@pytest.mark.parametrize("path", ["/runs/1", "/fields/1"])
def test_peoples_work_goes_only_when_asked_for(client, path):
    candidate = candidate_of(client, 1)
    vote(client, candidate, tags=["deep"])
    vote(client, candidate_of(client, 2))
    client.post(f"/candidates/{candidate['id']}/comments", json={"text": "U"}).raise_for_status()
    before = sizes()

    error = refusal(client.delete(path))
    assert error["code"] == "has_record"
    assert "2 votes, 1 comment, 1 tag" in error["message"]
    assert error["details"] == {"votes": 2, "comments": 1, "decisions": 0, "tags": 1}
    assert sizes() == before
    assert client.get("/runs/1").json()["state"] == "done"

    assert client.delete(path, params={"with_votes": True}).status_code == 204
    assert set(sizes()) == ACCOUNTS_AND_REPORTS | (OBSERVATIONS if "runs" in path else set())


@pytest.mark.parametrize("deleted", ["older", "newer"])
def test_a_vote_stays_with_a_candidate_that_another_run_found(client, deleted):
    candidate = candidate_of(client, 1)
    newer = search_again(candidate)
    vote(client, candidate)
    gone, kept = (1, newer) if deleted == "older" else (newer, 1)

    assert client.delete(f"/runs/{gone}").status_code == 204
    after = client.get(f"/candidates/{candidate['id']}").json()
    assert (after["signal"]["run_id"], after["is_lost"]) == (kept, False)
    assert after["my_vote"] == "planet_candidate"
    assert refusal(client.delete(f"/runs/{kept}"))["code"] == "has_record"


def test_an_open_triage_session_keeps_its_candidates(client):
    wanted = {"name": "First pass", "filter": {}, "member_ids": [1], "votes_needed": 1}
    client.post("/triage", json=wanted).raise_for_status()
    error = refusal(client.delete("/runs/1", params={"with_votes": True}))
    assert "First pass" in error["message"]


def test_a_field_takes_only_what_is_its_own(client, simulated_stars):
    later = [
        replace(star.curve, field="Later field", time_bjd=star.curve.time_bjd + 40)
        for star in simulated_stars[:1]
    ]
    with open_session() as session:
        imports.import_curves(session, later, name="later")
    joint = search_again(candidate_of(client, 1), finish=False)
    client.post(f"/runs/{joint}/cancel").raise_for_status()
    assert f"Run {joint} searched" in refusal(client.delete("/fields/1"))["message"]

    assert client.delete(f"/runs/{joint}").status_code == 204
    assert client.delete("/fields/1").status_code == 204
    assert [field["name"] for field in client.get("/fields").json()["items"]] == ["Later field"]
    assert [sizes()[name] for name in ("stars", "light_curve_arrays")] == [1, 1]
    assert client.delete("/fields/1").status_code == 404


def test_an_interrupted_deletion_says_so_and_can_be_repeated(client, monkeypatch):
    def stop_at_the_second_batch(session, star_ids):
        if min(star_ids) > 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, open_session() as session:
        patch.setattr(deletion, "_STARS_AT_ONCE", 5)
        patch.setattr(deletion, "restore_current", stop_at_the_second_batch)
        with pytest.raises(KeyboardInterrupt):
            deletion.delete_run(session, 1)
    with open_session() as session:
        assert "interrupted" in session.get(Run, 1).message
    assert sizes()["analyses"] == 7
    assert client.get("/candidates").json()["items"] == []
    assert client.delete("/runs/1").status_code == 204
    assert set(sizes()) == ACCOUNTS_AND_REPORTS | OBSERVATIONS
