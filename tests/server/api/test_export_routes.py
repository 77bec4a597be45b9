import csv
import io

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from dipvet.readers.reading import read_path
from dipvet_server.services import exports
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.lists import add_catalogue
from tests.support.team import BINARY, PLANET, Team


@pytest.fixture
def team(analysed_sqlite):
    return Team()


def download(person, **query):
    reply = person.client.get("/exports/candidates", params=query)
    assert reply.status_code == 200, reply.text
    return reply


def csv_rows(person, **query):
    return list(csv.DictReader(io.StringIO(download(person, **query).text)))


def test_csv_is_the_filtered_list_in_its_order(analysed_database, monkeypatch):
    monkeypatch.setattr(exports, "_ROWS_AT_ONCE", 2)
    owner, query = Team().owner, {"verdict": "candidate", "sort": "period_days"}
    listed = owner.get("/candidates", **query)["items"]
    assert len(listed) > 2
    assert [(row["candidate"], float(row["epoch_bjd"])) for row in csv_rows(owner, **query)] == [
        (row["name"], row["signal"]["epoch_bjd"]) for row in listed
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "reader"), [("ecsv", "ascii.ecsv"), ("votable", "votable")])
def test_astropy_reads_votes_decisions_and_units(team, tmp_path, name, reader):
    (candidate,) = team.candidates(1)
    team.vetter1.vote(candidate, PLANET, comment='deep, "clean"\n<ok>', tags=["follow"])
    team.vetter2.vote(candidate, BINARY)
    team.lead.post(
        f"/candidates/{candidate}/decisions", label=PLANET, reason="=1+1", priority="high"
    )
    (tmp_path / "table").write_bytes(download(team.viewer, format=name, sort="name").content)
    table = Table.read(tmp_path / "table", format=reader)
    row = table[0]
    assert (table["period_days"].unit, table["duration_hours"].unit) == ("d", "h")
    assert (row["votes_planet_candidate"], row["votes_eclipsing_binary"]) == (1, 1)
    assert row["votes"] == f"vetter1: {PLANET}; vetter2: {BINARY}"
    assert (row["decision"], row["priority"], row["tags"]) == (PLANET, "high", "follow")
    assert row["decision_reason"] == ("'=1+1" if name == "ecsv" else "=1+1")
    assert " ".join(row["vote_comments"].split()) == 'vetter1: deep, "clean" <ok>'


def test_a_blind_session_hides_votes_until_ones_own_is_in(team):
    (candidate,) = team.candidates(1)
    session = team.lead.start([candidate], [team.vetter1, team.vetter2])
    team.vetter1.vote_on(session, team.vetter1.take(session), PLANET, comment="secret", tags=["x"])
    (hidden,) = csv_rows(team.vetter2, id=candidate)
    assert {
        hidden[key] for key in ("votes", "vote_comments", "votes_planet_candidate", "tags")
    } == {""}
    team.vetter2.vote_on(session, team.vetter2.take(session), BINARY)
    (shown,) = csv_rows(team.vetter2, id=candidate)
    assert (shown["votes_planet_candidate"], shown["vote_comments"]) == ("1", "vetter1: secret")


@pytest.mark.parametrize("name", [name for name in exports.FORMATS if name != "exofop"])
def test_an_empty_selection_is_still_a_table(team, name):
    reply = download(team.owner, format=name, q="nothing of this name")
    assert reply.text.strip() and "Simulated" not in reply.text
    assert reply.headers["content-disposition"].endswith(f'{exports.FORMATS[name][1]}"')


def test_latex_counts_the_points_searched(team, simulated_stars):
    curve = simulated_stars[0].curve
    text = download(team.owner, format="latex", q=curve.star.id, verdict="candidate").text
    (cells,) = [line.split(" & ") for line in text.splitlines() if line.startswith("1 & ")]
    assert cells[1] == f"{curve.star.id}.01$^{{(1)}}$" and int(cells[9]) == curve.flux.size
    assert "$^{(1)}$Its planet probability is at least" in text


