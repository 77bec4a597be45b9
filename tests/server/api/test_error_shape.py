import sqlite3

import pytest
from fastapi.testclient import TestClient
from sqlalchemy.exc import OperationalError

from dipvet_server.api import status as status_routes


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "code"),
    [
        ("GET", "/nothing", None, 404, "not_found"),
        ("GET", "/runs/999", None, 404, "not_found"),
        ("GET", f"/signals/{'9' * 30}", None, 404, "not_found"),
        ("GET", "/signals/not-a-token/figures", None, 404, "not_found"),
        ("GET", f"/stars/{2**31}", None, 422, "invalid"),
        ("PUT", "/overview", None, 405, "method_not_allowed"),
        ("POST", "/runs", b"{", 422, "invalid"),
        ("POST", "/runs", b'{"name": "\\ud800", "star_ids": [1]}', 422, "invalid"),
        ("PATCH", "/stars/1", b'{"mass_sun": NaN}', 422, "invalid"),
    ],
)
def test_every_refusal_has_the_one_shape(client, method, path, body, status, code):
    reply = client.request(method, path, content=body, headers={"Content-Type": "application/json"})
    assert reply.json()["error"].keys() == {"code", "message", "details"}
    assert (reply.status_code, reply.json()["error"]["code"]) == (status, code)


@pytest.mark.parametrize(
    ("fault", "status", "said"),
    [
        (KeyError("private"), 500, "log"),
        (OperationalError("private", (), sqlite3.OperationalError("disk is full")), 503, "disk"),
    ],
)
def test_a_fault_has_that_shape_and_shows_no_internals(client, monkeypatch, fault, status, said):
    def fail(*_arguments):
        raise fault

    monkeypatch.setattr(status_routes, "overview", fail)
    lenient = TestClient(client.app, "http://127.0.0.1", raise_server_exceptions=False)
    reply = lenient.get("/api/v1/overview", headers=client.headers)
    assert reply.status_code == status
    assert said in reply.json()["error"]["message"]
    assert "private" not in reply.text
