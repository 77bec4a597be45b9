import csv
import io
import json
from contextlib import contextmanager
from datetime import timedelta

import httpx
import pytest

from dipvet_server.db.engine import open_session
from dipvet_server.db.models import base
from dipvet_server.db.models.signals import Candidate
from dipvet_server.services.triage import meeting
from tests.support.site import serving
from tests.support.team import BINARY, NOISE, PLANET, Person, Team, code, token_headers

CASES = [
    ((NOISE, NOISE), []),
    ((NOISE, BINARY), ["disagreement"]),
    (("unsure", "unsure"), ["unsure"]),
    ((PLANET, PLANET), ["planet_vote"]),
    ((PLANET, "unsure"), ["planet_vote", "disagreement", "unsure"]),
    ((NOISE,), ["too_few_votes"]),
    ((BINARY, BINARY), ["other_decision"]),
    ((BINARY, BINARY), ["signal_changed"]),
]


def outcomes(person, session, part):
    page = person.get(f"{session}/outcomes", part=part, limit=3)
    found = page["items"]
    while page["next"]:
        page = person.get(page["next"].removeprefix("/api/v1"))
        found += page["items"]
    return found


@contextmanager
def listening(person, session):
    """Gives the states that are pushed, until the stream ends."""
    with person.client.stream("GET", f"{session}/meeting/events") as reply:
        assert reply.headers["Content-Type"].startswith("text/event-stream")
        yield (json.loads(line.removeprefix("data: ")) for line in reply.iter_lines() if line)


def test_the_rule_settles_the_unanimous_and_lists_the_rest(team_on_both):
    team, ids = team_on_both, team_on_both.candidates(len(CASES))
    team.lead.post(f"/candidates/{ids[6]}/decisions", label=PLANET, reason="From last year.")
    voters = [team.vetter1, team.vetter2]
    session = team.lead.start(ids, voters)
    for candidate, (labels, _) in zip(ids, CASES, strict=True):
        for voter, label in zip(voters, labels, strict=False):
            voter.vote(candidate, label)
    with open_session() as db:
        db.get(Candidate, ids[7]).is_lost = True
        db.commit()
    for _ in range(2):
        team.lead.post(f"{session}/meeting")

    agenda = outcomes(team.viewer, session, "agenda")
    assert [(each["candidate_id"], each["agenda_reasons"]) for each in agenda] == [
        (ids[n], CASES[n][1]) for n in (3, 4, 1, 2, 5, 6, 7)
    ]
    assert {each["status"] for each in agenda} == {"undecided"}
    [settled] = outcomes(team.viewer, session, "settled")
    assert (settled["candidate_id"], settled["decision"]["label"]) == (ids[0], NOISE)
    assert [each["kind"] for each in team.viewer.history(ids[0])["entries"]][2:] == ["decision"]
    team.lead.put(f"{session}/meeting/current", 422, token=settled["token"])
    agreement = team.viewer.get(f"{session}/dashboard")["agreement"]
    assert (agreement["candidates"], agreement["unanimous"]) == (7, 5)


def test_a_closed_sessions_summary_never_changes(team):
    first, second = team.candidates(2)
    team.vetter1.patch("/me", name="=vetter1")
    session = team.lead.start([first, second], [team.vetter1])
    vote = team.vetter1.vote(first, PLANET)
    team.lead.post(f"{session}/meeting")
    path, wanted = f"/candidates/{first}/decisions", {"triage_id": int(session.split("/")[-1])}
    taken = team.lead.post(path, label=PLANET, reason='=1+1, "so"', priority="high", **wanted)
    team.lead.post(f"{session}/close")
    summary = team.viewer.client.get(f"{session}/summary.csv").text
    decided, undecided = csv.DictReader(io.StringIO(summary))
    assert (decided["status"], decided["priority"]) == ("decided", "high")
    assert (decided["reason"], decided["vote_of_=vetter1"]) == ('\'=1+1, "so"', PLANET)
    assert (undecided["status"], undecided["decision"]) == ("undecided", "")

    later = {"label": BINARY, "reason": "Radial velocities.", "replaces": taken["id"]}
    team.lead.post(path, 409, **later, **wanted)
    team.lead.post(path, **later)
    team.vetter1.post(f"/votes/{vote['id']}/undo")
    team.vetter1.vote(second, NOISE)
    assert team.viewer.client.get(f"{session}/summary.csv").text == summary


