"""A fit from the key to the report, made by a real worker."""

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, open_candidate
from tests.support.processes import PATIENCE_SECONDS

PATIENT = {"timeout": 1000 * PATIENCE_SECONDS}


@pytest.fixture
def page(open_page, private_site):
    return sign_in(open_page(private_site.url), private_site)


def test_a_key_fits_one_candidate_and_a_button_a_list(page, private_site):
    best, second = candidates_of(private_site, sort="-mes")[:2]
    star = f"/stars/{best['star']['id']}"
    private_site.client.patch(star, json={"radius_sun": 4}).raise_for_status()
    open_candidate(page, best)
    page.keyboard.press("k")
    expect(page.get_by_role("progressbar", name="Fit")).to_be_visible()
    expect(page.get_by_role("img", name="Corner plot").locator("svg").first).to_be_visible(
        **PATIENT
    )
    ratio = private_site.get(f"/signals/{best['signal']['id']}/fit")["values"]["radius_ratio"]
    shown = page.get_by_role("row", name="Radius ratio").get_by_role("cell").nth(1).inner_text()
    assert float(shown) == pytest.approx(ratio["median"], abs=1e-3)
    warnings = ["No likely eccentricity", "The transit needs a star of"]
    expect(page.locator(".pane .notice.warn")).to_contain_text(warnings)
    expect(page.get_by_text("Density disagrees")).to_be_visible()
    assert_accessible(page)
    page.keyboard.press("y")
    expect(page.get_by_text("show no variation")).to_be_visible()
    expect(page.get_by_role("img", name="River plot").locator("image")).to_be_visible()

    page.goto(f"/candidates?id={best['id']}&id={second['id']}&sort=-fit_radius_ratio")
    page.get_by_role("button", name="Fit…").click()
    page.get_by_role("button", name="Fit 2 candidates").click()
    expect(page.get_by_text("1 fit queued. Fitted or under way already: 1.")).to_be_visible()
    expect(page.locator("tbody td.num:has(.muted)")).to_have_count(2, **PATIENT)

    page.goto(f"/signals/{best['signal']['id']}/report")
    expect(page.locator("#fit")).to_contain_text(shown)
    expect(page.locator("#fit")).to_contain_text("The transit needs a star of")