def test_exofop_needs_a_decision_and_a_tic_number_and_knows_what_is_listed(team, simulated_stars):
    host = simulated_stars[1]
    star, listed = host.curve.star, host.planets[0]
    query = {"format": "exofop", "q": star.id, "verdict": "candidate"}

    def catalogue(head, *rows):
        place = f"{star.ra_deg},{star.dec_deg},{listed.epoch_bjd},{listed.period_days}"
        text = "\n".join([head, *(f"{row},{place}" for row in rows)])
        add_catalogue(text)

    def sent():
        lines = download(team.owner, **query).text.splitlines()
        rows = csv.DictReader((line for line in lines if line[0] != "\\"), delimiter="|")
        return {row["target"]: (row["flag"], row["disp"], row["discovery"]) for row in rows}

    assert "nobody has decided" in str(team.owner.get("/exports/candidates", 422, **query))
    for row in team.owner.get("/candidates", q=star.id, verdict="candidate")["items"]:
        team.lead.post(f"/candidates/{row['id']}/decisions", label=PLANET, reason="Flat.")
    assert "no TIC number is known" in str(team.owner.get("/exports/candidates", 422, **query))
    catalogue("TIC ID,TOI,RA,Dec,Epoch (BJD),Period (days)", "77,900.01")
    catalogue("TIC ID,CTOI,RA,Dec,Transit Epoch (BJD),Period (days)", "77,77.01")
    query |= {"exofop_tag": "20260102_lead_test_00001", "exofop_discovery": "Mine"}
    mission = host.curve.mission.replace("other", "Mine")
    new = {"TIC77.02": ("newctoi", "PC", mission)}
    assert sent().items() >= ({"TOI900.01": ("newparams", "PC", "TESS")} | new).items()
    catalogue("planet,disposition,RA,Dec,epoch,period", "Far-1 b,CONFIRMED")
    assert sent().items() >= ({"TOI900.01": ("newparams", "CP", "TESS")} | new).items()
    team.owner.get("/exports/candidates", 422, **query | {"exofop_tag": "a|b"})


def test_tables_say_where_a_candidate_came_from_and_how_well_its_star_is_known(team):
    row = team.owner.get("/candidates", verdict="candidate")["items"][0]
    period, epoch = (round(row["signal"][name], 4) for name in ("period_days", "epoch_bjd"))
    assert csv_rows(team.owner, id=row["id"])[0]["origin"] == "search"
    text = (
        "star,name,period_days,epoch_bjd,radius_sun,radius_sun_err\n"
        f"{row['star']['name']},=Mine 1,{period},{epoch},0.8,0.03\n"
    )
    listed = team.lead.call("POST", "/lists", files={"file": ("my_list.csv", text)})
    team.lead.post(f"/lists/{listed['id']}/runs")
    run_waiting_jobs()
    (line,) = csv_rows(team.owner, id=row["id"])
    assert (
        line.items()
        >= {
            "origin": "list",
            "origin_list": "my_list.csv",
            "given_name": "'=Mine 1",
            "given_row": "1",
            "given_period_days": str(period),
            "given_epoch_bjd": str(epoch),
            "radius_err_sun": "0.03",
        }.items()
    )
    assert r"Listed in my\_list.csv." in download(team.owner, format="latex", id=row["id"]).text


def test_the_detrended_light_curve_as_fits(team, tmp_path, simulated_stars):
    original = simulated_stars[0].curve
    row = team.owner.get("/candidates", q=original.star.id)["items"][0]
    reply = team.viewer.client.get(f"/analyses/{row['signal']['analysis_id']}/light-curve.fits")
    (tmp_path / "lc.fits").write_bytes(reply.content)
    (curve,) = read_path(tmp_path / "lc.fits")
    assert (curve.star.id, curve.is_raw) == (original.star.id, False)
    np.testing.assert_allclose(curve.time_bjd, original.time_bjd, rtol=0, atol=1e-6)
    assert np.std(curve.flux) < np.std(fits.getdata(tmp_path / "lc.fits")["RAW_FLUX"])
    written = fits.getdata(tmp_path / "lc.fits")
    series = team.viewer.get(f"/analyses/{row['signal']['analysis_id']}/series")
    assert written["FLUX"].tolist() == series["local_flux"] != series["flux"]
    assert written["MODEL_FLUX"].tolist() == series["flux"]
    team.viewer.get("/analyses/9999/light-curve.fits", 404)
