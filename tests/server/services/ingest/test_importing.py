import io
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import func, select

from dipvet.errors import DipvetError
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal
from dipvet.settings import Settings
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.stars import Import, ImportEntry, LightCurve, Star
from dipvet_server.services.ingest import imports, star_edits, uploads
from dipvet_server.services.runs import lifecycle
from dipvet_server.services.stars.light_curves import load_curves
from tests.support.processes import wait_for


@pytest.fixture
def curves(simulated_stars):
    return [star.curve for star in simulated_stars]


def count(session, model):
    return session.scalar(select(func.count()).select_from(model))


def test_a_light_curve_comes_back_to_the_last_bit(session, curves):
    imports.import_curves(session, curves[:2], name="two")
    for stored, given in zip(load_curves(session, [2, 99, 1]), curves[1::-1], strict=True):
        for entry in fields(given):
            np.testing.assert_array_equal(getattr(stored, entry.name), getattr(given, entry.name))


def test_the_report_tells_added_from_known_and_refused(session, curves):
    renamed = replace(curves[0], source="copy.fits")
    report = imports.import_curves(session, [curves[0], renamed, Refusal("x", "No.")], name="n")

    assert (report.state, report.added, report.duplicates, report.refused) == ("done", 1, 1, 1)
    entries = select(ImportEntry.source, ImportEntry.outcome, ImportEntry.reason)
    assert set(session.execute(entries)) == {
        (curves[0].source, "added", None),
        ("copy.fits", "duplicate", None),
        ("x", "refused", "No."),
    }


def test_importing_again_starts_a_run_only_if_something_differs(session, curves):
    def search(given, settings):
        report = imports.import_curves(session, given, name="n")
        return lifecycle.search_import(session, report.id, settings).id

    assert search(curves, Settings()) == search(curves[::-1], Settings()) == 1
    assert count(session, LightCurve) == count(session, Analysis) == 12
    assert search(curves, Settings(method="paper")) == 2
    assert search([*curves, replace(curves[0], flux=curves[0].flux + 1e-6)], Settings()) == 3


def test_the_column_just_imported_leads_the_stars_other_curves(session, curves):
    other_sector = replace(curves[0], field="Other", time_bjd=curves[0].time_bjd + 99)
    imports.import_curves(session, [curves[0], other_sector], name="first")
    report = imports.import_curves(session, [replace(curves[0], flux=curves[1].flux)], name="next")
    lifecycle.search_import(session, report.id, Settings())
    assert session.scalars(select(Analysis.light_curve_ids)).one() == [3, 1, 2]


def test_two_imports_at_once_store_each_curve_once(session, curves):
    def store(given):
        with open_session() as own:
            return imports.import_curves(own, given, name="n").added

    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(store, [curves, curves[::-1], curves])) == 12
    assert count(session, Star) == count(session, LightCurve) == 12


def test_only_a_few_curves_are_in_memory_at_a_time(sqlite_database, curves):
    alive, most = weakref.WeakSet(), []

    def stream():
        for number in range(200):
            alive.add(curve := replace(curves[0], star=replace(curves[0].star, id=str(number))))
            most.append(len(alive))
            yield curve

    with open_session() as session:
        assert imports.import_curves(session, stream(), name="many").added == 200
    assert max(most) < 60


def test_a_failure_keeps_what_was_read(session, curves):
    def stream():
        yield from curves[:3]
        raise DipvetError("The archive is offline.")

    with pytest.raises(DipvetError):
        imports.import_curves(session, stream(), name="n")
    report = session.scalars(select(Import)).one()
    assert (report.state, report.message, report.added) == ("failed", "The archive is offline.", 3)


def test_the_report_of_a_killed_import_is_closed(session):
    session.add(fresh := Import(name="fresh"))
    session.flush()
    session.add(killed := Import(name="killed", updated_at=fresh.updated_at - timedelta(hours=1)))
    imports.fail_abandoned_imports(session)
    assert (fresh.state, killed.state) == ("reading", "failed")


def test_files_fill_gaps_in_a_star_but_leave_edits_alone(session, curves):
    bare = replace(curves[0], star=replace(curves[0].star, ra_deg=None, radius_sun=None))
    imports.import_curves(session, [bare], name="bare")
    star = star_edits.edit_star(session, 1, mass_sun=None, teff_k=4000)
    imports.import_curves(session, curves[:1], name="full")
    assert (star.ra_deg, star.mass_sun, star.teff_k) == (curves[0].star.ra_deg, None, 4000)


@pytest.mark.parametrize("name", ["../../up", "C:\\a\\b", "..", "", "a\0b\udcff", "é" * 400])
def test_an_upload_stays_in_its_folder_whatever_its_name(data_dir, name):
    folder = uploads.save_upload([(name, io.BytesIO(b"1")), (name, io.BytesIO(b"2"))])
    saved = sorted(path for path in data_dir.parent.rglob("*") if path.is_file())
    assert [path.read_bytes() for path in saved] == [b"1", b"2"]
    assert all(path.parent.parent == folder for path in saved)


def test_an_upload_is_read_with_its_options_and_then_deleted(session):
    rows = "".join(f"{2000 + i / 50},{1 + i % 7 / 1e4},{1 + i % 3 / 1e4}\n" for i in range(500))
    folder = uploads.save_upload([("table.csv", io.BytesIO(f"t,a,b\n{rows}".encode()))])
    options = ReadOptions(columns={"time": "t", "flux": "b"}, time_format="btjd")

    imports.start_import(session, folder, options, name="upload")

    wait_for(lambda: session.scalar(select(Import.state)) == "done", "the import")
    (curve,) = load_curves(session, [1])
    assert (curve.time_bjd[0], len(set(curve.flux))) == (2_459_000, 3)
    assert not folder.exists()
