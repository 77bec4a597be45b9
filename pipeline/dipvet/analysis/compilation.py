"""Compiles the search's kernels side by side, where a first search would compile them in turn.

`search_kernels.json` lists their signatures; `make reference` writes it. Every process that finds
some missing takes whichever module no other has locked, and the first of them starts helpers. A
kernel that the list lacks is still compiled when it is first called.
"""

import json
import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from numba import types

MANIFEST = Path(__file__).with_name("search_kernels.json")
# There are too few modules to keep more processes busy.
MAX_HELPERS = 3

Kernels = list[tuple[Any, list[Any]]]


def encoded(kind: Any) -> Any:
    """A numba type as JSON."""
    if own := getattr(kind, "instance_class", None):
        return {f"{own.__module__}:{own.__name__}": list(map(encoded, kind))}
    return f"{kind.dtype} {kind.ndim} {kind.layout}" if isinstance(kind, types.Array) else str(kind)


def _decoded(text: Any) -> Any:
    if isinstance(text, dict):
        ((name, members),) = text.items()
        return types.BaseTuple.from_types(list(map(_decoded, members)), pkgutil.resolve_name(name))
    name, *shape = text.split()
    scalar = getattr(types, "boolean" if name == "bool" else name)
    return types.Array(scalar, int(shape[0]), shape[1]) if shape else scalar


def _is_cached(kernels: Kernels) -> bool:
    files = " ".join(each.name for each in Path(kernels[0][0].stats.cache_path).iterdir())
    return all(f".{kernel.__qualname__}-" in files for kernel, _ in kernels)


@contextmanager
def _lock(kernels: Kernels, name: str, *, wait: bool) -> Iterator[bool]:
    """Whether it was got. It ends with its process, however that ends."""
    import fcntl

    with Path(kernels[0][0].stats.cache_path, f"{name}.lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            yield False
        else:
            yield True


def _start_helpers(count: int) -> list[subprocess.Popen[bytes]]:
    """Each ends when nothing is left to take."""
    line = [sys.executable, "-m", __name__]
    quiet = subprocess.DEVNULL
    return [
        subprocess.Popen(line, stdout=quiet, stderr=quiet) for _ in range(min(count, MAX_HELPERS))
    ]


def _missing() -> dict[str, Kernels]:
    modules = {
        module: [
            (pkgutil.resolve_name(f"{module}:{name}"), signatures)
            for name, signatures in own.items()
        ]
        for module, own in json.loads(MANIFEST.read_text()).items()
    }
    return {module: kernels for module, kernels in modules.items() if not _is_cached(kernels)}


def _compile(missing: dict[str, Kernels], *, wait: bool) -> None:
    for module, kernels in missing.items():
        with _lock(kernels, module, wait=wait) as is_ours:
            for kernel, signatures in kernels if is_ours and not _is_cached(kernels) else ():
                for signature in signatures:
                    kernel.compile(tuple(map(_decoded, signature)))


@cache
def compile_search() -> None:
    """Returns when all are in the cache, and so at once on every start but the first."""
    if not (missing := _missing()):
        return
    with _lock(next(iter(missing.values())), "helpers", wait=False) as is_first:
        helpers = _start_helpers((os.cpu_count() or 1) - 1 if is_first else 0)
        try:
            for wait in (False, True):
                _compile(missing, wait=wait)
        finally:
            for each in helpers:
                each.kill()
                each.wait()


if __name__ == "__main__":
    _compile(_missing(), wait=False)
