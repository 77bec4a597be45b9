import gzip
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import anyio
import pytest
from fastapi import Request
from pydantic import RootModel

from dipvet_server.api import crowds


def asking(accepted="gzip"):
    request = Request({"type": "http", "headers": [(b"accept-encoding", accepted.encode())]})
    request.state.in_line_since = time.monotonic()
    return request


def test_those_in_line_share_work_and_who_comes_later_gets_newer():
    numbers, waiting = itertools.count(), [asking() for _ in range(20)]

    def ask(request):
        return crowds.shared(request, "crowd", lambda: time.sleep(0.05) or next(numbers))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(ask, waiting)) == {0}
    assert ask(asking()) == 1


def test_a_failure_is_not_shared():
    first, second = asking(), asking()
    with pytest.raises(ZeroDivisionError):
        crowds.shared(first, "failing", lambda: 1 // 0)
    assert crowds.shared(second, "failing", lambda: 2) == 2


def test_a_shared_reply_is_packed_only_for_those_who_can_unpack_it():
    packed, plain = (
        crowds.shared_json(request, "reply", lambda: RootModel[int](2))
        for request in (asking(), asking("identity"))
    )
    assert (gzip.decompress(packed.body), packed.headers["Content-Encoding"]) == (b"2", "gzip")
    assert (plain.body, plain.headers.get("Content-Encoding")) == (b"2", None)


def test_a_line_lets_a_few_through_at_a_time():
    line, inside, counts = asynccontextmanager(crowds.Line(2)), set(), []

    async def request(number):
        async with line(asking()):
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
