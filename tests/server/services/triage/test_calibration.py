import pytest
from more_itertools import map_reduce
from sqlalchemy import select

from dipvet.settings import Thresholds
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.triage import TriageItem
from dipvet_server.services.triage import sessions
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.team import NOISE, PLANET, code
from tests.support.uploads import upload

LISTS = (
    "/candidates",
    "/candidates/count",
    "/candidates?triage_id=1",
    "/overview",
    "/runs",
    "/tags",
    "/exports/candidates?format=csv",
)
# What differs between any two signals anyway.
MEASURED = {"key", "siblings", "event_times_bjd", "analysis", "star", "rank", "kind"}
MEASURED |= {"odd_depth_err_ppm", "even_depth_err_ppm", "secondary_depth_err_ppm"}


def simulated_items():
    with open_session() as session:
        return {item.token: item for item in session.scalars(select(TriageItem))}


def test_simulated_items_look_real_until_voting_ends_and_never_reach_a_list(
    team_on_both, monkeypatch
):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    team, ids = team_on_both, team_on_both.candidates(2)
    vetter, voters = team.vetter1, [team.vetter1, team.vetter2]
    total = vetter.get("/candidates/count")
    session = team.lead.start(ids, voters, calibration={"injected": 3, "inverted": 2})
    assert code(vetter.post(f"{session}/next", 409)) == "session_preparing"
    lists = {path: vetter.client.get(path).text for path in LISTS}
    run_waiting_jobs()
    assert vetter.get(session)["state"] == "voting"
    items = simulated_items()
    kinds = [item.alteration for item in items.values()]
    assert (kinds.count(None), kinds.count("inverted")) == (2, 2) and "injected" in kinds

    metrics = {metric["name"] for metric in vetter.get("/glossary")["metrics"]} - {"score"}
    faces, turn = [], None
    while turn := vetter.take(session, turn):
        assert turn["key"] == turn["token"]
        view = vetter.get(f"/signals/{turn['key']}")
        assert "Simulated" not in vetter.client.get(f"/signals/{turn['key']}/figures").text
        assert "Simulated" not in str(view)
        label = NOISE if items[turn["token"]].alteration == "inverted" else PLANET
        receipt = vetter.vote_on(session, turn, label, tags=["kept"])
        shown = {name: view[name] for name in view.keys() - metrics - MEASURED}
        faces.append((shown, view["star"]["id"], sorted(receipt)))
    assert len(faces) == len(items) and all(face == faces[0] for face in faces)
    team.vetter2.work_off(session, lambda _: PLANET)

    assert {path: vetter.client.get(path).text for path in LISTS} == lists
    assert vetter.history(ids[0])["entries"] == []
    board = team.lead.get(f"{session}/dashboard")
    assert (board["calibration"], board["labels"]) == (None, {})
    for item in items.values():
        team.viewer.get(f"/signals/{item.token}", 404)
        if item.alteration:
            for path in (f"/signals/{item.signal_id}", f"/candidates/{item.candidate_id}/history"):
                vetter.get(path, 404)
            vetter.vote(item.candidate_id, PLANET, 404)

    team.lead.post(f"{session}/meeting")
    board = team.lead.get(f"{session}/dashboard")
    result, injected = board["calibration"], kinds.count("injected")
    assert (result["completeness"]["hits"], result["completeness"]["trials"]) == (
        injected,
        injected,
    )
    assert (result["false_alarm_rate"]["hits"], result["false_alarm_rate"]["trials"]) == (0, 2)
    assert [member["false_alarm_rate"]["share"] for member in result["members"]] == [0, 1]
    assert board["labels"] == {PLANET: 4}
    assert {each["candidate_id"] for each in vetter.get(f"{session}/outcomes")["items"]} == set(ids)
    assert len(vetter.client.get(f"{session}/summary.csv").text.splitlines()) == 3
    assert vetter.get("/candidates/count") == total
    assert vetter.get("/candidates/count", triage_id=1) == {"count": 2}
    assert vetter.get("/tags") == [{"name": "kept", "count": 2}]


def test_a_session_that_waits_for_workers_can_be_closed(team):
    [candidate] = team.candidates(1)
    session = team.lead.start([candidate], [team.vetter1], calibration={"inverted": 1})
    team.lead.post(f"{session}/close")
    assert team.lead.get(f"{session}/dashboard")["calibration"]["items"] == []
    assert not team.vetter1.history(candidate)["is_blind"]


