"""From a candidate without pixels to its rejection, on the page and on paper."""

import re

from playwright.sync_api import expect

from dipvet.settings import Settings
from dipvet_server.db.engine import open_session
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import lifecycle
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, open_candidate
from tests.support.mast_stand_in import MastStandIn
from tests.support.pixel_files import BLEND, curve_of, pixel_file, tic_row, without_pixels
from tests.support.site import serving

FIRST = pixel_file(stars=BLEND)
SECOND = pixel_file(stars=BLEND, days=(18, 30), turn=2.2, header={"QUARTER": 6})


def test_fetched_pixels_put_the_dip_on_a_neighbour(open_page, sqlite_database, data_dir):
    with open_session() as session:
        stored = imports.import_curves(session, [without_pixels(curve_of(FIRST))], name="KIC 7")
        lifecycle.search_import(session, stored.id, Settings(max_signals=1))
    run_waiting_jobs()
    with (
        MastStandIn() as mast,
        serving(data_dir, "--workers", "1", env={"DIPVET_MAST_URL": mast.url}) as site,
    ):
        for file in (FIRST, SECOND):
            mast.add("kplr000000007", file, season=0, pipeline="Kepler", pixels=file)
        mast.tic = [tic_row(1, 0, 0, 12.1), tic_row(2, 4.8, 0, 17.1), tic_row(3, 0, -9, 15)]
        page = sign_in(open_page(site.url), site)
        open_candidate(page, candidates_of(site)[0])
        page.keyboard.press("#")
        pane = page.locator(".pane")
        expect(pane).to_contain_text("This star has no pixels yet")

        page.get_by_role("button", name="Fetch pixels and neighbours").click()
        expect(pane.get_by_label("Season")).to_contain_text("Kepler Q06")
        expect(pane.locator(".notice.bad")).to_contain_text("east of the target")
        expect(page.locator(".bench-title")).to_contain_text("False positive")
        expect(pane.locator("tbody tr").first).to_contain_text("TIC 2At the source")
        expect(pane.locator(".heatmaplayer image")).to_have_count(3)
        pane.get_by_label("Season").select_option("1")
        expect(pane.locator("figcaption").last).to_contain_text("Kepler Q06")
        assert_accessible(page)

        page.goto("/signals/1/report")
        expect(page.get_by_role("button", name="Print")).to_be_enabled()
        expect(page.locator("#pixels .heatmaplayer image")).to_have_count(3)
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter"))) == 2

        page.goto("/candidates?verdict=false_positive")
        page.get_by_role("button", name="Pixels…").click()
        page.locator("dialog").get_by_role("button", name="Fetch").click()
        expect(page.locator("dialog")).to_contain_text("2already stored")
        page.close()


def test_the_verdict_on_screen_follows_the_workers(open_page, sqlite_database, data_dir):
    with open_session() as session:
        stored = imports.import_curves(session, [without_pixels(curve_of(FIRST))], name="KIC 7")
        lifecycle.search_import(session, stored.id, Settings(max_signals=1))
    run_waiting_jobs()
    with serving(data_dir, "--workers", "0") as site:
        (candidate,) = candidates_of(site)
        giant = {"radius_sun": 30, "mass_sun": 1}
        site.client.patch(f"/stars/{candidate['star']['id']}", json=giant).raise_for_status()
        page = sign_in(open_page(site.url), site)
        open_candidate(page, candidate, query="")
        title = page.locator(".bench-title")
        expect(title).to_contain_text("Being judged again")

        run_waiting_jobs()
        expect(title).not_to_contain_text("Being judged again")
        expect(title).to_contain_text("False positive")
        page.close()
