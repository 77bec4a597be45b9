from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from dipvet_server.db.models import base
from dipvet_server.services.triage import queue
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.team import BINARY, NOISE, PLANET, code


def tokens(items):
    return [item["token"] for item in items]


def test_simultaneous_voters_miss_nothing_and_do_nothing_twice(team_on_both):
    team = team_on_both
    voters = [getattr(team, f"vetter{n}") for n in range(6)]
    session = team.owner.start(team.candidates(12), voters, votes_needed=2)
    with ThreadPoolExecutor(6) as pool:
        seen = list(pool.map(lambda voter: voter.work_off(session, lambda _: NOISE), voters))
    assert list(Counter(token for items in seen for token in tokens(items)).values()) == [2] * 12
    assert team.owner.get(session)["complete"] == 12


def test_skip_go_back_and_resume(team_on_both):
    team, vetter = team_on_both, team_on_both.vetter1
    session = team.owner.start(team.candidates(3), [vetter])
    first = vetter.take(session)
    assert vetter.take(session) == first
    second = vetter.take(session, first)
    assert second["key"] == first["upcoming_key"]
    assert vetter.take(session, first) == second
    vetter.vote_on(session, second, PLANET, comment="Mine.")
    third = vetter.take(session)

    def before(item):
        return vetter.get(f"{session}/previous", token=item["token"])["item"]

    assert before(third)["my_vote"]["comment"] == "Mine."
    assert tokens([before(second), vetter.take(session, second)]) == tokens([first, third])
    assert before(first) is None
    assert team.owner.get(f"{session}/dashboard")["members"][0]["skipped"] == 1
    assert tokens(vetter.work_off(session, lambda _: NOISE)) == tokens([third, first])
    assert vetter.get(session)["waiting"] == 0


def test_an_abandoned_item_goes_to_a_colleague(team, monkeypatch):
    session = team.owner.start(team.candidates(2), [team.vetter1, team.vetter2], votes_needed=1)
    held = team.vetter1.take(session)
    assert held["token"] not in tokens(team.vetter2.work_off(session, lambda _: NOISE))
    assert team.vetter2.get(session)["waiting"] == 1
    later = base.utc_now() + queue.HOLD_TIME + timedelta(seconds=1)
    monkeypatch.setattr(queue, "utc_now", lambda: later)
    assert team.vetter2.take(session)["token"] == held["token"]


def test_an_undone_vote_puts_the_item_back(team):
    vetter = team.vetter1
    session = team.owner.start(team.candidates(1), [vetter])
    item = vetter.take(session)
    vote = vetter.vote_on(session, item, PLANET)
    assert vetter.take(session) is None
    vetter.post(f"/votes/{vote['id']}/undo")
    assert vetter.take(session) == item
    assert vetter.get(f"{session}/dashboard")["members"][0]["revised"] == 1


def test_the_queue_is_frozen(team):
    first, second = team.candidates(2)
    team.owner.post(f"/candidates/{first}/tags", name="look")
    wanted = {"name": "Tagged", "member_ids": [team.vetter1.id], "votes_needed": 1}
    session = f"/triage/{team.owner.post('/triage', filter={'tag': ['look']}, **wanted)['id']}"
    signal = team.owner.get(f"/candidates/{first}")["signal"]
    team.owner.post(f"/candidates/{second}/tags", name="look")
    team.owner.post("/runs", star_ids=[signal["star"]["id"]])
    run_waiting_jobs()
    assert team.owner.get(f"/candidates/{first}")["signal"]["id"] != signal["id"]
    [item] = team.vetter1.work_off(session, lambda _: PLANET)
    assert item["key"] == str(signal["id"])


def test_only_members_count_and_more_can_be_added(team):
    [candidate] = team.candidates(1)
    session = team.owner.start([candidate], [team.vetter1])
    team.vetter2.post(f"{session}/next", 403)
    team.vetter2.vote_on(session, team.vetter1.take(session), BINARY, 403)
    team.vetter2.vote(candidate, BINARY)
    assert team.owner.get(session)["complete"] == 0
    team.owner.post(f"{session}/members", member_ids=[team.vetter1.id, team.vetter2.id])
    assert team.owner.get(session)["complete"] == 1


def test_a_late_vote_is_refused_but_a_late_retry_is_not(team):
    vetter = team.vetter1
    session = team.owner.start(team.candidates(1), [vetter])
    item = vetter.take(session)
    vote = vetter.vote_on(session, item, PLANET, request_key="once")
    team.owner.post(f"{session}/meeting")
    assert vetter.vote_on(session, item, PLANET, request_key="once") == vote
    assert code(vetter.vote_on(session, item, BINARY, 409)) == "session_meeting"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"votes_needed": 2}, "need that many members"),
        ({"member_ids": [999]}, "no account 999"),
        ({"member_ids": [2]}, "viewer is a viewer"),
        ({"filter": {"tag": ["unused"]}}, "No candidate matches"),
        ({"is_blind": False, "calibration": {"inverted": 1}}, "must be blind"),
    ],
)
def test_an_impossible_session_is_refused(team, change, message):
    assert team.viewer.id == 2
    wanted = {"name": "First look", "filter": {}, "member_ids": [team.owner.id], "votes_needed": 1}
    assert message in team.owner.post("/triage", 422, **wanted | change)["error"]["message"]
    assert team.owner.get("/triage")["items"] == []
