"""A candidate's life after the vote: observations, probability, board and disposition."""

import csv
import io
import zipfile

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.follow_up import CONTRAST, as_text, night, velocities
from tests.support.team import code
from tests.support.uploads import PLANET_B, add_and_search, planets, season

NIGHT = ("night.csv", as_text(night(PLANET_B, 30, noise=3e-4)))
VELOCITIES = ("harps.csv", as_text(velocities(PLANET_B, 12)))
SUN = {"position": "80 20", "radius_sun": 1.0, "mass_sun": 1.0, "teff_k": 5772}


@pytest.fixture
def path(new_team):
    """Of a planet candidate, as the team has decided."""
    star = add_and_search(new_team.lead, ("TIC 11.csv", season()))
    new_team.lead.patch(f"/stars/{star['id']}", **SUN)
    run_waiting_jobs()
    path = f"/candidates/{planets(new_team.lead)[0]['id']}"
    new_team.lead.post(f"{path}/decisions", label="planet_candidate", reason="Flat.")
    return path


def add(person, path, file=None, status=201, **fields):
    files = {"file": file} if file else {"remark": (None, fields.pop("remark", ""))}
    return person.call("POST", f"{path}/observations", status, files=files, data=fields)


def followed(person, path):
    run_waiting_jobs()
    view = person.get(f"{path}/follow-up")
    assert not view["summary"]["is_stale"], view["failure"]
    return view


def test_each_observation_is_judged_and_can_be_withdrawn(new_team, path):
    team, before = new_team, followed(new_team.viewer, path)
    seen = add(team.vetter, path, NIGHT, telescope="=LCO", band="ip")
    assert (seen["kind"], seen["observed_at"][:4], seen["telescope"]) == ("night", "2015", "=LCO")
    assert team.viewer.get(f"{path}/follow-up")["stale"] == ["observations"]
    add(team.vetter, path, ("ao.csv", CONTRAST), band="Ks")
    add(team.vetter, path, VELOCITIES)

    after = followed(team.viewer, path)
    assert [each["outcome"] for each in after["nights"]] == ["detected"]
    assert after["velocities"]["semi_amplitude_ms"]["median"] == pytest.approx(12, abs=1.5)
    assert after["figures"].keys() == {"nights", "contrast", "velocities", "rivals"}
    assert after["summary"]["state"] == "mass_measured"
    assert after["summary"]["planet_probability"] > before["summary"]["planet_probability"]
    assert after["summary"]["expires_utc"] > before["summary"]["expires_utc"]
    assert planets(team.viewer, planet_probability_min=0.99)

    team.vetter2.post(f"{path}/observations/{seen['id']}/withdraw", 403, reason="Not mine.")
    for each in after["observations"]:
        team.vetter.post(f"{path}/observations/{each['id']}/withdraw", reason="Clouds.")
    again = followed(team.viewer, path)
    assert (again["nights"], again["summary"]) == ([], before["summary"])
    kinds = [entry["kind"] for entry in team.viewer.get(f"{path}/history")["entries"]]
    assert kinds == ["decision", *["observation"] * 3, *["withdrawal"] * 3]


@pytest.mark.parametrize(
    ("file", "fields", "cause"),
    [
        (VELOCITIES, {"kind": "night"}, "radial velocities"),
        (("TIC99-01_20190101_LCO_ip.csv", NIGHT[1]), {}, "TIC 99"),
        (("night.csv", NIGHT[1].replace("BJD_TDB", "time")), {}, "time"),
        (None, {"kind": "companion", "delta_mag": 3}, "separation"),
    ],
)
def test_a_refused_observation_changes_nothing(new_team, path, file, fields, cause):
    before = followed(new_team.lead, path)
    assert cause in add(new_team.vetter, path, file, 422, **fields)["error"]["message"]
    assert new_team.lead.get(f"{path}/follow-up") == before


def test_an_attachment_is_only_ever_a_download_and_is_taken_once(new_team, path):
    page = ("notes.html", "<script>alert(1)</script>")
    added = add(new_team.vetter, path, page)
    reply = new_team.viewer.client.get(f"{path}/observations/{added['id']}/file")
    assert (added["kind"], reply.text) == ("attachment", page[1])
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert reply.headers["Content-Disposition"].startswith("attachment")
    assert code(add(new_team.lead, path, page, 409)) == "duplicate"


def test_a_companion_dilutes_the_fit(new_team, path):
    def ratio():
        run_waiting_jobs()
        return new_team.lead.get(fit)["values"]["radius_ratio"]["median"]

    fit = f"/signals/{new_team.lead.get(path)['signal']['id']}/fit"
    new_team.lead.post(fit)
    alone = ratio()
    add(new_team.vetter, path, separation_arcsec=0.5, delta_mag=0)
    assert ratio() / alone == pytest.approx(2**0.5, rel=0.08)


