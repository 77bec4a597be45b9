import csv
import io
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import icalendar
import pytest
from sqlalchemy import update
from typer.testing import CliRunner

from dipvet_server.cli import build_app
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.services.follow_up import plans
from dipvet_server.services.triage import sessions
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.lists import add_catalogue
from tests.support.queries import counted_queries
from tests.support.team import BINARY, PLANET, code

TEIDE = {"name": "Teide", "latitude_deg": 28.3, "longitude_deg": -16.51}
# Soon after the simulated data, so that no ephemeris is lost.
SOON = {"after": "2018-01-01", "days": 365}


def planets(team, count=2):
    """With an observatory saved."""
    team.lead.post("/observatories", **TEIDE)
    rows = team.owner.get("/candidates", verdict="candidate", kind="periodic", sort="period_days")
    return rows["items"][:count]


def decide(team, row, label=PLANET, **more):
    team.lead.post(f"/candidates/{row['id']}/decisions", label=label, reason="Seen.", **more)


def table_for(row, errors=True):
    """The signal's own ephemeris, as a list would have it that knows it far better."""
    signal = row["signal"]
    cells = [row["star"]["name"], "Far-1 b", signal["period_days"], signal["epoch_bjd"]]
    head = "star,planet,period_days,epoch_bjd" + ",period_err,epoch_err" * errors
    return f"{head}\n{','.join(map(str, cells + [1e-7, 1e-5] * errors))}\n"


def change(model, row_id, **values):
    with open_session() as session:
        session.execute(update(model).filter_by(id=row_id).values(values))
        session.commit()


def test_observatories_are_saved_changed_and_removed(team_on_both):
    lead = team_on_both.lead
    assert code(lead.get("/exports/plan", 409)) == "no_observatory"
    saved = lead.post("/observatories", **TEIDE | {"longitude_deg": 343.49})
    assert saved["longitude_deg"] == -16.51
    assert "already" in str(lead.post("/observatories", 409, **TEIDE))
    for bad in (
        {"latitude_deg": 91},
        {"name": " "},
        {"time_zone": "../UTC"},
        {"time_zone": "Chile"},
    ):
        assert next(iter(bad)) in str(lead.post("/observatories", 422, **TEIDE | bad))
    path = f"/observatories/{saved['id']}"
    other = lead.post("/observatories", **TEIDE | {"name": "armazones"})
    lead.put(path, 409, **TEIDE | {"name": "armazones"})
    saved = lead.put(path, **TEIDE, time_zone="Atlantic/Canary")
    assert team_on_both.viewer.get("/observatories")["items"] == [other, saved]
    assert lead.get("/plan")["observations"] == []
    lead.call("DELETE", path)
    lead.put(path, 404, **TEIDE)
    lead.get("/plan", 404, observatory_id=saved["id"])


def test_the_plan_is_for_the_decided_planets_unless_a_filter_says_otherwise(team_on_both):
    team = team_on_both
    kept, rejected = planets(team)
    decide(team, kept, priority="high")
    decide(team, rejected, BINARY)
    plan = team.viewer.get("/plan", **SOON)
    (target,) = plan["targets"]
    assert (target["name"], target["priority"]) == (kept["name"], "high")
    assert target["observations"] == len(plan["observations"]) > 3
    every = team.viewer.get(
        f"/signals/{target['signal_id']}/transits", after="2018-01-01", count=200
    )
    by_number = {each["number"]: each for each in every["transits"]}
    for seen in plan["observations"][:3]:
        assert seen["time_utc"] == by_number[seen["number"]]["time_utc"]
        assert seen["transit_covered"] >= 0.5
        widening = datetime.fromisoformat(seen["window_end_utc"]) - datetime.fromisoformat(
            seen["egress_utc"]
        )
        assert widening / timedelta(minutes=2) == pytest.approx(seen["error_minutes"], abs=0.1)
        assert seen["night"] == seen["dusk_utc"][:10]

    def count(**options):
        return len(team.viewer.get("/plan", **SOON, **options)["observations"])

    assert count(min_covered=1) < count() < count(min_covered=0)
    assert count(min_moon_distance_deg=120) < count()
    with counted_queries() as for_one:
        team.viewer.get("/plan", id=rejected["id"], **SOON)
    with counted_queries() as for_all:
        plan = team.viewer.get("/plan", snr_min=0, **SOON)
    assert len(for_all) == len(for_one) and len(plan["targets"]) > 5
    starts = [each["start_utc"] for each in plan["observations"]]
    assert starts == sorted(starts)


