"""The metrics of a signal, as the pipeline declares them."""

from dataclasses import fields
from typing import Any

from pydantic import Field, create_model

from dipvet.results.fits import QUANTITIES
from dipvet.results.signals import Signal
from dipvet_server.db.models.fits import LISTED
from dipvet_server.services.shapes import Shape


class Metric(Shape):
    name: str
    title: str
    unit: str
    description: str

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


_FIELDS = [entry for entry in fields(Signal) if entry.metadata]
METRICS = {entry.name: Metric(name=entry.name, **entry.metadata) for entry in _FIELDS}
WHOLE_METRICS = frozenset(entry.name for entry in _FIELDS if entry.type is int)
# The medians of a limb-darkened fit, which only some signals have.
FIT_METRICS = {
    f"fit_{name}": Metric(
        **{**about, "name": f"fit_{name}", "title": f"Fitted {about['title'].lower()}"}
    )
    for name, about in QUANTITIES.items()
    if name in LISTED
}

# What candidates can be filtered by in a range, and sorted by, each with its title.
RANGED = {name: metric.label for name, metric in (METRICS | FIT_METRICS).items()}
RANGED["magnitude"] = "Magnitude (mag)"
SORTS = RANGED | {
    "name": "Name",
    "verdict": "Verdict",
    "my_vote": "My vote",
    "votes": "Votes for a planet",
    "decision": "Decision",
    "priority": "Follow-up priority",
    "tag": "First tag",
}

_VALUES: dict[str, Any] = {
    name: (
        int if name in WHOLE_METRICS else float | None,
        Field(title=metric.label, description=metric.description),
    )
    for name, metric in METRICS.items()
}
MetricValues: Any = create_model("MetricValues", __base__=Shape, **_VALUES)
