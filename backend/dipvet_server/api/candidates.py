"""Candidates: listing, tagging and exporting them, and their votes, comments and decisions."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response

from dipvet_server.api.dependencies import Db, Id, Lead, Vetter, Viewer
from dipvet_server.api.responses import download, page, returns
from dipvet_server.services import exports
from dipvet_server.services.candidates import bulk, listing, news
from dipvet_server.services.candidates.detail import CandidateView, view_candidate
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.listing import CandidateQuery, CandidateRow, Count
from dipvet_server.services.paging import Page
from dipvet_server.services.record import history, joining, votes
from dipvet_server.services.record.schemas import (
    History,
    NewComment,
    NewDecision,
    NewJoin,
    NewVote,
    OwnVote,
    SignedComment,
    SignedDecision,
)
from dipvet_server.services.record.tags import TagCount, TagName, tags_in_use
from dipvet_server.services.schemas import Input, Schema

router = APIRouter(tags=["candidates"])


class Changed(Schema):
    changed: int


class OneTag(Input):
    name: TagName


class Tags(Schema):
    tags: list[str]


@router.get("/candidates")
def list_candidates(
    request: Request, session: Db, user: Viewer, query: Annotated[CandidateQuery, Query()]
) -> Page[CandidateRow]:
    """Signals of every verdict are listed; `verdict=candidate` leaves the credible ones."""
    return page(request, *listing.list_candidates(session, query, user))


@router.get("/candidates/count", response_model_exclude_defaults=True)
def count_candidates(
    session: Db, user: Viewer, chosen: Annotated[CandidateFilter, Query()]
) -> Count:
    return listing.count_candidates(session, chosen, user)


@router.get("/data-changes")
def list_data_changes(
    request: Request, session: Db, user: Viewer, query: Annotated[news.ChangeQuery, Query()]
) -> Page[news.ChangeView]:
    """What became of candidates when their stars were searched with other light curves."""
    return page(request, *news.list_changes(session, query, user))


@router.get("/data-changes/count")
def count_data_changes(
    session: Db, user: Viewer, chosen: Annotated[news.ChangeFilter, Query()]
) -> news.ChangeCounts:
    return news.count_changes(session, chosen, user)


@router.post("/candidates/bulk")
def act_on_many(session: Db, user: Vetter, body: Annotated[bulk.BulkAction, Body()]) -> Changed:
    """Vote on, tag or untag all that a filter selects, up to 5000; all change or none does."""
    return Changed(changed=bulk.apply_to_many(session, body, user))


@router.get("/candidates/{candidate_id}")
def read_candidate(session: Db, user: Viewer, candidate_id: Id) -> CandidateView:
    """The candidate with its current signal in full."""
    return view_candidate(session, candidate_id, user)


@router.post("/candidates/{candidate_id}/tags")
def add_tag(session: Db, user: Vetter, candidate_id: Id, body: OneTag) -> Tags:
    return Tags(tags=bulk.set_tag(session, candidate_id, body.name, True, user))


@router.delete("/candidates/{candidate_id}/tags")
def remove_tag(
    session: Db, user: Vetter, candidate_id: Id, query: Annotated[OneTag, Query()]
) -> Tags:
    return Tags(tags=bulk.set_tag(session, candidate_id, query.name, False, user))


@router.get("/tags")
def list_tags(session: Db, user: Viewer) -> list[TagCount]:
    """The 500 most used tags."""
    return tags_in_use(session, user)


@router.get("/exports/candidates", **returns(*(kind for kind, _ in exports.FORMATS.values())))
def export_candidates(
    session: Db, user: Viewer, query: Annotated[exports.ExportQuery, Query()]
) -> Response:
    """Every candidate that passes the filter, with the votes and decisions that you may see."""
    export = exports.export_candidates(session, query, user)
    session.close()  # or its connection would stay taken for as long as the download lasts
    return download(export.file_name, export.media_type, export.chunks)


class MyVote(Schema):
    vote: OwnVote | None


@router.post("/candidates/{candidate_id}/votes", status_code=201)
def cast_vote(candidate_id: Id, body: NewVote, db: Db, user: Vetter) -> OwnVote:
    """Vote. An earlier vote of yours stays in the history, and no longer counts."""
    return OwnVote.model_validate(votes.cast_vote(db, user, candidate_id, body))


@router.post("/votes/{vote_id}/undo", status_code=204)
def undo_vote(vote_id: Id, db: Db, user: Vetter) -> None:
    """Append a retraction of one of your votes; your previous vote counts again."""
    votes.undo_vote(db, user, vote_id)


@router.get("/candidates/{candidate_id}/my-vote")
def my_vote(candidate_id: Id, db: Db, user: Viewer) -> MyVote:
    return MyVote(vote=votes.my_vote(db, user, candidate_id))


@router.post("/candidates/{candidate_id}/comments", status_code=201)
def add_comment(candidate_id: Id, body: NewComment, db: Db, user: Vetter) -> SignedComment:
    return SignedComment.model_validate(history.add_comment(db, user, candidate_id, body))


@router.post("/candidates/{candidate_id}/decisions", status_code=201)
def decide(candidate_id: Id, body: NewDecision, db: Db, user: Lead) -> SignedDecision:
    """Record the team's decision.

    Unless `replaces` names the current decision, the reply is 409 `decision_conflict`, with that
    decision in `details.standing`.
    """
    return SignedDecision.model_validate(votes.decide(db, user, candidate_id, body))


@router.post("/candidates/{candidate_id}/join", status_code=204)
def join(candidate_id: Id, body: NewJoin, db: Db, user: Lead) -> None:
    """Merge a duplicate candidate of the same star into this one, with its signals and record.

    This one keeps its name. The other leaves the lists, and its id and name lead here.
    """
    joining.join(db, user, candidate_id, body)


@router.get("/candidates/{candidate_id}/history")
def read_history(candidate_id: Id, db: Db, user: Viewer) -> History:
    """Every vote, retraction, comment, decision, join and removal of a tag that you may see."""
    return history.history_of(db, user, candidate_id)
