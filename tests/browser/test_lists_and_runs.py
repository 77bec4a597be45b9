"""Filtering and exporting candidates, and what a run's page can do."""

import csv
import io
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.workbench import candidates_of, expect_shown


@pytest.fixture
def site(private_site):
    return private_site


def expect_listed(page, rows):
    assert rows
    expect(page.locator(".candidate-link")).to_have_text([row["name"] for row in rows])


def add_filter(page, title):
    page.keyboard.press("f")
    page.get_by_role("dialog").get_by_role("button", name=title, exact=True).click()
    return page.get_by_role("dialog", name=title)


def test_filters_and_order_live_in_the_url(page, site):
    page.goto("/candidates")
    everything = candidates_of(site)
    expect_listed(page, everything)
    expect(page.locator(".sparkline")).to_have_count(len(everything))

    page.get_by_role("button", name="Period (d)").click()
    by_period = candidates_of(site, sort="period_days")
    expect_listed(page, by_period)
    least = sorted(row["signal"]["dsp"] for row in everything)[2] - 0.001
    add_filter(page, "DSP").get_by_label("At least").fill(str(least))
    page.keyboard.press("Enter")
    strong = [row for row in by_period if row["signal"]["dsp"] > least]
    expect_listed(page, strong)
    expect(page.get_by_role("columnheader", name="DSP")).to_be_visible()
    page.reload()
    expect_listed(page, strong)
    page.go_back()
    expect_listed(page, by_period)

    page.get_by_role("button", name="The paper's cuts").click()
    expect_listed(page, site.get("/candidates", paper_cuts=True)["items"])
    page.get_by_role("button", name="Every signal").click()
    add_filter(page, "Failed").get_by_label("Strength").check()
    page.get_by_role("button", name="Apply").click()
    expect_listed(page, site.get("/candidates", failed="strength")["items"])
    page.get_by_label("Remove the filter on Failed").click()

    star = everything[0]["star"]
    of_star = site.get("/candidates", star_id=star["id"])["items"]
    for words in (star["name"], f"{star['ra_deg']:.4f} {star['dec_deg']:+.4f}"):
        page.get_by_label("Filter by name or position").fill("no such star")
        expect(page.get_by_text("No signal matches")).to_be_visible()
        page.get_by_label("Filter by name or position").fill(words)
        page.keyboard.press("Enter")
        expect_listed(page, of_star)


def test_positions_are_read_in_degrees_and_in_hours(page):
    page.goto("/search")
    parse = "async (words) => (await import('/static/js/lib/format.js')).searchParams(words)"
    assert page.evaluate(parse, "70.15, −25.5") == {"ra": 70.15, "dec": -25.5}
    assert page.evaluate(parse, "04:40:36 -00:30:00") == {"ra": 70.15, "dec": -0.5}
    assert page.evaluate(parse, "247887989.01") == {"q": "247887989.01"}


def test_rows_ticked_by_keyboard_are_voted_on_and_exported(page, site):
    first, second, third = candidates_of(site)[:3]
    page.goto("/candidates")
    expect(page.locator("#total")).to_contain_text("matches")
    for key in "jxjjx":
        page.keyboard.press(key)
    expect(page.locator("#total")).to_contain_text("2 of")

    page.keyboard.press("e")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV", exact=True).click()
    text = Path(download.value.path()).read_text(encoding="utf-8-sig")
    names = [row[0] for row in csv.reader(io.StringIO(text))][1:]
    assert names == [first["name"], third["name"]]
    page.allowed_errors.append("format=exofop")
    page.get_by_text("What ExoFOP asks of you").click()
    page.get_by_label("Data tag").fill("20260102_owner_test_00001")
    with page.expect_request(lambda request: "exofop_tag=20260102_owner" in request.url):
        page.get_by_role("link", name="ExoFOP").click()
    expect(page.get_by_role("alert")).to_contain_text("nobody has decided on it")
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Vote…").click()
    page.get_by_label("Label").select_option("instrumental")
    page.get_by_role("button", name="Vote on 2 candidates").click()
    expect(page.locator("tbody .badge", has_text="Instrumental")).to_have_count(2)
    page.get_by_role("button", name="Waiting for my vote").click()
    expect(page.locator(".candidate-link").first).to_have_text(second["name"])
    page.get_by_role("button", name="Vet these").click()
    expect_shown(page, second)


