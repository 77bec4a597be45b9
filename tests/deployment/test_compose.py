"""The commands, settings and health checks of docker-compose.yml, run as plain processes.

No image is built. Only what a container network would provide is replaced: host names, ports and
the volume's path.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from ipaddress import ip_network
from pathlib import Path

import pytest
import yaml
from redis import AuthenticationError, Redis

from tests.support.processes import (
    Process,
    environment,
    free_port,
    living_processes,
    wait_for,
)
from tests.support.servers import PostgresServer
from tests.support.site import Site

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SECRETS = {"POSTGRES_PASSWORD": "5e1f0c9a77d2", "REDIS_PASSWORD": "b83d41aa06ce"}


def read_services(variables):
    """Fills in ${NAME:-default} and ${NAME:?complaint} as Compose does."""

    def value(match):
        name, is_required, rest = match[1], match[2] == "?", match[3]
        return variables[name] if is_required else variables.get(name) or rest

    services = json.dumps(yaml.safe_load(COMPOSE)["services"])
    return json.loads(re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, services).replace("$$", "$"))


class Deployment:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        # The tests' own address for MAST is passed on as an operator's would be.
        self.services = read_services(SECRETS | {"DIPVET_MAST_URL": os.environ["DIPVET_MAST_URL"]})
        account = self.services["postgres"]["environment"]
        self.postgres = PostgresServer(account["POSTGRES_USER"], account["POSTGRES_PASSWORD"])
        stack.enter_context(self.postgres).create_database(account["POSTGRES_DB"])
        self.ports = {"5432": self.postgres.port, "6379": free_port(), "8000": free_port()}
        if not shutil.which("redis-server"):
            pytest.skip("Redis is not installed: there is no redis-server on the PATH.")
        self.start("redis")

    def on_loopback(self, text):
        text = re.sub(r"(?<=@)(postgres|redis)(?=:)|0\.0\.0\.0", "127.0.0.1", text)
        return re.sub(r"\b(5432|6379|8000)\b", lambda port: str(self.ports[port[0]]), text)

    def environment(self, name, copy=""):
        settings = {k: self.on_loopback(v) for k, v in self.services[name]["environment"].items()}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return environment(**settings, PATH=path, DIPVET_DATA_DIR=self.folder / f"{name}{copy}")

    def start(self, name, copy=""):
        command = map(self.on_loopback, self.services[name]["command"])
        process = Process(command, self.folder / f"{name}{copy}.log", self.environment(name, copy))
        return self.stack.enter_context(process)

    def restore_as_documented(self, backup):
        manual = (ROOT / "docs" / "deployment.md").read_text()
        command = shlex.split(re.search(r"exec -T web (.*restore.*) < ", manual)[1])
        place = {"env": self.environment("web"), "cwd": self.folder / "web"}
        return subprocess.run(command, input=backup, capture_output=True, **place).returncode

    def is_healthy(self, name):
        _, *command = map(self.on_loopback, self.services[name]["healthcheck"]["test"])
        check = subprocess.run(command, env=self.environment(name), capture_output=True)
        return check.returncode == 0


def test_only_the_web_port_is_published_and_every_lasting_service_is_checked():
    services = read_services(SECRETS)
    assert {name for name, service in services.items() if "ports" in service} == {"web"}
    assert services["web"]["ports"] == ["127.0.0.1:8000:8000"]
    assert {name for name in services if "healthcheck" not in services[name]} == {"migrate"}
    assert {name for name in services if "volumes" in services[name]} == {"web", "postgres"}
    for name in ("web", "worker"):
        waits_for = services[name]["depends_on"]["migrate"]
        assert waits_for == {"condition": "service_completed_successfully"}


def test_every_service_has_a_memory_limit_and_no_secret_on_a_command_line():
    for name, service in read_services(SECRETS).items():
        assert re.fullmatch(r"\d+[mg]", service["mem_limit"]), name
        lines = str([service.get("command"), service.get("healthcheck")])
        assert not [secret for secret in SECRETS.values() if secret in lines], name


def test_a_proxy_on_the_host_is_believed_and_nobody_else():
    [network] = yaml.safe_load(COMPOSE)["networks"]["default"]["ipam"]["config"]
    gateway = next(ip_network(re.search(r":-(.*)\}", network["subnet"])[1]).hosts())
    assert read_services(SECRETS)["web"]["environment"]["FORWARDED_ALLOW_IPS"] == str(gateway)


def test_no_password_has_a_default():
    uses = re.findall(r"\$\{(\w*PASSWORD)(..)", COMPOSE)
    assert set(uses) == {(name, ":?") for name in SECRETS}


def test_the_image_runs_as_an_ordinary_user_and_is_sent_all_that_it_builds_from():
    last_stage = DOCKERFILE.rpartition("\nFROM ")[2]
    (user,) = re.findall(r"^USER (\d+)$", last_stage, re.MULTILINE)
    assert int(user) != 0
    assert f"useradd --uid {user} " in last_stage
    sent = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    build = (ROOT / "pyproject.toml").read_text()
    needed = re.findall(r'"(\w+)/dipvet\w*"|^(\w+) = "dipvet_server/|readme = "(.+)"', build, re.M)
    assert {"".join(name) for name in needed} | {"pyproject.toml", "constraints.txt"} == set(sent)


@pytest.fixture
def deployment(tmp_path):
    with ExitStack() as stack:
        yield Deployment(stack, tmp_path)


def test_a_laptop_moves_into_the_deployment_and_work_goes_on(deployment, analysed_file, tmp_path):
    assert deployment.is_healthy("postgres")
    wait_for(lambda: deployment.is_healthy("redis"), "the queue's health check")
    with (
        pytest.raises(AuthenticationError),
        Redis("127.0.0.1", deployment.ports["6379"]) as stranger,
    ):
        stranger.ping()
    assert deployment.start("migrate").popen.wait() == 0
    assert not deployment.is_healthy("web")
    web = deployment.start("web")
    wait_for(lambda: deployment.is_healthy("web"), "the web server's health check")
    web.wait_for_output("Sign in with this link")

    assert deployment.restore_as_documented(b"not a backup") == 1
    assert deployment.restore_as_documented(analysed_file.read_bytes()) == 0
    assert not list((tmp_path / "web").glob("*.sqlite"))
    site = Site(web, tmp_path / "web", deployment.environment("web"))
    deployment.stack.callback(site.client.close)
    best = site.get("/candidates", verdict="candidate")["items"][0]
    ballot = {"label": "planet_candidate"}
    site.client.post(f"/candidates/{best['id']}/votes", json=ballot).raise_for_status()

    # With no worker, a run waits and the pages can say why.
    run = site.client.post("/runs", json={"field_ids": [1]}).raise_for_status().json()
    assert site.get("/workers") == {"alive": 0}
    assert not deployment.is_healthy("worker")
    replicas = deployment.services["worker"]["deploy"]["replicas"]
    workers = [deployment.start("worker", str(copy)) for copy in range(replicas)]
    wait_for(lambda: site.get("/workers") == {"alive": replicas}, "the workers")
    assert deployment.is_healthy("worker")

    site.dipvet("backup", tmp_path / "nightly.sqlite")
    run = site.wait_for_run(run["id"])
    assert (run["state"], run["progress"]["done"]) == ("done", 12)
    after = site.get(f"/candidates/{best['id']}")
    assert (after["signal"]["run_id"], after["my_vote"]) == (run["id"], "planet_candidate")

    everyone = {pid for process in (web, *workers) for pid in process.family()}
    assert [worker.terminate() for worker in workers] == [0] * replicas
    assert site.get("/workers") == {"alive": 0}
    deployment.postgres.stop()
    assert not deployment.is_healthy("postgres")
    assert not deployment.is_healthy("web")
    assert web.terminate() == 0
    wait_for(lambda: not everyone & set(living_processes()), "every process to end", timeout=30)

    logs = "".join(process.output for process in (web, *workers))
    assert re.search(r"POST /api/v1/candidates/\d+/votes 201 in \d+ ms for 'owner'", logs)
    assert "Traceback" not in logs
    assert not [secret for secret in (*SECRETS.values(), site.token) if secret in logs]
