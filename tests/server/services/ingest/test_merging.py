"""Offers to merge two stars, the merge itself, and the report of what new data changed."""

from dataclasses import replace

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.curves import transit
from tests.support.team import BINARY, PLANET, Team, code
from tests.support.uploads import PLANET_B, add_and_search, planets, season, upload

PLANET_C = transit(period=4.3, depth=3e-3, epoch=2.1)


@pytest.fixture
def team(database):
    return Team()


def two_stars(lead, second_position="10.0003 20"):
    one = add_and_search(lead, ("a.csv", season(0)), star="EPIC 5", position="10 20")
    file = ("b.csv", season(1, (PLANET_B, PLANET_C)))
    return one, add_and_search(lead, file, star="TIC 6", position=second_position)


def decide(lead, row, label):
    lead.post(f"/candidates/{row['id']}/decisions", label=label, reason="Seen.")


def test_a_merge_keeps_candidates_votes_names_and_links(team):
    lead = team.lead
    one, other = two_stars(lead)
    before = {(r["star"]["name"], round(r["signal"]["period_days"])): r for r in planets(lead)}
    team.vetter1.vote(before["EPIC 5", 3]["id"], PLANET)
    team.vetter2.vote(before["TIC 6", 3]["id"], PLANET)
    team.vetter2.vote(before["TIC 6", 4]["id"], BINARY)
    (offer,) = lead.get("/merge-offers", star_id=other["id"])["items"]
    assert (offer["star"]["name"], offer["reason"]) == (
        "EPIC 5",
        "Their positions agree within 1.0″.",
    )

    merged = lead.post(f"/stars/{one['id']}/merges", star_id=other["id"])
    assert merged["aliases"] == ["TIC 6"] and len(merged["light_curves"]) == 2
    run_waiting_jobs()
    rows = lead.get("/candidates", star_id=other["id"], vote=[PLANET, BINARY], sort="name")["items"]
    assert [(row["votes"], row["is_lost"]) for row in rows] == [
        ({PLANET: 2}, False),
        ({BINARY: 1}, False),
    ]
    assert rows[0]["signal"]["events"] == 2 * before["EPIC 5", 3]["signal"]["events"]
    for period, now in zip((3, 4), rows, strict=True):
        was = before["TIC 6", period]
        assert lead.get(f"/candidates/{was['id']}")["name"] == now["name"]
        assert [row["id"] for row in lead.get("/candidates", q=was["name"])["items"]] == [now["id"]]
    assert lead.get(f"/stars/{other['id']}")["id"] == one["id"]
    assert upload(lead, ("tic6.csv", season(2)))[0]["star_name"] == "EPIC 5"
    assert lead.post(f"/stars/{one['id']}/merges", star_id=other["id"])["run_id"] is None
    assert not lead.get("/merge-offers")["items"]


def test_a_refused_merge_changes_nothing_and_a_declined_one_is_not_offered(team):
    lead = team.lead
    one, other = two_stars(lead, second_position="")
    assert "candidate at 2.70" in lead.get("/merge-offers")["items"][0]["reason"]
    for row, label in zip(planets(lead, period_days_max=3), (PLANET, BINARY), strict=True):
        decide(lead, row, label)
    before = planets(lead)
    refusal = lead.post(f"/stars/{one['id']}/merges", 409, star_id=other["id"])
    assert code(refusal) == "decisions_differ" and planets(lead) == before
    lead.post(f"/stars/{other['id']}/distinctions", star_id=one["id"])
    assert not lead.get("/merge-offers")["items"]


def test_new_data_are_reported_before_beside_after(new_team):
    lead = new_team.lead
    add_and_search(lead, ("a.csv", season(0)), star="TIC 6")
    decide(lead, planets(lead)[0], PLANET)
    assert not lead.get("/data-changes")["items"]

    files = [(f"{n}.csv", season(n, (PLANET_B, PLANET_C))) for n in (1, 2, 3)]
    run_id = add_and_search(lead, *files, star="TIC 6")["analyses"][0]["run_id"]
    old, new = lead.get("/data-changes", run_id=run_id)["items"]
    assert (old["news"], old["decided_before_data"]) == ("stronger", True)
    assert old["after"]["mes"] > 1.5 * old["before"]["mes"]
    assert (new["news"], new["before"], new["decision"]) == ("new", None, None)
    assert lead.get("/data-changes/count")["decided_before_data"] == 1
    for chosen, change in (({"news": "new"}, new), ({"decided_before_data": True}, old)):
        assert [row["id"] for row in lead.get("/candidates", **chosen)["items"]] == [
            change["candidate_id"]
        ]
    session = lead.post(
        "/triage", name="New", filter={"news_run_id": run_id}, member_ids=[lead.id], votes_needed=1
    )
    assert lead.get("/candidates/count", triage_id=session["id"])["count"] == 2


def test_a_season_with_another_depth_is_inconsistent(new_team):
    lead = new_team.lead
    add_and_search(lead, ("a.csv", season(0)), star="TIC 6")
    add_and_search(lead, ("b.csv", season(1, [replace(PLANET_B, depth=6e-3)])), star="TIC 6")
    (change,) = lead.get("/data-changes", news="inconsistent")["items"]
    assert (change["before"]["verdict"], change["after"]["verdict"]) == (
        "candidate",
        "false_positive",
    )
