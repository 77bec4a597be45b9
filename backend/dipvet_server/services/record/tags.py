"""Putting tags on candidates and taking them off. The caller commits."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints
from sqlalchemy import ColumnElement, delete, func, insert, select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Act, Tag
from dipvet_server.db.models.signals import Candidate
from dipvet_server.services.record.visibility import visible
from dipvet_server.services.schemas import Schema

_MAX_LISTED = 500


def _tidy(name: str) -> str:
    if not name.split():
        raise ValueError("a tag cannot be blank")
    return " ".join(name.split())


TagName = Annotated[str, StringConstraints(min_length=1, max_length=60), AfterValidator(_tidy)]


class TagCount(Schema):
    name: str
    count: int = Field(description="Candidates that have it and are not lost.")


def visible_to(user: User | None) -> ColumnElement[bool]:
    return visible(user, Tag.candidate_id, Tag.user_id)


def add_tags(
    session: Session, user: User, candidate_ids: Iterable[int], names: Iterable[str]
) -> None:
    names = sorted(set(names))
    rows = [
        {"candidate_id": candidate_id, "name": name, "user_id": user.id}
        for candidate_id in sorted(candidate_ids)
        for name in names
    ]
    if rows:
        session.execute(upsert(session, Tag).on_conflict_do_nothing(), rows)


def remove_tags(
    session: Session,
    user: User,
    candidate_ids: Iterable[int],
    names: Iterable[str],
    *,
    from_everyone: bool = False,
) -> set[int]:
    """Remove the user's own tags, or all that they see, which the history records.

    Returns the ids of the candidates that changed.
    """
    whose = visible_to(user) if from_everyone else Tag.user_id == user.id
    removal = (
        delete(Tag)
        .where(Tag.candidate_id.in_(list(candidate_ids)), Tag.name.in_(list(names)), whose)
        .returning(Tag.candidate_id, Tag.name, Tag.user_id)
    )
    options = {"synchronize_session": False}
    removed = session.execute(removal, execution_options=options).all()
    if from_everyone and removed:
        acts = [
            {"candidate_id": candidate_id, "subject": name, "owner_id": owner_id}
            for candidate_id, name, owner_id in removed
        ]
        session.execute(insert(Act).values(kind="untag", user_id=user.id), acts)
    return {row.candidate_id for row in removed}


def tags_in_use(session: Session, user: User) -> list[TagCount]:
    count = func.count(Tag.candidate_id.distinct()).filter(~Candidate.is_lost).label("count")
    rows = session.execute(
        select(Tag.name, count)
        .join(Candidate, Candidate.id == Tag.candidate_id)
        .where(Candidate.is_real, visible_to(user))
        .group_by(Tag.name)
        .order_by(count.desc(), Tag.name)
        .limit(_MAX_LISTED)
    )
    return [TagCount(name=name, count=number) for name, number in rows]
