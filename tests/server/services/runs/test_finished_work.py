"""A list, a correction or new data leaves a star's candidates and their fits in place."""

import csv
import re

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.curves import transit
from tests.support.one_star import OneStar, dip
from tests.support.uploads import PLANET_B, add_and_search, planets, season

PLANET_C = transit(period=4.3, depth=1.5e-3, epoch=PLANET_B.epoch + 0.9)


def vet(person, text):
    listed = person.call("POST", "/lists", files={"file": ("rows.csv", text)})
    person.post(f"/lists/{listed['id']}/runs")
    run_waiting_jobs()


@pytest.mark.parametrize(
    ("file", "row"),
    [
        (
            "k2-c13/*247887989*",
            "EPIC,period,period_err,epoch,epoch_err,duration_hours\n"
            "247887989,4.880,0.01,2457862.711,0.005,1.5\n",
        ),
        ("tess-s01/HD_202772_A_b.fits", "TIC,period,epoch\n290131778,3.3,2458338.6\n"),
    ],
    ids=["K2-133 c", "HD 202772 A b"],
)
def test_a_rough_row_joins_its_planet_every_time(new_team, shared_data, file, row):
    lead, path = new_team.lead, next(shared_data.glob(file))
    star = add_and_search(lead, (path.name, path.read_bytes()))
    lead.post("/runs", star_ids=[star["id"]])
    run_waiting_jobs()

    def depths():
        return {c["id"]: c["signal"]["depth_ppm"] for c in lead.get("/candidates")["items"]}

    before = depths()
    for _ in range(2):
        vet(lead, row)
        assert depths() == pytest.approx(before, rel=0.05)
        assert not lead.get("/candidates", lost=True)["items"]
    assert len(planets(lead, list_id=1)) == 1


def test_a_lost_copy_can_be_joined_to_its_planet_with_its_votes(new_team):
    star, lead = OneStar(new_team), new_team.lead
    star.search(dip(4.0), dip(4.0001))
    planet, copy = (row["id"] for row in star.rows().values())
    new_team.vetter.vote(copy, "planet_candidate")
    lead.post(f"/candidates/{planet}/join", 409, candidate_id=copy, reason="A copy.")
    star.search(dip(4.0))
    lead.post(f"/candidates/{planet}/join", candidate_id=copy, reason="A copy.")
    assert [row["votes"] for row in star.rows().values()] == [{"planet_candidate": 1}]


@pytest.fixture
def fitted(new_team):
    lead = new_team.lead
    add_and_search(lead, ("a.csv", season(0, (PLANET_B, PLANET_C))), star="Host")
    for row in planets(lead):
        lead.post(f"/signals/{row['signal']['id']}/fit")
    run_waiting_jobs()
    return planets(lead)


def test_fits_outlast_a_correction_a_list_and_new_data(new_team, fitted):
    lead, (b, c) = new_team.lead, fitted
    doubled = lead.post(f"/signals/{b['signal']['id']}/corrections", multiple="double")
    run_waiting_jobs()
    lead.post(f"/analyses/{doubled['id']}/adopt")
    of_b, of_c = (row["fit"] for row in lead.get("/candidates", sort="name")["items"])
    assert of_b is None and of_c["values"] == c["fit"]["values"]
    assert "its other candidates" in of_c["report"]["warnings"]["stale"]
    run_waiting_jobs()
    period = lead.get(f"/candidates/{b['id']}")["signal"]["fit"]["best"]["period_days"]
    assert period == pytest.approx(2 * PLANET_B.period, rel=1e-3)

    lead.post(f"/analyses/{b['signal']['analysis_id']}/adopt")
    run_waiting_jobs()
    assert planets(lead)[1]["fit"] == c["fit"]
    vet(lead, f"star,period,epoch\nHost,{PLANET_B.period:.5f},{PLANET_B.epoch:.4f}\n")
    new_b, new_c = planets(lead)
    assert new_c["signal"]["id"] != c["signal"]["id"]
    # The list moved b, so the system was fitted again.
    old, new = (each["fit"]["values"]["radius_ratio"] for each in (c, new_c))
    assert new == pytest.approx(old, rel=0.01)
    assert new_b["fit"]["report"]["converged"]

    add_and_search(lead, ("b.csv", season(1, (PLANET_B, PLANET_C))), star="Host")
    for old, new in zip(fitted, planets(lead), strict=True):
        assert "stale" not in new["fit"]["report"]["warnings"]
        assert new["fit"]["best"]["period_err_days"] < old["fit"]["best"]["period_err_days"] / 3


def test_a_fit_is_marked_until_it_is_made_again(new_team, fitted):
    lead, b = new_team.lead, fitted[0]
    moved = lead.post(f"/signals/{b['signal']['id']}/corrections", duration_hours=2.6)
    run_waiting_jobs()
    lead.post(f"/analyses/{moved['id']}/adopt")
    row = lead.get("/candidates", id=b["id"])["items"][0]
    path = f"/signals/{row['signal']['id']}"
    assert row["fit"]["values"] == b["fit"]["values"]
    assert lead.get(f"{path}/fit")["state"] == "queued"
    for figure in ("", "/fit", "/timing", "/river"):
        lead.get(f"{path}/figures{figure}")
    assert "stale" in lead.client.get("/exports/candidates", params={"id": b["id"]}).text
    run_waiting_jobs()
    assert "stale" not in lead.get(f"{path}/fit")["report"]["warnings"]


def test_exports_give_one_period_and_epoch(new_team, fitted):
    best, chosen = fitted[0]["fit"]["best"], {"id": fitted[0]["id"], "format": "latex"}
    text = new_team.lead.client.get("/exports/candidates", params=chosen).text
    table = new_team.lead.client.get("/exports/candidates", params={"id": chosen["id"]}).text
    [record] = csv.DictReader(table.splitlines())
    assert float(record["best_duration_hours"]) == pytest.approx(best["duration_hours"])
    assert float(record["duration_hours"]) == pytest.approx(fitted[0]["signal"]["duration_hours"])
    cells = re.search(r"^1 & .*", text, re.M)[0].split(" & ")
    assert float(cells[3]) == pytest.approx(best["period_days"], abs=6e-6)
    assert float(cells[4]) % 100 == pytest.approx(best["epoch_bjd"] % 100, abs=6e-6)


def test_a_vague_dilution_never_makes_a_planet_smaller(new_team, fitted):
    path, plain = f"/signals/{fitted[0]['signal']['id']}/fit", fitted[0]["fit"]["values"]
    new_team.lead.post(path, dilution=0.99, dilution_err=1)
    run_waiting_jobs()
    diluted = new_team.lead.get(path)["values"]
    assert diluted["dilution"]["lower"] >= 0
    assert diluted["radius_ratio"]["median"] > plain["radius_ratio"]["median"]


def test_an_emptied_position_is_cleared(new_team):
    star = add_and_search(new_team.lead, ("a.csv", season()), star="Host", position="70 25")
    assert star["ra_deg"] == 70
    assert new_team.lead.patch(f"/stars/{star['id']}", position="")["ra_deg"] is None
