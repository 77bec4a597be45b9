"""What people send to the record, and what they read from it."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from dipvet.results.signals import Verdict
from dipvet_server.db.models.record import DispositionLabel, Label, Priority
from dipvet_server.services.record.tags import TagName
from dipvet_server.services.schemas import Input, RowId, Schema, Utc

MAX_TEXT_LENGTH = 10_000

Remark = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_TEXT_LENGTH)
]
Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
OnScreen = Annotated[
    RowId | None, Field(description="The signal that was on screen; by default the current one.")
]
Change = Literal["lost", "period_days", "depth_ppm", "duration_hours", "epoch_bjd", "verdict"]


class Ballot(Input):
    label: Label
    reasons: list[Reason] = Field([], max_length=20)
    tags: list[TagName] = Field([], max_length=20)
    comment: str = Field("", max_length=MAX_TEXT_LENGTH)
    request_key: str | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Any unique text. Send the same when retrying, and the vote counts once.",
    )


class NewVote(Ballot):
    signal_id: OnScreen = None


class NewComment(Input):
    text: Remark
    signal_id: OnScreen = None


class NewDecision(Input):
    label: Label
    reason: Remark
    priority: Priority | None = Field(None, description="For follow-up observations.")
    replaces: RowId | None = Field(
        None, description="The id of the standing decision that you saw, or null if none."
    )
    signal_id: OnScreen = None
    triage_id: RowId | None = Field(None, description="The meeting in which it is taken.")


class NewJoin(Input):
    candidate_id: RowId = Field(description="The candidate that gives up its name.")
    reason: Remark


class Person(Schema):
    id: int
    name: str


class OwnVote(Schema):
    """Names no candidate, since that would identify an item of a session with calibration."""

    id: int
    label: Label
    reasons: list[str]
    tags: list[str]
    comment: str
    created_at: Utc


class SignedVote(OwnVote):
    user: Person


class SignedComment(Schema):
    id: int
    user: Person
    text: str
    created_at: Utc


class SignedDecision(Schema):
    id: int
    user: Person
    label: Label
    reason: str
    priority: Priority | None
    triage_id: int | None
    created_at: Utc


class SignalSnapshot(Schema):
    signal_id: int
    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float
    verdict: Verdict


class HistoryEntry(Schema):
    kind: Literal[
        "vote",
        "retraction",
        "comment",
        "decision",
        "join",
        "untag",
        "observation",
        "withdrawal",
        "disposition",
        "assignment",
    ]
    id: int = Field(description="Unique within its kind.")
    user: Person
    created_at: Utc
    label: Label | None = Field(None, description="For a retraction, that of the undone vote.")
    text: str = Field("", description="The comment, or the reason for a decision or join.")
    reasons: list[str] = Field(default_factory=list)
    tags: list[str] = Field(default_factory=list)
    priority: Priority | None = None
    triage_id: int | None = None
    triage_name: str | None = None
    joined_name: str | None = Field(
        None, description="The candidate that was joined, or on which this was entered."
    )
    owner: Person | None = Field(
        None,
        description="Who had put on the tag that was taken off, or who is to take the next step.",
    )
    subject: str | None = Field(None, description="Which observation was added or withdrawn.")
    disposition: DispositionLabel | None = None
    observation_ids: list[int] = Field(
        default_factory=list, description="Those that a disposition cites."
    )
    status: Literal["standing", "replaced", "undone"] | None = None
    seen: SignalSnapshot | None = Field(None, description="What was on screen.")
    changes: list[Change] = Field([], description="How the current signal differs materially.")


class History(Schema):
    is_blind: bool = Field(description="Other people's entries are left out for now.")
    tally: dict[Label, int] | None = Field(description="The standing votes; null while blind.")
    decision: SignedDecision | None
    entries: list[HistoryEntry] = Field(description="Oldest first.")
