"""Writes the code's constants into the manual. Run it with `make reference`.

A number is followed by a comment that says where it comes from: `6.3<!--NOISE_MES-->`. That is an
expression of constants and of the settings' defaults. A name that modules give different values
needs its module, as in `ttv.MIN_LOG_ODDS`. Before a per cent sign, the value is a fraction.
"""

import math
import pkgutil
import re
from collections import defaultdict
from dataclasses import fields
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import dipvet
import dipvet_server
from dipvet.settings import Cuts, Settings, Thresholds

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_MARKED = re.compile(r"\d[\d,]*(?:\.\d+)?([%σ″°]?)<!--(.+?)-->")


@cache
def _names() -> dict[str, Any]:
    found: defaultdict[str, list[Any]] = defaultdict(list)
    for package in (dipvet, dipvet_server):
        for entry in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            module = import_module(entry.name)
            found[entry.name.rpartition(".")[2]].append(module)
            for name, value in vars(module).items():
                if name.isupper() and isinstance(value, int | float | tuple | dict):
                    found[name].append(value)
    for group in (Settings, Thresholds, Cuts):
        for each in fields(group):
            found[each.name].append(each.default)
    unique = {name: own[0] for name, own in found.items() if len(set(map(repr, own))) == 1}
    return unique | {"exp": math.exp}


def with_constants(text: str) -> str:
    def current(marked: re.Match[str]) -> str:
        unit, expression = marked.groups()
        value = eval(expression, {}, _names()) * (100 if unit == "%" else 1)
        number = f"{round(value):,}" if value >= 1000 else f"{value:.3g}"
        return f"{number}{unit}<!--{expression}-->"

    return _MARKED.sub(current, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_constants(page.read_text("utf-8")), "utf-8")
