"""Triage sessions: setting one up, voting in it, its meeting and its outcomes."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from dipvet_server.api import feeds
from dipvet_server.api.coalescing import NEXT_ITEMS
from dipvet_server.api.dependencies import Db, Id, Lead, Vetter, Viewer
from dipvet_server.api.responses import download, page, returns
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.triage import TriageState
from dipvet_server.services.paging import Page, PageQuery
from dipvet_server.services.record.schemas import Ballot, OwnVote
from dipvet_server.services.schemas import Input
from dipvet_server.services.triage import meeting, queue, sessions
from dipvet_server.services.triage.dashboard import Dashboard, dashboard
from dipvet_server.services.triage.meeting import LeaderView, MeetingState
from dipvet_server.services.triage.outcomes import Outcome, OutcomeQuery, list_outcomes, summary_csv
from dipvet_server.services.triage.queue import QueueStep
from dipvet_server.services.triage.sessions import MemberIds, NewTriage, TriageView, get_triage

router = APIRouter(prefix="/triage", tags=["triage"])


class TriageQuery(PageQuery):
    state: TriageState | None = None


class NewMembers(Input):
    member_ids: MemberIds


class TriageChange(Input):
    votes_needed: int = Field(ge=1, le=sessions.MAX_MEMBERS, description="No more than now.")


class Position(Input):
    token: str | None = Field(None, max_length=64, description="The item on your screen, if any.")


@router.get("")
def list_sessions(
    query: Annotated[TriageQuery, Query()], request: Request, db: Db, user: Viewer
) -> Page[TriageView]:
    return page(request, *sessions.list_triages(db, user, query, query.state))


@router.post("", status_code=201)
def create_session(body: NewTriage, db: Db, lead: Lead) -> TriageView:
    """Freeze the candidates of a filter into a queue, and open it for voting."""
    return sessions.triage_view(db, lead, sessions.create_triage(db, lead, body))


@router.get("/{triage_id}")
def read_session(triage_id: Id, db: Db, user: Viewer) -> TriageView:
    return sessions.triage_view(db, user, get_triage(db, triage_id))


@router.get("/{triage_id}/dashboard")
def read_dashboard(triage_id: Id, db: Db, user: Viewer) -> Dashboard:
    """Progress for each member, agreement, and after the voting the calibration's result."""
    return dashboard(db, user, get_triage(db, triage_id))


@router.post("/{triage_id}/members", status_code=204)
def add_members(triage_id: Id, body: NewMembers, db: Db, _: Lead) -> None:
    sessions.add_members(db, get_triage(db, triage_id), body.member_ids)


@router.delete("/{triage_id}/members/{user_id}", status_code=204)
def remove_member(triage_id: Id, user_id: Id, db: Db, _: Lead) -> None:
    """Their votes still count. The votes needed fall to the number of members, if that is lower."""
    sessions.remove_member(db, get_triage(db, triage_id), user_id)


@router.patch("/{triage_id}")
def change_session(triage_id: Id, body: TriageChange, db: Db, lead: Lead) -> TriageView:
    triage = get_triage(db, triage_id)
    sessions.lower_votes_needed(db, triage, body.votes_needed)
    return sessions.triage_view(db, lead, triage)


@router.post("/{triage_id}/next", dependencies=[Depends(NEXT_ITEMS, scope="function")])
def take_next(triage_id: Id, body: Position, db: Db, user: Vetter) -> QueueStep:
    """Take the next item that needs your vote, skipping the present one if it has none.

    Without a token, resume where you stopped.
    """
    triage = get_triage(db, triage_id)
    member = queue.membership(db, triage, user)
    return queue.queue_step(db, triage, member, queue.next_item(db, triage, member, body.token))


@router.get("/{triage_id}/previous")
def go_back(triage_id: Id, query: Annotated[Position, Query()], db: Db, user: Vetter) -> QueueStep:
    """The item that you saw before this one; without a token, the last that you saw."""
    triage = get_triage(db, triage_id)
    member = queue.membership(db, triage, user)
    item = queue.previous_item(db, triage, member, query.token)
    return queue.queue_step(db, triage, member, item)


@router.post("/{triage_id}/items/{token}/votes", status_code=201)
def vote_on_item(
    triage_id: Id, token: Annotated[str, Path(max_length=64)], body: Ballot, db: Db, user: Vetter
) -> OwnVote:
    """Vote on an item. `/votes/{id}/undo` takes it back."""
    vote = queue.vote_on_item(db, get_triage(db, triage_id), user, token, body)
    return OwnVote.model_validate(vote)


