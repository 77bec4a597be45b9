"""Which candidates, in which order. Lists, bulk actions, triage queues and exports all take it."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, StringConstraints, create_model, field_validator
from sqlalchemy import ColumnElement, Select, and_, case, false, func, select
from sqlalchemy.orm import Session

from dipvet.results.signals import Verdict
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import DispositionLabel, Label, Priority, Tag
from dipvet_server.db.models.signals import Candidate, Check, News, Signal, StoredFit
from dipvet_server.db.models.stars import Star
from dipvet_server.services.record import tags
from dipvet_server.services.record.tags import TagName
from dipvet_server.services.record.visibility import standing_decisions, standing_votes
from dipvet_server.services.schemas import RowId
from dipvet_server.services.signals.glossary import (
    FIT_METRICS,
    INTEGER_METRICS,
    RANGE_FILTERS,
    SORTS,
    check_kind,
    known_checks,
)
from dipvet_server.services.stars.search import StarSearch

_SORT_PATTERN = rf"^-?({'|'.join(SORTS)}|test\.[a-z0-9_]{{1,60}})$"

CheckName = Annotated[str, StringConstraints(max_length=60)]
LabelOrNone = Literal[Label, "none"]

_RANGES: dict[str, Any] = {
    f"{name}_{end}": (float | None, Field(None, description=f"{label}: {words}."))
    for name, label in RANGE_FILTERS.items()
    for end, words in (("min", "at least"), ("max", "at most"))
}


def _list_field(description: str, max_length: int = 20) -> Any:
    return Field(default_factory=list, max_length=max_length, description=description)


class _FixedFields(StarSearch):
    id: list[RowId] = _list_field("Only these candidates.", max_length=1000)
    run_id: RowId | None = Field(
        None, description="That run's signals, instead of each candidate's current one."
    )
    star_id: RowId | None = None
    list_id: RowId | None = Field(None, description="The rows of this list of ephemerides.")
    triage_id: RowId | None = Field(None, description="The queue of this triage session.")
    verdict: list[Verdict] = _list_field("Any of these automatic verdicts.")
    kind: Literal["periodic", "single"] | None = None
    paper_cuts: bool | None = Field(None, description="Passes all seven survey cuts, or does not.")
    passed: list[CheckName] = _list_field("Passes all these tests or cuts; `/glossary` names them.")
    failed: list[CheckName] = _list_field("Fails all these tests or cuts.")
    not_evaluated: list[CheckName] = _list_field("None of these could be evaluated.")
    vote: list[LabelOrNone] = _list_field("Someone's vote is one of these.")
    my_vote: list[LabelOrNone] = _list_field("My own vote is one of these.")
    decision: list[LabelOrNone] = _list_field("The team's decision is one of these.")
    priority: list[Priority] = _list_field("The decision's follow-up priority is one of these.")
    disposition: list[Literal[DispositionLabel, "none"]] = _list_field(
        "Its final disposition is one of these."
    )
    tag: list[TagName] = _list_field("Has all these tags.")
    known: bool | None = Field(None, description="Matches an imported catalogue, or is new.")
    changed: bool | None = Field(
        None, description="The signal changed materially after a vote or decision."
    )
    lost: bool | None = Field(None, description="The star's current analysis no longer finds it.")
    news: list[News] = _list_field("What its star's latest new data made of it is one of these.")
    news_run_id: RowId | None = Field(None, description="The same, for that run's new data.")
    decided_before_data: bool | None = Field(
        None, description="Its star was searched with new data after the team's decision."
    )
    fitted: bool | None = Field(None, description="Has a limb-darkened fit, or has none.")
    times_vary: bool | None = Field(None, description="Its fit found that they do, or do not.")
    density_conflict: bool | None = Field(
        None, description="Its fitted stellar density contradicts the star's own, or agrees."
    )
    sort: str = Field(
        "-score",
        description="One of the `sorts` of `/glossary`; `-` before it sorts downwards. Nulls last.",
        json_schema_extra={"pattern": _SORT_PATTERN},
    )

    @field_validator("sort")
    @classmethod
    def _known_sort(cls, sort: str) -> str:
        if not re.fullmatch(_SORT_PATTERN, sort):
            raise ValueError(f"sort by one of {', '.join(SORTS)}, or by test.NAME")
        return sort


if TYPE_CHECKING:

    class CandidateFilter(_FixedFields):
        """At run time it also has NAME_min and NAME_max for each name in RANGED."""

else:
    CandidateFilter = create_model(
        "CandidateFilter", __base__=_FixedFields, __doc__="All conditions must hold.", **_RANGES
    )


@dataclass(frozen=True)
class Order:
    """A sort order as SQL."""

    value: Any
    tie: Any  # an id, which makes the order total
    value_type: type
    is_nullable: bool = True
    # The table that holds the value, if it is neither the signal's nor the candidate's.
    source: tuple[Any, ColumnElement[bool]] | None = None

    source_tie: Any = None  # the same id in that table, where its index has one
    # The same join, written so that SQLite can only begin with that table.
    source_first: ColumnElement[bool] | None = None

    def outer_joined(self, statement: Select) -> Select:
        return statement.outerjoin(*self.source) if self.source else statement

    def inner_joined(self, statement: Select, for_sqlite: bool) -> Select:
        """For the rows that have a value, which the source's index then gives in order."""
        if self.source is None:
            return statement
        table, on = self.source
        return statement.join(
            table, self.source_first if for_sqlite and self.source_first is not None else on
        )


