"""Import this before numpy: it holds the numerical libraries to one thread."""

import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

DIPVET = Path(sys.executable).with_name("dipvet")

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"


def cpu(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def process_seconds(*command):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    subprocess.run(command, capture_output=True, check=True)
    return used() - before


def describe():
    return f"one thread a process, {platform.machine()}, Python {platform.python_version()}"
