from dataclasses import replace

import pytest

from dipvet_server.db.engine import open_session
from dipvet_server.services.ingest import sandbox
from dipvet_server.services.ingest.imports import import_curves
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.team import Team


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    """A reader takes seconds to start. test_apart.py sends a catalogue through a real one."""
    monkeypatch.setattr(sandbox, "call", lambda function, *arguments: function(*arguments))


@pytest.fixture
def owner(analysed_database):
    return Team().owner


@pytest.fixture
def host(simulated_stars):
    """The first simulated star, which has one planet."""
    return simulated_stars[0]


def upload(person, text, status=201):
    return person.call("POST", "/catalogues", status, files={"file": ("list.csv", text)})


def planet_list(host, name="Made-1 b", disposition="CONFIRMED", more=""):
    star, (orbit,) = host.curve.star, host.planets
    return (
        "pl_name,disposition,pl_orbper,pl_tranmid,ra,dec\n"
        f"{name},{disposition},{orbit.period_days},{orbit.epoch_bjd},{star.ra_deg},{star.dec_deg}\n"
        + more.format(at=f"{star.ra_deg},{star.dec_deg}")
    )


def known(person, **more):
    return [row["known"] for row in person.get("/candidates", known=True, **more)["items"]]


def test_matches_follow_imports_and_removals(owner, host):
    everything = owner.get("/candidates/count")["count"]
    upload(owner, planet_list(host, "EPIC 1.01", "CANDIDATE"))
    assert known(owner) == ["EPIC 1.01 (candidate)"]
    confirmed = upload(owner, planet_list(host))
    assert known(owner) == ["Made-1 b"]
    assert owner.get("/candidates/count", known=False)["count"] == everything - 1

    again = upload(owner, planet_list(host).replace(",", ";"))
    assert (again["id"], again["is_new"]) == (confirmed["id"], False)
    assert len(owner.get("/catalogues")["items"]) == 2

    owner.call("DELETE", f"/catalogues/{confirmed['id']}", 204)
    assert known(owner) == ["EPIC 1.01 (candidate)"]
    owner.call("DELETE", f"/catalogues/{confirmed['id']}", 404)


def test_a_later_star_and_run_get_matches_and_parameters(owner, host):
    upload(owner, planet_list(host))
    upload(owner, "EPIC,Radius,Mass,Teff\n211000001,0.5,0.45,3700\n")
    star = replace(host.curve.star, id="EPIC 211000001", radius_sun=None, mass_sun=None)
    with open_session() as session:
        report = import_curves(session, [replace(host.curve, star=star)], name="later")
    run = owner.post("/runs", import_id=report.id, settings={"max_signals": 1})
    run_waiting_jobs()
    (row,) = owner.get("/candidates", run_id=run["id"])["items"]
    assert (row["known"], row["star"]["radius_sun"]) == ("Made-1 b", 0.5)


def test_stellar_parameters_rejudge_signals_but_spare_edited_stars(owner, host):
    def planet():
        return owner.get("/candidates", q=host.curve.star.id)["items"][0]

    def table(radius):
        return f"Star,Radius,Teff\n{host.curve.star.id},{radius},5000\n"

    before = planet()
    assert upload(owner, table(2 * before["star"]["radius_sun"]))["stars_updated"] == 1
    doubled = pytest.approx(2 * before["signal"]["planet_radius_earth"], rel=1e-3)
    assert planet()["signal"]["planet_radius_earth"] == doubled
    owner.patch(f"/stars/{before['star']['id']}", radius_sun=0.7)
    assert upload(owner, table(3))["stars_updated"] == 0
    assert planet()["star"]["radius_sun"] == 0.7


def test_the_report_tells_recovered_from_missed(owner, host):
    before = owner.get("/runs/1/known")
    assert (before["catalogues"], before["items"]) == (0, [])
    absent = (
        "Made-1 c,CONFIRMED,13.777,,{at}\nMade-1 d,CONFIRMED,300,,{at}\nFar b,CONFIRMED,3,,1,1\n"
    )
    upload(owner, planet_list(host, more=absent))
    upload(owner, planet_list(host, "EPIC 1.01", "CANDIDATE"))
    report = owner.get("/runs/1/known")
    c, d, b = report["items"]
    assert [row["outcome"] for row in (c, d, b)] == ["missed", "missed", "recovered"]
    assert "No signal" in c["remark"] and "outside" in d["remark"]
    assert (b["name"], b["verdict"]) == ("Made-1 b", "candidate")
    assert report["totals"] == [
        {"kind": "planet", "recovered": 1, "called_candidate": 1, "missed": 2, "not_searched": 0}
    ]
    assert report["new_candidates"] == before["new_candidates"] - 1
    owner.get("/runs/99/known", 404)


def test_a_table_that_is_no_catalogue_is_refused_and_not_kept(analysed_sqlite, data_dir):
    owner = Team().owner
    assert "list.csv: No row names its star" in upload(owner, "a,b\n1,2\n", 422)["error"]["message"]
    assert owner.get("/catalogues")["items"] == list((data_dir / "uploads").iterdir()) == []