def summary_rows(person, session):
    return list(csv.DictReader(io.StringIO(person.client.get(f"{session}/summary.csv").text)))


def test_an_undecided_row_has_no_earlier_decision(team):
    [candidate] = team.candidates(1)
    earlier = {"label": PLANET, "reason": "From last year.", "priority": "high"}
    team.lead.post(f"/candidates/{candidate}/decisions", **earlier)
    session = team.lead.start([candidate], [team.vetter1])
    team.vetter1.vote(candidate, BINARY)
    team.lead.post(f"{session}/close")
    [row] = summary_rows(team.viewer, session)
    assert row["status"] == "undecided"
    assert {row[name] for name in ("decision", "priority", "reason", "decided_by")} == {""}


def test_hidden_rows_come_last_in_an_order_that_tells_nothing(team):
    ids = sorted(team.candidates(3))
    session = team.lead.start(ids, [team.vetter1])
    for candidate, label in zip(ids, (NOISE, PLANET, NOISE), strict=True):
        team.vetter1.vote(candidate, label)
    team.lead.post(f"{session}/close")
    before = summary_rows(team.viewer, session)

    later = team.lead.start(ids[:2], [team.vetter2])
    statuses = [row["status"] for row in summary_rows(team.viewer, session)]
    assert statuses == ["settled", "hidden", "hidden"]
    assert [each["candidate_id"] for each in outcomes(team.viewer, session, "hidden")] == ids[:2]
    team.lead.post(f"{later}/close")
    assert summary_rows(team.viewer, session) == before


def test_history_names_the_session(team):
    session = team.lead.start(ids := team.candidates(1), [team.vetter1])
    team.vetter1.work_off(session, lambda _: PLANET)
    team.vetter1.post(f"/candidates/{ids[0]}/comments", text="Flat bottom.")
    entries = team.vetter1.history(ids[0])["entries"]
    assert [each["triage_name"] for each in entries] == ["First look", None]
    assert team.viewer.history(ids[0])["entries"] == []


def test_one_person_leads_at_a_time(team):
    session = team.lead.start(team.candidates(2), [team.vetter1])
    path = f"{session}/meeting"

    def leader():
        return (team.viewer.get(path)["leader"] or {}).get("name")

    team.lead.put(f"{path}/leader", 409)
    team.lead.post(path)
    team.lead2.post(path)
    first, second = (each["token"] for each in outcomes(team.viewer, session, "agenda"))
    assert leader() == "lead"
    assert code(team.lead2.put(f"{path}/current", 409, token=second)) == "not_leading"

    team.lead2.put(f"{path}/leader")
    team.lead2.put(f"{path}/current", token=second)
    team.lead.put(f"{path}/current", 409, token=first)
    team.lead.call("DELETE", f"{path}/leader")
    assert (leader(), team.viewer.get(path)["current"]) == ("lead2", second)
    team.lead2.call("DELETE", f"{path}/leader")
    assert leader() is None

    team.lead.put(f"{path}/leader")
    team.owner.patch(f"/users/{team.lead.id}", role="vetter")
    assert leader() is None


def test_the_leaders_view_belongs_to_the_item_under_discussion(team):
    session = team.lead.start(team.candidates(2), [team.vetter1])
    team.lead.post(path := f"{session}/meeting")
    first, second = (each["token"] for each in outcomes(team.viewer, session, "agenda"))
    view = {"tab": "o", "page": None, "period_days": 2.5, "flux": "model"}
    view["zoom"] = [[0, "xaxis", -1.5, 2.0]]
    assert code(team.lead2.put(f"{path}/view", 409, token=first, **view)) == "not_leading"
    team.lead.put(f"{path}/view", token=first, **view)
    assert team.viewer.get(path)["view"] == view

    team.lead.put(f"{path}/current", token=second)
    team.lead.put(f"{path}/view", token=first, **view)
    assert team.viewer.get(path)["view"] is None


def test_the_silent_leave_the_list_of_those_present(team, monkeypatch):
    session = team.lead.start(team.candidates(1), [team.vetter1])
    team.lead.post(f"{session}/meeting")
    team.viewer.put(f"{session}/meeting/presence")
    later = base.utc_now() + timedelta(seconds=21)
    monkeypatch.setattr(meeting, "utc_now", lambda: later)
    team.lead.put(f"{session}/meeting/presence")
    assert [each["name"] for each in team.lead.get(f"{session}/meeting")["present"]] == ["lead"]


