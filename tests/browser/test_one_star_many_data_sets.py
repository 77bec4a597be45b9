"""A star's second mission, and mending an upload, in the browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.support.site import serving
from tests.support.uploads import season

SEARCH_MS = 180_000


@pytest.fixture
def site(data_dir):
    with serving(data_dir, "--workers", "1") as site:
        yield site


def stage(page, files):
    page.goto("/add")
    expect(page.locator("#search-settings .field").first).to_be_attached()
    page.set_input_files("#files", files)
    expect(page.get_by_label("Time column")).to_be_visible()


def add_and_search(page, files):
    stage(page, files)
    page.get_by_role("button", name="Read 2 files").click()
    expect(page.locator("#sources")).to_contain_text("Just added")
    page.get_by_role("button", name="Start the run").click()
    expect(page.locator("#state")).to_have_text("Done", timeout=SEARCH_MS)


@pytest.mark.slow
def test_k2_141_from_k2_and_tess_becomes_one_star(page, shared_data):
    folder = shared_data / "k2-141"
    add_and_search(page, sorted(folder.glob("*k2sff*")))
    page.goto("/candidates?verdict=candidate&sort=period_days")
    page.locator(".candidate-link").first.click()
    expect(page.locator("h1")).to_contain_text("EPIC 246393474")
    with page.expect_response("**/votes"):
        page.keyboard.press("1")

    add_and_search(page, sorted(folder.glob("tess*")))
    offer = page.locator(".merge-offer")
    expect(offer).to_contain_text("EPIC 246393474 and TIC 301235044 may be one star")
    assert_accessible(page)
    offer.get_by_role("button", name="Merge…").click()
    page.locator("dialog").get_by_role("button", name="Merge").click()
    # TESS adds a tenth to b's strength, which is where "stronger" begins.
    changes = page.locator("#news tbody tr")
    expect(changes).to_have_count(2, timeout=SEARCH_MS)
    expect(changes).to_contain_text([re.compile("(Stronger|Unchanged)Candidate → Candidate")] * 2)
    expect(page.locator("#state")).to_have_text("Done")
    assert_accessible(page)

    page.goto("/candidates?verdict=candidate&sort=period_days&q=TIC 301235044")
    rows = page.locator("#results tbody tr")
    expect(rows).to_have_count(2)
    expect(rows.first).to_contain_text(
        re.compile(r"EPIC 246393474\.0\d.*0\.2803.*Planet candidate")
    )
    expect(rows.last).to_contain_text(re.compile(r"7\.74[89]"))
    rows.first.locator(".candidate-link").click()
    expect(page.locator("h1")).to_contain_text("EPIC")
    page.keyboard.press("=")
    expect(page.locator(".pane")).to_contain_text("depths of 4 data sets agree")
    page.goto("/stars/2")
    expect(page.locator(".aliases")).to_contain_text("TIC 301235044")
    expect(page.locator("#light-curves tbody tr")).to_have_count(4)
    assert_accessible(page)


def test_choices_stay_with_their_file_and_can_be_mended(open_page, site):
    page = sign_in(open_page(site.url), site)
    texts = {"a.csv": season(0, heading="time,flux", zero=2400000), "b.csv": season(1)}
    stage(
        page, [{"name": n, "mimeType": "text/csv", "buffer": t.encode()} for n, t in texts.items()]
    )
    page.get_by_label("Time is in").select_option("mjd")
    page.locator("#staged input[name=star]").fill("WASP-1")
    page.locator("#staged input[name=star]").blur()
    expect(page.locator("#staged p b")).to_have_text("WASP-1")
    page.locator("select[name=file]").select_option("1")
    expect(page.locator("#staged input[name=star]")).to_have_value("")
    page.locator("select[name=file]").select_option("0")
    expect(page.get_by_label("Time is in")).to_have_value("mjd")
    page.get_by_role("button", name="Read 2 files").click()
    expect(page.locator(".import-report tbody a")).to_have_text(["WASP-1", re.compile(r"b \(")])

    page.get_by_role("link", name="WASP-1").click()
    page.get_by_role("link", name="Read again…").click()
    expect(page.get_by_label("Time is in")).to_have_value("mjd")
    page.get_by_label("Time is in").select_option("rjd")
    page.get_by_role("button", name="Read 1 file").click()
    expect(page.locator(".import-report tbody")).to_contain_text("WASP-1")
    expect(page.locator(".import-report tbody")).to_contain_text("replaces an earlier reading")

    page.goto("/stars/2")
    page.get_by_role("button", name="Move…").click()
    page.get_by_label("Its star").fill("wasp 1")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("WASP-1")
    expect(page.locator("#light-curves tbody tr")).to_have_count(2)
    page.get_by_role("button", name="Delete b.csv").click()
    page.locator("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("#light-curves tbody tr")).to_have_count(1)
