"""A database of the first release, stopped in the middle of its work."""

import gzip
import sqlite3
from contextlib import closing
from datetime import timedelta

from alembic import command
from sqlalchemy import MetaData, select, update

from dipvet.settings import Settings
from dipvet_server.db.engine import build_engine, open_session
from dipvet_server.db.migrate import alembic_config
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import Analysis
from dipvet_server.queue import claims
from dipvet_server.queue.claims import ANALYSIS, RUN_STEP
from dipvet_server.services.runs.lifecycle import start_run
from dipvet_server.tasks.execute import execute
from tests.support.processes import wait_for
from tests.support.site import serving

FIRST_RELEASE = "0009"
LONG_CADENCE_DAYS = 0.0204


def write_as_first_release(session, path):
    """Copy the tables and columns that the first release had."""
    engine, tables = build_engine(f"sqlite:///{path}"), MetaData()
    with engine.begin() as old:
        command.upgrade(alembic_config(old), FIRST_RELEASE)
        tables.reflect(old, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            names = ", ".join(f'"{name}"' for name in table.columns.keys())  # noqa: SIM118
            values = names.replace('"exposure_days"', str(LONG_CADENCE_DAYS))
            query = f"SELECT {values} FROM {table.name}"
            if rows := [tuple(row) for row in session.connection().exec_driver_sql(query)]:
                marks = ", ".join("?" * len(table.columns))
                old.exec_driver_sql(f"INSERT INTO {table.name} ({names}) VALUES ({marks})", rows)
    engine.dispose()


def test_jobs_that_wait_or_were_in_hand_are_done_after_the_upgrade(analysed_sqlite, tmp_path):
    folder = tmp_path / "released"
    folder.mkdir()
    with open_session() as session:
        searching = start_run(session, Settings(), star_ids=[1, 2]).id
        execute(RUN_STEP, searching, "gone:1")
        preparing = start_run(session, Settings(), star_ids=[3]).id
        in_hand, sent = session.scalars(select(Analysis.id).filter_by(run_id=searching)).all()
        claims.claim(session, ANALYSIS, in_hand, "gone:1")
        yesterday = utc_now() - timedelta(days=1)
        session.execute(update(Analysis).filter_by(id=in_hand).values(heartbeat_at=yesterday))
        session.execute(update(Analysis).filter_by(id=sent).values(sent_at=yesterday))
        session.commit()
        write_as_first_release(session, folder / "dipvet.sqlite")

    with serving(folder, "--workers", "1") as site:
        runs = [site.wait_for_run(run_id) for run_id in (searching, preparing)]

    assert [(run["state"], run["progress"]["done"]) for run in runs] == [("done", 2), ("done", 1)]


def test_workers_measure_the_signals_of_a_run_that_was_still_being_judged(shared_data, data_dir):
    packed = shared_data.parent / "releases" / "85d2527" / "dipvet.sqlite.gz"
    (data_dir / "dipvet.sqlite").write_bytes(gzip.decompress(packed.read_bytes()))
    with closing(sqlite3.connect(data_dir / "dipvet.sqlite")) as old, old:
        old.execute("UPDATE runs SET state = 'finishing', finished_at = NULL WHERE id = 1")

    with serving(data_dir, "--workers", "1") as site:

        def is_measured():
            rows = site.client.get("/candidates").raise_for_status().json()["items"]
            return rows and all(row["signal"]["local_depth_ppm"] for row in rows)

        assert site.wait_for_run(1)["state"] == "done"
        wait_for(is_measured, "every candidate's local depth")
