"""The orders in which candidates can be listed."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, case, false, func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.fits import StoredFit
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.db.models.tags import Tag
from dipvet_server.services.record import tags
from dipvet_server.services.record.visibility import standing_decisions, standing_votes
from dipvet_server.services.signals.glossary import check_kind, known_checks
from dipvet_server.services.signals.metrics import FIT_METRICS, WHOLE_METRICS


@dataclass(frozen=True)
class Order:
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
    value_type = str if name == "verdict" else int if name in WHOLE_METRICS else float
    return Order(column, Signal.id, value_type, column.nullable)


def _record_values(name: str, user: User | None) -> Select:
    """At most one value for each candidate, from what this user may see."""
    if name == "tag":
        first = select(Tag.candidate_id, func.min(Tag.name)).where(tags.seen_by(user))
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
