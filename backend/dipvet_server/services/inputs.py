"""How a stored result names its inputs: a digest of each, by a word for people.

A result whose inputs now have other digests is stale. It stays, and is queued again.
"""

import hashlib
from collections.abc import Mapping

Inputs = dict[str, str]


def digests(**inputs: object) -> Inputs:
    """Each input is plain data, whose `repr` is the same in every process."""
    return {
        name.replace("_", " "): hashlib.sha256(repr(value).encode()).hexdigest()[:12]
        for name, value in inputs.items()
    }


def changed(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in now if before.get(name) != now[name]]
