"""Stored fits through the API. One test samples for real; the others store a made-up posterior."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from sqlalchemy import func, select

from dipvet.analysis.fitting import StarFitter
from dipvet.errors import AnalysisError
from dipvet.results.fits import Timing, TransitTime
from dipvet_server.db.backups import restore_backup, write_backup
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.signals import StoredFit
from dipvet_server.services.triage import sessions
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.databases import using_database
from tests.support.figures import assert_well_made
from tests.support.fits import earth_before_the_sun
from tests.support.team import code

LATE_DAYS = 0.03


@pytest.fixture
def made_up(monkeypatch):
    """Each fit has the signal's MES for its radius ratio, in thousandths, and late transits."""

    def fit(_fitter, signal, settings, on_progress):
        on_progress(0.5)
        hooks.meanwhile()
        posterior = earth_before_the_sun()
        ratios = posterior.samples["radius_ratio"]
        own = {
            "radius_ratio": ratios / ratios.mean() * signal.mes / 1e3,
            "period_days": np.linspace(-1e-7, 1e-7, len(ratios)) + signal.period_days,
            "epoch_bjd": np.linspace(-1e-4, 1e-4, len(ratios)) + signal.epoch_bjd + LATE_DAYS,
        }
        times = [each + LATE_DAYS for each in signal.event_times_bjd]
        return replace(
            posterior,
            samples=posterior.samples | own,
            report=replace(posterior.report, settings=settings),
            timing=Timing(varies=True, sentence="They vary.", scatter_minutes=30),
            transit_times=tuple(TransitTime(cycle=0, time_bjd=t, error_days=1e-3) for t in times),
            lined_up_bjd=tuple(times),
        )

    def hooks():
        pass

    hooks.meanwhile = lambda: None
    monkeypatch.setattr(StarFitter, "fit", fit)
    return hooks


def planets(person, **more):
    return person.get("/candidates", verdict="candidate", **{"sort": "-mes"} | more)["items"]


def table(person, path, **params):
    text = person.client.get(path, params=params).raise_for_status().text
    return list(csv.DictReader(io.StringIO(text)))


def count(model):
    with open_session() as session:
        return session.scalar(select(func.count()).select_from(model))


def test_a_worker_fits_and_the_result_is_served_everywhere(team):
    best = planets(team.owner)[0]
    signal = f"/signals/{best['signal']['id']}"
    assert team.viewer.get(f"{signal}/fit")["state"] is None
    team.viewer.get(f"{signal}/fit/samples.csv", 404)
    assert team.vetter.post(f"{signal}/fit", 202, seed=3)["values"] is None
    run_waiting_jobs()

    fit = team.viewer.get(f"{signal}/fit")
    assert (fit["state"], fit["progress"], fit["report"]["settings"]["seed"]) == ("done", 1, 3)
    depth = fit["values"]["depth_ppm"]["median"]
    assert depth == pytest.approx(best["signal"]["depth_ppm"], rel=0.05)
    assert team.viewer.get(signal)["fit"]["values"] == fit["values"]
    assert planets(team.viewer, fitted=True)[0]["fit"]["values"] == fit["values"]
    radii = sorted(
        float(r["planet_radius_earth"]) for r in table(team.viewer, f"{signal}/fit/samples.csv")
    )
    assert radii[1000] == pytest.approx(fit["values"]["planet_radius_earth"]["median"], rel=1e-3)
    times = table(team.viewer, f"{signal}/fit/times.csv")
    assert [float(row["time_bjd"]) for row in times] == [
        t["time_bjd"] for t in fit["transit_times"]
    ]
    for name in ("fit", "corner", "timing", "river"):
        figure = team.viewer.get(f"{signal}/figures/{name}")
        assert figure["data"]
        assert_well_made(figure)


