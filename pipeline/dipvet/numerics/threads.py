"""One star's independent pieces of work, side by side. The kernels let go of the interpreter."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The helping threads and their number. Work that is nested sees none, and runs in turn.
_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """The caller's own is one of them."""
    with ThreadPoolExecutor(count) as pool:
        token = _helpers.set((pool, count - 1) if count > 1 else None)
        try:
            yield
        finally:
            _helpers.reset(token)


def each_of(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results in order, and the same with any number of threads."""
    if (helpers := _helpers.get()) is None or len(items) < 2:
        return list(map(work, items))
    (pool, count), waiting = helpers, iter(range(len(items)))

    def take_turns() -> dict[int, Result]:
        return {place: work(items[place]) for place in waiting}

    helping = [pool.submit(take_turns) for _ in range(min(count, len(items) - 1))]
    token = _helpers.set(None)
    try:
        done = take_turns()
    finally:
        _helpers.reset(token)
    for each in helping:
        done |= {} if each.cancel() else each.result()
    return [done[place] for place in range(len(items))]
