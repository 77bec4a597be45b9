"""`python -m dipvet_worker GROUP COUNT`, as `dipvet serve` and `dipvet worker` start it."""

import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_NICENESS = 5


def _lower_priority() -> None:
    """Pages stay quick while every core searches."""
    os.nice(_NICENESS)
    # Linux may share the cores among sessions first, and the workers have one to themselves.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_NICENESS))


def main(group: str, count: str) -> None:
    # One thread to each process. The limits only count if set before numpy loads.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    # Celery would prefer another project's settings to ours.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    _lower_priority()

    from celery.exceptions import CPendingDeprecationWarning, SecurityWarning

    from dipvet_server.queue.broker import QUEUES
    from dipvet_worker.app import app

    # The warning about running as root concerns pickled messages, which are not accepted.
    warnings.simplefilter("ignore", SecurityWarning)
    # It announces a change to a default that the app sets itself.
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    worker = app.Worker(
        hostname=group,
        concurrency=int(count),
        queues=list(QUEUES),
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()


if __name__ == "__main__":
    main(*sys.argv[1:])
