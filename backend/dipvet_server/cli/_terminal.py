"""Writing to the terminal: lines of text and progress bars."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dipvet.display import printable
from dipvet_server import compiling


def print_out(line: str) -> None:
    """A line may hold names from files, so its control characters are replaced."""
    print(printable(line), flush=True)


def print_err(line: str) -> None:
    print(printable(line), file=sys.stderr)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields the function that advances the bar by one."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # Never released, so that only the first of the forked processes prints the notice.
    notice_lock = multiprocessing.Lock()

    def on_compile() -> None:
        if notice_lock.acquire(block=False):
            bar.console.out(compiling.NOTICE)

    # No refresh thread: the search forks while the bar is shown.
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task(label, total=total)
        bar.refresh()
        with compiling.watching(on_compile):
            yield lambda: bar.update(task, advance=1, refresh=True)
