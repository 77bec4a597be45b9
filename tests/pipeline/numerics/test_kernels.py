"""An edit or an upgrade never leaves old machine code in use."""

import ast
import json
import os
import pkgutil
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import dipvet
from dipvet.analysis import compilation
from dipvet.lightcurve import Star
from dipvet.numerics.kernels import dependencies
from dipvet.simulate.field import simulate_field
from tests.support import kernel_list
from tests.support.curves import cadences, noisy_curve, transit, with_transits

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


def test_the_list_of_kernels_holds_the_signatures_that_a_search_uses():
    dipvet.find_transits([star.curve for star in simulate_field(12, seed=1)], validate=True)
    called = kernel_list.called()
    for module, kernels in json.loads(compilation.MANIFEST.read_text()).items():
        for name, signatures in kernels.items():
            assert all(each in called[module][name] for each in signatures), "Run `make reference`."
            kernel = pkgutil.resolve_name(f"{module}:{name}")
            assert {tuple(map(compilation._decoded, each)) for each in signatures} <= set(
                kernel.signatures
            )
    assert not compilation._missing()


def test_a_lone_star_gives_the_same_result_on_several_cores():
    seasons = [
        replace(noisy_curve(n), star=Star(id="a"), time_bjd=cadences() + 40 * n, field=str(n))
        for n in range(4)
    ]
    curves = [with_transits(each, transit(depth=2e-4)) for each in seasons]
    one, three = (dipvet.find_transits(curves, jobs=jobs)[0].signals for jobs in (1, 3))
    assert one == three and one[0].verdict == "candidate"