def test_no_number_on_an_item_can_be_looked_up(team, monkeypatch):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    vetter, ids = team.vetter1, team.candidates(1)
    real = vetter.get(f"/candidates/{ids[0]}")["signal"]
    session = team.lead.start(ids, [vetter], calibration={"injected": 1, "inverted": 1})
    run_waiting_jobs()
    size, turn = vetter.get(session)["items"], None
    assert size > 1
    for _ in range(size):
        turn = vetter.take(session, turn)
        view = vetter.get(f"/signals/{turn['key']}")
        numbers = [("period_days", each["period_days"]) for each in (view, *view["siblings"])]
        for name, value in [*numbers, ("magnitude", view["star"]["magnitude"])]:
            exact = {f"{name}_min": value, f"{name}_max": value}
            assert vetter.get("/candidates/count", **exact) == {
                "count": 0,
                "withheld_by": "First look",
            }
            bulk = vetter.post("/candidates/bulk", action="vote", label=NOISE, filter=exact)
            assert bulk == {"changed": 0}
        searched = vetter.get("/runs/1/analyses")["items"]
        assert view["star"]["magnitude"] not in [each["star"]["magnitude"] for each in searched]
    for path in (
        *(f"/candidates/{ids[0]}", f"/candidates/{ids[0]}.0", f"/signals/{real['id']}/figures"),
        *(f"/stars/{real['star']['id']}", f"/analyses/{real['analysis_id']}"),
        *("/runs/1/figures/period_depth", "/runs/1/known"),
    ):
        assert code(vetter.get(path, 409)) == "sealed", path
        team.viewer.get(path)
    row = f"{real['star']['name']},{real['period_days']},{real['epoch_bjd']}"
    table = {"file": ("mine.csv", f"star,period_days,epoch_bjd\n{row}\n")}
    rows = f"/lists/{team.lead.call('POST', '/lists', 201, files=table)['id']}/rows"
    assert [len(person.get(rows)["items"]) for person in (vetter, team.viewer)] == [0, 1]
    vetter.vote(ids[0], NOISE, 409)
    assert (
        0 < vetter.get("/candidates/count")["count"] < team.viewer.get("/candidates/count")["count"]
    )
    for query in ({}, {"run_id": 1}):
        listed = vetter.get("/candidates", limit=200, **query)["items"]
        assert len(listed) == vetter.get("/candidates/count", **query)["count"] > 0
        assert not {row["id"] for row in listed} & set(ids)

    team.lead.post(f"{session}/meeting")
    assert vetter.get("/candidates/count") == team.viewer.get("/candidates/count")


def test_calibration_hides_no_star_of_another_session(team):
    rows = team.lead.get("/candidates", sort="name", limit=200)["items"]
    by_star = map_reduce(rows, lambda row: row["star"]["id"], lambda row: row["id"])
    one, sibling = next(ids for ids in by_star.values() if len(ids) > 1)[:2]
    quiet = next(
        row["id"]
        for row in rows
        if one not in by_star[row["star"]["id"]] and row["signal"]["verdict"] == "false_alarm"
    )
    planet = next(
        row["id"]
        for row in rows
        if row["signal"]["verdict"] == "candidate"
        and not {one, quiet} & {*by_star[row["star"]["id"]]}
    )
    members, calibration = [team.vetter1], {"injected": 20}
    first = team.lead.start([one, quiet], members)
    refusal = team.lead.post(
        "/triage",
        409,
        name="Second",
        filter={"id": [sibling]},
        member_ids=[team.vetter1.id],
        votes_needed=1,
        calibration=calibration,
    )
    assert code(refusal) == "sessions_overlap"
    team.lead.start([planet], members, calibration=calibration)
    for item in team.vetter1.work_off(first, lambda _: NOISE):
        team.vetter1.get(f"/signals/{item['key']}", 200)


@pytest.mark.slow
def test_no_number_tells_planted_items_from_real_ones_in_k2(new_team, shared_data, monkeypatch):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    lead, vetter = new_team.lead, new_team.vetter
    files = sorted((shared_data / "k2-c13").glob("*.fits"))
    upload(lead, *((file.name, file.read_bytes()) for file in files))
    lead.post("/runs", field_ids=[1])
    run_waiting_jobs()
    wanted = {"name": "K2", "member_ids": [vetter.id], "votes_needed": 1}
    calibration = {"injected": 30, "inverted": 30}
    lead.post("/triage", **wanted, filter={"verdict": ["candidate"]}, calibration=calibration)
    run_waiting_jobs()
    assert vetter.get("/triage/1")["state"] == "voting"
    real, planted = [], []
    for token, item in simulated_items().items():
        (planted if item.alteration else real).append(vetter.get(f"/signals/{token}"))
    assert len(real) >= 4 and len(planted) >= 10
    assert min(view["mes"] for view in planted) >= Thresholds.min_mes
    for name in (metric["name"] for metric in vetter.get("/glossary")["metrics"]):
        ours, theirs = ([v[name] for v in each if v[name] is not None] for each in (real, planted))
        if len(ours) > 1 and len(theirs) > 1:
            assert min(ours) <= max(theirs) and min(theirs) <= max(ours), name
