"""Notices when numba compiles a kernel that is not in its cache, so that the wait is explained."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

NOTICE = "Compiling the numerical kernels. This can take a minute, once for each installation."


@contextmanager
def watching(on_kernel: Callable[[], None]) -> Iterator[None]:
    """Call `on_kernel` as each compilation begins, also in processes that are forked meanwhile."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _event: Any) -> None:
            on_kernel()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
