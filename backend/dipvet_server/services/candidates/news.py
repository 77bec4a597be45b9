"""What new data changed: each candidate's signal before beside after, with the team's decision."""

from collections import Counter

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Label
from dipvet_server.db.models.signals import Candidate, DataChange, News, Signal
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.record.embargo import withheld_stars
from dipvet_server.services.record.visibility import standing_decisions
from dipvet_server.services.runs.reruns import ComparedSignal
from dipvet_server.services.schemas import Input, RowId, Schema, Utc
from dipvet_server.services.signals.news import NEWS, changes_in


class ChangeFilter(Input):
    run_id: RowId | None = Field(None, description="Left out: the latest of each star.")
    news: list[News] = Field(default_factory=list, max_length=len(NEWS))


class ChangeQuery(ChangeFilter, PageQuery):
    pass


class ChangeView(Schema):
    candidate_id: int
    name: str
    run_id: int
    created_at: Utc
    news: News
    before: ComparedSignal | None
    after: ComparedSignal | None
    decision: Label | None
    decided_before_data: bool


class ChangeCounts(Schema):
    news: dict[News, int]
    decided_before_data: int


def list_changes(
    session: Session, query: ChangeQuery, user: User
) -> tuple[list[ChangeView], str | None]:
    chosen = select(DataChange).where(*_conditions(query, user))
    changes, cursor = page_by_id(session, chosen, DataChange.id, query, descending=False)
    ids = [change.candidate_id for change in changes]
    names = dict(
        session.execute(select(Candidate.id, Candidate.name).where(Candidate.id.in_(ids))).all()
    )
    shown = [key for change in changes for key in (change.before_id, change.after_id) if key]
    signals = {
        each.id: each for each in session.scalars(select(Signal).where(Signal.id.in_(shown)))
    }
    standing = standing_decisions(user)
    decided = session.execute(select(standing).where(standing.c.candidate_id.in_(ids)))
    decisions = {each.candidate_id: each for each in decided}
    views = []
    for change in changes:
        decision = decisions.get(change.candidate_id)
        values = {
            "name": names[change.candidate_id],
            "before": signals.get(change.before_id or 0),
            "after": signals.get(change.after_id or 0),
            "decision": decision and decision.label,
            "decided_before_data": bool(decision and decision.created_at < change.created_at),
        }
        views.append(ChangeView.model_validate(vars(change) | values))
    return views, cursor


def count_changes(session: Session, chosen: ChangeFilter, user: User) -> ChangeCounts:
    conditions, decisions = _conditions(chosen, user), standing_decisions(user)
    by_news = select(DataChange.news, func.count()).where(*conditions).group_by(DataChange.news)
    counts = Counter(dict(session.execute(by_news).all()))
    older = select(func.count()).where(
        *conditions,
        decisions.c.candidate_id == DataChange.candidate_id,
        decisions.c.created_at < DataChange.created_at,
    )
    return ChangeCounts(
        news={news: counts[news] for news in NEWS},
        decided_before_data=session.execute(older).scalar_one(),
    )


def _conditions(chosen: ChangeFilter, user: User) -> list[ColumnElement[bool]]:
    hidden = select(Candidate.id).where(
        Candidate.star_id.in_(withheld_stars(user.id)) | (Candidate.joined_to_id > 0)
    )
    return [
        changes_in(chosen.run_id),
        DataChange.news.in_(chosen.news or NEWS),
        DataChange.candidate_id.not_in(hidden),
    ]
