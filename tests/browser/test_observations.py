"""From a decided candidate, through a night, a contrast curve and velocities, to a disposition."""

import csv

from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import candidates_of, open_candidate
from tests.support.curves import Planet
from tests.support.follow_up import CONTRAST, as_text, night, velocities


def as_file(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def test_from_a_decision_to_a_disposition_and_its_export(open_page, private_site):
    site = private_site
    candidate = candidates_of(site, verdict="candidate", kind="periodic", sort="-depth_ppm")[0]
    decision = {"label": "planet_candidate", "reason": "Flat."}
    site.client.post(f"/candidates/{candidate['id']}/decisions", json=decision).raise_for_status()
    signal = candidate["signal"]
    ephemeris = (signal["period_days"], signal["epoch_bjd"], signal["duration_hours"] / 24)
    planet = Planet(*ephemeris, depth=signal["depth_ppm"] / 1e6, impact=0.4, ratio=0.1)
    page = sign_in(open_page(site.url), site)
    open_candidate(page, candidate)
    page.allowed_errors += ["422"]
    page.keyboard.press("+")
    pane, form = page.locator(".pane"), page.get_by_role("form", name="Add an observation")

    def add(*files):
        form.get_by_label("Files").set_input_files([as_file(*each) for each in files])
        form.get_by_role("button", name="Add").click()

    form.get_by_label("Kind").select_option("night")
    add(("ao.csv", CONTRAST))
    expect(form).to_contain_text("It is a contrast curve")
    form.get_by_label("Telescope").fill("<b>LCO")
    add(("night.csv", as_text(night(planet, 40))))
    expect(pane.locator("[data-subject=nights]")).to_contain_text("Detected", timeout=30_000)
    expect(pane).to_contain_text("<b>LCO")
    add(("ao.csv", CONTRAST), ("harps.csv", as_text(velocities(planet, 90))))
    expect(pane).to_contain_text("Mass measured", timeout=30_000)
    expect(pane.get_by_role("status")).to_have_count(0, timeout=30_000)
    expect(pane.locator(".js-plotly-plot")).to_have_count(3)
    assert_accessible(page)

    settle = page.get_by_role("form", name="Set the disposition")
    settle.get_by_label("Disposition").select_option("confirmed_planet")
    settle.get_by_text("harps.csv").click()
    settle.get_by_label("Reason").fill("Its mass is a planet's.")
    settle.get_by_role("button").click()
    expect(page.locator(".bench-name")).to_contain_text("Confirmed planet")
    expect(pane).to_contain_text("It rests on harps.csv.")
    page.keyboard.press("%")
    expect(pane.locator("tbody tr").first).to_contain_text("Planet on the target")
    assert_accessible(page)

    page.goto("/follow-up")
    expect(page.locator("#board tbody tr")).to_contain_text("Confirmed planet")
    assert_accessible(page)
    rows = csv.DictReader(
        site.client.get("/exports/candidates?disposition=confirmed_planet").text.splitlines()
    )
    assert [(row["candidate"], row["disposition_code"]) for row in rows] == [
        (candidate["name"], "CP")
    ]