def test_what_cannot_be_planned_has_its_reason(team, monkeypatch):
    (row,) = planets(team, 1)
    signal, star = row["signal"]["id"], row["star"]["id"]

    def why(**options):
        plan = team.viewer.get("/plan", id=row["id"], **SOON | options)
        assert not plan["observations"]
        return plan["targets"][0]["why_none"]

    def note():
        return team.viewer.get(f"/signals/{signal}/transits")["note"]

    monkeypatch.setattr(plans, "MAX_OBSERVATIONS", 2)
    assert "fewer days" in str(team.viewer.get("/plan", 422, id=row["id"], **SOON))
    change(Signal, signal, period_days=900.0)
    assert "does not transit" in why()
    change(Star, star, dec_deg=-80.0)
    assert "never high enough" in why()
    change(Signal, signal, period_days=3.0, period_err_days=0.1)
    assert "ephemeris is lost" in why() and "exceeds" in note()
    change(Star, star, dec_deg=None)
    assert "no position" in why() and "no position" in note()
    change(Signal, signal, kind="single")
    assert "no period" in why() and "no period" in note()
    change(Candidate, row["id"], is_lost=True)
    assert "no longer finds it" in why()


def test_the_files_hold_the_plan_and_names_stay_text(team, tmp_path):
    (row,) = planets(team, 1)
    name = "=Côte, d'Azur; \\ 1\nEND:VEVENT\x07" + "é" * 60
    team.lead.put("/observatories/1", **TEIDE | {"name": name}, time_zone="Atlantic/Canary")
    decide(team, row)
    planned = team.viewer.get("/plan", **SOON)["observations"]

    def download(format, **options):
        return team.viewer.client.get("/exports/plan", params=SOON | options | {"format": format})

    def events(**options):
        return icalendar.Calendar.from_ical(download("ics", **options).content).walk("VEVENT")

    lines = list(csv.DictReader(io.StringIO(download("csv").text)))
    for seen, line, event in zip(planned, lines, events(), strict=True):
        shown = {key: "" if value is None else str(value) for key, value in seen.items()}
        assert all(line[key] == shown[key] for key in seen if not key.endswith("_id"))
        assert line["observatory"].startswith("'=Côte") and line["candidate"] == row["name"]
        start = datetime.fromisoformat(seen["start_utc"])
        assert line["start_local"] == start.astimezone(ZoneInfo("Atlantic/Canary")).isoformat()
        assert (event.start, event.end) == (start, datetime.fromisoformat(seen["end_utc"]))
        assert event["location"] == name.replace("\x07", " ")
        assert "Times from dipvet's measurement" in event["description"]
    assert max(map(len, download("ics").content.split(b"\r\n"))) <= 75
    identifiers = [event["uid"] for event in events()]
    assert len(set(identifiers)) == len(planned)
    assert [event["uid"] for event in events(sigmas=1)] == identifiers

    for file, *flags in (["plan.csv", "--plan"], ["plan.ics"]):
        line = ["export", str(tmp_path / file), *flags, "--filter", "after=2018-01-01&days=365"]
        assert CliRunner().invoke(build_app(), line).exit_code == 0
    assert (tmp_path / "plan.csv").read_bytes() == download("csv").content
    assert (tmp_path / "plan.ics").read_text().count("BEGIN:VEVENT") == len(planned)


@pytest.mark.parametrize(
    ("route", "errors", "source"),
    [
        ("catalogues", True, "Far-1 b in far.csv"),
        ("lists", True, "Far-1 b in far.csv"),
        ("lists", False, "dipvet's measurement"),  # many digits are no error
    ],
)
def test_a_better_ephemeris_is_used_and_named(team, route, errors, source):
    (row,) = planets(team, 1)
    if route == "catalogues":
        add_catalogue(table_for(row, errors), "far.csv")
    else:
        stored = team.lead.call(
            "POST", "/lists", files={"file": ("far.csv", table_for(row, errors))}
        )
        team.lead.post(f"/lists/{stored['id']}/runs")
        run_waiting_jobs()
    (target,) = team.viewer.get("/plan", id=row["id"], **SOON)["targets"]
    assert target["ephemeris"]["source"] == source
    assert (target["ephemeris"]["error_minutes"] < 0.1) == errors
    path = f"/signals/{target['signal_id']}/transits"
    assert team.viewer.get(path, after=SOON["after"])["ephemeris"] == target["ephemeris"]
    assert team.viewer.get(path, only_measured=True)["ephemeris"]["kind"] == "measured"