def test_a_list_is_fitted_and_then_filtered_and_sorted_by_its_fits(team_on_both, made_up):
    vetter, chosen = team_on_both.vetter, {"verdict": ["candidate"]}
    strengths = [row["signal"]["mes"] for row in planets(vetter)]
    total = len(strengths)
    assert vetter.post("/fits", 202, filter=chosen)["queued"] == total > 3
    assert vetter.post("/fits", filter=chosen) == {"queued": 0, "already": total, "too_weak": 0}
    assert vetter.post("/fits/cancel", mes_max=strengths[-1] * 1.001)["cancelled"] == 1
    assert vetter.get("/fits/progress", **chosen)["queued"] == total - 1
    run_waiting_jobs()
    assert vetter.get("/fits/progress")["done"] == total - 1

    def listed(**more):
        return [row["signal"]["mes"] for row in planets(vetter, **more)]

    assert listed(fitted=False) == strengths[-1:] and listed(times_vary=False) == []
    assert listed(times_vary=True, sort="fit_radius_ratio") == strengths[-2::-1]
    assert listed(sort="-fit_radius_ratio") == strengths
    assert listed(fit_radius_ratio_min=(strengths[1] + strengths[2]) / 2e3) == strengths[:2]
    assert vetter.post("/fits", filter=chosen)["queued"] == 1
    assert vetter.post("/fits", filter=chosen, again=True)["queued"] == total - 1
    assert count(Job) == total


def test_the_planet_and_the_warning_follow_an_edit_of_the_star(team_on_both, made_up):
    owner, best = team_on_both.owner, planets(team_on_both.owner)[0]
    path, star = f"/signals/{best['signal']['id']}/fit", f"/stars/{best['star']['id']}"
    made_up.meanwhile = lambda: owner.patch(star, radius_sun=1, mass_sun=1)
    owner.post(path)
    run_waiting_jobs()
    before = owner.get(path)
    assert not before["report"]["warnings"] and not planets(owner, density_conflict=True)
    owner.patch(star, radius_sun=3)
    after = owner.get(path)
    radii = [each["values"]["planet_radius_earth"]["median"] for each in (before, after)]
    assert radii[1] == pytest.approx(3 * radii[0]) and "density" in after["report"]["warnings"]
    assert after["values"]["radius_ratio"] == before["values"]["radius_ratio"]
    assert len(owner.get("/candidates", density_conflict=True)["items"]) == 1


@pytest.mark.filterwarnings("error")
def test_every_export_has_the_fit_with_its_errors(team, made_up):
    owner, best = team.owner, planets(team.owner)[0]
    owner.patch(f"/stars/{best['star']['id']}", radius_sun=1, mass_sun=1, teff_k=5772)
    owner.post(f"/signals/{best['signal']['id']}/fit")
    run_waiting_jobs()
    values = owner.get(f"/signals/{best['signal']['id']}/fit")["values"]
    ends = {"": "median", "_lower": "lower", "_upper": "upper"}
    wanted = {f"fit_{n}{end}": v[key] for n, v in values.items() for end, key in ends.items()}

    def export(path="/exports/candidates", **query):
        return owner.client.get(path, params=query).raise_for_status().content

    chosen = {"verdict": "candidate", "sort": "-mes"}
    fitted, other, *_ = table(owner, "/exports/candidates", **chosen)
    assert {name: float(fitted[name]) for name in wanted} == wanted
    assert (fitted["fit_converged"], fitted["fit_times_vary"]) == ("True", "True")
    assert {cell for name, cell in other.items() if name.startswith("fit_")} == {""}
    for name, reader in (("ecsv", "ascii.ecsv"), ("votable", "votable")):
        read = Table.read(io.BytesIO(export(format=name, **chosen)), format=reader)
        assert {name: read[name][0] for name in wanted} == wanted
        sun = units.solMass / (4 / 3 * np.pi * units.solRad**3)
        assert read["fit_stellar_density"].unit.to(sun.unit) == pytest.approx(sun.value, rel=1e-3)
        assert read["fit_insolation_earth"].unit.to("W/m2") == pytest.approx(1361)
    file = export(f"/analyses/{best['signal']['analysis_id']}/light-curve.fits")
    (row,) = Table.read(io.BytesIO(file), format="fits", hdu="TRANSIT_FIT")
    assert {name: row[name.upper()] for name in wanted} == wanted
    assert export(format="latex", **chosen).count(rb"$^{(e)}$") == 4


