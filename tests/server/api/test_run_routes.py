"""Runs, reruns and stars over HTTP. Jobs are worked off in this process."""

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs


def test_a_run_can_be_cancelled_and_retried(client):
    settings = {"max_signals": 1, "cuts": {"min_snr": 9}}
    run = client.post("/runs", json={"star_ids": [1], "name": "One", "settings": settings}).json()
    path = f"/runs/{run['id']}"
    assert (run["settings"]["cuts"]["min_snr"], run["settings"]["cuts"]["min_dsp"]) == (9, 5)
    assert [each["id"] for each in client.get("/overview").json()["active_runs"]] == [run["id"]]
    waiting = client.get(f"{path}/analyses").json()["items"][0]
    assert client.get(f"/analyses/{waiting['id']}/series").json()["error"]["code"] == "no_result"
    assert client.post(f"{path}/cancel").json()["progress"]["cancelled"] == 1
    assert client.post(f"{path}/cancel").status_code == 409
    client.post(f"{path}/retry").raise_for_status()
    run_waiting_jobs()
    assert client.get(path).json()["state"] == "done"
    first = client.get("/runs?limit=1").json()
    assert [each["name"] for each in first["items"]] == ["One"]
    assert client.get(f"/runs?cursor={first['next_cursor']}").json()["items"][0]["id"] == 1


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"max_signals": 99}, "settings.max_signals"),
        ({"max_signals": None}, "settings.max_signals"),
        ({"cuts": {"snr": 1}}, "settings.cuts.snr"),
        ({"min_period_days": 9, "max_period_days": 2}, "longest period"),
        ({"masked_bjd": [[5, 4]]}, "masked interval"),
    ],
)
def test_bad_settings_start_nothing(client, settings, named):
    reply = client.post("/runs", json={"field_ids": [1], "settings": settings})
    assert named in reply.json()["error"]["message"]
    assert client.get("/overview").json()["runs"] == 1


def test_a_failed_star_is_listed_with_its_reason_and_can_still_be_seen(client):
    client.post("/runs", json={"star_ids": [1], "settings": {"masked_bjd": [[0, 3e6]]}})
    run_waiting_jobs()
    (failed,) = client.get("/runs/2/analyses?state=failed").json()["items"]
    assert failed["message"]
    assert client.get("/runs/2/summary").json()["failures"] == [
        {"stage": failed["stage"], "count": 1}
    ]
    (curve,) = client.get("/stars/1").json()["light_curves"]
    assert len(client.get(f"/light-curves/{curve['id']}").json()["flux"]) == curve["points"]


def test_judging_again_changes_only_the_limits_sent(client):
    client.post("/runs/1/rejudge", json={"cuts": {"min_dsp": 6}}).raise_for_status()
    run_waiting_jobs()
    assert client.get("/overview").json()["candidates"] > 0
    client.post("/runs/1/rejudge", json={"thresholds": {"min_mes": 1000}}).raise_for_status()
    run_waiting_jobs()
    assert client.get("/runs/1").json()["settings"]["cuts"]["min_dsp"] == 6
    assert client.get("/candidates?verdict=candidate&mes_max=999").json()["items"] == []
    rejections = {t["name"]: t["count"] for t in client.get("/runs/1/summary").json()["rejections"]}
    assert rejections["strength"] == client.get("/candidates/count?mes_max=999").json()["count"]


def test_injections_fill_the_completeness_map_and_no_list(client):
    before = client.get("/candidates/count").json()
    assert client.get("/runs/1/recovery").json()["error"]["code"] == "no_injections"
    assert client.get("/runs/1/figures/completeness").json()["layout"]["meta"]["empty"]
    run = client.post("/runs/1/injections", json={"trials": 4, "inverted": 1}).json()
    run_waiting_jobs()
    recovery = client.get("/runs/1/recovery").json()
    assert (recovery["injected"], recovery["inverted"]) == (4, 1)
    cells = client.get("/runs/1/figures/completeness").json()["data"][0]["text"]
    assert sum(int(cell.split("/")[1]) for row in cells for cell in row if cell) == 4
    assert client.get("/candidates/count").json() == before
    trial = client.get(f"/runs/{run['id']}/analyses").json()["items"][0]
    assert client.get(f"/analyses/{trial['id']}").status_code == 404


def test_a_rerun_stands_beside_the_original_until_adopted(client):
    (row,) = client.get("/candidates?star_id=1&verdict=candidate").json()["items"]
    body = {"analysis_id": row["signal"]["analysis_id"], "settings": {"fourier_order": 12}}
    assert client.post("/stars/2/reruns", json=body).status_code == 422
    rerun = client.post("/stars/1/reruns", json=body).raise_for_status().json()
    run_waiting_jobs()
    signal = client.get(f"/candidates/{row['id']}").json()["signal"]
    (other,) = signal["other_runs"]
    assert (signal["id"], other["analysis_id"]) == (row["signal"]["id"], rerun["id"])
    assert client.get(f"/signals/{other['id']}").json()["is_current"] is False
    assert client.post(f"/analyses/{rerun['id']}/adopt").json()["is_current"]
    adopted = client.get(f"/candidates/{row['id']}").json()["signal"]
    assert (adopted["id"], adopted["analysis"]["fourier_order"]) == (other["id"], 12)


def test_derived_values_follow_an_edited_star(client):
    def edit(**changes):
        star = client.patch("/stars/1", json=changes).raise_for_status().json()
        return star, star["analyses"][0]["signals"][0]["planet_radius_earth"]

    (_, small), (star, large) = edit(radius_sun=0.5, mass_sun=0.6), edit(radius_sun=1)
    assert (large / small, star["mass_sun"]) == (pytest.approx(2), 0.6)
    assert edit(radius_sun=None)[1] is None
    assert client.patch("/stars/1", json={"radius_sun": 696_000}).status_code == 422


def test_the_glossary_explains_all_that_a_signal_and_a_run_show(client):
    glossary, signal = client.get("/glossary").json(), client.get("/signals/1").json()
    metrics = {each["name"]: each for each in glossary["metrics"]}
    assert metrics.keys() <= signal.keys()
    assert metrics["epoch_bjd"]["error"] == "epoch_err_days"
    assert "minimum 7" in metrics["snr"]["threshold"]
    shown = {check["name"] for check in signal["checks"] + signal["cuts"]}
    assert {each["name"] for each in glossary["checks"]} == shown
    settings = client.get("/runs/1").json()["settings"]
    for each in glossary["settings"]:
        assert settings.get(each["group"], settings)[each["name"]] == each["default"]
    queries = [each["filter"] for each in glossary["presets"]]
    for query in queries + [f"sort={each['name']}" for each in glossary["sorts"]]:
        assert client.get(f"/candidates?{query}&limit=1").status_code == 200
