import sqlite3
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import update
from typer.testing import CliRunner

from dipvet_server.cli import build_app
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.accounts import Credential, OneTimeLink, PasswordAttempt
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.accounts.users import create_user, owner_link
from tests.support.team import SITE, Team, code

PASSWORD = "a long enough password"


def join(team, link, name=None, password=PASSWORD):
    browser = team.browser()
    body = {"secret": link["url"].partition("#")[2], "name": name, "password": password}
    return browser, browser.post("/api/v1/join", json=body)


def sign_in(team, name, password=PASSWORD):
    return team.browser().post("/api/v1/sign-in", json={"name": name, "password": password})


def who(browser):
    return browser.get("/api/v1/me").json().get("name")


def backdate(model, column, **age):
    with open_session() as session:
        old = utc_now() - timedelta(**age)
        session.execute(update(model).where(column.is_not(None)).values({column: old}))
        session.commit()


def dipvet(*arguments):
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout.strip()


def test_the_owners_link_works_once_and_stops_with_a_password(new_team):
    with open_session() as session:
        earlier, link = owner_link(session, SITE), owner_link(session, SITE)
    browser, other = new_team.browser(), new_team.browser()
    cookie = browser.get(link).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie
    assert who(browser) == "owner"
    assert browser.get(link).headers["Location"] == "/"
    assert (other.get(link).status_code, other.get(earlier).status_code) == (404, 404)
    assert who(other) is None
    assert sign_in(new_team, "owner", "").status_code == 401

    assert browser.put("/api/v1/me/password", json={"new": PASSWORD}).status_code == 204
    assert who(browser) == "owner"
    with open_session() as session:
        assert owner_link(session, SITE) is None


def test_the_terminal_is_always_a_way_back_in(new_team, data_dir):
    (data_dir / "address").write_text(f"{SITE}\n")
    browser = new_team.browser()
    browser.get(dipvet("sign-in"))
    assert who(browser) == "owner"
    assert who(join(new_team, {"url": dipvet("sign-in", "--reset")})[0]) == "owner"
    assert sign_in(new_team, "owner").status_code == 200


def test_the_terminal_makes_tokens(new_team):
    assert new_team.vetter1.name == "vetter1"
    headers = {"Authorization": f"Bearer {dipvet('token', '--user', 'Vetter1')}"}
    assert new_team.browser().get("/api/v1/me", headers=headers).json()["name"] == "vetter1"
    with pytest.raises(Exception, match="There are: owner, vetter1"):
        dipvet("token", "--user", "vetter2")


def test_an_invitation_survives_mistakes_and_works_once(database):
    team = Team()
    link = team.owner.post("/invitations", role="lead", note="for the lead")
    assert [each["note"] for each in team.owner.get("/invitations")] == ["for the lead"]
    assert code(join(team, link, " OWNER ")[1].json()) == "name_taken"
    assert join(team, link, "lead", "short")[1].status_code == 422
    assert join(team, link, "\u202e")[1].status_code == 422

    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda name: join(team, link, name)[1], ["lead1", "lead2"]))
    assert sorted(reply.status_code for reply in replies) == [200, 404]
    assert [each["role"] for each in team.owner.get("/users")["items"]] == ["admin", "lead"]
    assert team.owner.get("/invitations") == []


def test_withdrawn_expired_and_orphaned_invitations_fail(new_team):
    withdrawn, orphaned = new_team.owner.post("/invitations"), new_team.admin2.post("/invitations")
    new_team.owner.call("DELETE", f"/invitations/{withdrawn['id']}")
    new_team.owner.patch(f"/users/{new_team.admin2.id}", role="lead")
    assert code(join(new_team, withdrawn, "a")[1].json()) == "link_spent"
    assert code(join(new_team, orphaned, "a")[1].json()) == "link_spent"
    expired = new_team.owner.post("/invitations")
    backdate(OneTimeLink, OneTimeLink.expires_at, seconds=1)
    assert code(join(new_team, expired, "a")[1].json()) == "link_spent"


def test_no_secret_is_stored(new_team, data_dir):
    link, unused = new_team.owner.post("/invitations"), new_team.owner.post("/invitations")
    browser, _ = join(new_team, link, "vetter1")
    token = new_team.owner.post("/tokens", name="script")["secret"]
    sign_in(new_team, PASSWORD, "typed into the wrong box")
    stored = "\n".join(sqlite3.connect(data_dir / "dipvet.sqlite").iterdump())
    assert "$argon2id$" in stored
    for secret in (PASSWORD, token, unused["url"].partition("#")[2], *browser.cookies.values()):
        assert secret not in stored


