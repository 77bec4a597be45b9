"""Keep a star's working memory in the process, for the next star."""

from functools import cache

# Just under the most that glibc will adapt to.
BLOCK_BYTES = 31 * 2**20


@cache
def keep_freed_memory() -> None:
    """Fetching pages back from the system would take a tenth of a star's time.

    glibc keeps up to twice the largest block that was freed (mallopt(3), M_MMAP_THRESHOLD). This
    one is never touched, so it costs nothing, there or under another allocator.
    """
    bytes(BLOCK_BYTES)