class AgendaItem(Input):
    token: str = Field(max_length=64)


class ViewOfItem(AgendaItem, LeaderView):
    pass


class Presence(Input):
    is_following: bool = True


async def _wake_feed_afterwards(triage_id: Id) -> AsyncIterator[None]:
    yield
    feeds.wake(("meeting", triage_id))


_WAKES_FEED = [Depends(_wake_feed_afterwards, scope="function")]


def _read_meeting_state(triage_id: int) -> tuple[str, bool]:
    with open_session() as db:
        state = meeting.meeting_state(db, get_triage(db, triage_id))
    return state.model_dump_json(), state.state == "meeting"


@router.post("/{triage_id}/meeting", status_code=204)
def start_meeting(triage_id: Id, db: Db, lead: Lead) -> None:
    """End the voting for good: reveal the votes, settle what is unanimous, fix the agenda."""
    meeting.start_meeting(db, get_triage(db, triage_id), lead)


@router.get("/{triage_id}/meeting")
def read_meeting(triage_id: Id, db: Db, _: Viewer) -> MeetingState:
    """The current item, the leader and who is present."""
    return meeting.meeting_state(db, get_triage(db, triage_id))


@router.get("/{triage_id}/meeting/events", **returns(feeds.MEDIA_TYPE))
def follow_meeting(triage_id: Id, _: Viewer) -> StreamingResponse:
    """The same as server-sent events: now, at each change, and at least every three seconds.

    The stream ends after a minute, or at once if the session is not in its meeting.
    """
    with open_session() as db:
        get_triage(db, triage_id)
    return feeds.respond(("meeting", triage_id), partial(_read_meeting_state, triage_id))


@router.put("/{triage_id}/meeting/current", status_code=204, dependencies=_WAKES_FEED)
def go_to(triage_id: Id, body: AgendaItem, db: Db, lead: Lead) -> None:
    """Take everybody to an item of the agenda. Only the meeting's leader may."""
    meeting.go_to(db, get_triage(db, triage_id), lead, body.token)


@router.put("/{triage_id}/meeting/view", status_code=204, dependencies=_WAKES_FEED)
def share_view(triage_id: Id, body: ViewOfItem, db: Db, lead: Lead) -> None:
    """Show everybody this tab, trial period and zoom. Only the meeting's leader may."""
    meeting.share_view(db, get_triage(db, triage_id), lead, body.token, body)


@router.put("/{triage_id}/meeting/leader", status_code=204, dependencies=_WAKES_FEED)
def take_lead(triage_id: Id, db: Db, lead: Lead) -> None:
    """Lead the meeting, in place of whoever does."""
    meeting.take_lead(db, get_triage(db, triage_id), lead)


@router.delete("/{triage_id}/meeting/leader", status_code=204, dependencies=_WAKES_FEED)
def give_up_lead(triage_id: Id, db: Db, lead: Lead) -> None:
    """Stop leading the meeting. Somebody else's lead is left alone."""
    meeting.give_up_lead(db, get_triage(db, triage_id), lead)


@router.put("/{triage_id}/meeting/presence", status_code=204)
def attend(triage_id: Id, body: Presence, db: Db, user: Viewer) -> None:
    """Count as present for the next 20 seconds."""
    meeting.attend(db, get_triage(db, triage_id), user, body.is_following)


@router.post("/{triage_id}/close", status_code=204, dependencies=_WAKES_FEED)
def close(triage_id: Id, db: Db, lead: Lead) -> None:
    """Close the session for good, ending its voting if need be."""
    meeting.close(db, get_triage(db, triage_id), lead)


@router.get("/{triage_id}/outcomes")
def read_outcomes(
    triage_id: Id, query: Annotated[OutcomeQuery, Query()], request: Request, db: Db, user: Viewer
) -> Page[Outcome]:
    """The agenda in its order, the settled candidates, or those that a blind vote now hides."""
    return page(request, *list_outcomes(db, user, get_triage(db, triage_id), query))


@router.get("/{triage_id}/summary.csv", **returns("text/csv"))
def export_summary(triage_id: Id, db: Db, user: Viewer) -> Response:
    """One row for each real candidate: its outcome, its decision and every member's vote."""
    table = summary_csv(db, user, get_triage(db, triage_id))
    return download(f"triage-{triage_id}.csv", "text/csv", table)