def test_any_papers_row_of_the_archive_may_give_the_ephemeris(team_on_both):
    (row,) = planets(team_on_both, 1)
    period, star = row["signal"]["period_days"], row["star"]
    papers = [(1, "First 2018", period, 1e-4), (0, "Roe &amp; Doe 2024", period, 1e-7)]
    papers.append((0, "Slip 2020", period * 1.001, 1e-8))
    lines = ["pl_name,ra,dec,default_flag,pl_refname,pl_orbper,pl_orbpererr1"] + [
        f"Far-1 b,{star['ra_deg']},{star['dec_deg']},{flag},<a href=x>{name}</a>,{days},{error}"
        for flag, name, days, error in papers
    ]
    add_catalogue("\n".join(lines), "ps.csv")
    (target,) = team_on_both.viewer.get("/plan", id=row["id"], **SOON)["targets"]
    assert "Far-1 b (Roe & Doe 2024) in ps.csv" in target["ephemeris"]["source"]
    assert target["notes"][0].startswith("Far-1 b (Slip 2020) in ps.csv is not used")


def test_a_blind_vote_hides_the_decision_from_plans(team):
    (row,) = planets(team, 1)
    decide(team, row, priority="high")
    team.lead.start([row["id"]], [team.vetter1])
    assert team.vetter1.get("/plan", **SOON)["targets"] == []
    (target,) = team.vetter1.get("/plan", id=row["id"], **SOON)["targets"]
    assert (target["decision"], target["priority"]) == (None, None)


def test_a_calibration_item_gives_nothing_away(team, monkeypatch):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    (row,), vetter = planets(team, 1), team.vetter1
    session = team.lead.start([row["id"]], [vetter], calibration={"injected": 1, "inverted": 1})
    run_waiting_jobs()
    turns = [None]
    for _ in range(vetter.get(session)["items"]):
        turns.append(vetter.take(session, turns[-1]))
    assert len(turns) > 2

    def replies():
        return [
            vetter.get(f"/signals/{each['key']}/transits", after="2019-01-01") for each in turns[1:]
        ]

    before = replies()
    add_catalogue(table_for(row))
    change(Star, row["star"]["id"], ra_deg=(row["star"]["ra_deg"] + 1e-3) % 360, dec_deg=-40.0)
    assert replies() == before
    for chosen in ({"id": row["id"]}, {"q": "Far-1"}, {"run_id": 2}, {"triage_id": 1}):
        assert vetter.get("/plan", **chosen, **SOON)["targets"] == []
        assert len(vetter.client.get("/exports/plan", params=chosen).text.splitlines()) == 1
    (target,) = team.viewer.get("/plan", id=row["id"], **SOON)["targets"]
    assert target["ephemeris"]["kind"] == "published"


def test_toi_123_gets_the_imported_ephemeris(new_team, shared_data):
    from dipvet.settings import Settings
    from dipvet_server.services.ingest import imports
    from dipvet_server.services.runs import lifecycle

    with open_session() as session:
        stored = imports.import_paths(
            session, [shared_data / "tess-s01/HD_202772_A_b.fits"], name="a"
        )
        lifecycle.search_import(session, stored.id, Settings(max_signals=1))
    run_waiting_jobs()
    lines = (shared_data / "catalogs/exofop_toi.csv").read_text().splitlines()
    tois = "\n".join([lines[0], *(line for line in lines if line.startswith("290131778,"))])
    owner = new_team.owner
    add_catalogue(tois, "tois.csv")
    ours, best = (
        owner.get("/signals/1/transits", after="2027-01-01", only_measured=flag)
        for flag in (True, False)
    )
    assert "TOI-123.01 in tois.csv" in best["ephemeris"]["source"]
    assert best["transits"][0]["error_minutes"] < 2 < 60 < ours["transits"][0]["error_minutes"]
    published = 2458325.374915 + 3.3088773052 * best["transits"][0]["number"]
    assert best["transits"][0]["time_bjd"] == pytest.approx(published, abs=1 / 1440, rel=0)
