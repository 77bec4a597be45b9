"""Pages stay true, and keep what was typed, while a team goes back over its work."""

import pytest
from playwright.sync_api import expect

from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, expect_shown, open_candidate
from tests.support.processes import PATIENCE_SECONDS, wait_for
from tests.support.uploads import season

PATIENT = {"timeout": 1000 * PATIENCE_SECONDS}


@pytest.fixture
def site(private_site):
    return private_site


def test_a_fitted_planet_has_one_radius_which_follows_its_star(page, site):
    best = candidates_of(site, sort="-mes")[0]
    open_candidate(page, best)
    page.keyboard.press("k")
    shown = page.locator(".metric-strip [data-metric=planet_radius_earth]")
    expect(shown).to_contain_text("fit", **PATIENT)
    page.keyboard.press("*")
    page.locator("dialog [name=radius_sun]").fill("2")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dialog")).to_have_count(0)
    radius = site.get(f"/candidates/{best['id']}")["signal"]["fit"]["best"]["planet_radius_earth"]
    in_table = page.get_by_role("row", name="Planet radius").get_by_role("cell").nth(1)
    for place in (shown.locator("dd"), in_table):
        wait_for(
            lambda at=place: float(at.inner_text().split()[0]) == pytest.approx(radius, rel=0.03),
            "the new radius",
        )
    page.goto(f"/signals/{best['signal']['id']}/report")
    expect(page.locator("dt", has_text="Planet radius")).to_have_count(1)


def test_after_adopting_the_next_planet_is_current_and_has_its_own_corrections(page, site):
    star = candidates_of(site, sort="-mes")[1]["star"]["id"]
    query = f"star_id={star}&sort=name"
    first = site.get("/candidates", star_id=star, sort="name")["items"][0]
    dip = {"epoch_bjd": first["signal"]["epoch_bjd"] + 0.37 * first["signal"]["period_days"]}
    path = f"/analyses/{first['signal']['analysis_id']}/signals"
    added = site.client.post(path, json=dip).raise_for_status().json()
    site.wait_for_run(added["run_id"])
    open_candidate(page, first, query)
    total = site.get("/candidates/count", star_id=star)["count"]
    page.keyboard.press("i")
    page.get_by_role("button", name="Adopt").first.click()
    expect(page.locator(".position")).to_have_text(f"1 of {total + 1}")
    first = site.get("/candidates", star_id=star, sort="name")["items"][0]
    path = f"/signals/{first['signal']['id']}/corrections"
    site.wait_for_run(site.client.post(path, json={"multiple": "double"}).json()["run_id"])

    expect_shown(page, first)
    page.keyboard.press("i")
    page.get_by_role("button", name="Adopt").first.click()
    expect(page.locator("#workbench")).not_to_have_attribute(
        "data-shown", str(first["signal"]["id"])
    )
    page.keyboard.press("ArrowRight")
    expect_shown(page, site.get("/candidates", star_id=star, sort="name")["items"][1])
    expect(page.get_by_text("Not the current result")).to_have_count(0)
    page.keyboard.press("i")
    expect(page.locator(".pane-body")).not_to_have_attribute("aria-busy", "true")
    expect(page.locator("section.result", has_text=page.locator("h1").inner_text())).to_have_count(
        2
    )
    expect(page.locator("section.result", has_text=first["name"])).to_have_count(0)


def test_what_is_typed_on_history_outlasts_a_look_at_another_tab(page, site):
    open_candidate(page, candidates_of(site)[0])
    page.keyboard.press("h")
    page.get_by_label("Add a comment").fill("Half a thought")
    page.get_by_label("Reason", exact=True).fill("Half a reason")
    page.get_by_role("button", name="Overview").click()
    page.get_by_role("button", name="History").click()
    expect(page.get_by_label("Add a comment")).to_have_value("Half a thought")
    expect(page.get_by_label("Reason", exact=True)).to_have_value("Half a reason")


