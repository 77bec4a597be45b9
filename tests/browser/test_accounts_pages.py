import re

from playwright.sync_api import expect

from tests.browser.checks import assert_accessible

NAME = "<i>viewer1</i>"
PASSWORD = "a long enough password"


def choose_password(page, password):
    page.get_by_label("New password").fill(password)
    page.get_by_label("The same again").fill(password)
    page.keyboard.press("Enter")


def sign_in(page, password):
    page.get_by_label("Name").fill(NAME)
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def test_an_accounts_life(page, site, open_page):
    admin, guest = page, open_page(site.url)
    guest.allowed_errors += ["401", "404"]
    invitation = site.client.post("/invitations", json={"role": "viewer"}).json()["url"]
    guest.goto(invitation)
    guest.get_by_label("Name").fill(NAME)
    assert_accessible(guest)
    choose_password(guest, PASSWORD)

    guest.get_by_role("link", name=NAME).click()
    expect(guest.get_by_text("You have none.")).to_be_visible()
    guest.get_by_label("What it is for").fill("notebook")
    guest.keyboard.press("Enter")
    token = {"Authorization": f"Bearer {guest.locator('.secret').input_value()}"}
    assert site.client.get("/me", headers=token).json()["name"] == NAME
    guest.keyboard.press("Escape")
    expect(guest.get_by_role("cell", name="notebook")).to_be_visible()
    assert_accessible(guest)
    guest.get_by_role("button", name="Revoke").click()
    guest.get_by_role("dialog").get_by_role("button", name="Revoke").click()
    expect(guest.get_by_text("You have none.")).to_be_visible()
    assert site.client.get("/me", headers=token).status_code == 401

    guest.get_by_role("button", name="Sign out").click()
    guest.wait_for_url("**/sign-in")
    guest.goto(invitation)
    expect(guest.get_by_text("This link does not work")).to_be_visible()
    guest.goto("/triage")
    sign_in(guest, "not the password")
    expect(guest.get_by_role("alert")).to_contain_text("The name or the password is wrong.")
    assert_accessible(guest)
    sign_in(guest, PASSWORD)
    guest.wait_for_url(f"{site.url}/triage")
    guest.goto("/sign-in?next=//127.0.0.1:1/")
    sign_in(guest, PASSWORD)
    guest.wait_for_url(f"{site.url}/")

    admin.goto("/people")
    row = admin.get_by_role("row", name=NAME)
    row.get_by_role("combobox").select_option("vetter")
    admin.get_by_role("button", name="Change role").click()
    expect(admin.get_by_text(f"{NAME} is now vetter.")).to_be_visible()
    assert_accessible(admin)
    row.get_by_role("button", name="Reset password").click()
    guest.goto(admin.locator(".secret").input_value())
    assert_accessible(admin)
    admin.keyboard.press("Escape")
    expect(guest.get_by_role("heading", name="Choose a new password")).to_be_visible()
    choose_password(guest, "another long password")
    guest.wait_for_url(f"{site.url}/")

    row.get_by_role("button", name="Deactivate").click()
    admin.get_by_role("dialog").get_by_role("button", name="Deactivate").click()
    expect(row.get_by_text("Deactivated")).to_be_visible()
    guest.reload()
    expect(guest).to_have_url(re.compile("/sign-in"))
