"""What an automatic test is made of."""

from collections.abc import Callable
from dataclasses import dataclass

from dipvet.results.signals import Check, Outcome, Side, Signal, Verdict
from dipvet.settings import Thresholds
from dipvet.vetting.diagnostics import FittedSignal

Statistics = dict[str, float | str | None]


@dataclass(frozen=True)
class Quantity:
    """What a finding's value is, and on which side of its threshold it passes."""

    name: str
    unit: str
    passes: Side


@dataclass(frozen=True)
class Finding:
    """`failed` is None when the input is missing."""

    failed: bool | None
    sentence: str
    value: float | None = None
    threshold: float | None = None
    quantity: Quantity | None = None


@dataclass(frozen=True)
class AutomaticTest:
    """`measure` runs once, in the search, and its test statistics are kept in `Signal.evidence`.

    `judge` sees only the stored signal, so that new thresholds need no new search. A statistic that
    is missing leaves the test unevaluated.
    """

    name: str
    title: str
    meaning: Verdict  # the verdict that a failure leads to
    judge: Callable[[Signal, Thresholds], Finding]
    measure: Callable[[FittedSignal], Statistics] = lambda _: {}


def stored(signal: Signal, name: str) -> float | None:
    """One of the signal's test statistics."""
    value = signal.evidence.get(name)
    return None if value is None else float(value)


def first_failure(*findings: Finding) -> Finding:
    evaluated = [finding for finding in findings if finding.failed is not None]
    return next((finding for finding in evaluated if finding.failed), (evaluated or findings)[0])


def outcome_of(failed: bool | None) -> Outcome:
    return "not_evaluated" if failed is None else "fail" if failed else "pass"


def as_check(name: str, title: str, meaning: Verdict, finding: Finding) -> Check:
    quantity = finding.quantity
    return Check(
        name=name,
        title=title,
        value=finding.value,
        threshold=finding.threshold,
        outcome=outcome_of(finding.failed),
        sentence=finding.sentence,
        meaning=meaning,
        quantity=quantity.name if quantity else None,
        unit=quantity.unit if quantity else None,
        passes=quantity.passes if quantity else None,
    )