def test_a_token_is_revoked_by_its_holder_only(new_team):
    token = new_team.vetter1.post("/tokens", name="script")
    script = new_team.browser()
    script.headers["Authorization"] = f"Bearer {token['secret']}"
    new_team.vetter2.call("DELETE", f"/tokens/{token['id']}", 404)
    assert who(script) == "vetter1"
    assert new_team.vetter1.get("/tokens")[-1]["last_used_at"]
    new_team.vetter1.call("DELETE", f"/tokens/{token['id']}")
    assert who(script) is None


def test_signing_out_and_expiry_end_a_cookie_on_the_server(new_team):
    browser, _ = join(new_team, new_team.owner.post("/invitations"), "vetter1")
    copy = new_team.browser()
    copy.cookies = dict(browser.cookies)
    assert who(copy) == "vetter1"
    browser.post("/api/v1/sign-out")
    assert who(copy) is None

    copy.cookies = dict(sign_in(new_team, "VETTER1").cookies)
    assert who(copy) == "vetter1"
    backdate(Credential, Credential.expires_at, seconds=1)
    assert who(copy) is None


def test_deactivation_ends_every_way_in(new_team):
    browser, joined = join(new_team, new_team.owner.post("/invitations"), "vetter1")
    account = f"/users/{joined.json()['id']}"
    reset = new_team.owner.post(f"{account}/password-reset")
    new_team.owner.patch(account, is_active=False)
    assert (who(browser), sign_in(new_team, "vetter1").status_code) == (None, 401)
    assert join(new_team, reset)[1].status_code == 404
    new_team.owner.patch(account, is_active=True)
    assert (who(browser), sign_in(new_team, "vetter1").status_code) == (None, 200)


def test_a_reset_replaces_the_password_and_ends_old_credentials(new_team):
    vetter = new_team.vetter1
    vetter.put("/me/password", new="the password before")
    assert code(vetter.put("/me/password", 403, current="x", new=PASSWORD)) == "wrong_password"
    browser, _ = join(new_team, new_team.owner.post(f"/users/{vetter.id}/password-reset"))
    assert who(browser) == "vetter1"
    vetter.get("/me", 401)
    assert sign_in(new_team, "vetter1", "the password before").status_code == 401
    assert sign_in(new_team, "vetter1").status_code == 200


def test_a_new_password_ends_the_tokens_only_if_asked_to(new_team):
    vetter = new_team.vetter1
    vetter.put("/me/password", new="the password before")
    vetter.put("/me/password", current="the password before", new=PASSWORD, revoke_tokens=True)
    vetter.get("/me", 401)
    new_team.owner.get("/me")


def test_the_last_admin_stays(database):
    team = Team()
    team.owner.patch(f"/users/{team.owner.id}", 409, role="lead")
    team.owner.patch(f"/users/{team.owner.id}", 409, is_active=False)
    team.admin2.patch(f"/users/{team.owner.id}", role="viewer")
    team.owner.get("/users", 403)


def test_guessing_is_stopped_even_in_parallel(database):
    team = Team()
    with open_session() as session:
        create_user(session, "vetter1", "vetter", PASSWORD)
    with ThreadPoolExecutor(8) as pool:
        guesses = list(pool.map(lambda n: sign_in(team, "vetter1", f"guess {n}"), range(12)))
    checked = [reply for reply in guesses if reply.status_code == 401]
    while (reply := sign_in(team, "vetter1", "one more")).status_code == 401:
        checked.append(reply)
        assert len(checked) <= 5
    assert len(checked) == 5
    assert sign_in(team, "vetter1").status_code == 429
    assert sign_in(team, "nobody").json() == checked[0].json()
    backdate(PasswordAttempt, PasswordAttempt.made_at, minutes=16)
    assert sign_in(team, "vetter1").status_code == 200


@pytest.mark.parametrize(
    ("kind", "entry"),
    [
        ("votes", {"label": "unsure"}),
        ("comments", {"text": "Shallow."}),
        ("decisions", {"label": "unsure", "reason": "Shallow."}),
    ],
)
def test_a_name_in_the_record_stays(team, kind, entry):
    team.lead.patch("/me", name="Ada")
    team.lead.post(f"/candidates/{team.candidates(1)[0]}/{kind}", **entry)
    assert code(team.lead.patch("/me", 409, name="Grace")) == "name_in_record"
    assert team.lead.patch("/me", name="Ada")["name"] == "Ada"


def test_the_owner_is_named_once_even_after_voting(team):
    [candidate] = team.candidates(1)
    team.owner.vote(candidate, "unsure")
    team.owner.patch("/me", name="Ada")
    team.owner.patch("/me", 409, name="Grace")

    team.admin.patch("/me", name="owner")
    team.admin.vote(candidate, "unsure")
    team.admin.patch("/me", 409, name="Grace")
