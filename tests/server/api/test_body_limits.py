import anyio
import pytest

from dipvet_server.api.security import MAX_BODY_BYTES

PIECE = 1 << 16


def send_400_megabytes(team, person, path, *, states_length, kind="application/json"):
    """Straight to the application, to see how much it asks for: (status, body, bytes read)."""
    headers = {"host": "localhost", "content-type": kind}
    headers["authorization"] = person.client.headers["authorization"]
    headers |= {"content-length": "400000000"} if states_length else {}
    scope = {"type": "http", "method": "POST", "path": f"/api/v1{path}", "query_string": b""}
    scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items()]
    read, replies = 0, []

    async def receive():
        nonlocal read
        read += PIECE
        return {"type": "http.request", "body": b" " * PIECE, "more_body": read < 400e6}

    async def send(message):
        replies.append(message)

    anyio.run(team.app, scope, receive, send)
    return replies[0]["status"], replies[1]["body"].decode(), read


@pytest.mark.parametrize("states_length", [True, False])
def test_a_huge_body_is_refused_unread(new_team, states_length):
    for person, kind in (
        (new_team.viewer, "application/json"),
        (new_team.lead, "multipart/form-data; boundary=b"),
    ):
        status, body, read = send_400_megabytes(
            new_team, person, "/candidates/1/comments", states_length=states_length, kind=kind
        )
        assert status == 413 and "too_large" in body and "1 MiB" in body
        assert read == (0 if states_length else MAX_BODY_BYTES + PIECE)


def test_an_upload_is_not_read_before_its_role_is_checked(new_team):
    form = {"states_length": True, "kind": "multipart/form-data; boundary=b"}
    for path in ("/imports", "/previews", "/catalogues", "/lists"):
        status, _, read = send_400_megabytes(new_team, new_team.vetter, path, **form)
        assert (status, read) == (403, 0), path


def test_a_lead_may_upload_more_than_a_body_holds(new_team):
    file = {"file": ("picture.png", b"\0\1" * MAX_BODY_BYTES)}
    assert new_team.lead.call("POST", "/previews", files=file)["source"] == "picture.png"


def test_every_route_that_takes_a_form_has_the_limit_of_an_upload(new_team):
    forms = [
        path.removeprefix("/api/v1")
        for path, methods in new_team.app.openapi()["paths"].items()
        if "multipart/form-data" in str(methods.get("post", {}).get("requestBody"))
    ]
    assert forms
    for path in forms:
        reply = new_team.lead.client.post(path, headers={"Content-Length": str(1 << 40)})
        limit = "51 MiB" if path.endswith("/observations") else "32 GiB"
        assert (reply.status_code, limit in reply.json()["error"]["message"]) == (413, True)
