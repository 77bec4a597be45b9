"""A vote, a decision and a closed summary stay with the signal that was on screen."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from sqlalchemy import text

from dipvet_server.db.engine import open_session
from dipvet_server.services.record import votes
from tests.support.one_star import OneStar, dip
from tests.support.processes import wait_for
from tests.support.team import BINARY, NOISE, PLANET, Team, code


@pytest.fixture
def star(sqlite_database):
    return OneStar(Team())


def decide(star, candidate, label=PLANET, **more):
    path = f"/candidates/{candidate}/decisions"
    return star.team.lead.post(path, label=label, reason="So it looks.", **more)


def join(star, kept, other, status=None):
    body = {"candidate_id": other, "reason": "The same transits."}
    return star.team.lead.post(f"/candidates/{kept}/join", status, **body)


@pytest.mark.parametrize("deleted", ["run", "field"])
def test_a_name_is_never_used_twice(star, deleted):
    first = star.search(dip(3), dip(7))
    if deleted == "run":
        star.delete(first)
    else:
        star.team.owner.call("DELETE", "/fields/1")
        star.add_data()
    star.search(dip(7), dip(11))
    assert star.periods() == {3: 7, 4: 11}


def test_a_renamed_star_takes_no_name_that_another_candidate_had(star):
    def rename(name):
        star.team.owner.patch(f"/stars/{star.rows()[min(star.rows())]['star']['id']}", name=name)
        return star.periods()

    star.search(dip(3))
    assert [rename(name) for name in ("TIC 1", "TIC 2", "TIC 1")] == [{1: 3}] * 3
    star.team.owner.call("DELETE", "/fields/1")
    star.add_data()
    star.search(dip(7))
    assert list(star.periods()) == [2]
    assert rename("TIC 3") == {2: 7}
    star.team.owner.call("DELETE", "/fields/2")
    star.add_data("Another star")
    star.search(dip(11))
    assert (star.periods(), rename("TIC 3")) == ({1: 11}, {3: 11})


def test_a_correction_that_crosses_a_join_goes_to_the_candidate_that_remains(star):
    star.search(dip(4))
    star.search(dip(4, 2))
    star.adopt(star.correct(2, meanwhile=lambda: join(star, 1, 2), period_days=5.3))
    assert star.periods() == {1: 5.3}


def test_deleting_a_search_brings_back_the_adoption_before_it(star):
    first = star.search(dip(3))
    star.search(dip(3.001))
    star.adopt(star.rerun(first, dip(6)))
    star.rerun(first, dip(9))
    star.delete(star.search(dip(3.002)))
    assert star.periods() == {1: 6}

    star.adopt(first)
    star.delete(star.search(dip(3.002)))
    assert star.periods() == {1: 3}


def test_a_settlement_is_on_the_signal_that_the_voters_saw(star):
    team, first = star.team, star.search(dip(4.868))
    session = team.lead.start([1], [team.vetter1, team.vetter2])
    rerun = star.adopt(star.rerun(first, dip(9.736)))
    for voter in (team.vetter1, team.vetter2):
        voter.vote(1, BINARY)
    assert "First look" in star.delete(rerun, 409)["error"]["message"]
    team.lead.post(f"{session}/close")

    assert {entry["seen"]["period_days"] for entry in team.lead.history(1)["entries"]} == {9.736}
    [row] = star.table(f"{session}/summary.csv")
    assert (row["status"], row["period_days"], row["decision"]) == ("settled", "9.736", BINARY)


def test_a_meeting_stays_on_its_signal(star):
    team, first = star.team, star.search(dip(4))
    session = team.lead.start([1], [team.vetter1])
    team.vetter1.work_off(session, lambda _: PLANET)
    team.lead.post(f"{session}/meeting")
    star.adopt(star.rerun(first, dip(8)))
    decide(star, 1, triage_id=1)

    *_, decision = team.lead.history(1)["entries"]
    assert (decision["seen"]["period_days"], decision["changes"]) == (4, ["period_days"])
    assert team.lead.get(f"{session}/outcomes")["items"][0]["period_days"] == 4


def test_a_deletion_changes_neither_an_open_session_nor_a_closed_summary(star):
    team = star.team
    older, newer = star.search(dip(4)), star.search(dip(8))
    session = team.lead.start([1], [team.vetter1])
    assert "First look" in star.delete(newer, 409)["error"]["message"]
    team.lead.post(f"{session}/close")
    summary = star.table(f"{session}/summary.csv")

    star.delete(newer)
    assert star.periods() == {1: 4}
    assert star.table(f"{session}/summary.csv") == summary
    assert summary[0]["period_days"] == "8.0"
    star.delete(older, with_votes=True)
    assert star.periods() == {}
    assert star.table(f"{session}/summary.csv") == summary


@pytest.mark.parametrize(
    ("later", "changes"),
    [(dip(8), ["period_days"]), (dip(4.0001, 400), [])],
)
def test_a_decision_without_votes_is_marked_when_its_signal_changes(star, later, changes):
    first = star.search(dip(4))
    decide(star, 1)
    star.search(later)

    assert star.team.lead.history(1)["entries"][0]["changes"] == changes
    assert star.rows()[1]["changed"] == bool(changes) == bool(star.rows(changed=True))
    [row] = star.table()
    assert (row["changed"], row["decided_period_days"]) == (str(bool(changes)), "4.0")
    assert star.table(run_id=first.run_id)[0]["changed"] == "False"
    assert ("ddagger" in star.text("/exports/candidates", format="latex")) == bool(changes)


def test_unanimous_votes_renew_a_decision_whose_signal_has_changed(star):
    star.search(dip(4))
    decide(star, 1, BINARY)
    star.search(dip(8))
    session = star.team.lead.start([1], [star.team.vetter1])
    star.team.vetter1.work_off(session, lambda _: BINARY)
    star.team.lead.post(f"{session}/close")
    [row] = star.table()
    assert (row["changed"], row["decided_period_days"]) == ("False", "8.0")


def test_a_lost_candidate_is_marked_or_left_out_everywhere(star):
    star.search(dip(4))
    star.team.lead.post("/candidates/1/tags", name="deep")
    star.search(dip(4.3))
    owner = star.team.owner

    assert [row["is_lost"] for row in star.rows().values()] == [True, False]
    assert owner.get("/candidates/count") == {"count": 2, "lost": 1}
    assert [owner.get("/overview")[name] for name in ("candidates", "waiting")] == [1, 1]
    assert owner.get("/tags") == [{"name": "deep", "count": 0}]
    latex = star.text("/exports/candidates", format="latex")
    assert r".01$^\dagger$" in latex and ".02 &" in latex and "Lost: the latest" in latex
    for_exofop = owner.get("/exports/candidates", 422, format="exofop")["error"]["message"]
    assert "Left out 1: lost" in for_exofop


def test_joined_candidates_have_one_name_one_signal_and_one_record(database):
    star = OneStar(team := Team())
    first = star.search(dip(4))
    team.vetter1.vote(1, NOISE)
    team.vetter2.vote(1, PLANET)
    star.search(dip(4, 2))
    later = team.vetter1.vote(2, PLANET, tags=["deep"])
    decide(star, 2)
    team.vetter1.post("/candidates/1/join", 403, candidate_id=2, reason="Mine.")
    for _ in range(2):
        join(star, 1, 2)

    [(number, row)] = star.rows().items()
    assert (number, row["is_lost"], row["signal"]["id"]) == (1, False, 2)
    assert (row["votes"], row["decision"], row["tags"]) == ({PLANET: 2}, PLANET, ["deep"])
    assert list(star.rows(q=row["name"][:-1] + "2")) == [1]
    history = team.viewer.history(2)
    assert [
        (each["kind"], each["status"], (each["joined_name"] or "")[-2:], each["changes"])
        for each in history["entries"]
    ] == [
        ("vote", "replaced", "", ["epoch_bjd"]),
        ("vote", "standing", "", ["epoch_bjd"]),
        ("vote", "standing", "02", []),
        ("decision", "standing", "02", []),
        ("join", None, "02", []),
    ]
    team.vetter1.post(f"/votes/{later['id']}/undo")
    assert team.viewer.history(1)["tally"] == {PLANET: 1, NOISE: 1}

    for found in (dip(4), dip(4, 2)):
        star.search(found)
        assert list(star.rows(lost=False)) == [1]
    star.delete(first)


def test_what_cannot_be_joined(star):
    star.search(dip(4), dip(7))
    star.search(dip(5))
    assert "itself" in join(star, 1, 1, 422)["error"]["message"]
    assert "side by side" in join(star, 1, 2, 409)["error"]["message"]
    join(star, 1, 99, 404)
    decide(star, 1, BINARY)
    decide(star, 3)
    assert code(join(star, 1, 3, 409)) == "decisions_differ"
    star.team.lead.start([2], [star.team.lead])
    assert "First look" in join(star, 3, 2, 409)["error"]["message"]
    assert star.periods() == {1: 4, 2: 7, 3: 5}


@pytest.mark.parametrize("crossing", ["vote", "undo"])
def test_an_entry_that_crosses_the_start_of_the_meeting_is_counted_by_it(
    postgres_database, monkeypatch, crossing
):
    star = OneStar(team := Team())
    star.search(dip(4))
    session = team.lead.start([1], [team.vetter1, team.vetter2])
    team.vetter1.vote(1, BINARY)
    if crossing == "undo":
        team.vetter2.vote(1, NOISE)
    last = team.vetter2.vote(1, BINARY, tags=["first"])
    is_written, may_commit = Event(), Event()

    def pause(*_arguments):
        is_written.set()
        may_commit.wait(60)

    def somebody_waits():
        with open_session() as db:
            return db.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))

    # Tags are the last thing that either does before its commit.
    monkeypatch.setattr(votes, "add_tags", pause)
    monkeypatch.setattr(votes, "remove_tags", pause)
    with ThreadPoolExecutor() as pool:
        if crossing == "vote":
            entry = pool.submit(team.vetter2.vote, 1, NOISE, tags=["second"])
        else:
            entry = pool.submit(team.vetter2.post, f"/votes/{last['id']}/undo")
        assert is_written.wait(60)
        meeting = pool.submit(team.lead.post, f"{session}/meeting")
        wait_for(lambda: meeting.done() or somebody_waits(), "the meeting to start or wait")
        may_commit.set()
        entry.result(), meeting.result()

    [outcome] = team.lead.get(f"{session}/outcomes")["items"]
    assert (outcome["tally"], outcome["decision"]) == ({BINARY: 1, NOISE: 1}, None)


def test_taking_off_a_tag_leaves_a_trace(star):
    team = star.team
    star.search(dip(4))
    team.lead.post("/candidates/1/tags", name="follow up")
    team.vetter1.post("/candidates/bulk", filter={}, action="untag", tag="follow up")
    [entry] = team.viewer.history(1)["entries"]
    assert (entry["kind"], entry["tags"]) == ("untag", ["follow up"])
    assert (entry["user"]["name"], entry["owner"]["name"]) == ("vetter1", "lead")


def test_new_thresholds_leave_a_trace(star):
    path, lead = f"/runs/{star.search(dip(4)).run_id}", star.team.lead
    name, old = next(iter(lead.get(path)["settings"]["thresholds"].items()))
    for new in (old + 1, old + 1, old + 2):
        lead.post(f"{path}/rejudge", thresholds={name: new})
    assert [
        (each["created_by"], each["changes"]) for each in lead.get(f"{path}/limit-changes")
    ] == [
        ("lead", [{"name": f"thresholds.{name}", "old": old + n, "new": old + n + 1}])
        for n in (0, 1)
    ]