def order_for(session: Session, sort: str, user: User | None) -> Order:
    name = sort.removeprefix("-")
    if name.startswith("test."):
        name = name.removeprefix("test.")
        check = Check.__table__.alias("sorted_check")
        kind = check_kind(known_checks(session), name)
        its_own = and_(check.c.signal_id == Signal.id, check.c.kind == kind, check.c.name == name)
        return Order(
            check.c.value, Signal.id, float, source=(check, its_own), source_tie=check.c.signal_id
        )
    if name in FIT_METRICS:
        fit = StoredFit.__table__.alias("sorted_fit")
        median, its_own = fit.c[name.removeprefix("fit_")], fit.c.signal_id == Signal.id
        return Order(median, Signal.id, float, source=(fit, its_own), source_tie=fit.c.signal_id)
    match name:
        case "name":
            return Order(Candidate.name, Candidate.id, str, is_nullable=False)
        case "magnitude":
            star = Star.__table__.alias("sorted_star")
            return Order(
                star.c.magnitude,
                Signal.id,
                float,
                source=(star, star.c.id == Signal.star_id),
                source_first=star.c.id + 0 == Signal.star_id,
            )
        case "my_vote" | "votes" | "decision" | "priority" | "tag":
            values = _record_values(name, user).subquery()
            source = (values, values.c[0] == Candidate.id)
            is_count = name in ("votes", "priority")
            return Order(values.c[1], Candidate.id, int if is_count else str, source=source)
    column = getattr(Signal, name)
    value_type = str if name == "verdict" else int if name in INTEGER_METRICS else float
    return Order(column, Signal.id, value_type, column.nullable)


def _record_values(name: str, user: User | None) -> Select:
    """At most one value for each candidate, from what this user may see."""
    if name == "tag":
        first = select(Tag.candidate_id, func.min(Tag.name)).where(tags.visible_to(user))
        return first.group_by(Tag.candidate_id)
    if name in ("decision", "priority"):
        decisions = standing_decisions(user).c
        urgency = case({"low": 1, "medium": 2, "high": 3}, value=decisions.priority)
        value = func.min(decisions.label if name == "decision" else urgency)
        return select(decisions.candidate_id, value).group_by(decisions.candidate_id)
    votes = standing_votes(user).c
    if name == "votes":
        for_planet = func.count().filter(votes.label == "planet_candidate")
        return select(votes.candidate_id, for_planet).group_by(votes.candidate_id)
    is_mine = votes.user_id == user.id if user else false()
    return (
        select(votes.candidate_id, func.min(votes.label))
        .where(is_mine)
        .group_by(votes.candidate_id)
    )