def test_coming_transits_follow_the_fit_and_widen_where_the_times_vary(team, made_up):
    signal = f"/signals/{planets(team.owner)[0]['signal']['id']}"
    query = {"after": "2018-01-01", "count": 1}
    before = team.owner.get(f"{signal}/transits", **query)
    team.owner.post(f"{signal}/fit")
    run_waiting_jobs()
    after = team.owner.get(f"{signal}/transits", **query)
    assert after["ephemeris"]["kind"] == "fit" and "scatter of 30.0 min" in after["note"]
    late = after["ephemeris"]["epoch_bjd"] - before["ephemeris"]["epoch_bjd"]
    assert late == pytest.approx(LATE_DAYS)
    assert after["transits"][0]["error_minutes"] == pytest.approx(30, abs=0.01)
    assert team.owner.get(f"{signal}/transits", only_measured=True, **query) == before


def test_a_fit_stands_until_a_later_one_is_done(team, made_up):
    path = f"/signals/{planets(team.owner)[0]['signal']['id']}/fit"

    def outcome(meanwhile, **settings):
        made_up.meanwhile = meanwhile
        team.owner.post(path, **settings)
        run_waiting_jobs()
        fit = team.owner.get(path)
        return fit["state"], fit["report"]["settings"]["seed"], fit["message"]

    def fail():
        raise AnalysisError("fit", "no solution.")

    assert outcome(lambda: None, seed=1) == ("done", 1, None)
    assert outcome(fail, seed=2) == ("failed", 1, "no solution.")
    assert outcome(lambda: team.owner.post(f"{path}/cancel"), seed=3) == ("cancelled", 1, None)
    assert outcome(lambda: team.owner.post(path, seed=5), seed=4) == ("done", 5, None)
    team.owner.post(path, 422, dilution=1)
    team.owner.post("/signals/999999/fit", 404)


def test_fits_survive_a_backup_and_go_with_their_run(team, made_up, tmp_path):
    first, second = (f"/signals/{row['signal']['id']}/fit" for row in planets(team.owner)[:2])
    team.owner.post(first)
    run_waiting_jobs()
    samples = table(team.owner, f"{first}/samples.csv")
    write_backup(tmp_path / "backup.sqlite")
    with using_database(f"sqlite:///{tmp_path / 'new.sqlite'}"):
        restore_backup(tmp_path / "backup.sqlite")
        assert table(team.owner, f"{first}/samples.csv") == samples
        made_up.meanwhile = lambda: team.owner.call("DELETE", "/runs/1")
        team.owner.post(second)
        run_waiting_jobs()
        assert count(StoredFit) == 0


def test_the_fold_lines_up_but_a_blind_item_shows_nothing_of_a_fit(team, made_up, monkeypatch):
    monkeypatch.setattr(sessions, "_secret_seed", lambda: 1)
    vetter, best = team.vetter1, planets(team.owner)[0]
    signal = f"/signals/{best['signal']['id']}"
    strict = vetter.get(f"{signal}/figures")["transit"]
    vetter.post(f"{signal}/fit")
    run_waiting_jobs()
    assert vetter.get(f"{signal}/figures")["transit"] != strict

    session = team.lead.start([best["id"]], [vetter], calibration={"inverted": 1})
    run_waiting_jobs()
    folds = []
    for item in vetter.work_off(session, lambda _: "unsure"):
        blind = f"/signals/{item['token']}"
        assert vetter.get(blind)["fit"] is None
        assert not any(vetter.get(f"{blind}/figures/{name}")["data"] for name in ("fit", "river"))
        vetter.get(f"{blind}/fit", 422)
        folds.append(vetter.get(f"{blind}/figures")["transit"])
    assert len(folds) == 2 and strict in folds
    assert (
        code(vetter.get(f"{signal}/fit", 409))
        == code(vetter.post(f"{signal}/fit", 409))
        == "sealed"
    )
    assert (
        vetter.get("/fits/progress")["done"]
        == 0
        == vetter.get("/candidates/count", fitted=True)["count"]
    )
