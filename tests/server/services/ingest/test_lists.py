"""From an uploaded list to candidates, through the API and the real pipeline."""

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.light_curve_files import k2_file
from tests.support.lists import mixed_list
from tests.support.mast_stand_in import MastStandIn
from tests.support.processes import wait_for


def upload(person, text, status=201):
    return person.call("POST", "/lists", status, files={"file": ("mine.csv", text)})


def measured(person, **filters):
    rows = person.get("/candidates", lost=False, **filters)["items"]
    keys = ("period_days", "epoch_bjd", "depth_ppm", "mes", "snr", "verdict")
    return {row["id"]: [row["signal"][key] for key in keys] for row in rows}


def test_a_list_becomes_candidates_and_costs_the_search_none(team_on_both, simulated_stars):
    lead = team_on_both.lead
    listed = upload(lead, mixed_list(simulated_stars))
    assert [listed[key] for key in ("ready", "unusable", "no_light_curve")] == [3, 2, 1]
    assert upload(lead, mixed_list(simulated_stars))["id"] == listed["id"]
    path = f"/lists/{listed['id']}"
    first = lead.get(f"{path}/rows", state="unusable", limit=1)
    (second,) = lead.get(f"{path}/rows", state="unusable", cursor=first["next_cursor"])["items"]
    assert (first["items"][0]["cause"], second["name"]) == (
        "It has no period. Give 0 for a single transit.",
        "Odd epoch",
    )

    before = measured(lead)
    run = lead.post(f"{path}/runs", 201)
    run_waiting_jobs()
    assert lead.get(f"/runs/{run['id']}")["progress"]["done"] == 3
    after, vetted = measured(lead), measured(lead, list_id=listed["id"])
    assert sorted(values[-1] for values in vetted.values()) == ["candidate"] * 2 + ["false_alarm"]
    # The two planets keep the names that the search gave them, and nothing else moves.
    assert len(vetted.keys() & before.keys()) == 2
    unlisted = before.keys() - vetted
    assert {key: after[key] for key in unlisted} == {key: before[key] for key in unlisted}

    (planet,) = lead.get("/candidates", q="list 1")["items"]
    origin = lead.get(f"/signals/{planet['signal']['id']}")["provenance"]
    assert (origin["kind"], origin["list_name"], origin["given"]["row"]) == ("list", "mine.csv", 1)
    assert abs(origin["given_epoch_here_bjd"] - planet["signal"]["epoch_bjd"]) < 0.001

    # A later search finds no dip for the third row, and still keeps it.
    (empty,) = lead.get("/candidates", q="LIST-10.01")["items"]
    lead.post("/runs", star_ids=[empty["star"]["id"], planet["star"]["id"]])
    run_waiting_jobs()
    assert measured(lead, list_id=listed["id"]).keys() == vetted.keys()


def test_missing_stars_are_fetched_in_one_step(new_team, monkeypatch):
    lead = new_team.lead
    listed = upload(lead, "EPIC,period,epoch\n5,1.5,2312.08\n211000001,30.000,2312.08\n")
    path = f"/lists/{listed['id']}"
    assert "No row" in lead.post(f"{path}/runs", 422)["error"]["message"]
    with MastStandIn() as mast:
        monkeypatch.setenv("DIPVET_MAST_URL", mast.url)
        mast.add("ktwo211000001", k2_file())
        fetch = f"/imports/{lead.post(f'{path}/fetches', 202)['id']}"
        wait_for(lambda: lead.get(fetch)["state"] != "reading", "the fetch to end")
    (refused,) = lead.get(f"{fetch}/entries", outcome="refused")["items"]
    assert refused["reason"] == "MAST has no K2 light curve of EPIC 5."
    assert [lead.get(path)[key] for key in ("ready", "no_light_curve")] == [1, 1]


def test_a_file_that_is_no_list_is_refused(new_team):
    assert "period_days" in upload(new_team.lead, "time,flux\n1,2\n", 422)["error"]["message"]
    new_team.lead.get("/lists/1", 404)
