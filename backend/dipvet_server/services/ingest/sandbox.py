"""A sandbox process that reads uploads, so that no file can exhaust the web server.

The workers cannot do it, as they share no disk with the server. The child takes a pickled call on
its standard input, and yields one item for each request, so nothing piles up.
"""

import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self, TypeVar

from dipvet.errors import DipvetError, ReadError

T = TypeVar("T")

MEMORY_BYTES = 4 << 30  # the largest FITS file is 1 GiB, and its pixels are widened
SECONDS_PER_FILE = 900

_NO_MEMORY = "Reading it took more memory than the server allows. Use `dipvet import`, or split it."
_EXIT_MESSAGES = {
    -signal.SIGKILL: _NO_MEMORY,
    -signal.SIGALRM: f"Reading it took longer than the limit of {SECONDS_PER_FILE} s.",
}
# However many people upload, only this many files are being parsed at one time.
_parsing = threading.Semaphore(2)


class Sandbox:
    """A child process for many calls, started again if one kills it. Use it in a `with` block."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_failure: object) -> None:
        self._stop()

    def iterate(self, function: Callable[..., Iterable[T]], *arguments: Any) -> Iterator[T]:
        """What `function` yields or raises in the child. `ReadError` if it ends the process."""
        kind, value = self._request((function, arguments))
        while kind == "item":
            yield value
            kind, value = self._request(None)
        if kind == "error":
            raise value

    def _request(self, request: Any) -> tuple[str, Any]:
        with _parsing:
            child = self._child = self._child or _start()
            assert child.stdin and child.stdout
            try:
                _send(child.stdin, request)
                return pickle.load(child.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                code = child.wait()
                self._stop()
                cause = _EXIT_MESSAGES.get(code, f"Reading it crashed the reader (status {code}).")
                raise ReadError(cause) from None

    def _stop(self) -> None:
        if child := self._child:
            self._child = None
            child.kill()
            with suppress(BrokenPipeError):
                child.communicate()


def call(function: Callable[..., T], *arguments: Any) -> T:
    with Sandbox() as sandbox:
        [result] = sandbox.iterate(_once, function, arguments)
    return result


def call_with_session(function: Callable[..., T], *arguments: Any) -> T:
    """`function` gets a session first, so that what it stores need not pass through here."""
    return call(_in_session, function, arguments)


def _once(function: Callable[..., T], arguments: tuple[Any, ...]) -> Iterator[T]:
    yield function(*arguments)


def _in_session(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    from dipvet_server.db.engine import open_session  # a preview starts sooner without

    with open_session() as session:
        return function(session, *arguments)


def _start() -> subprocess.Popen[bytes]:
    program = f"from {__name__} import _serve; _serve({MEMORY_BYTES})"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Each further thread of the numerical libraries would reserve memory.
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve(memory_bytes: int) -> None:
    """The child's main loop. It ends when the server closes the pipe, or dies."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's print must not get among the replies
    os.nice(5)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))
    with suppress(OSError):  # short of memory, the kernel then kills this and not the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    items: Iterator[tuple[str, Any]] = iter(())
    with suppress(EOFError, BrokenPipeError):
        while True:
            if request := pickle.load(sys.stdin.buffer):
                items = _replies(*request)
            signal.alarm(SECONDS_PER_FILE)
            reply = next(items)
            signal.alarm(0)
            _send(replies, reply)


def _replies(function: Callable[..., Any], arguments: Any) -> Iterator[tuple[str, Any]]:
    try:
        for item in function(*arguments):
            yield "item", item
    except MemoryError:
        yield "error", ReadError(_NO_MEMORY)
    except Exception as error:
        if not isinstance(error, DipvetError):
            error.add_note(traceback.format_exc())
        yield "error", error
    else:
        yield "end", None
