"""Keeps one web process quick when fifty people ask for the same thing at once."""

import gzip
import threading
from collections.abc import AsyncIterator, Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache

from anyio import Semaphore
from anyio.lowlevel import RunVar
from fastapi import Request, Response

# Higher levels take several times as long, and save a few percent.
GZIP_LEVEL = 2
# A few meetings' items, at about 0.1 MB each.
KEPT_REPLIES = 32


class Line:
    """A dependency that lets a few requests through at a time, in the order of their coming.

    The others wait without a thread or a connection, which other kinds of request then find free.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        self._places: RunVar[Semaphore] = RunVar("places")

    async def __call__(self) -> AsyncIterator[None]:
        if (places := self._places.get(None)) is None:
            self._places.set(places := Semaphore(self._width))
        async with places:
            yield


@dataclass
class _Work:
    lock: threading.Lock = field(default_factory=threading.Lock)
    packed: bytes | None = None


@lru_cache(maxsize=KEPT_REPLIES)
def _work_for(_key: Hashable) -> _Work:
    return _Work()


_works_lock = threading.Lock()


def shared(request: Request, key: Hashable, make: Callable[[], bytes]) -> Response:
    """The JSON that `make()` gives, made and packed once for all who ask with the same key.

    The key must hold everything on which the reply depends.
    """
    with _works_lock:
        work = _work_for(key)
    with work.lock:
        if work.packed is None:
            work.packed = gzip.compress(make(), GZIP_LEVEL)
    headers = {"Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Response(gzip.decompress(work.packed), 200, headers, "application/json")
    return Response(work.packed, 200, headers | {"Content-Encoding": "gzip"}, "application/json")
