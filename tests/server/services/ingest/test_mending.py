"""Choices by file, second readings, and moving or deleting what was imported wrongly."""

import numpy as np
import pytest

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.light_curve_files import table_text
from tests.support.team import PLANET, Team, code
from tests.support.uploads import PLANET_B, add_and_search, planets, season, upload


@pytest.fixture
def team(database):
    return Team()


def stars(person):
    return {row["name"]: person.get(f"/stars/{row['id']}") for row in person.get("/stars")["items"]}


def test_choices_belong_to_their_file(team):
    files = [("lc.csv", season(0)), ("lc.csv", season(1, heading="time,flux", zero=2400000))]
    choices = [
        {"file": 0, "source": "lc.csv", "star": "WASP-1"},
        {"file": 1, "source": "lc.csv", "time_format": "rjd"},
    ]
    upload(team.lead, *files, choices=choices)
    named, other = stars(team.lead).values()
    assert named["name"] == "WASP-1" and other["name"].startswith("lc (")
    assert other["light_curves"][0]["choices"] == {"time_format": "rjd"}
    assert other["light_curves"][0]["start_bjd"] == pytest.approx(PLANET_B.epoch + 99)


@pytest.mark.parametrize(
    ("heading", "zero", "first", "second", "changed"),
    [
        ("time,flux", 2400000, {"time_format": "mjd"}, {"time_format": "rjd"}, "start_bjd"),
        ("time,flux", 0, {"time_format": "jd"}, {"time_format": "bjd"}, "clock"),
        ("bjd,flux", 0, {}, {"columns": "raw_flux=flux"}, "is_raw"),
    ],
)
def test_a_second_reading_replaces_the_first(team, heading, zero, first, second, changed):
    file = ("lc.csv", season(heading=heading, zero=zero))
    (before,) = upload(team.lead, file, **first)
    (after,) = upload(team.lead, file, **second)
    assert after["outcome"] == "added" and "replaces" in after["reason"]
    assert after["light_curve"][changed] != before["light_curve"][changed]
    assert not any("JD in UTC" in note for note in after["light_curve"]["notes"])
    (star,) = stars(team.lead).values()
    assert star["light_curves"] == [after["light_curve"]]
    assert upload(team.lead, file, **second)[0]["outcome"] == "duplicate"
    kept = team.lead.client.get(f"/light-curves/{after['light_curve']['id']}/file")
    assert kept.text == file[1]


def test_another_column_of_a_nameless_table_stays_on_its_star(team):
    columns = 1 + np.random.default_rng(0).normal(0, 1e-3, (2, 300))
    file = ("lc.csv", table_text("bjd,a,b", 2459000 + np.arange(300) / 50, *columns))
    for column in "ab":
        upload(team.lead, file, columns=f"flux={column}")
    (star,) = stars(team.lead).values()
    assert [curve["choices"] for curve in star["light_curves"]] == [{"columns": {"flux": "b"}}]


def test_a_name_typed_later_names_the_star_and_a_corrected_one_moves_the_file(team):
    lead, file = team.lead, ("lc.csv", season())
    add_and_search(lead, file)
    upload(lead, file, star="WASP-1")
    assert [row["name"] for row in planets(lead)] == ["WASP-1.01"]
    upload(lead, file, star="WASP-2")
    assert upload(lead, file)[0]["star_name"] == "WASP-2"
    assert list(stars(lead)) == ["WASP-2"]


def test_a_renamed_star_is_found_by_its_number_and_its_old_candidate_names(team):
    lead = team.lead
    star = add_and_search(lead, ("ktwo247887989.csv", season()))
    assert lead.patch(f"/stars/{star['id']}", name="K2-133")["aliases"] == ["EPIC 247887989"]
    assert add_and_search(lead, ("EPIC_247887989_b.csv", season(1)))["id"] == star["id"]
    for text in ("K2-133", "epic247887989", "EPIC 247887989.01", "k2 133"):
        assert [row["name"] for row in planets(lead, q=text)] == ["K2-133.01"], text
    assert "another EPIC" in str(lead.patch("/stars/1", 422, aliases=["EPIC 1", "EPIC 2"]))


