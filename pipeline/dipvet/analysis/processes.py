"""What a process that searches stars needs: one numerical thread, and memory that it keeps.

A star's matrices are small, so further threads mostly spin while they wait for each other.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_limits

# scipy brings a BLAS of its own, and only libraries that are loaded can be limited.

# The limit is the whole process's, so of searches that overlap the last to end lifts it.
_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


def keep_to_one_thread() -> None:
    """For good, in a process of our own."""
    threadpool_limits(1)


@contextmanager
def one_thread() -> Iterator[None]:
    """For the block, after which the caller's setting is back."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(threadpool_limits(1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


# Just under the most that glibc will adapt to.
BLOCK_BYTES = 31 * 2**20


@cache
def keep_freed_memory() -> None:
    """Fetching pages back from the system would take a tenth of a star's time.

    glibc keeps up to twice the largest block that was freed (mallopt(3), M_MMAP_THRESHOLD). This
    one is never touched, so it costs nothing, there or under another allocator.
    """
    bytes(BLOCK_BYTES)
