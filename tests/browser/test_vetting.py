"""Judging candidates from the keyboard, and asking what if."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import (
    SEEN,
    blank_plots,
    candidates_of,
    drawn,
    expect_shown,
    open_candidate,
)


@pytest.fixture
def site(private_site):
    return private_site


def my_vote(site, candidate):
    return site.get(f"/candidates/{candidate['id']}/my-vote")["vote"]


def test_one_key_saves_and_advances_and_one_undoes(page, site):
    first, second, third = candidates_of(site)[:3]
    open_candidate(page, first)
    for part in (f"{SEEN} .plot", ".metric-strip > div", ".checks li", ".vote-buttons button"):
        for element in page.locator(part).all():
            expect(element).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollHeight") <= 900

    page.keyboard.press("n")
    page.keyboard.type("1 or 2 points look odd")  # digits in a comment are not votes
    for key in ("Enter", "t", *"deep, south", "Enter", "w", "Space", "2"):
        page.keyboard.press(key)
    expect_shown(page, second)
    vote = my_vote(site, first)
    assert (vote["label"], vote["comment"]) == ("eclipsing_binary", "1 or 2 points look odd")
    assert (vote["tags"], vote["reasons"]) == (["deep", "south"], ["Clean transit"])
    expect(page.get_by_label("Comment", exact=True)).to_have_value("")
    assert f"/candidates/{second['id']}?" in page.url
    figures = site.get(f"/signals/{second['signal']['id']}/figures")
    assert drawn(page, "fold", "layout.meta") == figures["fold"]["layout"]["meta"]
    assert blank_plots(page) == []

    page.keyboard.press("u")
    expect_shown(page, first)
    assert my_vote(site, first) is None
    expect(page.get_by_label("Comment", exact=True)).to_have_value("1 or 2 points look odd")

    page.keyboard.press("1")
    expect_shown(page, second)
    page.keyboard.press("ArrowRight")
    expect_shown(page, third)
    assert my_vote(site, second) is None
    for candidate in (second, first):
        page.keyboard.press("ArrowLeft")
        expect_shown(page, candidate)
    expect(page.locator(".vote-buttons [aria-pressed=true]")).to_contain_text("Planet candidate")

    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Undo the last vote")


def test_a_failed_save_is_loud_and_keeps_what_was_typed(page, site):
    candidate = candidates_of(site)[-1]
    open_candidate(page, candidate, f"id={candidate['id']}")
    page.allowed_errors.append("ERR_INTERNET_DISCONNECTED")
    page.get_by_label("Comment", exact=True).fill("Worth a spectrum")
    page.context.set_offline(True)
    page.get_by_role("button", name="Unsure").click()
    expect(page.get_by_role("alert")).to_contain_text("Not saved. The server cannot be reached")
    expect(page.get_by_label("Comment", exact=True)).to_have_value("Worth a spectrum")
    assert my_vote(site, candidate) is None

    page.context.set_offline(False)
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_role("dialog")).to_contain_text("That was the last one")
    assert my_vote(site, candidate)["comment"] == "Worth a spectrum"


def test_keys_and_a_click_on_a_peak_refold(page, site):
    candidate = candidates_of(site, sort="period_days")[0]
    period = candidate["signal"]["period_days"]
    open_candidate(page, candidate)
    folded_at = page.get_by_role("spinbutton", name="Fold at")
    fitted = drawn(page, "fold", "layout.meta.caption")
    for key, factor in (("]", 2), ("]", 4), ("0", 1), ("[", 0.5), ("]", 1)):
        page.keyboard.press(key)
        expect(folded_at).to_have_value(f"{factor * period:.5f}")
        assert (drawn(page, "fold", "layout.meta.caption") == fitted) == (factor == 1)
        expect(page.get_by_text("Trial period")).to_have_count(int(factor != 1))

    x, y = page.locator(f"{SEEN} [data-figure=spectrum] .nsewdrag").evaluate(
        """(area, period) => {
            const [low, high] = area.closest(".plot").layout.xaxis.range;
            const box = area.getBoundingClientRect();
            const fraction = (Math.log10(period) - low) / (high - low);
            return [box.left + fraction * box.width, box.top + 0.4 * box.height];
        }""",
        2 * period,
    )
    x += 2  # nobody hits a peak exactly
    page.mouse.move(x, y)
    expect(page.locator(f"{SEEN} .hovertext").first).to_be_visible()
    page.mouse.click(x, y)
    expect(page.get_by_text("Trial period")).to_be_visible()
    assert float(folded_at.input_value()) == pytest.approx(2 * period, rel=0.01)


def test_every_diagnostic_is_one_key_away(page, site):
    open_candidate(page, candidates_of(site)[0])
    pane = page.locator(".pane-body")
    for key, words in {
        "o": "Even:",
        "s": "Phase 0.5",
        "e": "Each event",
        "c": "Background",
        "d": "Systematics",
        "f": "Order used",
        "g": "Signal 1",
        "b": "Higher order",
        "m": "Points in transit",
        "x": "Uncertainty",
        "r": "Search this star again",
        "h": "Current votes",
    }.items():
        page.keyboard.press(key)
        expect(pane).to_contain_text(words)
        expect(pane).not_to_have_attribute("aria-busy", "true")
    page.keyboard.press("h")
    expect(page.locator(f"{SEEN} [data-figure=fold]")).to_be_visible()
    page.locator("[data-metric=snr]").hover()
    expect(page.get_by_role("tooltip")).to_have_text(re.compile("BLS peak.*minimum 7", re.S))


def test_a_rerun_stands_beside_the_original_and_can_be_adopted(page, site):
    candidate = candidates_of(site, sort="period_days")[0]
    open_candidate(page, candidate)
    page.keyboard.press("r")
    page.get_by_label("Fourier order").fill("9")
    page.locator(".mask-plot .nsewdrag").hover(position={"x": 100, "y": 60})
    box = page.locator(".mask-plot .nsewdrag").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 160, box["y"] + 60, steps=4)
    page.mouse.up()
    expect(page.get_by_role("button", name="Unmask")).to_have_count(1)
    page.get_by_role("button", name="Rerun", exact=True).click()

    original, rerun = page.locator(".result").nth(0), page.locator(".result").nth(1)
    expect(rerun).to_contain_text("Fourier order: 9 · Masked time ranges: 1")
    expect(original).to_contain_text("Current")
    expect(page.locator(".result .js-plotly-plot")).to_have_count(2)
    assert site.get(f"/candidates/{candidate['id']}")["signal"]["id"] == candidate["signal"]["id"]
    assert_accessible(page)

    rerun.get_by_role("button", name="Adopt").click()
    expect(page.locator("#workbench")).not_to_have_attribute(
        "data-shown", str(candidate["signal"]["id"])
    )
    adopted = site.get(f"/candidates/{candidate['id']}")
    expect_shown(page, adopted)
    assert adopted["signal"]["analysis"]["fourier_order"] == 9
    ((start, end),) = adopted["signal"]["analysis"]["settings"]["masked_bjd"]
    assert start > 2_450_000 and 1 < end - start < 3


def test_the_planets_radius_follows_the_stars(page, site):
    candidate = candidates_of(site)[1]
    open_candidate(page, candidate)
    radius = page.locator("[data-metric=planet_radius_earth] dd")
    before = radius.inner_text()
    page.keyboard.press("*")
    page.keyboard.type(str(candidate["star"]["radius_sun"] / 2))
    page.keyboard.press("Enter")
    expect(radius).not_to_have_text(before)
    halved = candidate["signal"]["planet_radius_earth"] / 2
    assert float(radius.inner_text().split()[0]) == pytest.approx(halved, rel=0.02)


@pytest.mark.parametrize("size", [(820, 1180), (1180, 820)])
def test_a_tablet_votes_by_touch(open_page, site, size):
    first, second = candidates_of(site, my_vote="none", sort="name")[:2]
    page = sign_in(open_page(site.url, size=size, touch=True), site)
    open_candidate(page, first, "verdict=candidate&my_vote=none&sort=name")
    assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
    button = page.get_by_role("button", name="Instrumental")
    expect(button).to_be_in_viewport(ratio=1)
    assert button.bounding_box()["height"] >= 36
    button.tap()
    expect_shown(page, second)
    assert my_vote(site, first)["label"] == "instrumental"


def test_the_report_is_one_page(page, site):
    failing = max(site.get("/candidates")["items"], key=lambda row: len(row["signal"]["failed"]))
    open_candidate(page, failing)
    with page.expect_popup() as opened:
        page.keyboard.press("p")
    report = opened.value
    expect(report.get_by_role("button", name="Print")).to_be_enabled()
    expect(report.locator("h1")).to_have_text(failing["name"])
    expect(report.locator(".js-plotly-plot")).to_have_count(7)
    assert report.locator("#report").evaluate("(sheet) => sheet.scrollHeight <= sheet.clientHeight")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", report.pdf(format=paper))) == 1
