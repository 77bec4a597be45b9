"""A pipeline signal as rows, and back."""

import math
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from dipvet.results import signals as results
from dipvet_server.db.models.signals import METRICS, Signal

_SIGNAL_COLUMNS = ("rank", "kind", "verdict", "rounding", *METRICS)
_CHECK_COLUMNS = tuple(entry.name for entry in fields(results.Check))


def signal_values(signal: results.Signal) -> dict[str, Any]:
    values = {name: finite(getattr(signal, name)) for name in _SIGNAL_COLUMNS}
    passed = bool(signal.cuts) and all(cut.outcome == "pass" for cut in signal.cuts)
    return {**values, "passes_cuts": passed}


def detail_values(signal: results.Signal) -> dict[str, Any]:
    return {
        "event_times_bjd": list(signal.event_times_bjd),
        "stability": [asdict(trial) for trial in signal.stability],
        "evidence": signal.evidence,
    }


def check_values(row: Signal, signal: results.Signal) -> list[dict[str, Any]]:
    return [
        {"signal_id": row.id, "kind": kind, "position": position}
        | {"failed_in_run": row.run_id if (kind, check.outcome) == ("check", "fail") else None}
        | {name: finite(getattr(check, name)) for name in _CHECK_COLUMNS}
        for kind, checks in (("check", signal.checks), ("cut", signal.cuts))
        for position, check in enumerate(checks)
    ]


def pipeline_signal(row: Signal) -> results.Signal:
    """The signal as the pipeline gave it. Reads `row.detail` and `row.checks`."""

    def of_kind(kind: str) -> tuple[results.Check, ...]:
        return tuple(
            results.Check(**{name: getattr(check, name) for name in _CHECK_COLUMNS})
            for check in row.checks
            if check.kind == kind
        )

    return replace(measured_signal(row), checks=of_kind("check"), cuts=of_kind("cut"))


def measured_signal(row: Signal) -> results.Signal:
    """The signal without its checks and cuts, which is all that judging it needs."""
    return results.Signal(
        **{name: getattr(row, name) for name in _SIGNAL_COLUMNS},
        stability=tuple(results.StabilityTrial(**trial) for trial in row.detail.stability),
        event_times_bjd=tuple(row.detail.event_times_bjd),
        evidence=dict(row.detail.evidence),
    )


def finite(value: Any) -> Any:
    """A plain Python value, with None for NaN and infinity, which sort badly and are not JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
