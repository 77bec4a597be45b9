"""Every metric, test, verdict and setting that the pipeline declares, for forms and hovers."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import Field, create_model
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet.results.fits import QUANTITIES
from dipvet.results.signals import Signal, Verdict
from dipvet.settings import Settings
from dipvet_server.db.models.signals import FIT_MEDIANS, Check
from dipvet_server.services.errors import Invalid
from dipvet_server.services.schemas import Schema

_VERDICTS: list[tuple[Verdict, str, str]] = [
    ("candidate", "Candidate", "A real dip that may well be a planet; to be vetted by eye."),
    (
        "false_positive",
        "False positive",
        "A real dip, most probably from an eclipsing binary or a blend.",
    ),
    ("false_alarm", "False alarm", "Noise, instrumental systematics or stellar variability."),
]
_PRESETS = [
    ("candidates", "Candidates", "verdict=candidate"),
    ("waiting", "Waiting for my vote", "verdict=candidate&my_vote=none&lost=false"),
    ("new", "New candidates", "verdict=candidate&known=false"),
    ("paper", "The paper's cuts", "paper_cuts=true"),
    ("single", "Single events", "kind=single&verdict=candidate&verdict=false_positive"),
    ("false_positives", "False positives", "verdict=false_positive"),
]

# Every signal gets every test, so the newest signal names them all.
TESTS_AND_CUTS = (
    select(Check.name, Check.title, Check.kind, Check.position, Check.meaning)
    .where(Check.signal_id == select(func.max(Check.signal_id)).scalar_subquery())
    .subquery()
)
_IN_ORDER = select(TESTS_AND_CUTS).order_by(TESTS_AND_CUTS.c.kind, TESTS_AND_CUTS.c.position)


class Metric(Schema):
    name: str
    title: str
    unit: str
    description: str

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


_FIELDS = [entry for entry in fields(Signal) if entry.metadata]
METRICS = {entry.name: Metric(name=entry.name, **entry.metadata) for entry in _FIELDS}
INTEGER_METRICS = frozenset(entry.name for entry in _FIELDS if entry.type is int)
# The medians of a limb-darkened fit, which only some signals have.
FIT_METRICS = {
    f"fit_{name}": Metric(
        **{**about, "name": f"fit_{name}", "title": f"Fitted {about['title'].lower()}"}
    )
    for name, about in QUANTITIES.items()
    if name in FIT_MEDIANS
}

# What candidates can be filtered by in a range, and sorted by, each with its title.
RANGE_FILTERS = {name: metric.label for name, metric in (METRICS | FIT_METRICS).items()}
RANGE_FILTERS["magnitude"] = "Magnitude (mag)"
SORTS = RANGE_FILTERS | {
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
        int if name in INTEGER_METRICS else float | None,
        Field(title=metric.label, description=metric.description),
    )
    for name, metric in METRICS.items()
}
MetricValues: Any = create_model("MetricValues", __base__=Schema, **_VALUES)


class MetricEntry(Metric):
    error: str | None = Field(description="The metric that holds this one's uncertainty.")
    threshold: str | None = Field(description="Its default limit, in words.")


class CheckEntry(Schema):
    name: str
    title: str
    is_cut: bool = Field(description="One of the paper's survey cuts.")
    meaning: Verdict = Field(description="The verdict that a failure leads to.")


class VerdictEntry(Schema):
    name: Verdict
    title: str
    description: str


class SettingEntry(Schema):
    name: str
    group: str | None = Field(description="The object inside the settings that holds it.")
    title: str
    description: str
    type: Literal["integer", "number", "choice", "ranges"]
    default: Any
    minimum: float | None
    maximum: float | None
    nullable: bool
    choices: list[str] | None


class Preset(Schema):
    name: str
    title: str
    filter: str = Field(description="A query of `/candidates`.")


class Sort(Schema):
    name: str
    title: str


class Glossary(Schema):
    metrics: list[MetricEntry]
    fit_quantities: list[Metric] = Field(description="The values of a limb-darkened fit.")
    fit_metrics: list[Metric] = Field(description="Those that `/candidates` filters and sorts by.")
    checks: list[CheckEntry] = Field(description="Empty until a star has been searched.")
    verdicts: list[VerdictEntry]
    settings: list[SettingEntry]
    presets: list[Preset]
    sorts: list[Sort] = Field(description="What `/candidates` can be sorted by.")


def glossary(session: Session) -> Glossary:
    settings = list(_setting_entries(Settings(), None))
    checks = known_checks(session)
    tests = {f"test.{each.name}": f"Test: {each.title}" for each in checks if not each.is_cut}
    return Glossary(
        metrics=[_metric_entry(metric, settings) for metric in METRICS.values()],
        fit_quantities=[Metric(name=name, **about) for name, about in QUANTITIES.items()],
        fit_metrics=list(FIT_METRICS.values()),
        checks=checks,
        sorts=[Sort(name=name, title=title) for name, title in (SORTS | tests).items()],
        verdicts=[VerdictEntry(name=n, title=t, description=d) for n, t, d in _VERDICTS],
        settings=settings,
        presets=[Preset(name=n, title=t, filter=f) for n, t, f in _PRESETS],
    )


def known_checks(session: Session) -> list[CheckEntry]:
    return [
        CheckEntry(name=row.name, title=row.title, is_cut=row.kind == "cut", meaning=row.meaning)
        for row in session.execute(_IN_ORDER)
    ]


def check_kind(checks: list[CheckEntry], name: str) -> str:
    """Whether this name is a test's or a cut's; the test's where both have it."""
    for each in checks:
        if each.name == name:
            return "cut" if each.is_cut else "check"
    if checks:
        names = ", ".join(each.name for each in checks)
        raise Invalid(f"No test is called {name!r}. There are: {names}.")
    return "check"


def _metric_entry(metric: Metric, settings: list[SettingEntry]) -> MetricEntry:
    stem, _, unit = metric.name.rpartition("_")
    error = f"{stem}_err_{'days' if unit == 'bjd' else unit}"
    limits = [
        f"{words} {each.default:g} {metric.unit}".strip()
        + (" in the paper's cuts" if each.group == "cuts" else "")
        for each in settings
        for prefix, words in (("min", "minimum"), ("max", "maximum"))
        if each.group and each.name == f"{prefix}_{metric.name}"
    ]
    return MetricEntry(
        **metric.model_dump(),
        error=error if error in METRICS else None,
        threshold="; ".join(limits) or None,
    )


def _setting_entries(defaults: Any, group: str | None) -> Iterator[SettingEntry]:
    for entry in fields(defaults):
        default = getattr(defaults, entry.name)
        if is_dataclass(default):
            yield from _setting_entries(default, entry.name)
            continue
        allowed = get_args(entry.type) or (entry.type,)
        is_choice = get_origin(entry.type) is Literal
        numeric: Any = "integer" if int in allowed else "number" if float in allowed else "ranges"
        yield SettingEntry(
            name=entry.name,
            group=group,
            title=entry.metadata["title"],
            description=entry.metadata["description"],
            type="choice" if is_choice else numeric,
            default=default,
            minimum=entry.metadata.get("ge"),
            maximum=entry.metadata.get("le"),
            nullable=type(None) in allowed,
            choices=list(allowed) if is_choice else None,
        )
