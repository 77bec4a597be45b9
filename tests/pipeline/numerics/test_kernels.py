"""An edit or an upgrade never leaves old machine code in use."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dipvet
from dipvet.numerics.kernels import dependencies

PACKAGE = Path(dipvet.__file__).parent
CALLER = """
from dipvet.numerics.kernels import kernel
from dipvet.numerics.callee import twice

@kernel()
def caller(x):
    return twice(x)
"""
CALLEE = """
from dipvet.numerics.kernels import kernel
from dipvet.numerics.constants import FACTOR

@kernel()
def twice(x):
    return FACTOR * x
"""
RUN = "from dipvet.numerics.caller import caller as f; print(f(1), len(f.stats.cache_hits))"


def test_a_kernel_is_compiled_again_when_what_it_calls_or_reads_changes(tmp_path):
    folder = tmp_path / "dipvet" / "numerics"
    shutil.copytree(PACKAGE, folder.parent, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"caller": CALLER, "callee": CALLEE, "constants": "FACTOR = 2"}.items():
        (folder / f"{name}.py").write_text(text)

    def value_and_hits():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-Bc", RUN], env=environment).split()

    assert value_and_hits() == [b"2", b"0"]
    (folder / "unrelated.py").write_text("FACTOR = 9")
    assert value_and_hits() == [b"2", b"1"]
    (folder / "callee.py").write_text(CALLEE.replace("FACTOR * x", "FACTOR * x + 1"))
    assert value_and_hits() == [b"3", b"0"]
    (folder / "constants.py").write_text("FACTOR = 5")
    assert value_and_hits() == [b"6", b"0"]


def imported_files(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        else:
            continue
        paths = (PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py") for name in names)
        yield from (path for path in paths if path.is_file())


def test_every_import_counts_and_every_kernel_uses_this_cache():
    for file in PACKAGE.rglob("*.py"):
        assert set(imported_files(file)) <= dependencies(file)
        assert file.name == "kernels.py" or "cache=True" not in file.read_text()
