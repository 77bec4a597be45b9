"""Compiling with numba, with a cache on disk that cannot go stale.

A kernel's machine code holds the kernels that it calls and the constants that it reads, but numba
discards it only when the kernel's own file changes. So the name of its cache file carries a digest
of that file and of every dipvet module that the file imports, at any depth.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
# Parsing the files would add a tenth of a second to every start. A test holds this to the parser.
_IMPORT = re.compile(rb"^ *from (dipvet[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(*, fastmath: bool | set[str] = False) -> Callable[[Function], Function]:
    """`numba.njit`, cached. A division by zero gives infinity, as in numpy."""
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled = njit(cache=True, fastmath=fastmath, **options)

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
        return cast(Function, compiled(function))

    return decorate


def subroutine(*, fastmath: bool = False, inline: str = "never") -> Callable[[Function], Function]:
    """For a function that only kernels call. With no entry from Python, it compiles sooner."""
    compiled = register_jitable(error_model="numpy", fastmath=fastmath, inline=inline)
    return cast(Callable[[Function], Function], compiled)


@cache
def _digest(file: Path) -> str:
    digests = sorted(hashlib.sha256(_source(each)).digest() for each in dependencies(file))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def dependencies(file: Path) -> set[Path]:
    """The file, and those of dipvet that it imports, directly or not."""
    found, waiting = set(), {file}
    while waiting:
        found.add(current := waiting.pop())
        waiting |= _imports(current) - found
    return found


@cache
def _imports(file: Path) -> set[Path]:
    modules = []
    for module, names in _IMPORT.findall(_source(file)):
        modules += [module, *(b"%s.%s" % (module, name) for name in re.findall(rb"\w+", names))]
    files = (_ROOT.joinpath(*name.decode().split(".")).with_suffix(".py") for name in modules)
    return {each for each in files if each.is_file()}


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()
