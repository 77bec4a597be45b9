"""The released databases, upgraded: their results are measured again, and nothing else is lost."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from alembic import command
from sqlalchemy import MetaData, func, select

from dipvet.transit.metrics import measure_locally
from dipvet_server.db.backups import restore_backup
from dipvet_server.db.engine import build_engine, dispose_engines, get_engine, open_session
from dipvet_server.db.migrate import alembic_config, current_revision, migrate
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.queue.claims import ANALYSIS
from dipvet_server.services.signals.storage import load_arrays, load_signals
from dipvet_server.services.stars.light_curves import load_curves
from dipvet_server.tasks.execute import execute, run_waiting_jobs
from tests.support.api import owner_client
from tests.support.databases import using_database

RELEASES = ("85d2527", "1a2a20f")
KEPT_TABLES = ("candidates", "votes", "retractions", "comments", "decisions", "tags")


@pytest.fixture(params=RELEASES)
def released(request, shared_data, data_dir):
    """The database file of a release, in the data folder and not yet upgraded."""
    packed = shared_data.parent / "releases" / request.param / "dipvet.sqlite.gz"
    path = data_dir / "dipvet.sqlite"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    yield path
    dispose_engines()


@pytest.fixture
def client(released):
    migrate()
    with owner_client() as client:
        yield client


def rows_of(*names):
    with get_engine().connect() as connection:
        query = "SELECT * FROM {} ORDER BY 1, 2, 3".format
        return [connection.exec_driver_sql(query(name)).all() for name in names]


def stored_results():
    with open_session() as session:
        return [
            (
                load_signals(session, analysis_id),
                load_arrays(session, analysis_id).series.exposures.tolist(),
                session.get(Analysis, analysis_id).cdpp_ppm,
            )
            for analysis_id in sorted(set(session.scalars(select(Signal.analysis_id))))
        ], session.execute(select(Star.name, Star.estimates).order_by(Star.id)).all()


def assert_all_is_measured():
    with open_session() as session:
        assert set(session.scalars(select(Job.state))) == {"done"}
        for row in session.scalars(select(Signal)):
            signals = load_signals(session, row.analysis_id)
            measured = measure_locally(signals, load_arrays(session, row.analysis_id).series)
            for name in ("local_depth_ppm", "dsp", "rms_ppm", "cdpp_ppm"):
                expected = getattr(measured.signals[row.rank - 1], name)
                # A new signal was measured before its series was rounded to single precision.
                assert expected and getattr(row, name) == pytest.approx(expected, rel=0.01)
            checks = {check.name: check for check in row.checks}
            assert checks["cut_dsp"].value == row.dsp
            assert (checks["cut_dsp"].outcome == "pass") == (row.dsp > checks["cut_dsp"].threshold)
            cuts = [check.outcome for check in row.checks if check.kind == "cut"]
            assert row.passes_cuts == (set(cuts) == {"pass"})
            assert f"{abs(row.local_depth_ppm):.0f} ± " in checks["local_depth"].sentence
            assert not {"ingress_error", "same_star_match"} & row.detail.evidence.keys()
            assert row.detail.evidence["fill_error"] is not None
            assert any(row.detail.preview_ppm) and row.analysis.star_used is not None


def test_signals_are_measured_again_and_the_record_is_kept(client):
    before = rows_of(*KEPT_TABLES)
    run_waiting_jobs()
    assert_all_is_measured()
    assert rows_of(*KEPT_TABLES) == before


def test_everything_can_be_read_before_the_jobs_have_run(client):
    before = rows_of("signal_details")
    rows = client.get("/candidates").raise_for_status().json()["items"]
    assert any(row["signal"]["local_depth_ppm"] is None for row in rows)
    for row in rows:
        signal, star = f"/signals/{row['signal']['id']}", f"/stars/{row['star']['id']}"
        for path in (signal, f"{signal}/figures/transit", star):
            client.get(path).raise_for_status()
    assert rows_of("signal_details") == before


def test_each_point_gets_its_light_curves_exposure(released):
    with closing(sqlite3.connect(released)) as old:
        exposure, points = old.execute("SELECT exposure_days, points FROM light_curves").fetchone()
    migrate()
    with open_session() as session:
        assert load_curves(session, [1])[0].exposures.tolist() == [exposure] * points


def test_a_deleted_stars_id_is_not_given_again(released):
    with closing(sqlite3.connect(released)) as old, old:
        old.execute("UPDATE sqlite_sequence SET seq = 500 WHERE name = 'stars'")
    migrate()
    with open_session() as session:
        session.add(Star(name="new"))
        assert session.scalar(select(func.max(Star.id))) == 501


def test_a_signal_that_repeats_another_of_its_star_still_fails_when_judged_again(released):
    with closing(sqlite3.connect(released)) as old, old:
        (text,) = old.execute("SELECT evidence FROM signal_details WHERE signal_id = 1").fetchone()
        text = json.dumps(json.loads(text) | {"same_star_match": "signal 2 of this star"})
        old.execute("UPDATE signal_details SET evidence = ? WHERE signal_id = 1", (text,))
    migrate()
    with owner_client() as client:
        client.post("/runs/1/rejudge", json={"cuts": {"min_snr": 8}}).raise_for_status()
        run_waiting_jobs()
        checks = client.get("/signals/1").json()["checks"]
    check = next(each for each in checks if each["name"] == "ephemeris")
    assert check["outcome"] == "fail" and "signal 2 of this star" in check["sentence"]


def test_signals_that_a_correction_copies_before_the_jobs_have_run_are_measured_too(client):
    with open_session() as session:
        third = session.scalars(select(Signal.id).filter_by(rank=3).order_by(Signal.id)).first()
    reply = client.post(f"/signals/{third}/corrections", json={"multiple": "double"})
    analysis_id = reply.raise_for_status().json()["id"]
    execute(ANALYSIS, analysis_id, "inline:1")
    run_waiting_jobs()
    signals = client.get(f"/analyses/{analysis_id}").json()["signals"]
    assert len(signals) >= 3 and all(signal["local_depth_ppm"] for signal in signals)


def copy_unmigrated(path, url):
    """Put a release's rows into an empty PostgreSQL database of that release's schema."""
    source, target, tables = build_engine(f"sqlite:///{path}"), build_engine(url), MetaData()
    with source.connect() as old, target.begin() as new:
        command.upgrade(alembic_config(new), current_revision(source))
        tables.reflect(old, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            if rows := old.execute(select(table)).mappings().all():
                new.execute(table.insert(), rows)
                if "id" in table.c:
                    sequence = func.pg_get_serial_sequence(table.name, "id")
                    new.execute(select(func.setval(sequence, func.max(table.c.id))))
    source.dispose()
    target.dispose()


@pytest.mark.parametrize("way", ["restored", "upgraded"])
def test_postgresql_ends_in_the_same_state(way, released, empty_postgres_url):
    with using_database(empty_postgres_url):
        if way == "restored":
            restore_backup(released)
        else:
            copy_unmigrated(released, get_engine().url)
            migrate()
        run_waiting_jobs()
        assert_all_is_measured()
        on_postgresql = stored_results()
    migrate()
    run_waiting_jobs()
    assert stored_results() == on_postgresql


def test_previews_show_what_the_transit_figure_does(client):
    run_waiting_jobs()
    rows = client.get("/candidates").json()["items"]
    best = max(rows, key=lambda row: row["signal"]["mes"])
    figure = client.get(f"/signals/{best['signal']['id']}/figures/transit").json()
    bins = next(trace for trace in figure["data"] if trace["meta"]["role"] == "binned")
    assert figure["layout"]["meta"]["view"] == "evidence"
    middle = np.mean([each for each in best["preview_ppm"][18:22] if each is not None])
    assert middle == pytest.approx(np.interp(0, bins["x"], bins["y"]), rel=0.15)


def test_a_runs_summary_counts_the_tests_that_failed_then(client):
    rejections = client.get("/runs/1/summary").json()["rejections"]
    assert rejections
    for tally in rejections:
        assert client.get(f"/candidates/count?{tally['filter']}").json()["count"] == tally["count"]


def test_every_stored_test_gets_its_quantity_and_the_side_that_passed(client):
    checks = [
        check
        for row in client.get("/candidates").json()["items"]
        for signal in [client.get(f"/signals/{row['signal']['id']}").json()]
        for check in signal["checks"] + signal["cuts"]
        if check["value"] is not None
    ]
    assert len({check["name"] for check in checks}) > 18
    for check in checks:
        assert check["quantity"] and check["unit"] is not None
        if check["outcome"] == "fail" and check["value"] != check["threshold"]:
            is_low = check["value"] < check["threshold"]
            assert is_low == (check["passes"] in ("at least", "above")), check


def test_every_name_and_link_still_leads_to_its_star_and_candidate(released):
    with closing(sqlite3.connect(released)) as old:
        names = {
            kind: old.execute(f"SELECT id, name FROM {kind}{where}").fetchall()
            for kind, where in (("stars", ""), ("candidates", " WHERE is_real"))
        }
    migrate()
    with owner_client() as client:
        for kind, rows in names.items():
            assert rows
            for key, name in rows:
                shown = client.get(f"/{kind}/{key}").json()
                found = client.get(f"/{kind}", params={"q": name}).json()["items"]
                assert shown["name"] in [row["name"] for row in found], name