@pytest.mark.parametrize("catalogue_first", [True, False])
def test_a_catalogue_links_two_numbers(team, catalogue_first):
    lead = team.lead
    steps = [
        lambda: lead.call(
            "POST", "/catalogues", files={"file": ("s.csv", "EPIC,TIC,Teff\n5,6,5000")}
        ),
        lambda: upload(lead, ("tic6.csv", season(0)), ("epic5.csv", season(1))),
    ]
    for step in steps if catalogue_first else steps[::-1]:
        step()
    offers = lead.get("/merge-offers")["items"]
    assert (len(stars(lead)), len(offers)) == ((1, 0) if catalogue_first else (2, 1))
    assert all(star["teff_k"] == 5000 for star in stars(lead).values())


def test_moving_and_deleting_warn_of_votes_and_keep_them(team):
    lead = team.lead
    star = add_and_search(lead, ("a.csv", season(0)), ("b.csv", season(1)), star="WASP-1")
    (row,) = planets(lead)
    team.vetter.vote(row["id"], PLANET)
    first, second = (f"/light-curves/{curve['id']}" for curve in star["light_curves"])
    refusal = lead.patch(first, 409, star="WASP-2")
    assert code(refusal) == "has_record" and "1 vote" in refusal["error"]["message"]
    assert list(stars(lead)) == ["WASP-1"]

    lead.patch(f"{first}?despite_votes=true", star="WASP-2")
    run_waiting_jobs()
    kept, moved = planets(lead)
    assert (kept["id"], moved["name"]) == (row["id"], "WASP-2.01")
    assert kept["signal"]["events"] + moved["signal"]["events"] == row["signal"]["events"]

    lead.call("DELETE", second, 409)
    lead.call("DELETE", f"{second}?despite_votes=true")
    assert [(r["is_lost"], r["votes"]) for r in planets(lead)] == [(True, {PLANET: 1}), (False, {})]
    lead.call("DELETE", f"/stars/{star['id']}", 409)
    lead.call("DELETE", f"/stars/{star['id']}?with_votes=true", 403)
    team.owner.call("DELETE", f"/stars/{star['id']}?with_votes=true")
    lead.call("DELETE", first)
    assert not stars(lead) and not lead.get("/runs")["items"]


def test_a_list_among_light_curves_is_stored_as_a_list(team):
    rows = f"star,period_days,epoch_bjd\nTIC 6,2.7,{PLANET_B.epoch}\n"
    entries = upload(team.lead, ("tic6.csv", season()), ("mine.csv", rows))
    listed = {entry["outcome"]: entry for entry in entries}["list"]
    assert team.lead.get(f"/lists/{listed['list_id']}")["ready"] == 1
    preview = team.lead.call("POST", "/previews", files={"file": ("mine.csv", rows)})
    assert preview["problem"] is None and "is a list" in preview["notes"][0]


def test_times_become_bjd_when_the_position_arrives(team):
    lead = team.lead
    star = add_and_search(lead, ("lc.csv", season(heading="jd_utc,flux")))
    before = lead.get(f"/signals/{planets(lead)[0]['signal']['id']}")
    assert 86400 * before["epoch_err_days"] > 86400 * before["clock_err_days"] > 300
    assert not star["light_curves"][0]["is_bjd"]

    (curve,) = lead.patch(f"/stars/{star['id']}", position="230 -18")["light_curves"]
    run_waiting_jobs()
    after = lead.get(f"/signals/{planets(lead)[0]['signal']['id']}")
    assert curve["is_bjd"] and not any("Until" in note for note in curve["notes"])
    assert after["clock_err_days"] is None and 86400 * after["epoch_err_days"] < 200
    # At opposition the Earth has the light 8.3 minutes before the Sun.
    assert 86400 * (after["epoch_bjd"] - before["epoch_bjd"]) == pytest.approx(500 + 67, abs=25)
