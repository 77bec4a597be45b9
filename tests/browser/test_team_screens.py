"""No vote key is dropped, followers see what the leader sees, and a lead mends the record."""

from playwright.sync_api import expect
from sqlalchemy import update

from dipvet_server.db.models.signals import Signal
from tests.browser.checks import assert_accessible
from tests.browser.chromium import sign_in
from tests.browser.workbench import SEEN, candidates_of, expect_shown, open_candidate
from tests.support.faults import reading

LABELS = {"2": "eclipsing_binary", "3": "stellar_variability", "4": "instrumental"}


def votes_on(site, row):
    entries = site.get(f"/candidates/{row['id']}/history")["entries"]
    return [(each["label"], each["seen"]["signal_id"]) for each in entries]


def test_no_key_is_dropped_while_the_server_is_slow(open_page, private_site):
    site = private_site
    page, rows = sign_in(open_page(site.url), site), candidates_of(site, sort="name")[:3]
    open_candidate(page, rows[0], "sort=name&" + "&".join(f"id={row['id']}" for row in rows))
    held = []
    page.route("**/votes", lambda route: held.append(route))
    for row, key in zip(rows, LABELS, strict=True):
        expect(page.locator("h1")).to_have_text(row["name"])
        page.keyboard.press(key)
    page.keyboard.press("2")  # nothing new has appeared, so this corrects the last

    # The first save fails at last, three candidates later.
    page.allowed_errors.append("ERR_FAILED")
    held[0].abort()
    page.unroute("**/votes")
    expect_shown(page, rows[0])
    expect(page.get_by_role("alert")).to_contain_text("Not saved.")
    page.get_by_role("button", name="Try again").click()
    expect_shown(page, rows[1])

    assert [votes_on(site, row) for row in rows] == [
        [(LABELS[key], row["signal"]["id"]) for key in keys]
        for row, keys in zip(rows, ("2", "3", "42"), strict=True)
    ]


def test_followers_see_the_leaders_tab_period_and_zoom(open_page, private_site):
    site, rows = private_site, candidates_of(private_site, sort="name")[3:5]
    invitation = site.client.post("/invitations", json={}).json()
    joining = {"name": "vetter1", "password": "a long enough password"}
    joining["secret"] = invitation["url"].partition("#")[2]
    site.client.post("/join", json=joining).raise_for_status()
    wanted = {"filter": {"id": [row["id"] for row in rows], "sort": "name"}, "member_ids": [1]}
    session = site.client.post("/triage", json=wanted | {"name": "A", "votes_needed": 1}).json()
    site.client.post(f"/triage/{session['id']}/meeting").raise_for_status()
    leader, follower = open_page(site.url), open_page(site.url, size=(1200, 760))
    for page, user in ((leader, "owner"), (follower, "vetter1")):
        page.goto(site.sign_in_link(user))
        page.goto(f"/triage/{session['id']}/meeting")
        expect_shown(page, rows[0])

    def drag_and_compare(plot):
        box = leader.locator(f"{plot} .nsewdrag").first.bounding_box()
        span = f"String(document.querySelector('{plot}')?.layout?.xaxis.range)"
        whole, middle = leader.evaluate(span), box["y"] + box["height"] / 2
        leader.mouse.move(box["x"] + 0.3 * box["width"], middle)
        leader.mouse.down()
        leader.mouse.move(box["x"] + 0.6 * box["width"], middle, steps=3)
        leader.mouse.up()
        leader.wait_for_function(f"(whole) => {span} !== whole", arg=whole)
        follower.wait_for_function(f"(part) => {span} === part", arg=leader.evaluate(span))

    drag_and_compare(f"{SEEN} [data-figure=series]")
    leader.keyboard.press("]")
    folded_at = follower.get_by_role("spinbutton", name="Fold at")
    expect(folded_at).to_have_value(f"{2 * rows[0]['signal']['period_days']:.5f}")
    leader.keyboard.press("o")
    odd_even = follower.get_by_role("group", name="Odd/even")
    expect(odd_even).to_be_visible()
    drag_and_compare(".pane .plot")

    follower.keyboard.press("m")
    expect(follower.get_by_role("group", name="Metrics")).to_be_visible()
    follower.keyboard.press("j")
    expect(odd_even).to_be_visible()
    leader.keyboard.press("ArrowRight")
    expect_shown(follower, rows[1])
    expect(folded_at).to_have_value(f"{rows[1]['signal']['period_days']:.5f}")
    expect(odd_even).to_have_count(0)
    leader.allowed_errors.append("/meeting/view")  # its last view may arrive after the closing
    site.client.post(f"/triage/{session['id']}/close").raise_for_status()
    for page in (leader, follower):
        page.wait_for_url("**/summary")


def test_a_lead_joins_a_lost_candidate_with_its_successor(open_page, private_site):
    site, first = private_site, candidates_of(private_site, sort="name")[0]
    with reading(f"sqlite:///{site.data_dir}/dipvet.sqlite") as session:
        slipped = Signal.epoch_bjd + 0.37 * Signal.period_days
        session.execute(
            update(Signal).filter_by(id=first["signal"]["id"]).values(epoch_bjd=slipped)
        )
        session.commit()
    again = site.client.post("/runs", json={"star_ids": [first["star"]["id"]]}).json()
    site.wait_for_run(again["id"])
    [successor] = candidates_of(site, star_id=first["star"]["id"], lost=False)
    page = sign_in(open_page(site.url), site)
    page.goto(f"/candidates?star_id={first['star']['id']}")
    expect(page.get_by_text("1 of them not found again")).to_be_visible()

    open_candidate(page, successor)
    page.keyboard.press("h")
    page.get_by_role("button", name="Join with another candidate").click()
    page.get_by_role("dialog").get_by_label("Reason").fill("The <b>same</b> transits")
    assert_accessible(page)
    page.get_by_role("button", name="Join", exact=True).click()
    expect_shown(page, successor | {"name": first["name"]})
    page.keyboard.press("h")
    expect(page.locator(".history .entries li").first).to_contain_text(
        f"joined in{successor['name']}"
    )
    expect(page.get_by_text("The <b>same</b> transits")).to_be_visible()
