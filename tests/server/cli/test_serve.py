import os
import signal
import socket
import stat

import httpx
import pytest

from dipvet_server.queue import broker
from tests.support.processes import (
    environment,
    living_processes,
    run_dipvet,
    start_dipvet,
    wait_for,
)

pytestmark = pytest.mark.slow


def test_from_a_folder_to_candidates_with_no_set_up(field_folder, tmp_path, monkeypatch):
    # Too long for a socket's name, and full of what an address would misread.
    folder = tmp_path / ("my data 100% é #?" + "x" * 90)
    monkeypatch.setenv("DIPVET_DATA_DIR", str(folder))
    arguments = ("serve", field_folder, "--port", "0", "--workers", "1")
    with start_dipvet(*arguments, log=tmp_path / "log") as app:
        address = app.wait_for_output(r"running at (http://127\.0\.0\.1:\d+)\s")[1]
        link = app.wait_for_output(r"works once: (\S+)\s")[1]
        app.wait_for_output("Run 1 searches 12 stars")
        for private in (folder, broker.socket_path()):
            assert stat.S_IMODE(private.stat().st_mode) & 0o077 == 0

        again = run_dipvet("import", field_folder)
        assert "0 new light curves; 12 already stored" in again.stdout
        assert f"{address}/runs/1" in again.stdout
        assert "Run 1 done: 12 stars searched, 0 failed" in again.stdout
        assert "12/12" in again.stderr

        with httpx.Client(base_url=address, follow_redirects=True, timeout=60) as browser:
            browser.get(link).raise_for_status()
            found = browser.get("/api/v1/candidates?verdict=candidate").json()["items"]
        assert "Simulated 1-00001.01" in [candidate["name"] for candidate in found]

        second = run_dipvet("serve", "--port", "0", check=False)
        assert second.returncode == 1
        assert f"already serving {folder} at {address}" in second.stderr

        family = app.family()
        assert len(family) >= 6
        os.kill(app.pid, signal.SIGKILL)
        wait_for(lambda: not set(family) & set(living_processes()), "every process to end", 30)
    assert not broker.socket_path().exists()
    assert "Traceback" not in app.output


def test_a_port_in_use_is_named(data_dir):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run_dipvet("serve", "--port", port, check=False)
    assert result.returncode == 1
    assert result.stderr.startswith(f"dipvet: Cannot listen on 127.0.0.1:{port}")
    assert not broker.is_reachable()


@pytest.mark.parametrize(
    ("command", "variables", "message"),
    [
        ("worker", {}, "No app is serving"),
        ("migrate", {"DIPVET_DATABASE_URL": "mysql://u:secret@db/x"}, "DIPVET_DATABASE_URL: must"),
        ("migrate", {"DIPVET_MAX_ATTEMPTS": "many"}, "DIPVET_MAX_ATTEMPTS"),
    ],
)
def test_a_wrong_set_up_is_explained(data_dir, command, variables, message):
    result = run_dipvet(command, env=environment(**variables), check=False)
    assert result.returncode == 1
    assert message in result.stderr
    assert "secret" not in result.stderr
    assert "Traceback" not in result.stderr
