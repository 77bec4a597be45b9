import pytest

from dipvet_server.db.engine import open_session
from dipvet_server.services.accounts.users import owner_link
from tests.support.processes import free_port
from tests.support.team import SITE, code


@pytest.fixture
def signed_in(new_team):
    browser = new_team.browser()
    with open_session() as session:
        browser.get(owner_link(session, SITE))
    del browser.headers["Origin"]
    return browser


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "same-origin"}, 201),
        ({"Origin": SITE}, 201),
        ({"Sec-Fetch-Site": "cross-site", "Origin": "http://foreign.example"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": f"{SITE}:9000"}, 403),
        ({"Origin": f"{SITE}:9000"}, 403),
        ({"Origin": "null"}, 403),
        ({}, 403),
    ],
)
def test_a_cookie_changes_things_only_from_our_own_pages(signed_in, headers, status):
    reply = signed_in.post("/api/v1/tokens", json={"name": "new"}, headers=headers)
    assert reply.status_code == status
    assert ("new" in signed_in.get("/api/v1/tokens").text) == (status == 201)


def test_a_made_up_token_does_not_fall_back_on_the_cookie(signed_in):
    headers = {"Authorization": "Bearer x", "Origin": "http://foreign.example"}
    assert signed_in.post("/api/v1/tokens", json={"name": "x"}, headers=headers).status_code == 401


def test_a_foreign_page_cannot_sign_a_browser_in(new_team):
    body, headers = {"name": "a", "password": "b"}, {"Origin": "http://foreign.example"}
    reply = new_team.browser().post("/api/v1/sign-in", json=body, headers=headers)
    assert code(reply.json()) == "cross_site"


def test_only_known_host_names_are_answered(new_team, monkeypatch):
    def status(host, path="/me"):
        return new_team.owner.client.get(path, headers={"Host": host}).status_code

    assert [status(host) for host in ("localhost:8000", "[::1]:1", "LOCALHOST")] == [200] * 3
    for foreign in ("foreign.example", "localhost.foreign.example", "x@localhost", "[", ""):
        assert status(foreign) == 400, foreign
    # By the host's address on its network, which a container does not know.
    assert (status("192.168.1.20:8000"), status("192.168.1.20.foreign.example")) == (200, 400)
    assert status("foreign.example", "/health") == 200

    monkeypatch.setenv("DIPVET_ALLOWED_HOSTS", "lab.example:8000")
    monkeypatch.setenv("DIPVET_PUBLIC_URL", "https://vetting.example")
    assert (status("lab.example"), status("vetting.example"), status("example")) == (200, 200, 400)
    assert new_team.owner.post("/invitations")["url"].startswith("https://vetting.example/join#")


def test_pages_forbid_foreign_and_inline_scripts_and_framing(signed_in):
    policy = signed_in.get("/").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'self'", "frame-ancestors 'none'", "base-uri 'none'"} <= set(policy)
    assert not [rule for rule in policy if rule.startswith("script-src")]


def test_a_stranger_is_sent_to_sign_in_and_back(new_team):
    reply = new_team.browser().get("/candidates?tag=a&tag=b")
    assert reply.headers["Location"] == "/sign-in?next=/candidates%3Ftag%3Da%26tag%3Db"


def test_a_stranger_cannot_send_a_large_body(new_team):
    browser = new_team.browser()
    assert browser.post("/api/v1/sign-in", content=b" " * 20_000).status_code == 413
    assert browser.post("/api/v1/sign-in", content=iter([b"{}"])).status_code == 413


def test_a_database_that_is_down_is_reported_as_such(new_team, monkeypatch):
    monkeypatch.setenv("DIPVET_DATABASE_URL", f"postgresql://127.0.0.1:{free_port()}/none")
    assert code(new_team.owner.get("/me", 503)) == "unavailable"
