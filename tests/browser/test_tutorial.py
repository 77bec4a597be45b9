"""docs/tutorial-browser.md, step by step. `make pictures` takes its screenshots."""

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.support.processes import run_dipvet
from tests.support.site import serving

pytestmark = pytest.mark.slow


def test_from_a_list_to_a_disposition(open_page, tmp_path):
    run_dipvet("sample", str(sample := tmp_path / "sample"))
    with serving(tmp_path / "data", "--workers", "2") as site:
        page = sign_in(open_page(site.url, size=(1366, 800)), site)
        pane = page.locator(".pane")

        def press(name):
            page.get_by_role("button", name=name).first.click()

        def choose(name, files):
            with page.expect_file_chooser() as chooser:
                press(name)
            chooser.value.set_files(files)

        page.goto("/add")
        choose("Choose files", sorted((sample / "curves").iterdir()))
        page.locator("#staged button.primary").click()
        expect(page.locator("#start")).to_contain_text("12 light curves")
        choose("Choose a list", sample / "tois.csv")
        page.locator("#listed").get_by_role("button", name="Vet").click()
        expect(page.locator("#state")).to_have_text("Done", timeout=120_000)
        page.locator("#actions").get_by_role("link", name="Candidates").click()
        expect(page.locator(".verdict-cell", has_text="Candidate")).to_have_count(6)
        expect(page.locator(".verdict-cell", has_text="False positive")).to_have_count(3)
        page.screenshot(path=tmp_path / "tutorial-list.png")

        page.get_by_role("link", name=(name := "Simulated 1-00002.01")).click()
        expect(page.locator(".sheet:not(.unseen) .js-plotly-plot")).to_have_count(7)
        page.screenshot(path=tmp_path / "tutorial-candidate.png")
        address = page.url
        page.keyboard.press("1")
        expect(page.locator("h1")).not_to_have_text(name)
        page.goto(address)
        expect(page.locator("h1")).to_have_text(name)
        page.keyboard.press("h")
        pane.get_by_label("Decision").first.wait_for()
        pane.locator("select[name=label]").select_option(label="Planet candidate")
        pane.get_by_label("Reason").fill("Flat, with no second dip.")
        press("Record the decision")
        expect(page.locator(".bench-name")).to_contain_text("Decided")

        page.keyboard.press("%")
        expect(pane).to_contain_text("It cannot be validated yet")
        page.keyboard.press("+")
        files = [sample / f"{each}.csv" for each in ("night", "contrast", "velocities")]
        pane.get_by_label("Files").set_input_files(files)
        pane.get_by_role("button", name="Add", exact=True).click()
        expect(pane).to_contain_text("Mass measured", timeout=60_000)
        expect(pane).to_contain_text("Detected")
        page.keyboard.press("%")
        expect(pane).to_contain_text("It can be validated")
        expect(pane.locator(".js-plotly-plot")).to_have_count(1)
        page.screenshot(path=tmp_path / "tutorial-probability.png")

        page.keyboard.press("+")
        form = page.get_by_role("form", name="Set the disposition")
        form.get_by_label("Disposition").select_option(label="Confirmed planet")
        form.get_by_text("velocities.csv").click()
        form.get_by_label("Reason").fill("Its mass is a planet's.")
        press("Set the disposition")
        expect(page.locator(".bench-name")).to_contain_text("Confirmed planet")

        page.get_by_role("link", name="Manual").click()
        expect(page.locator("h1")).to_have_text("Vetting")
        page.get_by_label("Search the manual").fill("contrast curve")
        page.keyboard.press("Enter")
        page.locator(".manual-page").get_by_role("link", name="Follow-up: Observations").click()
        expect(page.locator("#observations")).to_be_in_viewport()
        assert_accessible(page)
        page.screenshot(path=tmp_path / "manual.png")
        page.close()
