import logging
import re
import socket

import pytest
from sqlalchemy import text

from dipvet_server.db.engine import open_session
from dipvet_server.db.migrate import migrate
from dipvet_server.queue import broker
from tests.support.api import owner_client
from tests.support.databases import using_database
from tests.support.processes import run_dipvet
from tests.support.servers import PostgresServer, RedisServer

ANONYMOUS = {"Authorization": ""}


def failing(client):
    reply = client.get("/ready", headers=ANONYMOUS)
    assert "127.0.0.1" not in reply.text
    assert client.get("/health", headers=ANONYMOUS).json() == {"status": "ok"}
    return [] if reply.status_code == 200 else reply.json()["error"]["details"]["failing"]


def test_readiness_follows_the_servers_down_and_up(data_dir, monkeypatch):
    with (
        PostgresServer() as postgres,
        RedisServer() as redis,
        using_database(postgres.create_database()),
    ):
        monkeypatch.setenv("DIPVET_BROKER_URL", redis.url)
        migrate()
        client = owner_client()
        assert failing(client) == []
        redis.stop()
        assert failing(client) == ["queue"]
        assert client.get("/workers").json() == {"alive": 0}
        postgres.stop()
        assert failing(client) == ["database", "queue"]
        assert client.get("/ready").status_code == 503
        postgres.start()
        redis.start()
        assert failing(client) == []


def test_a_server_is_not_ready_once_another_version_has_migrated(
    sqlite_database, redis_url, monkeypatch
):
    monkeypatch.setenv("DIPVET_BROKER_URL", redis_url)
    client = owner_client()
    with open_session() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        session.commit()
    assert failing(client) == ["database"]


def test_workers_are_counted_in_all_and_on_this_machine(sqlite_database, redis_url, monkeypatch):
    monkeypatch.setenv("DIPVET_BROKER_URL", redis_url)
    client = owner_client()
    assert client.get("/workers", headers=ANONYMOUS).status_code == 401
    broker.send_heartbeat(f"a@not-{socket.gethostname()}", 3)
    assert client.get("/workers").json() == {"alive": 3}
    status = run_dipvet("status", "--worker", check=False)
    assert status.returncode == 1
    assert status.stdout == "Database: ok\nQueue: ok\nWorkers: 3 alive, 0 of them on this machine\n"


def test_status_says_what_is_missing_and_makes_nothing(data_dir):
    status = run_dipvet("status", check=False)
    assert status.returncode == 1
    assert "There is no database" in status.stdout
    assert "The queue cannot be reached" in status.stdout
    assert not list(data_dir.iterdir())


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "dipvet_server.api.traffic_log")
    return lambda: [r.message for r in caplog.records if r.name.endswith("traffic_log")]


def test_changes_and_refusals_are_logged_and_reading_is_not(sqlite_database, logged):
    client = owner_client()
    client.get("/runs").raise_for_status()
    client.delete("/runs/7")
    client.get("/runs", headers={"Host": "other.example"})
    change, refused = logged()
    assert re.fullmatch(r"DELETE /api/v1/runs/7 404 in \d+ ms for 'owner'", change)
    assert refused.startswith("GET /api/v1/runs 400")


def test_the_log_holds_no_secret_from_an_address(sqlite_database, logged):
    secret = "q8qlpOXnI0LS6xGd6weE6v1qsledaRfaLzgLc1M"
    link = f"http://127.0.0.1/enter/{secret}/x%0Aforged?key={secret}"
    owner_client().get(link, headers={"Host": "other.example"})
    assert [line.split(" in ")[0] for line in logged()] == ["GET /enter/*/* 400"]
