import gzip
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import anyio
import pytest
from fastapi import Request

from dipvet_server.api import crowds


def asking(accepted="gzip"):
    return Request({"type": "http", "headers": [(b"accept-encoding", accepted.encode())]})


def test_a_crowd_shares_one_reply():
    calls, all_here = [], threading.Barrier(20)

    def make():
        calls.append(time.sleep(0.1))
        return b"[1]"

    def ask(_):
        all_here.wait()
        return gzip.decompress(crowds.shared(asking(), "crowd", make).body)

    with ThreadPoolExecutor(20) as pool:
        assert set(pool.map(ask, range(20))) == {b"[1]"}
    assert len(calls) == 1


def test_a_failure_is_not_kept_and_a_plain_client_gets_plain_text():
    with pytest.raises(ZeroDivisionError):
        crowds.shared(asking(), "failing", lambda: bytes(1 // 0))
    reply = crowds.shared(asking("identity"), "failing", lambda: b"2")
    assert reply.body == b"2"
    assert "Content-Encoding" not in reply.headers


def test_a_line_lets_a_few_through_at_a_time():
    line, inside, counts = asynccontextmanager(crowds.Line(2)), set(), []

    async def request(number):
        async with line():
            inside.add(number)
            await anyio.wait_all_tasks_blocked()
            counts.append(len(inside))
            inside.remove(number)

    async def crowd():
        async with anyio.create_task_group() as group:
            for number in range(6):
                group.start_soon(request, number)

    anyio.run(crowd)
    assert (len(counts), max(counts)) == (6, 2)
