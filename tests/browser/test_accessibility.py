"""Every page passes axe in light and dark, and fits a tablet."""

import re

from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.workbench import SEEN, candidates_of, drawn, open_candidate

# Each page, and something that appears only once it has loaded.
PAGES = {
    "/": "#recent table",
    "/candidates?sort=-score": ".sparkline",
    "/runs": "#fields table",
    "/runs/1": "#figures > :nth-child(4) .main-svg",
    "/stars/1": ".mask-plot .main-svg",
    "/search?q=Simulated": "#stars table",
    "/follow-up": "#plan .empty",
    "/catalogues": "#catalogues > *",
    "/signals/1/report": "#print:enabled",
}


def test_every_page(page, subtests):
    """In one browser, which then compiles Plotly only once."""
    desktop = page.viewport_size
    for url, loaded in PAGES.items():
        with subtests.test(url):
            page.set_viewport_size(desktop)
            page.goto(url)
            expect(page.locator(loaded).first).to_be_visible()
            assert_accessible(page)
            page.set_viewport_size({"width": 820, "height": 1180})
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_a_candidate_that_fails_tests(page, site):
    open_candidate(page, candidates_of(site, verdict="false_positive")[0])
    expect(page.locator(".checks .fail p").first).to_be_visible()
    assert_accessible(page)
    page.keyboard.press("m")
    page.keyboard.press("?")
    assert_accessible(page)


def test_the_theme_recolours_plots_and_is_remembered(page, site):
    candidate = candidates_of(site)[0]
    open_candidate(page, candidate)
    light = drawn(page, "fold", "layout.template.layout.font.color")
    page.get_by_label("Switch between light and dark").click()
    dark = drawn(page, "fold", "layout.template.layout.font.color")
    open_candidate(page, candidate)
    assert drawn(page, "fold", "layout.template.layout.font.color") == dark != light
    expect(page.locator(f"{SEEN} [role=img]").first).to_have_accessible_name(re.compile("Time"))