def test_a_catalogue_marks_known_planets_and_the_missed(page, site):
    found = candidates_of(site)[0]
    star, period = found["star"], found["signal"]["period_days"]
    place = f"{star['ra_deg']},{star['dec_deg']}"
    table = (
        "pl_name,hostname,ra,dec,pl_orbper\n"
        f"Test-1 b,Test-1,{place},{period}\nTest-1 c,Test-1,{place},{period * 1.37}\n"
    )
    page.goto("/catalogues")
    expect(page.get_by_text("No catalogue yet")).to_be_visible()
    page.set_input_files(
        "#files", {"name": "planets.csv", "mimeType": "text/csv", "buffer": table.encode()}
    )
    page.get_by_role("link", name="See the known signals").click()
    expect_listed(page, [found])
    expect(page.locator("tbody")).to_contain_text("Test-1 b")
    page.goto("/runs/1")
    expect(page.locator("#known tr", has_text="Test-1 b")).to_contain_text("Recovered")
    expect(page.locator("#known tr", has_text="Test-1 c")).to_contain_text("Missed")


def test_a_failed_star_gives_its_reason_opens_and_is_retried(page, site):
    wanted = {"star_ids": [4], "settings": {"masked_bjd": [[2_400_000, 2_500_000]]}}
    run = site.client.post("/runs", json=wanted).raise_for_status().json()
    first_end = site.wait_for_run(run["id"])["finished_at"]
    (analysis,) = site.get(f"/runs/{run['id']}/analyses")["items"]
    page.goto(f"/runs/{run['id']}")
    expect(page.locator("#failures")).to_contain_text(analysis["message"])
    with page.expect_response("**/retry"):
        page.get_by_role("button", name="Retry the failed").click()
    assert site.wait_for_run(run["id"])["finished_at"] > first_end
    page.goto(f"/analyses/{analysis['id']}")
    expect(page.locator("#signals")).to_contain_text(analysis["message"])
    expect(page.locator("#figures")).to_contain_text("Light curve as read")
    page.goto("/runs")
    site.client.delete(f"/runs/{run['id']}").raise_for_status()


def test_a_run_is_judged_again_measured_and_deleted(page, site):
    rows = candidates_of(site)
    site.client.post(f"/candidates/{rows[0]['id']}/votes", json={"label": "unsure"})
    page.goto("/runs/1")
    survivors = page.locator("#funnel li").last.locator("b")
    expect(survivors).to_have_text(str(len(rows)))
    limit = sorted(row["signal"]["mes"] for row in rows)[1] + 0.01
    page.get_by_role("button", name="Thresholds").click()
    page.locator("[name='thresholds.min_mes']").fill(str(limit))
    page.get_by_role("button", name="Judge again").click()
    expect(survivors).to_have_text(str(len(rows) - 2))

    page.get_by_role("button", name="Inject transits").click()
    page.get_by_label("Injections").fill("3")
    page.get_by_label("Inverted").fill("1")
    page.get_by_role("button", name="Start").click()
    expect(page).not_to_have_url(re.compile("/runs/1$"))
    expect(page.locator("#recovery .stat").first).to_have_text("3transits injected")
    expect(page.locator("#recovery-figures .js-plotly-plot")).to_have_count(2)
    expect(page.locator("#survey")).not_to_be_empty()
    expect(page.locator("#state")).to_have_text("Done")
    assert_accessible(page)

    page.allowed_errors.append("409")
    page.goto("/runs/1")
    for last_word in ("Cancel", "Delete the votes too"):
        assert site.client.get("/runs/1").status_code == 200
        page.get_by_role("button", name="Delete").click()
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(page.get_by_role("button", name="Delete the votes too")).to_be_visible()
        page.get_by_role("button", name=last_word).click()
    expect(page.get_by_text("No run yet")).to_be_visible()
    page.locator("#fields").get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_text("No light curves are stored")).to_be_visible()
