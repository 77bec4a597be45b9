import pytest

from dipvet_server.services.candidates import bulk
from tests.support.api import owner_client

CREDIBLE = {"verdict": ["candidate"]}


@pytest.fixture
def api(analysed_database):
    with owner_client() as client:
        yield client


def count(api, **filters):
    return api.get("/candidates/count", params=filters).json()["count"]


def test_a_tag_stays_text_and_can_be_taken_off(api):
    name = "<b>50% / a&b</b> ☉"
    for _ in range(2):
        assert api.post("/candidates/1/tags", json={"name": f" {name} "}).json()["tags"] == [name]
    assert api.get("/tags").json() == [{"name": name, "count": 1}]
    assert count(api, tag=name) == 1
    assert api.delete("/candidates/1/tags", params={"name": name}).json()["tags"] == []
    for bad in (" ", "a\0", "x" * 61):
        assert api.post("/candidates/1/tags", json={"name": bad}).status_code == 422
    assert api.post("/candidates/9999/tags", json={"name": "a"}).status_code == 404


def test_bulk_actions_change_exactly_the_selection(api):
    def act(**body):
        return api.post("/candidates/bulk", json=body).raise_for_status().json()["changed"]

    credible = count(api, **CREDIBLE)
    assert 0 < credible < count(api)
    assert [act(action="tag", tag="a", filter=CREDIBLE) for _ in range(2)] == [credible, 0]
    assert act(action="vote", label="unsure", filter={"tag": ["a"]}) == credible
    assert count(api, my_vote="unsure") == credible
    assert api.get("/overview").json()["waiting"] == 0
    assert act(action="untag", tag="a", filter={}) == credible


def test_too_wide_a_bulk_action_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(bulk, "MAX_AT_ONCE", 2)
    reply = client.post("/candidates/bulk", json={"action": "tag", "tag": "a", "filter": {}})
    assert "Narrow the filter" in reply.json()["error"]["message"]
    assert client.get("/tags").json() == []
