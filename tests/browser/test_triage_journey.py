"""Three browsers, from the invitation through blind voting and the meeting to the export."""

import csv
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_accessible
from tests.support.site import serving

PASSWORD = "a long enough password"
REMARK = "<b>Odd</b> and even differ"
KEYS = {"planet": "1", "binary": "2", "instrumental": "4", "unsure": "5"}


@pytest.fixture(scope="module")
def own_site(analysed_file, tmp_path_factory):
    """Not the shared one, since a blind session changes what everybody sees."""
    folder = tmp_path_factory.mktemp("triage")
    shutil.copy(analysed_file, folder / "dipvet.sqlite")
    with serving(folder, "--workers", "1") as site:
        yield site


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def invite(admin, guest, name):
    admin.get_by_label("Whom it is for").fill(name)
    press(admin, "Make an invitation link")
    guest.goto(admin.get_by_role("textbox", name="Invitation link").input_value())
    admin.keyboard.press("Escape")
    guest.get_by_label("Name").fill(name)
    guest.get_by_label("New password").fill(PASSWORD)
    guest.get_by_label("The same again").fill(PASSWORD)
    press(guest, "Save and sign in")
    expect(guest.locator(".account-link")).to_have_text(name)


def showing(page, row):
    expect(page.locator(f"#workbench[data-shown='{row['signal']['id']}']")).to_be_visible()
    expect(page.locator("#workbench[aria-busy]")).to_have_count(0)


def vote(page, rows, *labels):
    for row, label in zip(rows, labels, strict=True):
        showing(page, row)
        page.keyboard.press(KEYS[label])


def decide(page, label, reason, priority="None"):
    page.locator("select[name=label]").select_option(label=label)
    page.get_by_label("Follow-up priority").select_option(label=priority)
    page.get_by_label("Reason").fill(reason)
    page.get_by_label("Reason").press("Enter")


def test_from_invitation_to_export(own_site, open_page, tmp_path):
    site = own_site
    lead, first, second = pages = [open_page(site.url, size=(1366, 680)) for _ in range(3)]
    rows = site.get("/candidates", verdict="candidate", sort="name", limit=3)["items"]
    planet, disputed, noise = rows

    lead.goto(site.process.wait_for_output(r"http\S+/enter/\S+")[0])
    lead.get_by_role("link", name="People").click()
    expect(lead.get_by_label("Role of owner")).to_be_visible()  # the form has its script now
    invite(lead, first, "vetter1")
    invite(lead, second, "vetter2")

    lead.goto("/candidates?sort=name&" + "&".join(f"id={row['id']}" for row in rows))
    expect(lead.get_by_text(noise["name"])).to_be_visible()
    lead.get_by_role("link", name="Triage as a team").click()
    expect(lead.get_by_text("About 3 votes from each of 3 members.")).to_be_visible()
    lead.get_by_label("Name", exact=True).fill("First look")
    lead.get_by_text("Calibration: measure").click()
    assert_accessible(lead)
    press(lead, "Start the session")
    expect(lead.get_by_role("heading", name="First look Voting")).to_be_visible()

    first.reload()
    first.get_by_role("link", name="Start voting").click()
    vote(first, [planet], "planet")
    showing(first, disputed)
    first.get_by_label("Comment", exact=True).fill(REMARK)
    first.keyboard.press("Enter")
    vote(first, [disputed, noise], "binary", "instrumental")
    expect(first.get_by_text("Nothing more needs your vote.")).to_be_visible()
    assert_accessible(first)

    # The second vetter slips, undoes, skips, and comes back after a break.
    second.goto("/triage")
    second.get_by_role("link", name="Start voting").click()
    vote(second, [planet], "unsure")
    showing(second, disputed)
    second.keyboard.press("h")
    expect(second.get_by_text("you see only your own entries")).to_be_visible()
    assert "Odd</b>" not in second.locator("body").inner_text()
    second.keyboard.press("u")
    vote(second, [planet], "planet")
    showing(second, disputed)
    second.keyboard.press("ArrowRight")
    showing(second, noise)
    second.reload()
    vote(second, [noise, disputed], "instrumental", "planet")
    expect(second.get_by_text("Nothing more needs your vote.")).to_be_visible()
    second.keyboard.press("h")
    expect(second.get_by_text(REMARK)).to_be_visible()
    assert_accessible(second)

    lead.get_by_role("link", name="Start voting").click()
    vote(lead, rows, "planet", "binary", "instrumental")
    lead.get_by_role("link", name="See how the others are doing").click()
    expect(lead.locator(".stat", has_text="Fleiss")).to_contain_text("0.65")
    assert_accessible(lead)
    press(lead, "Start the meeting")
    press(lead, "Start it")
    for member in (first, second):
        member.get_by_role("link", name="Join the meeting").click()
    for page in pages:
        showing(page, planet)
        expect(page.get_by_label("Present").get_by_role("listitem")).to_have_count(3)
        expect(page.get_by_label("Tally")).to_have_text(re.compile(r"Planet candidate\s*3"))

    # Taking the lead takes it from the other, and a reload keeps it.
    expect(first.get_by_text("Following owner")).to_be_visible()
    [deputy] = [each for each in site.get("/users")["items"] if each["name"] == "vetter2"]
    site.client.patch(f"/users/{deputy['id']}", json={"role": "lead"}).raise_for_status()
    second.reload()
    showing(second, planet)
    press(second, "Lead the meeting")
    expect(lead.get_by_text("Following vetter2")).to_be_visible()
    second.reload()
    showing(second, planet)
    expect(second.get_by_text("Everybody follows you")).to_be_visible()
    press(second, "Lead the meeting")
    expect(lead.get_by_text("Nobody is leading")).to_be_visible()
    press(lead, "Lead the meeting")
    expect(second.get_by_text("Following owner")).to_be_visible()

    # One browses alone and rejoins; the other loses the connection while the lead moves on.
    first.keyboard.press("ArrowRight")
    showing(first, disputed)
    expect(lead.get_by_text("vetter1 (elsewhere)")).to_be_visible()
    first.keyboard.press("j")
    showing(first, planet)
    second.allowed_errors.append("ERR_INTERNET_DISCONNECTED")
    second.context.set_offline(True)
    expect(second.get_by_text("The connection is lost.")).to_be_visible()
    decide(lead, "Planet candidate", "Clean, flat and on target.", "High")
    showing(first, disputed)
    showing(second, planet)
    second.context.set_offline(False)
    showing(second, disputed)
    expect(second.get_by_text(REMARK)).to_be_visible()
    assert_accessible(lead)

    # Somebody else decides while the lead is typing.
    lead.allowed_errors.append("409")
    lead.get_by_label("Reason").fill("The")
    theirs = {"label": "unsure", "reason": "Needs a second look."}
    site.client.post(f"/candidates/{disputed['id']}/decisions", json=theirs).raise_for_status()
    expect(lead.get_by_text("Needs a second look.")).to_be_visible()
    decide(lead, "Eclipsing binary", "The depths alternate.")
    expect(lead.get_by_role("alert")).to_contain_text("has already decided: unsure")
    expect(lead.locator(".standing-decision")).to_have_count(1)
    assert_accessible(lead)
    press(lead, "Replace their decision")
    expect(first.get_by_text("The depths alternate.")).to_be_visible()

    # All votes fit beside a decision on a small laptop, and a correction starts from it.
    expect(lead.get_by_role("button", name="Replace the decision")).to_be_visible()
    expect(lead.locator(".meeting-votes .entries li").nth(2)).to_be_in_viewport(ratio=0.99)
    lead.keyboard.press("ArrowLeft")
    showing(lead, planet)
    expect(lead.get_by_label("Reason")).to_have_value("Clean, flat and on target.")
    expect(lead.get_by_label("Follow-up priority")).to_have_value("high")

    press(lead, "Close the session")
    press(lead, "Close it")
    for page in pages:
        expect(page.get_by_text("Clean, flat and on target.")).to_be_visible()
        expect(page).to_have_url(re.compile("/summary$"))
    assert_accessible(second)
    expect(second.get_by_text("Hidden for now")).to_be_hidden()
    with second.expect_download() as download:
        second.get_by_role("link", name="Export CSV").click()
    download.value.save_as(tmp_path / "summary.csv")
    table = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    wanted = ("candidate", "status", "decision", "priority", "vote_of_vetter2")
    assert [tuple(line[name] for name in wanted) for line in table] == [
        (planet["name"], "decided", "planet_candidate", "high", "planet_candidate"),
        (disputed["name"], "decided", "eclipsing_binary", "", "planet_candidate"),
        (noise["name"], "settled", "instrumental", "", "instrumental"),
    ]

    again = {"name": "Again", "filter": {"id": [planet["id"]]}, "votes_needed": 1}
    later = site.client.post("/triage", json=again | {"member_ids": [deputy["id"]]}).json()
    second.reload()
    expect(second.locator("#withheld").get_by_role("link")).to_have_text([planet["name"]])
    expect(second.get_by_text("Clean, flat and on target.")).to_have_count(0)
    site.client.post(f"/triage/{later['id']}/close").raise_for_status()


