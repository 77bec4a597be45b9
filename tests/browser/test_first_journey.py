"""From an empty installation to a vote, with no terminal."""

import csv
import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, expect_shown, open_candidate
from tests.support.mast_stand_in import MastStandIn
from tests.support.site import serving
from tests.support.workbooks import xlsx

MARKUP = "=1+1<img src=x onerror=alert(1)><b>bold"


@pytest.fixture(scope="module")
def mast():
    with MastStandIn() as mast:
        yield mast


@pytest.fixture(scope="module")
def site(mast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    with serving(folder, "--workers", "1", env={"DIPVET_MAST_URL": mast.url}) as site:
        yield site


def drop_file(page, name, text):
    carried = page.evaluate_handle(
        """([name, text]) => {
            const carried = new DataTransfer();
            carried.items.add(new File([text], name));
            return carried;
        }""",
        [name, text],
    )
    page.dispatch_event("#drop-zone", "drop", {"dataTransfer": carried})


def transit_table(header):
    """Thirty days with a dip of 0.4% every 2.5, and a third column that is only noise."""
    noise = np.random.default_rng(1).normal(0, 2e-4, (2, 1450))
    time = 1500 + np.arange(1450) / 48
    flux = 1 - 0.004 * ((time - 1501) % 2.5 < 0.1) + noise[0]
    rows = (f"{t:.6f},{1 + n:.6f},{f:.6f}" for t, n, f in zip(time, noise[1], flux, strict=True))
    return "\n".join([header, *rows])


def open_add_page(page):
    page.goto("/add")
    expect(page.locator("#search-settings .field").first).to_be_attached()


def test_upload_run_vet(open_page, site, field_folder, tmp_path):
    page = open_page(site.url)
    page.goto(site.sign_in_link())
    expect(page.get_by_text("Find the planets in your light curves")).to_be_visible()
    assert_accessible(page)
    page.locator("#begin").get_by_role("link", name="Add data").click()
    expect(page.locator("#search-settings .field").first).to_be_attached()
    folder = shutil.copytree(field_folder, tmp_path / "field")
    (folder / "notes.txt").write_text("Observing notes")
    page.set_input_files("#folder", folder)
    page.get_by_role("combobox", name="Preview").select_option(
        label=min(folder.glob("*.fits")).name
    )
    expect(page.locator(".preview-plot .main-svg").first).to_be_visible()
    page.get_by_role("button", name="Read 13 files").click()
    expect(page.locator(".import-report .stat")).to_have_text(
        ["12added", "0already stored", "1refused"]
    )
    expect(page.locator(".import-report tr", has_text="notes.txt")).to_be_visible()
    page.get_by_label("Signals per star").fill("1")
    assert_accessible(page)
    page.get_by_role("button", name="Start the run").click()

    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#state")).to_have_text("Cancelled")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#progress")).to_contain_text("of 12 stars")
    site.wait_for_run(1)
    expect(page.locator("#state")).to_have_text("Done")
    expect(page.locator("#figures .js-plotly-plot")).to_have_count(4)
    assert site.get("/runs/1")["settings"]["max_signals"] == 1

    first, second, *others = candidates_of(site)
    page.get_by_role("link", name="Home").click()
    expect(page.get_by_text(f"{len(others) + 2} candidates wait for your vote")).to_be_visible()
    page.keyboard.press("Enter")
    expect_shown(page, first)
    page.keyboard.press("1")
    expect_shown(page, second)
    assert site.get(f"/candidates/{first['id']}")["my_vote"] == "planet_candidate"


def test_an_ambiguous_table_is_settled_and_its_words_stay_text(page, site):
    open_add_page(page)
    drop_file(page, f"{MARKUP}.csv", transit_table("time,<b>a,<b>b"))
    expect(page.locator("#staged .notice.warn").first).to_be_visible()
    expect(page.locator(".sample th")).to_have_text(["time", "<b>a", "<b>b"])
    page.get_by_label("Time is in").select_option("btjd")
    page.get_by_label("Brightness column").select_option("<b>b")
    expect(page.locator(".preview-plot")).to_contain_text("BJD − 2458000")
    page.get_by_role("button", name="Read 1 file").click()
    expect(page.get_by_label("Just added")).to_be_checked()
    page.get_by_label("Name of the run").fill(MARKUP)
    page.get_by_role("button", name="Start the run").click()
    expect(page.locator("#state")).to_have_text("Done")
    expect(page.locator("h1")).to_have_text(MARKUP)
    run_id = page.url.rpartition("/")[2]
    candidate = site.get("/candidates", run_id=run_id)["items"][0]
    assert candidate["signal"]["period_days"] == pytest.approx(2.5, rel=0.001)
    assert "=1+1" in candidate["name"]

    markup = page.locator("img, b:text-matches('^bold')")
    open_candidate(page, candidate, f"id={candidate['id']}")
    page.get_by_label("Comment", exact=True).fill(MARKUP)
    page.get_by_label("Tags").fill(MARKUP)
    page.get_by_role("button", name="Unsure").click()
    page.get_by_role("dialog").get_by_label("Close").click()
    page.keyboard.press("h")
    expect(page.locator(".pane")).to_contain_text(MARKUP)
    expect(markup).to_have_count(0)
    for url in (
        f"/runs/{run_id}",
        f"/signals/{candidate['signal']['id']}/report",
        f"/candidates?run_id={run_id}",
    ):
        page.goto(url)
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main")).to_contain_text(candidate["star"]["name"])
        expect(markup).to_have_count(0)

    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV", exact=True).click()
    assert re.fullmatch(r"[\w.-]+\.csv", download.value.suggested_filename)
    cells = [*csv.reader(io.StringIO(Path(download.value.path()).read_text("utf-8-sig")))][1]
    assert any(MARKUP in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_a_workbook_of_two_stars_gets_its_unit_and_its_series(page, tmp_path):
    percent = np.random.default_rng(2).normal(0, 0.1, 400)
    rows = [[11 + n // 200, 2459000 + n / 48, percent[n], "EW"[n % 2]] for n in range(400)]
    book = xlsx({"About": [["Two stars"]], "Data": [["tic", "bjd", "flux", "pier"], *rows]})
    (path := tmp_path / "stars.xlsx").write_bytes(book)
    open_add_page(page)
    page.set_input_files("#files", path)
    staged = page.locator("#staged")
    expect(staged.locator(".notice.warn")).to_contain_text("Say which under “Brightness is”")
    page.get_by_label("Brightness is").select_option("percent")
    expect(staged).to_contain_text("pier (E, W) tells no stars or series apart")
    staged.locator("summary", has_text="Other columns").click()
    staged.locator("[name='role.series']").select_option("pier")
    expect(staged).to_contain_text("pier E (100 points); pier W (100 points)")
    assert_accessible(page)
    page.get_by_role("button", name="Read 1 file").click()
    expect(page.locator(".import-report a")).to_have_text(["TIC 11", "TIC 12"])


def test_the_mast_box_fetches_a_star_or_says_why_not(page, mast, field_folder):
    mast.add("ktwo200000001", min(field_folder.glob("*.fits")).read_bytes())
    open_add_page(page)
    page.get_by_label("Catalogue number").fill("EPIC 200000002")
    page.get_by_role("button", name="Fetch").click()
    expect(page.get_by_role("alert")).to_contain_text("EPIC 200000002")
    page.get_by_label("Catalogue number").fill("EPIC 200000001")
    page.get_by_role("button", name="Fetch").click()
    expect(page.get_by_label("Just added: 1 light curve")).to_be_checked()


def test_a_page_says_when_no_worker_is_alive(open_page, tmp_path):
    with serving(tmp_path / "data", "--workers", "0") as site:
        page = sign_in(open_page(site.url), site)
        page.goto("/")
        expect(page.get_by_text("No worker is running")).to_be_visible()
        page.close()
