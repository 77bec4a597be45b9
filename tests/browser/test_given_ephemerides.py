"""From an uploaded list to a closed triage session, and correcting one planet of three."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, expect_shown, open_candidate
from tests.support.lists import mixed_list


@pytest.fixture
def page(open_page, private_site):
    return sign_in(open_page(private_site.url), private_site)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def test_from_a_list_to_a_closed_session(page, private_site, simulated_stars, tmp_path):
    (tmp_path / "mine.csv").write_text(mixed_list(simulated_stars))
    page.goto("/add")
    expect(page.get_by_role("button", name="Start the run")).to_be_visible()
    page.locator("#list-file").set_input_files(tmp_path / "mine.csv")
    expect(page.get_by_role("row", name="No period")).to_contain_text("It has no period.")
    expect(page.get_by_role("button", name="Fetch 1 missing star from MAST")).to_be_visible()
    assert_accessible(page)
    press(page, "Vet 3 ephemerides")

    expect(page.get_by_text("3 of 6 rows vetted. The tests pass 2")).to_be_visible()
    page.get_by_role("link", name="Triage as a team").click()
    expect(page.get_by_role("heading", name="3 candidates")).to_be_visible()
    page.get_by_label("Name", exact=True).fill("The list")
    press(page, "Start the session")
    page.get_by_role("link", name="Start voting").click()
    for voted in range(3):
        expect(page.get_by_text(f"{voted} voted")).to_be_visible()
        expect(page.locator("#workbench[data-shown]:not([aria-busy])")).to_be_visible()
        page.keyboard.press("1")
    page.get_by_role("link", name="See how the others are doing").click()
    press(page, "Close the session")
    press(page, "Close it")
    expect(page).to_have_url(re.compile("/summary$"))
    expect(page.get_by_role("link", name=re.compile("^Simulated"))).to_have_count(3)

    (planet,) = candidates_of(private_site, q="LIST-1.01")
    open_candidate(page, planet)
    period = simulated_stars[0].planets[0].period_days
    expect(page.locator("[data-metric=period_days]")).to_contain_text(f"given {period:.5f}")
    page.keyboard.press("i")
    expect(page.get_by_text("From row 1 of mine.csv, listed as LIST-1.01.")).to_be_visible()


def test_a_corrected_period_leaves_the_other_planets(page, private_site, simulated_stars):
    def planets():
        return candidates_of(private_site, q=simulated_stars[1].curve.star.id, sort="name")

    def numbers(row):
        # A planet's probability rests on its siblings too.
        moving = ("id", "planet_probability", "score")
        return {key: value for key, value in row["signal"].items() if not key.endswith(moving)}

    first, *others = planets()
    assert len(others) == 2
    open_candidate(page, first)
    page.keyboard.press("i")
    press(page, "Fit at 2P")
    correction = page.locator(".result", has_text="Correction")
    expect(correction.get_by_role("button", name="Adopt")).to_be_visible()
    assert_accessible(page)
    correction.get_by_role("button", name="Adopt").click()
    expect(page.get_by_text("Corrected", exact=True)).to_be_visible()

    doubled = private_site.get(f"/candidates/{first['id']}")
    expect_shown(page, doubled)
    period = 2 * first["signal"]["period_days"]
    assert doubled["signal"]["period_days"] == pytest.approx(period, rel=1e-3)
    now = {row["id"]: numbers(row) for row in planets()}
    assert [now[row["id"]] for row in others] == [numbers(row) for row in others]

    # A click beside a dip lands in it.
    page.keyboard.press("v")
    page.keyboard.press("i")
    area, other = page.locator(".dip-plot .nsewdrag"), others[0]["signal"]
    width = area.bounding_box()["width"]
    (start, end), zero = page.locator(".dip-plot").evaluate(
        "({layout}) => [layout.xaxis.range, layout.meta.time_offset_bjd]"
    )
    dip = other["epoch_bjd"] + other["period_days"]
    area.click(position={"x": (dip - zero - start) / (end - start) * width + 3, "y": 30})
    assert float(page.get_by_label("Its epoch").input_value()) == pytest.approx(dip, abs=0.06)

    # A search for one signal would lose the other two, which is shown before it happens.
    rerun = {"analysis_id": doubled["signal"]["analysis_id"], "settings": {"max_signals": 1}}
    private_site.client.post(f"/stars/{first['star']['id']}/reruns", json=rerun).raise_for_status()
    page.keyboard.press("r")
    page.locator(".result", has_text="Rerun").get_by_role("button", name="Adopt").click()
    expect(page.get_by_role("dialog").get_by_text("Is lost").first).to_be_visible()
    assert_accessible(page)
    press(page, "Cancel")
    assert {row["id"]: numbers(row) for row in planets()} == now
