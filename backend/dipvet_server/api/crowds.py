"""Keeps one web process quick when fifty people ask for the same thing at once."""

import gzip
import math
import threading
import time
from collections.abc import AsyncIterator, Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from anyio import Semaphore
from anyio.lowlevel import RunVar
from fastapi import Request, Response
from pydantic import BaseModel

# Higher levels take several times as long, and save a few percent.
GZIP_LEVEL = 2
# For those still in line: a few meetings' items, at about 0.1 MB each.
KEPT_RESULTS = 32

Result = TypeVar("Result")


class Line:
    """A dependency that lets a few requests through at a time, in the order of their coming.

    The others wait without a thread or a connection, which other kinds of request then find free.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        self._places: RunVar[Semaphore] = RunVar("places")

    async def __call__(self, request: Request) -> AsyncIterator[None]:
        request.state.in_line_since = time.monotonic()
        if (places := self._places.get(None)) is None:
            self._places.set(places := Semaphore(self._width))
        async with places:
            yield


@dataclass
class _Work:
    lock: threading.Lock = field(default_factory=threading.Lock)
    began: float = -math.inf
    result: Any = None


@lru_cache(maxsize=KEPT_RESULTS)
def _work_for(_key: Hashable) -> _Work:
    return _Work()


_works_lock = threading.Lock()


def shared(request: Request, key: Hashable, make: Callable[[], Result]) -> Result:
    """`make()`, or what it gave for the same key if it began after this request joined its line.

    So a crowd costs a few calls, and yet nobody gets anything older than their request.
    """
    with _works_lock:
        work = _work_for(key)
    with work.lock:
        if work.began <= request.state.in_line_since:
            began = time.monotonic()
            work.result, work.began = make(), began
        return work.result


def shared_json(request: Request, key: Hashable, make: Callable[[], BaseModel]) -> Response:
    """The same for a whole reply, which is also packed only once."""
    packed = shared(
        request, key, lambda: gzip.compress(make().model_dump_json().encode(), GZIP_LEVEL)
    )
    headers = {"Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Response(gzip.decompress(packed), 200, headers, "application/json")
    return Response(packed, 200, headers | {"Content-Encoding": "gzip"}, "application/json")