@pytest.mark.slow
def test_a_meeting_spans_web_processes_and_outlives_one(analysed_postgres, redis_url, tmp_path):
    ids = Team().candidates(2)
    env = {"DIPVET_DATABASE_URL": analysed_postgres, "DIPVET_BROKER_URL": redis_url}

    def person(site, headers):
        return Person(
            httpx.Client(
                base_url=site.client.base_url, headers=headers, trust_env=False, timeout=60
            )
        )

    with (
        serving(tmp_path / "one", "--workers", "0", env=env) as one,
        serving(tmp_path / "two", "--workers", "0", env=env) as two,
    ):
        lead_token = token_headers("lead")
        lead, vetter = person(one, lead_token), person(two, token_headers("vetter1"))
        session = lead.start(ids, [lead, vetter], votes_needed=1)
        held = lead.take(session)
        assert held not in vetter.work_off(session, lambda _: PLANET)
        lead.post(f"{session}/meeting")
        first, second = vetter.get(f"{session}/outcomes")["items"]
        assert (first["tally"], second["tally"]) == ({PLANET: 1}, {})

        vetter.put(f"{session}/meeting/presence", is_following=False)
        lead.put(f"{session}/meeting/current", token=second["token"])
        lead.post(f"/candidates/{second['candidate_id']}/decisions", label=NOISE, reason="Roll.")
        state = lead.get(f"{session}/meeting")
        assert (state["current"], state["decisions"]) == (second["token"], 1)
        assert state["present"] == [{"id": vetter.id, "name": "vetter1", "is_following": False}]

        with listening(vetter, session) as pushed:
            assert next(pushed) == state
            for item in (first, second):
                lead.put(f"{session}/meeting/current", token=item["token"])
                assert any(each["current"] == item["token"] for each in pushed)

            one.process.kill()
            lead = person(two, lead_token)
            assert vetter.get(f"{session}/meeting")["current"] == second["token"]
            lead.put(f"{session}/meeting/current", token=first["token"])
            assert any(each["current"] == first["token"] for each in pushed)
            lead.post(f"{session}/close")
            assert list(pushed)[-1]["state"] == "closed"
        vetter.get("/triage/999/meeting/events", 404)


def test_an_overruled_candidate_is_decided_and_not_settled(team):
    [candidate] = team.candidates(1)
    session = team.lead.start([candidate], [team.vetter1])
    team.vetter1.vote(candidate, BINARY)
    team.lead.post(f"{session}/meeting")
    settled = team.lead.history(candidate)["decision"]["id"]
    decision = {"label": PLANET, "reason": "Grazing.", "replaces": settled}
    team.lead.post(f"/candidates/{candidate}/decisions", **decision)
    [row] = summary_rows(team.viewer, session)
    assert (row["status"], row["decided_by"], row["reason"]) == ("decided", "lead", "Grazing.")


def test_nobody_waits_for_a_member_who_has_left(team):
    [candidate] = team.candidates(1)
    first, second, third, fourth = team.vetter1, team.vetter2, team.vetter3, team.vetter4
    session = team.lead.start([candidate], [first, second, third, fourth])
    third.vote(candidate, BINARY)
    team.owner.patch(f"/users/{fourth.id}", role="viewer")
    seen = fourth.get(session)
    assert (seen["is_member"], seen["waiting"], seen["votes_needed"]) == (False, 0, 3)

    first.call("DELETE", f"{session}/members/{third.id}", 403)
    team.lead.call("DELETE", f"{session}/members/{third.id}")
    third.post(f"{session}/next", 403)
    team.lead.patch(session, 422, votes_needed=3)
    assert team.lead.patch(session, votes_needed=1)["complete"] == 1
    team.lead.post(f"{session}/members", member_ids=[third.id])
    assert third.get(session)["is_member"]


def test_agreement_counts_the_votes_that_were_cast_blind(team):
    first, second = ids = team.candidates(2)
    session = team.lead.start(ids, [team.vetter1, team.vetter2])
    for candidate in ids:
        team.vetter1.vote(candidate, PLANET)
    team.vetter1.vote(second, BINARY)  # there was no other vote to see
    team.vetter2.vote(second, BINARY)
    team.vetter2.vote(first, BINARY)
    team.vetter2.vote(first, PLANET)
    team.lead.post(f"{session}/meeting")
    board = team.lead.get(f"{session}/dashboard")
    assert (board["labels"], board["agreement"]["unanimous"]) == ({PLANET: 2, BINARY: 2}, 1)
