import gzip
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import anyio
import pytest
from fastapi import Request
from pydantic import RootModel

from dipvet_server.api import coalescing


def asking(accepted="gzip"):
    request = Request({"type": "http", "headers": [(b"accept-encoding", accepted.encode())]})
    request.state.queued_at = time.monotonic()
    return request


def test_queued_requests_share_a_result_and_a_later_one_gets_a_new_one():
    numbers, waiting = itertools.count(), [asking() for _ in range(20)]

    def ask(request):
        return coalescing.coalesce(request, "key", lambda: time.sleep(0.05) or next(numbers))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(ask, waiting)) == {0}
    assert ask(asking()) == 1


def test_a_failure_is_not_shared():
    first, second = asking(), asking()
    with pytest.raises(ZeroDivisionError):
        coalescing.coalesce(first, "failing", lambda: 1 // 0)
    assert coalescing.coalesce(second, "failing", lambda: 2) == 2


def test_a_shared_reply_is_compressed_only_for_those_who_accept_it():
    packed, plain = (
        coalescing.coalesce_json(request, "reply", lambda: RootModel[int](2))
        for request in (asking(), asking("identity"))
    )
    assert (gzip.decompress(packed.body), packed.headers["Content-Encoding"]) == (b"2", "gzip")
    assert (plain.body, plain.headers.get("Content-Encoding")) == (b"2", None)


def test_the_concurrency_limit_admits_a_few_at_a_time():
    limit, inside, counts = asynccontextmanager(coalescing.ConcurrencyLimit(2)), set(), []

    async def request(number):
        async with limit(asking()):
            inside.add(number)
            await anyio.wait_all_tasks_blocked()
            counts.append(len(inside))
            inside.remove(number)

    async def burst():
        async with anyio.create_task_group() as group:
            for number in range(6):
                group.start_soon(request, number)

    anyio.run(burst)
    assert (len(counts), max(counts)) == (6, 2)


def test_a_limit_behind_another_lets_its_queue_pass_and_is_not_starved():
    urgent, order = coalescing.ConcurrencyLimit(1), []
    patient = coalescing.ConcurrencyLimit(1, behind=urgent)

    async def request(limit, name):
        async with asynccontextmanager(limit)(asking()):
            order.append(name)
            await anyio.sleep(0.01)

    async def burst():
        async with anyio.create_task_group() as group:
            for limit, name in zip((urgent, urgent, patient, urgent), "abcd", strict=True):
                group.start_soon(request, limit, name)
                for _ in range(5):
                    await anyio.lowlevel.checkpoint()

    anyio.run(burst)
    assert order == list("abcd")
