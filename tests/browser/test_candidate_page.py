"""What a vetter reads off the candidate page is what the API holds, and is all in sight."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import SEEN, candidates_of, drawn, expect_shown, open_candidate

SIGNS = {"at least": "≥", "at most": "≤", "above": ">", "below": "<"}


@pytest.fixture
def site(private_site):
    return private_site


def assert_reads(text, signal, quantity):
    """The text ends in this depth and its error, each right to its last printed figure."""
    found = re.search(r"(-?[\d.]+)(?:\s*± ([\d.]+))?\s*ppm$", text.replace("−", "-").strip())
    stored = signal[f"{quantity}_ppm"], signal[f"{quantity}_err_ppm"]
    for printed, value in zip(found.groups(), stored, strict=True):
        assert (printed is None) == (value is None), text
        if printed is not None:
            assert abs(float(printed) - value) <= 0.5 / 10 ** len(printed.partition(".")[2]), text


def labels(plot):
    expect(plot.locator(".annotation-text").first).to_be_visible()
    return plot.locator(".annotation-text").all_text_contents()


def test_plots_banners_and_tables_print_the_apis_numbers(page, site):
    for candidate in candidates_of(site, events_min=4)[:2]:
        signal = site.get(f"/signals/{candidate['signal']['id']}")
        open_candidate(page, candidate)
        first_screen = [
            text
            for name in ("transit", "odd_even", "second_dip")
            for text in labels(page.locator(f"{SEEN} [data-figure={name}]"))
        ]
        quantities = ("local_depth", "odd_depth", "even_depth", "secondary_depth")
        for text, quantity in zip(first_screen, quantities, strict=True):
            assert_reads(text, signal, quantity)
        assert f"Phase {signal['secondary_phase']:.2f}:" in first_screen[3]
        strip = page.locator("[data-metric=local_depth_ppm] dd").text_content()
        assert_reads(strip, signal, "local_depth")

        pane, sentences = (
            page.locator(".pane-body"),
            {c["name"]: c["sentence"] for c in signal["checks"]},
        )
        page.keyboard.press("o")
        expect(pane.locator(".notice")).to_contain_text(sentences["odd_even"])
        assert labels(pane) == first_screen[1:3]
        page.keyboard.press("s")
        expect(pane.locator(".notice")).to_contain_text(sentences["secondary"])
        transit, half, best = labels(pane)
        assert (transit, half) == (first_screen[0], "Phase 0.5")
        assert_reads(best, signal, "secondary_depth")
        page.keyboard.press("m")
        for quantity in quantities:
            title = page.get_by_role(
                "cell", name=quantity.replace("_", " ").capitalize(), exact=True
            )
            row = pane.locator("table").first.locator("tr", has=title)
            assert_reads(row.locator("td").nth(1).text_content(), signal, quantity)


def test_the_model_detrended_flux_is_one_key_away_says_so_and_does_not_stick(page, site):
    first, second = candidates_of(site)[:2]
    open_candidate(page, first)
    warning = page.locator(".refold").get_by_text("Model-dependent.")
    local_flux = drawn(page, "transit", "data.find((trace) => trace.error_y).y")
    page.keyboard.press("z")
    expect(warning).to_be_visible()
    expect(page.get_by_role("heading", name="Transit (model-dependent)")).to_be_visible()
    assert drawn(page, "transit", "data.find((trace) => trace.error_y).y") != local_flux
    page.keyboard.press("o")
    expect(page.locator(".pane-body h2")).to_have_text("Odd and even (model-dependent)")
    assert_accessible(page)

    page.keyboard.press("ArrowRight")
    expect_shown(page, second)
    expect(warning).to_have_count(0)
    assert drawn(page, "transit", "layout.meta.view") == "evidence"


def test_a_test_reads_without_the_manual_and_an_unmet_cut_is_no_failure(page, site):
    candidate = site.get("/candidates", paper_cuts="false", sort="-mes")["items"][0]
    signal = site.get(f"/signals/{candidate['signal']['id']}")
    open_candidate(page, candidate, "sort=-mes")
    rows = page.locator(".checks:not(.cuts) li")
    assert len(signal["checks"]) == rows.count() > 10
    for index, check in enumerate(signal["checks"]):
        if check["outcome"] != "not_evaluated":
            expect(rows.nth(index).locator(".quantity")).to_have_text(check["quantity"])
            expect(rows.nth(index).locator(".num").first).to_contain_text(
                check["unit"].replace("share", "%")
            )
            expect(rows.nth(index).locator(".num").last).to_contain_text(SIGNS[check["passes"]])
    cuts = page.locator(".cuts li")
    expect(cuts.filter(has_text="Not met").first).to_be_visible()
    styles = "(rows) => rows.map((row) => getComputedStyle(row)).map((s) => s.color + s.background)"
    assert len(set(cuts.evaluate_all(styles))) == 1


def test_a_group_of_tabs_opens_by_mouse(page, site):
    open_candidate(page, candidates_of(site)[0])
    tabs = page.get_by_role("group", name="Diagnostics")
    expect(tabs.get_by_role("button")).to_have_count(9)
    tabs.get_by_role("button", name="Detrending").click()
    tabs.get_by_role("button", name="Stability").click()
    expect(page.get_by_role("group", name="Stability")).to_be_visible()
    expect(tabs.locator("[aria-pressed=true]")).to_have_text(["Detrending", "Stability"])


def test_the_list_shows_the_teams_columns_at_1440(page, site):
    worst = max(site.get("/candidates")["items"], key=lambda row: len(row["signal"]["failed"]))
    path, label = f"/candidates/{worst['id']}", {"label": "stellar_variability"}
    site.client.post(f"{path}/votes", json=label | {"tags": ["follow-up"]}).raise_for_status()
    decision = label | {"reason": "It flickers", "priority": "medium"}
    site.client.post(f"{path}/decisions", json=decision).raise_for_status()
    page.goto("/candidates?sort=-score")
    for title in ("Decision", "Priority", "Tags"):
        expect(page.get_by_role("columnheader", name=title)).to_be_in_viewport(ratio=1)


def test_on_a_phone_the_name_stays_whole_and_nothing_runs_off_the_side(open_page, site):
    page = sign_in(open_page(site.url, size=(360, 740), touch=True), site)
    open_candidate(page, candidates_of(site)[0])
    assert page.locator("h1").bounding_box()["height"] < 30
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
