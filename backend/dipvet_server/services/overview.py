"""The state of the whole installation, for the home page."""

from pydantic import Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models import stars
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Run
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.listing import count_candidates
from dipvet_server.services.runs.views import LISTED_KINDS, RunView, view_runs
from dipvet_server.services.schemas import Schema


class Overview(Schema):
    stars: int
    fields: int
    runs: int
    candidates: int = Field(description="Those with the verdict `candidate` that are not lost.")
    waiting: int = Field(description="Those of them on which I have not voted.")
    active_runs: list[RunView]
    recent_runs: list[RunView] = Field(description="The five newest that have ended.")


def overview(session: Session, user: User) -> Overview:
    def total(model: type, *conditions: ColumnElement[bool]) -> int:
        return session.scalar(select(func.count()).select_from(model).where(*conditions)) or 0

    listed = Run.kind.in_(LISTED_KINDS)
    newest = select(Run).where(listed).order_by(Run.id.desc())
    is_active = Run.state.in_(ACTIVE_RUN_STATES)
    open_candidates = CandidateFilter.model_validate({"verdict": ["candidate"], "lost": False})
    unvoted = open_candidates.model_copy(update={"my_vote": ["none"]})
    return Overview(
        stars=total(stars.Star),
        fields=total(stars.Field),
        runs=total(Run, listed),
        candidates=count_candidates(session, open_candidates, user).count,
        waiting=count_candidates(session, unvoted, user).count,
        active_runs=view_runs(session, session.scalars(newest.where(is_active).limit(50)).all()),
        recent_runs=view_runs(session, session.scalars(newest.where(~is_active).limit(5)).all()),
    )
