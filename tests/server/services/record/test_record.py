from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import delete, func, select, text, update
from sqlalchemy.exc import IntegrityError

from dipvet_server.db.engine import open_session
from dipvet_server.db.models.record import Comment, Decision, Retraction, Vote
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.team import BINARY, NOISE, PLANET, code


def decide(person, candidate, label, status=None, **more):
    path = f"/candidates/{candidate}/decisions"
    return person.post(path, status, label=label, reason="Because.", **more)


def test_undo_appends_and_brings_the_earlier_vote_back(team_on_both):
    team, [candidate] = team_on_both, team_on_both.candidates(1)
    vetter, path = team.vetter1, f"/candidates/{candidate}"
    vetter.vote(candidate, PLANET, reasons=["Clean transit"], tags=["bright"], comment="first")
    second = vetter.vote(candidate, BINARY, tags=["bright", "deep"])
    assert vetter.get(path)["tags"] == ["bright", "deep"]
    assert vetter.history(candidate)["tally"] == {BINARY: 1}

    team.vetter2.post(f"/votes/{second['id']}/undo", 404)
    for _ in range(2):
        vetter.post(f"/votes/{second['id']}/undo")
    history = vetter.history(candidate)
    assert [(each["kind"], each["label"], each["status"]) for each in history["entries"]] == [
        ("vote", PLANET, "standing"),
        ("vote", BINARY, "undone"),
        ("retraction", BINARY, None),
    ]
    assert history["tally"] == vetter.get(path)["votes"] == {PLANET: 1}
    assert vetter.get(path)["tags"] == ["bright"]
    assert vetter.get(f"{path}/my-vote")["vote"]["reasons"] == ["Clean transit"]


def test_simultaneous_votes_all_count_and_retries_count_once(team_on_both):
    team, [candidate] = team_on_both, team_on_both.candidates(1)
    voters = [team.vetter1, team.vetter2, team.vetter3] * 3
    with ThreadPoolExecutor(9) as pool:
        votes = list(pool.map(lambda one: one.vote(candidate, NOISE, request_key="k"), voters))
    assert len({vote["id"] for vote in votes}) == 3
    history = team.owner.history(candidate)
    assert (len(history["entries"]), history["tally"]) == (3, {NOISE: 3})
    assert code(team.vetter1.vote(candidate, PLANET, 409, request_key="k")) == "request_key_used"


def test_a_vote_names_a_signal_of_its_own_candidate(team):
    first, second = team.candidates(2)
    signal = team.owner.get(f"/candidates/{first}")["signal"]
    team.vetter1.vote(second, PLANET, 422, signal_id=signal["id"])
    team.vetter1.vote(first, PLANET, signal_id=signal["id"])
    seen = team.owner.history(first)["entries"][0]["seen"]
    assert (seen["signal_id"], seen["period_days"]) == (signal["id"], signal["period_days"])


def test_a_repeated_bulk_vote_adds_nothing(team):
    ids = team.candidates(3)
    team.vetter1.vote(ids[0], NOISE)
    bulk = {"filter": {"id": ids}, "action": "vote", "label": NOISE}
    assert [team.vetter1.post("/candidates/bulk", **bulk)["changed"] for _ in range(2)] == [2, 0]


def test_of_two_simultaneous_decisions_the_second_gets_a_conflict(team_on_both):
    team, [candidate] = team_on_both, team_on_both.candidates(1)
    wishes = {team.lead1: PLANET, team.lead2: BINARY}

    def attempt(lead):
        body = {"label": wishes[lead], "reason": "Because."}
        return lead.client.post(f"/candidates/{candidate}/decisions", json=body), lead

    with ThreadPoolExecutor() as pool:
        results = sorted(pool.map(attempt, wishes), key=lambda result: result[0].status_code)
    (won, winner), (lost, loser) = results
    assert (won.status_code, lost.status_code) == (201, 409)
    error = lost.json()["error"]
    assert (error["code"], error["details"]["standing"]) == ("decision_conflict", won.json())
    assert winner.name in error["message"]
    assert decide(winner, candidate, wishes[winner]) == won.json()

    decide(loser, candidate, wishes[loser], replaces=won.json()["id"], priority="high")
    decide(winner, candidate, NOISE, 409, replaces=won.json()["id"])
    history = team.viewer.history(candidate)
    assert [each["status"] for each in history["entries"]] == ["replaced", "standing"]
    assert team.viewer.get(f"/candidates/{candidate}")["decision"] == wishes[loser]


def test_the_database_refuses_to_change_the_record(team_on_both):
    team, [candidate] = team_on_both, team_on_both.candidates(1)
    team.owner.post(f"/votes/{team.owner.vote(candidate, PLANET)['id']}/undo")
    team.owner.post(f"/candidates/{candidate}/comments", text="A remark.")
    decide(team.owner, candidate, PLANET)
    models = (Vote, Retraction, Comment, Decision)
    with open_session() as session:
        attempts = [update(model).values(user_id=team.owner.id) for model in models]
        attempts += [delete(model) for model in models]
        if session.get_bind().dialect.name == "postgresql":
            attempts.append(text("TRUNCATE votes CASCADE"))
        for attempt in attempts:
            with pytest.raises(IntegrityError, match="append-only"):
                session.execute(attempt)
            session.rollback()
        session.execute(delete(Candidate).filter_by(id=candidate))
        assert not any(session.scalar(select(func.count(model.id))) for model in models)


def test_a_new_run_keeps_votes_and_marks_those_whose_signal_changed(team):
    rows = team.owner.get("/candidates", verdict="candidate", sort="-mes")["items"]
    lost, kept = rows[0], next(row for row in rows if row["star"] != rows[0]["star"])
    for row in (kept, lost):
        team.vetter1.vote(row["id"], PLANET)
    team.owner.post("/runs", star_ids=[kept["star"]["id"]])
    # Too narrow a range, far from the period and its multiples, to find the signal again.
    elsewhere = {"min_period_days": 0.51, "max_period_days": 0.52, "max_signals": 1}
    team.owner.post("/runs", star_ids=[lost["star"]["id"]], settings=elsewhere)
    run_waiting_jobs()

    after = team.owner.get(f"/candidates/{kept['id']}")
    assert after["signal"]["id"] != kept["signal"]["id"]
    assert (after["votes"], after["changed"]) == ({PLANET: 1}, False)
    assert team.owner.history(lost["id"])["entries"][0]["changes"] == ["lost"]
    assert [row["id"] for row in team.owner.get("/candidates", changed=True)["items"]] == [
        lost["id"]
    ]


@pytest.mark.parametrize(
    ("metric", "slight", "material"),
    [("period_days", 1.004, 2), ("depth_ppm", 0.8, 0.7), ("duration_hours", 1.4, 1.6)],
)
def test_only_a_material_change_is_marked(team, metric, slight, material):
    [candidate] = team.candidates(1)
    team.vetter1.vote(candidate, PLANET)
    signal = team.owner.get(f"/candidates/{candidate}")["signal"]
    for factor, expected in ((slight, []), (material, [metric])):
        with open_session() as session:
            setattr(session.get(Signal, signal["id"]), metric, signal[metric] * factor)
            session.commit()
        assert team.owner.history(candidate)["entries"][0]["changes"] == expected
    team.vetter1.vote(candidate, PLANET)
    assert not team.owner.get(f"/candidates/{candidate}")["changed"]
