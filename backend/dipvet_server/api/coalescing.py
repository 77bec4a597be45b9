"""Request coalescing: identical requests that wait at the same time share one computation.

In a meeting every browser asks for the same signal at once. No reply is older than its request.
"""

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
# For requests that are still queued: a few meetings' items, at about 0.1 MB each.
MAX_CACHED_RESULTS = 32

Result = TypeVar("Result")


class ConcurrencyLimit:
    """A dependency that admits `limit` requests at a time, first come first served.

    The others wait without a thread or a connection, which stay free for other routes. One that is
    admitted also lets those pass that already wait for the limit `behind`.
    """

    def __init__(self, limit: int, *, behind: "ConcurrencyLimit | None" = None) -> None:
        self._limit, self._behind = limit, behind
        self._semaphore: RunVar[Semaphore] = RunVar("semaphore")

    async def __call__(self, request: Request) -> AsyncIterator[None]:
        request.state.queued_at = time.monotonic()
        async with self._places():
            if self._behind:
                async with self._behind._places():
                    pass
            yield

    def _places(self) -> Semaphore:
        if (semaphore := self._semaphore.get(None)) is None:
            self._semaphore.set(semaphore := Semaphore(self._limit))
        return semaphore


# Items are handed out under a lock anyway. A vetter waits for the next one, whereas the page reads
# its signal ahead, so those reads queue behind.
NEXT_ITEMS = ConcurrencyLimit(2)


@dataclass
class _Computation:
    lock: threading.Lock = field(default_factory=threading.Lock)
    started_at: float = -math.inf
    result: Any = None


@lru_cache(maxsize=MAX_CACHED_RESULTS)
def _computation_for(_key: Hashable) -> _Computation:
    return _Computation()


_cache_lock = threading.Lock()


def coalesce(request: Request, key: Hashable, compute: Callable[[], Result]) -> Result:
    """`compute()`, or the result of a call with the same key that began after this request came.

    The route must depend on a `ConcurrencyLimit`, which records the time of arrival.
    """
    with _cache_lock:
        shared = _computation_for(key)
    with shared.lock:
        if shared.started_at <= request.state.queued_at:
            started_at = time.monotonic()
            shared.result, shared.started_at = compute(), started_at
        return shared.result


def coalesce_json(request: Request, key: Hashable, compute: Callable[[], BaseModel]) -> Response:
    """The same for a whole reply, which is also compressed only once.

    The gzip middleware would take 3 ms for each request of a K2 signal's figures.
    """
    compressed = coalesce(
        request, key, lambda: gzip.compress(compute().model_dump_json().encode(), GZIP_LEVEL)
    )
    headers = {"Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Response(gzip.decompress(compressed), 200, headers, "application/json")
    return Response(compressed, 200, headers | {"Content-Encoding": "gzip"}, "application/json")