def test_calibration_on_the_workers_and_a_lost_reply(own_site, open_page):
    site, page = own_site, open_page(own_site.url)
    [row] = site.get("/candidates", sort="-name", limit=1)["items"]
    page.goto(site.sign_in_link())
    page.goto(f"/triage/new?id={row['id']}")
    page.get_by_label("Name", exact=True).fill("Calibrated")
    page.get_by_label("Votes needed").fill("1")
    page.get_by_text("Calibration: measure").click()
    page.get_by_label("Inverted light curves").fill("1")
    press(page, "Start the session")
    page.get_by_role("link", name="Start voting").click()
    expect(page.locator("#workbench[data-shown]")).to_be_visible()
    assert_accessible(page)

    def lose_the_reply(route):
        route.fetch(headers=route.request.headers | {"Origin": site.url})
        route.abort()

    page.allowed_errors.append("ERR_FAILED")
    page.route("**/votes", lose_the_reply, times=1)
    assert "Simulated" not in page.content()
    page.keyboard.press(KEYS["planet"])
    press(page, "Try again")
    expect(page.get_by_text("1 voted")).to_be_visible()
    expect(page.locator("#workbench[aria-busy]")).to_have_count(0)
    assert "Simulated" not in page.content()
    page.keyboard.press(KEYS["planet"])
    page.get_by_role("link", name="See how the others are doing").click()
    press(page, "Close the session")
    press(page, "Close it")

    expect(page.get_by_text("False alarms: 1 of 1 inverted light curves")).to_be_visible()
    expect(page.get_by_role("link", name=re.compile("^Simulated"))).to_have_text([row["name"]])
    assert_accessible(page)
    [session, *_] = site.get("/triage")["items"]
    owner = site.get(f"/triage/{session['id']}/dashboard")["members"][0]
    assert (owner["votes"], owner["revised"]) == (2, 0)
    page.goto("/triage")
    expect(page.get_by_role("link", name="Calibrated")).to_be_visible()
    assert_accessible(page)
