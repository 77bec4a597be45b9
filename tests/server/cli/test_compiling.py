import subprocess
import sys

from dipvet_server import compiling

SEARCH = """
import os
from numba import njit
from dipvet_server.cli._terminal import progress_bar

@njit(cache=True)
def kernel():
    return 0

with progress_bar("Searching", 2) as advance:
    for _ in range(2):
        if not os.fork():
            kernel()
            os._exit(0)
    for _ in range(2):
        os.wait()
        advance()
"""


def test_the_terminal_is_told_once_and_only_while_nothing_is_cached(tmp_path):
    (script := tmp_path / "search.py").write_text(SEARCH)
    first, second = (
        subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert [each.stderr.count(compiling.NOTICE) for each in (first, second)] == [1, 0]
    assert not first.stdout


def test_listing_the_commands_loads_no_database_or_compiler():
    heavy = "{'sqlalchemy', 'numba', 'scipy', 'astropy', 'httpx'}"
    program = (
        f"import sys, dipvet_server.cli as c; c.build_app(); print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
