"""The Redis-protocol broker. It holds only what may be lost: job ids and heartbeats."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from dipvet_server.config import get_config

if TYPE_CHECKING:
    from celery import Celery

# Workers empty the first before they look at the second.
INTERACTIVE, BATCH = QUEUES = ("dipvet.interactive", "dipvet.analysis.batch")
TASK = "dipvet.job"

_WORKERS_KEY, _PROBLEM_KEY = "dipvet.workers", "dipvet.problem"
_COMPILING_KEY = "dipvet.compiling"
_HEARTBEAT_TTL_SECONDS = 10
# Longer than one kernel takes on a busy machine. It counts only if the worker dies meanwhile.
_COMPILING_TTL_SECONDS = 90
_TIMEOUT_SECONDS = 2
_MAX_SOCKET_PATH_BYTES = 100


def socket_path() -> Path:
    """Where the embedded server listens: in the data folder, if the system allows that name."""
    path = get_config().data_dir / "broker.sock"
    if len(bytes(path)) <= _MAX_SOCKET_PATH_BYTES:
        return path
    folder = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
    if len(folder) > _MAX_SOCKET_PATH_BYTES - 30:
        folder = "/tmp"
    return Path(folder, f"dipvet-{hashlib.sha256(bytes(path)).hexdigest()[:16]}.sock")


def broker_url() -> str:
    return get_config().broker_url or f"redis+socket://{quote(str(socket_path()))}"


def is_reachable() -> bool:
    try:
        return bool(_client().ping())
    except RedisError:
        return False


def queue_length(queue: str) -> int:
    return _client().llen(queue)


def send(queue: str, kind: str, job_id: int, time_limit: int) -> None:
    app = _sender(broker_url(), os.getpid())
    app.send_task(TASK, (kind, job_id), queue=queue, time_limit=time_limit, retry=False)


def send_heartbeat(name: str, processes: int) -> None:
    """Say that this many worker processes are alive under a name; 0 withdraws the name."""
    with suppress(RedisError):
        client = _client()
        now, member = client.time()[0], f"{name}/"
        alive = client.zrangebyscore(_WORKERS_KEY, "-inf", "+inf", withscores=True)
        gone = [
            entry
            for entry, seen in alive
            if seen < now - _HEARTBEAT_TTL_SECONDS or (not processes and entry.startswith(member))
        ]
        if gone:
            client.zrem(_WORKERS_KEY, *gone)
        if processes:
            client.zadd(_WORKERS_KEY, {f"{member}{processes}": now})


def live_workers(host: str | None = None) -> int:
    """Worker processes heard from in the last seconds, on any host or one; 0 with no broker."""
    try:
        client = _client()
        alive = client.zrangebyscore(
            _WORKERS_KEY, client.time()[0] - _HEARTBEAT_TTL_SECONDS, "+inf"
        )
    except RedisError:
        return 0
    groups = (entry.rpartition("/") for entry in alive)
    return sum(int(size) for name, _, size in groups if not host or name.endswith(f"@{host}"))


def report_problem(message: str) -> None:
    """Publish a fault of the database, which cannot be stored in the database itself."""
    with suppress(RedisError):
        _client().set(_PROBLEM_KEY, message, ex=_HEARTBEAT_TTL_SECONDS)


def reported_problem() -> str | None:
    try:
        return _client().get(_PROBLEM_KEY)
    except RedisError:
        return "The queue cannot be reached. The run goes on when it is back."


def report_compiling(worker: str, is_compiling: bool) -> None:
    with suppress(RedisError):
        client = _client()
        if is_compiling:
            client.zadd(_COMPILING_KEY, {worker: client.time()[0]})
            client.expire(_COMPILING_KEY, _COMPILING_TTL_SECONDS)
        else:
            client.zrem(_COMPILING_KEY, worker)


def is_compiling() -> bool:
    """Whether any worker's present job has had to compile."""
    try:
        client = _client()
        since = client.time()[0] - _COMPILING_TTL_SECONDS
        return client.zcount(_COMPILING_KEY, since, "+inf") > 0
    except RedisError:
        return False


def _client() -> Any:
    return _connect(broker_url())


@lru_cache(maxsize=1)
def _connect(url: str) -> Redis:
    return Redis.from_url(
        url.replace("redis+socket://", "unix://", 1).replace("?virtual_host=", "?db="),
        decode_responses=True,
        socket_timeout=_TIMEOUT_SECONDS,
        socket_connect_timeout=_TIMEOUT_SECONDS,
        # Once, for a connection that a restart has closed.
        retry=Retry(NoBackoff(), 1),
    )


@lru_cache(maxsize=1)
def _sender(url: str, _process_id: int) -> "Celery":
    from celery import Celery

    app = Celery("dipvet", set_as_current=False)
    # Unlike broker_url, this setting does not yield to another project's CELERY_BROKER_URL.
    app.conf.broker_write_url = url
    app.conf.broker_transport_options = {"max_retries": 0, "socket_timeout": _TIMEOUT_SECONDS}
    return app
