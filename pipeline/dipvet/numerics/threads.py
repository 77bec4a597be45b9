"""One star's independent pieces of work, side by side. The kernels let go of the interpreter."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The pool's own threads see none, so work that is nested runs in turn.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(count: int) -> Iterator[None]:
    with ThreadPoolExecutor(count) as pool:
        token = _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def each_of(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results in order, and the same with any number of threads."""
    pool = _pool.get()
    return list(pool.map(work, items) if pool and len(items) > 1 else map(work, items))
