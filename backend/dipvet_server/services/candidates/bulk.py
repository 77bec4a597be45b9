"""Votes, tags and fits for every candidate that a filter selects."""

from typing import Annotated, Literal

from pydantic import Field
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Label, Tag
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.services import fits
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import matching
from dipvet_server.services.errors import Invalid
from dipvet_server.services.fits import FitProgress, FitRequest, Queued
from dipvet_server.services.record.snapshots import real_candidate
from dipvet_server.services.record.tags import TagName, add_tags, remove_tags, visible_to
from dipvet_server.services.record.votes import cast_votes
from dipvet_server.services.schemas import Input

# One transaction, during which SQLite makes every other writer wait.
MAX_AT_ONCE = 5000


class BulkVote(Input):
    action: Literal["vote"]
    filter: CandidateFilter
    label: Label
    comment: str = Field("", max_length=2000)


class BulkTag(Input):
    action: Literal["tag", "untag"]
    filter: CandidateFilter
    tag: TagName


BulkAction = Annotated[BulkVote | BulkTag, Field(discriminator="action")]


class BulkFit(FitRequest):
    filter: CandidateFilter
    again: bool = Field(False, description="Also those that have a fit.")


def apply_to_many(session: Session, action: BulkVote | BulkTag, user: User) -> int:
    """Returns the number of candidates that changed."""
    pairs = _selected(session, action.filter, user)
    if isinstance(action, BulkVote):
        return cast_votes(session, user, pairs, action.label, action.comment)
    return _retag(session, {pair[0] for pair in pairs}, action.tag, action.action == "tag", user)


def set_tag(session: Session, candidate_id: int, name: str, is_on: bool, user: User) -> list[str]:
    """Returns the candidate's tags afterwards."""
    candidate_id = real_candidate(session, candidate_id).id
    _retag(session, {candidate_id}, name, is_on, user)
    names = select(Tag.name).where(Tag.candidate_id == candidate_id, visible_to(user))
    return list(session.scalars(names.distinct().order_by(Tag.name)))


def fit_many(session: Session, wanted: BulkFit, user: User) -> Queued:
    ids = [signal_id for _, signal_id in _selected(session, wanted.filter, user)]
    request = FitRequest(**wanted.model_dump(include=set(FitRequest.model_fields)))
    return fits.request_fits(session, ids, request, again=wanted.again)


def progress_of_many(session: Session, chosen: CandidateFilter, user: User) -> FitProgress:
    return fits.fit_progress(session, _signal_ids(session, chosen, user))


def cancel_many(session: Session, chosen: CandidateFilter, user: User) -> FitProgress:
    fits.cancel_fits(session, _signal_ids(session, chosen, user))
    return progress_of_many(session, chosen, user)


def _selected(session: Session, chosen: CandidateFilter, user: User) -> list[tuple[int, int]]:
    """The (candidate id, signal id) of each match."""
    query = matching(session, chosen, user, Candidate.id, Signal.id).limit(MAX_AT_ONCE + 1)
    pairs = [(candidate_id, signal_id) for candidate_id, signal_id in session.execute(query)]
    if len(pairs) > MAX_AT_ONCE:
        raise Invalid(f"This selects more than {MAX_AT_ONCE:,} candidates. Narrow the filter.")
    return pairs


def _signal_ids(session: Session, chosen: CandidateFilter, user: User) -> Select:
    return matching(session, chosen, user, Signal.id).correlate(None)


def _retag(session: Session, ids: set[int], name: str, is_on: bool, user: User) -> int:
    if is_on:
        tagged = select(Tag.candidate_id).where(Tag.name == name, visible_to(user))
        changed = ids - set(session.scalars(tagged))
        add_tags(session, user, changed, [name])
    else:
        changed = remove_tags(session, user, ids, [name], from_everyone=True)
    session.commit()
    return len(changed)
