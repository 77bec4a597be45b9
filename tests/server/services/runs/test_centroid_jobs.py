"""Pixels in the app: stored, fetched or uploaded, before or after the search."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from typer.testing import CliRunner

from dipvet.settings import Settings
from dipvet_server.cli import build_app
from dipvet_server.db.engine import open_session
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import judging, lifecycle
from dipvet_server.services.stars.light_curves import load_pixels
from dipvet_server.services.triage import sessions
from dipvet_server.tasks import analysis, centroids
from dipvet_server.tasks.execute import execute, run_waiting_jobs
from tests.support.light_curve_files import k2_file
from tests.support.mast_stand_in import MastStandIn
from tests.support.pixel_files import BLEND, curve_of, pixel_file, tic_row, without_pixels, zipped
from tests.support.processes import wait_for
from tests.support.team import Team, code

FILE = pixel_file(stars=BLEND)
CURVE = curve_of(FILE)
LATER = curve_of(pixel_file(stars=BLEND, days=(18, 30), turn=2.2, header={"QUARTER": 6}))
TIC = [tic_row(1, 0, 0, 12.1, KIC=7), tic_row(2, 4.8, 0, 17.1), tic_row(3, 0, -9, 15)]


def store(*curves):
    with open_session() as session:
        return imports.import_curves(session, curves, name="Files").id


def search(curve):
    with open_session() as session:
        lifecycle.search_import(session, store(curve), Settings(max_signals=1))
    run_waiting_jobs()


def imported(person, report):
    path = f"/imports/{report['id']}"
    wait_for(lambda: person.get(path)["state"] != "reading", "the import to end")
    return person.get(f"{path}/entries")["items"]


def dipvet(*arguments):
    return CliRunner().invoke(build_app(), [str(argument) for argument in arguments])


@pytest.fixture
def mast(monkeypatch):
    with MastStandIn() as server:
        monkeypatch.setenv("DIPVET_MAST_URL", server.url)
        server.add(
            "kplr000000007", FILE, season=None, pipeline="Kepler", names=["7_llc.fits"], pixels=FILE
        )
        server.tic = TIC
        yield server


def test_pixels_come_back_as_they_were_stored_also_beside_an_earlier_light_curve(sqlite_database):
    bare = replace(CURVE.pixels, pointing=None, to_sky=None, target=None, magnitude=None)
    store(replace(CURVE, pixels=None))
    for each in (bare, CURVE.pixels):
        store(replace(CURVE, pixels=each))
        with open_session() as session:
            np.testing.assert_equal(asdict(load_pixels(session, 1)), asdict(each))


def test_pixels_fetched_for_the_candidates_overturn_a_verdict_with_no_search(database, mast):
    owner = Team().owner
    search(without_pixels(CURVE))
    before = owner.get("/signals/1")
    nothing = owner.get("/signals/1/pixels")
    assert (before["verdict"], nothing["state"], nothing["neighbours"]) == (
        "candidate",
        "none",
        None,
    )
    assert "No candidate" in owner.post("/pixel-fetches", 422, id=[9])["error"]["message"]

    [entry] = imported(owner, owner.post("/pixel-fetches", 202, verdict=["candidate"]))
    assert (entry["outcome"], owner.get("/signals/1/pixels")["state"]) == ("added", "waiting")
    run_waiting_jobs()
    after, shown = owner.get("/signals/1"), owner.get("/signals/1/pixels")
    assert (after["verdict"], after["failed"]) == ("false_positive", ["source"])
    assert after["depth_ppm"] == before["depth_ppm"] and len(owner.get("/runs")["items"]) == 1
    assert after["source_offset_arcsec"] == pytest.approx(4.8, abs=0.5)
    assert (shown["state"], shown["source"]["east"]) == ("done", pytest.approx(4.8, abs=0.5))
    standings = [(each["name"], each["standing"]) for each in shown["neighbours"]]
    assert standings == [("TIC 2", "source"), ("TIC 3", "cleared")]
    assert len(owner.get("/candidates", source_offset_arcsec_min=4)["items"]) == 1

    store(CURVE)
    assert owner.get("/signals/1/pixels") == shown
    owner.call("DELETE", "/fields/1")
    assert owner.get("/fields")["items"] == []


def test_a_search_uses_stored_pixels_and_an_imported_table_gives_the_neighbours(new_team):
    owner = new_team.owner
    store(LATER)
    search(CURVE)
    table = "source_id,ra,dec,phot_g_mean_mag\n1,130,15,12.5\n2,130.001373,15,17.5\n"
    owner.call("POST", "/catalogues", files={"file": ("gaia.csv", table)})
    shown = owner.get("/signals/1/pixels")
    assert [each["field"] for each in shown["seasons"]] == ["Kepler Q05", "Kepler Q06"]
    assert [each["standing"] for each in shown["neighbours"]] == ["source"]
    stack, one = (owner.get("/signals/1/pixels/figures", **each) for each in ({}, {"season": 1}))
    [mark] = [trace for trace in stack["difference"]["data"] if trace.get("name") == "Source"]
    assert mark["x"] == [pytest.approx(4.8, abs=0.5)] and "Q06" in str(one["folds"])
    assert np.shape(one["mean"]["data"][0]["z"]) == (9, 9)
    owner.get("/signals/1/pixels/figures", 404, season=2)
    owner.call("DELETE", "/catalogues/1")
    assert owner.get("/signals/1/pixels")["neighbours"] is None


@pytest.mark.parametrize(
    ("task", "step"), [(analysis, "with_centroid_analyses"), (centroids, "analyse_centroids")]
)
def test_pixels_that_arrive_while_a_worker_is_at_the_star_are_not_missed(
    new_team, monkeypatch, task, step
):
    original = getattr(task, step)

    def interrupted(*arguments):
        store(CURVE, LATER)
        return original(*arguments)

    monkeypatch.setattr(task, step, interrupted)
    search(without_pixels(CURVE))
    store(CURVE)
    run_waiting_jobs()
    assert len(new_team.owner.get("/signals/1/pixels")["seasons"]) == 2


def test_judging_a_run_keeps_what_the_pixels_said_meanwhile(new_team, monkeypatch):
    def interrupted(found, original=judging.compare_stars):
        store(CURVE)
        execute("pixels", 1, "another:1")
        return original(found)

    monkeypatch.setattr(judging, "compare_stars", interrupted)
    search(without_pixels(CURVE))
    assert new_team.owner.get("/signals/1")["failed"] == ["source"]


def test_an_item_of_a_session_with_calibration_shows_nothing_of_the_pixels(new_team, monkeypatch):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    team = new_team
    search(CURVE)
    session = team.lead.start([1], [team.vetter1], calibration={"injected": 0, "inverted": 1})
    run_waiting_jobs()
    items = team.vetter1.work_off(session, lambda item: peek(team.vetter1, item["token"]))
    assert len(items) == 2


def peek(vetter, token):
    view = vetter.get(f"/signals/{token}")
    assert view["source_offset_arcsec"] is None and view["checks"] == []
    for path in ("pixels", "pixels/figures"):
        vetter.get(f"/signals/{token}/{path}", 422)
        assert code(vetter.get(f"/signals/1/{path}", 409)) == "sealed"
    return "unsure"


def test_a_star_known_by_its_position_gets_cut_outs_of_its_own_sectors(new_team, mast):
    cut = pixel_file("TESS", magnitude=9, days=(0, 3), is_cut_out=True)
    own = without_pixels(curve_of(cut))
    store(replace(own, star=replace(own.star, id="My star")))
    mast.sector_reply = json.dumps({"results": [{"sector": 1}, {"sector": 2}]}).encode()
    mast.cut_outs[1] = zipped(cut)
    [entry] = imported(new_team.owner, new_team.owner.post("/stars/1/pixel-fetches", 202))
    assert (entry["outcome"], entry["star_name"]) == ("added", "My star")


def test_a_fetch_can_bring_pixels_and_says_which_are_missing(new_team, mast):
    mast.add("42", k2_file(), season=1, pipeline="SPOC")
    owner = new_team.owner
    entries = imported(owner, owner.post("/fetches", 202, star="TIC 42", pixels=True))
    assert [each["source"] for each in entries if each["reason"]] == ["The pixels of TIC 42"]


def test_the_command_adds_files_or_fetches_for_the_candidates(new_team, mast, tmp_path):
    search(without_pixels(CURVE))
    (tmp_path / "curve.fits").write_bytes(k2_file())
    refused = dipvet("pixels", tmp_path / "curve.fits")
    assert refused.exit_code == 1 and "It holds no pixels" in refused.stdout
    assert "Stored 1 new" in dipvet("pixels", "--fetch").stdout
    run_waiting_jobs()
    assert new_team.owner.get("/signals/1")["verdict"] == "false_positive"
