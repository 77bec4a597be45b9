"""A star's names and parameters, from files, catalogues and people."""

import re
from pathlib import Path

import pytest

import dipvet.readers
from dipvet.readers.options import in_menu_words
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.light_curve_files import series, table_text
from tests.support.processes import wait_for


def add_catalogue(person, name, text):
    return person.call("POST", "/catalogues", files={"file": (name, text)})


def add_table(person, text, **options):
    started = person.call("POST", "/imports", files={"files": ("lc.csv", text)}, data=options)
    path = f"/imports/{started['id']}"
    wait_for(lambda: person.get(path)["state"] != "reading", "the import to end")
    return person.get(f"{path}/entries")["items"][0]


def found(person, text, path="/candidates"):
    return {row["name"] for row in person.get(path, q=text)["items"]}


def test_any_listed_name_finds_its_candidate(team_on_both):
    lead = team_on_both.lead
    one, other = lead.get("/candidates", verdict="candidate", sort="name", limit=2)["items"]

    def cells(row):
        return f"{row['star']['name']},{row['signal']['period_days']}"

    kois = f"K00137.01,K2-133 d,CONFIRMED,{cells(one)}\nK01370.01,K2-133 b,CANDIDATE,{cells(other)}"
    add_catalogue(
        lead, "koi.csv", f"kepoi_name,kepler_name,koi_disposition,star,koi_period\n{kois}"
    )
    add_catalogue(lead, "toi.csv", f"TOI,star,Period (days)\n123.01,{cells(one)}\n")
    for text in ("TOI-123", "toi 123.01", "KOI-137", "K00137.01", "K2-133 d", "k2-133d"):
        assert found(lead, text) == {one["name"]}, text
    assert found(lead, "K2-133") == found(lead, "2-133") == {one["name"], other["name"]}
    assert found(lead, "TOI-123", "/stars") == {one["star"]["name"]}


def test_a_conflict_is_shown_and_the_result_records_what_it_used(team):
    lead = team.lead
    row = lead.get("/candidates", verdict="candidate", sort="name")["items"][0]
    star, path = row["star"], f"/signals/{row['signal']['id']}"
    header = "TOI,star,Period (days),Stellar Radius (R_Sun),Stellar Radius (R_Sun) err"
    add_catalogue(lead, "toi.csv", f"{header}\n1.01,{star['name']},2.5,2.62,0.13\n")
    signal = lead.get(path)
    ratio = signal["planet_radius_earth"] / row["signal"]["planet_radius_earth"]
    assert ratio == pytest.approx(2.62 / star["radius_sun"])
    used = {"parameter": "radius_sun", "value": 2.62, "error": 0.13, "source": "toi.csv"}
    assert used in signal["provenance"]["star_used"]
    assert "header" in signal["provenance"]["star"]["conflicts"]["radius_sun"]

    edited = lead.patch(f"/stars/{star['id']}", radius_sun=2.5, radius_err_sun=0.1)
    typed = used | {"value": 2.5, "error": 0.1, "source": lead.name}
    assert typed in lead.get(path)["provenance"]["star_used"]
    assert used in edited["parameters"]["others"]
    assert "header" in edited["parameters"]["used"][1]["source"]


def test_a_table_is_given_its_star_before_or_after(new_team, simulated_stars):
    lead, star = new_team.lead, simulated_stars[0]
    text = table_text("bjd,flux", star.curve.time_bjd, star.curve.flux)
    columns = "epic_name,pl_name,ra,dec,pl_orbper,st_rad"
    cells = f"EPIC 9,K2-138 b,348.9,-10.8,{star.planets[0].period_days},0.86"
    add_catalogue(lead, "k2.csv", f"{columns}\n{cells}\n")
    star_id = add_table(lead, text)["light_curve"]["star_id"]
    lead.post("/runs", star_ids=[star_id])
    run_waiting_jobs()
    assert found(lead, "K2-138") == set()

    named = lead.patch(f"/stars/{star_id}", name="K2-138")
    assert (named["ra_deg"], named["radius_sun"]) == (348.9, 0.86)
    (known,) = lead.get("/candidates", known=True)["items"]
    assert (known["name"], known["known"]) == ("K2-138.01", "K2-138 b")
    assert add_table(lead, text)["outcome"] == "duplicate"

    short = table_text("bkjd,flux", *series()[:2])
    entry = add_table(lead, short, star="epic12", position="23:15:48 -10:51:00")
    other = lead.get(f"/stars/{entry['light_curve']['star_id']}")
    assert other["name"] == "EPIC 12"
    assert (other["ra_deg"], other["dec_deg"]) == pytest.approx((348.95, -10.85))
    assert "already" in lead.patch(f"/stars/{star_id}", 409, name="EPIC 12")["error"]["message"]


def test_the_preview_speaks_of_its_menus(new_team):
    time, flux, _ = series()
    files = {"file": ("lc.csv", table_text("time,flux", 58000 + 2 * time, flux))}
    problem = new_team.lead.call("POST", "/previews", files=files)["problem"]
    assert problem.endswith(
        "Choose MJD or RJD under “Time is in”. "
        "Any other offset or unit goes in the heading: BJD-2450000, or time (hours)."
    )
    for source in Path(dipvet.readers.__file__).parent.rglob("*.py"):
        for sentence in re.findall(r'"[^"\n]* --[a-z][^"\n]*"', source.read_text()):
            assert "--" not in in_menu_words(sentence), source.name