def test_a_run_that_is_watched_ends_with_its_last_captions(page, site):
    run = site.client.post("/runs", json={"field_ids": [1]}).json()
    page.goto(f"/runs/{run['id']}")
    site.wait_for_run(run["id"])
    captions = page.locator("figure.panel")
    expect(captions.first).to_be_visible(**PATIENT)
    is_true = """(all) => all.every((f) => f.querySelector('figcaption span').textContent
        === f.querySelector('.plot').layout.meta.caption)"""
    expect(page.get_by_text("Done", exact=True).first).to_be_visible(**PATIENT)
    wait_for(lambda: captions.evaluate_all(is_true), "the captions")
    expect(page.get_by_text("This run has no signals yet")).to_have_count(0)


def test_new_is_said_only_of_a_star_that_a_catalogue_covers(page, site):
    row = candidates_of(site)[0]
    for survey, badges in (("KIC", 0), ("TIC", 1)):
        names = {"aliases": ["TIC 900000001"]}
        site.client.patch(f"/stars/{row['star']['id']}", json=names).raise_for_status()
        text = f"name,{survey},period,epoch\nElsewhere b,77,3.21,2457821.5\n"
        site.client.post("/catalogues", files={"file": ("known.csv", text)}).raise_for_status()
        open_candidate(page, row)
        expect(page.locator(".bench-name").get_by_text("New", exact=True)).to_have_count(badges)


def test_an_arrow_key_changes_no_role(page, site):
    page.goto("/people")
    page.get_by_label("Role of owner").press("ArrowUp")
    page.get_by_role("button", name="Change role").click()
    page.get_by_role("button", name="Cancel").click()
    assert site.get("/me")["role"] == "admin"


def test_sorting_keeps_the_ticked_rows(page):
    page.goto("/candidates")
    page.locator("tbody .tick").first.click()
    page.locator("#reverse").click()
    expect(page.locator("#results")).not_to_have_attribute("aria-busy", "true")
    expect(page.locator("#total")).to_contain_text("1 of")


def test_the_leaders_second_window_follows_the_first(open_page, page, site):
    row = candidates_of(site, sort="name")[-1]
    wanted = {"name": "A", "filter": {"id": [row["id"]]}, "member_ids": [1], "votes_needed": 1}
    path = f"/triage/{site.client.post('/triage', json=wanted).json()['id']}"
    site.client.post(f"{path}/meeting").raise_for_status()
    projector = sign_in(open_page(site.url), site)
    for window in (page, projector):
        window.goto(f"{path}/meeting")
        expect_shown(window, row)
    for driver, other, key, title in (
        (page, projector, "o", "Odd/even"),
        (projector, page, "m", "Metrics"),
    ):
        driver.keyboard.press(key)
        expect(other.get_by_role("group", name=title, exact=True)).to_be_visible()


def test_numbers_that_are_no_position_are_searched_as_a_name(page):
    page.goto("/candidates")
    page.locator("#find").fill("400 20")
    page.locator("#find").press("Enter")
    expect(page.get_by_text("No signal matches")).to_be_visible()


def test_choosing_more_files_keeps_those_chosen(page):
    page.goto("/add", wait_until="networkidle")
    for number, heading in enumerate(("0.csv", "2 files")):
        file = {"name": f"{number}.csv", "mimeType": "text/csv", "buffer": season(number).encode()}
        page.locator("input[type=file][multiple]").first.set_input_files(file)
        expect(page.get_by_role("heading", name=heading)).to_be_visible()


def test_people_and_a_summary_fit_a_phone(open_page, site):
    row = candidates_of(site, sort="name")[-2]
    wanted = {"name": "B", "filter": {"id": [row["id"]]}, "member_ids": [1], "votes_needed": 1}
    path = f"/triage/{site.client.post('/triage', json=wanted).json()['id']}"
    site.client.post(f"{path}/close").raise_for_status()
    page = sign_in(open_page(site.url, size=(390, 800)), site)
    for address in ("/people", f"{path}/summary"):
        page.goto(address)
        expect(page.locator("td").first).to_be_visible()
        overflow = "(all) => all.map((node) => node.scrollWidth - node.clientWidth)"
        assert set(page.locator(".table-scroll").evaluate_all(overflow)) == {0}
