"""Every automatic test, in the order in which they are shown."""

from importlib import import_module

import numpy as np

from dipvet.results.signals import Check, Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Statistics, as_check
from dipvet.vetting.diagnostics import FittedSignal

_MODULES = (
    "strength",
    "local_depth",
    "uniqueness",
    "one_event",
    "sinusoid",
    "coverage",
    "spacecraft",
    "duration",
    "stability",
    "odd_even",
    "secondary",
    "shape",
    "size",
    "data_sets",
    "source",
    "centroid",
    "ephemeris",
)
TESTS: tuple[AutomaticTest, ...] = tuple(
    import_module(f"{__package__}.{name}").TEST for name in _MODULES
)


def measure_all(fitted: FittedSignal) -> Statistics:
    """The measurements of every test, as values that JSON can hold."""
    return {name: _plain(value) for test in TESTS for name, value in test.measure(fitted).items()}


def run_checks(signal: Signal, limits: Thresholds) -> tuple[Check, ...]:
    return tuple(
        as_check(test.name, test.title, test.meaning, test.judge(signal, limits)) for test in TESTS
    )


def _plain(value: float | str | None) -> float | str | None:
    if value is None or isinstance(value, str):
        return value
    return float(value) if np.isfinite(value) else None