def test_a_disposition_cites_observations_and_is_exported_in_tfops_code(new_team, path):
    lead, wanted = new_team.lead, {"label": "spectroscopic_binary", "reason": "It moves."}
    assert "Cite" in lead.post(f"{path}/dispositions", 422, **wanted)["error"]["message"]
    heavy = add(lead, path, ("rv.csv", as_text(velocities(PLANET_B, 20_000))))
    summary = followed(lead, path)["summary"]
    assert (summary["state"], summary["planet_probability"] < 0.01) == ("in_doubt", True)

    wanted["observation_ids"] = [heavy["id"]]
    lead.post(f"{path}/dispositions", **wanted)
    assert (
        code(new_team.owner.post(f"{path}/dispositions", 409, **wanted)) == "disposition_conflict"
    )
    exported = lead.client.get("/exports/candidates", params={"disposition": wanted["label"]})
    (row,) = csv.DictReader(io.StringIO(exported.text))
    assert (row["decision"], row["disposition_code"], row["tfopwg_disposition"]) == (
        "planet_candidate",
        "SB1",
        "FP",
    )

    lead.post(f"{path}/observations/{heavy['id']}/withdraw", reason="Another star.")
    run_waiting_jobs()
    (row,) = lead.get("/follow-up")
    assert (row["state"], "withdrawn" in row["doubts"][0]) == ("closed", True)


def test_the_board_suggests_a_step_until_a_lead_assigns_one(new_team, path):
    (row,) = new_team.viewer.get("/follow-up")
    assert (row["state"], row["is_assigned"], bool(row["next_step"])) == (
        "not_observed",
        False,
        True,
    )
    assert 3 < row["predicted_semi_amplitude_ms"] < 20
    new_team.lead.put(f"{path}/assignment", next_step="Speckle.", owner_id=new_team.vetter.id)
    (row,) = new_team.viewer.get("/follow-up")
    assert (row["next_step"], row["owner"]["id"]) == ("Speckle.", new_team.vetter.id)


def test_a_plan_offers_only_what_a_telescope_can_see(new_team, path):
    def planned(**options):
        return new_team.lead.get("/plan", after="2015-11-01", days=60, **options)

    site = {"name": "Teide", "latitude_deg": 28.3, "longitude_deg": -16.5}
    key = new_team.lead.post("/observatories", **site, precision_ppm=500)["id"]
    windows = planned()["observations"]
    new_team.lead.put(f"/observatories/{key}", **site, precision_ppm=5000)
    assert windows and not planned()["observations"]
    assert "too shallow" in planned()["targets"][0]["why_none"]
    assert planned(any_depth=True)["observations"] == windows


def test_a_blind_vote_hides_all_of_it(new_team, path):
    lead, vetter = new_team.lead, new_team.vetter
    seen = add(lead, path, NIGHT, remark="A clear planet.")
    lead.post(
        f"{path}/dispositions",
        label="validated_planet",
        reason="Seen.",
        observation_ids=[seen["id"]],
    )
    run_waiting_jobs()
    key = int(path.rpartition("/")[2])
    lead.start([key], [vetter, new_team.vetter2])

    view = vetter.get(f"{path}/follow-up")
    assert (
        view["summary"]["state"],
        view["observations"],
        view["nights"],
        view["disposition"],
    ) == ("hidden", [], [], None)
    vetter.get(f"{path}/observations/{seen['id']}/file", 404)
    assert not vetter.get("/candidates", disposition="validated_planet")["items"]
    for address in (
        path,
        f"{path}/history",
        f"/follow-up?id={key}",
        "/exports/candidates",
        "/candidates",
    ):
        text = vetter.client.get(address).text
        assert not any(
            word in text for word in ("validated_planet", "clear planet", "night.csv")
        ), address


def test_observations_outlive_a_new_search(new_team, path):
    add(new_team.vetter, path, NIGHT)
    before = followed(new_team.lead, path)
    add_and_search(new_team.lead, ("TIC 11.csv", season(2)))
    after = followed(new_team.lead, path)
    assert after["nights"][0]["time_bjd"] == pytest.approx(
        before["nights"][0]["time_bjd"], abs=1e-3
    )
    assert after["best_ephemeris"]["period_err_days"] < before["best_ephemeris"]["period_err_days"]


def test_a_fit_takes_in_nights_and_velocities_and_becomes_a_paper(new_team, path):
    lead = new_team.lead
    fit = f"/signals/{lead.get(path)['signal']['id']}/fit"
    assert code(lead.get(f"{fit}/paper.zip", 409)) == "not_fitted"
    lead.post(fit)
    run_waiting_jobs()
    add(lead, path, NIGHT, band="ip")
    add(lead, path, VELOCITIES)
    assert "observations" in lead.get(fit)["report"]["warnings"]["stale"]
    run_waiting_jobs()
    fitted = lead.get(fit)
    assert (fitted["report"]["nights"], fitted["report"]["warnings"]) == (1, {})
    assert fitted["values"]["semi_amplitude_ms"]["median"] == pytest.approx(12, abs=1.5)

    archive = zipfile.ZipFile(io.BytesIO(lead.client.get(f"{fit}/paper.zip").content))
    assert "30 radial velocities" in archive.read("method.tex").decode()
    assert archive.read("1-TIC-11-01-nights.pdf").startswith(b"%PDF")
    lead.start([int(path.rpartition("/")[2])], [new_team.vetter, new_team.vetter2])
    assert code(new_team.vetter.get(f"{fit}/paper.zip", 409)) == "blind"
