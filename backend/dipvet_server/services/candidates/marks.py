"""What people and catalogues say about candidates, as far as this user may see it."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pydantic import Field
from sqlalchemy import Select, case, false, literal, null, select, union_all
from sqlalchemy.orm import Session

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.record import Label, Priority
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.tags import Tag
from dipvet_server.services.record.changes import has_changed
from dipvet_server.services.record.visibility import (
    PRESENT_DECISIONS,
    PRESENT_UNSEALED_VOTES,
    is_blind,
    visible,
)
from dipvet_server.services.shapes import Shape


class Marks(Shape):
    """What people and catalogues say about a candidate, as far as one user may see it."""

    known: str | None = Field(
        default=None, description="Its name in an imported catalogue; null if new."
    )
    known_kind: str | None = Field(default=None, description="What that catalogue takes it for.")
    tags: list[str] = Field(default_factory=list)
    my_vote: Label | None = None
    votes: dict[Label, int] | None = Field(
        default=None, description="Null while a blind session hides it."
    )
    decision: Label | None = None
    priority: Priority | None = Field(default=None, description="That decision's, for follow-up.")
    changed: bool = Field(
        default=False, description="The signal changed materially after a vote or decision."
    )
    is_lost: bool = Field(
        default=False, description="The star's current analysis no longer finds it."
    )


_KNOWN = select(KnownMatch.signal_id, KnownMatch.name, KnownMatch.kind).where(
    is_one_of(KnownMatch.signal_id, "ids")
)


def marks_of(
    session: Session, candidate_ids: Mapping[int, int | None], user: User
) -> dict[int, Marks]:
    """Both mappings are keyed by signal id."""
    ids = {"ids": [each for each in candidate_ids.values() if each]}
    states, entries = (session.execute(query, ids).all() for query in _annotation_queries(user.id))
    said: defaultdict[int | None, dict[str, Any]] = defaultdict(dict)
    for candidate_id, is_lost, is_hidden in states:
        said[candidate_id] = {"is_lost": is_lost, "votes": None if is_hidden else {}}
    for candidate_id, user_id, kind, label, priority, is_changed in entries:
        own = said[candidate_id]
        if kind == "tag":
            if label not in own.setdefault("tags", []):
                own["tags"].append(label)
            continue
        if is_changed:
            own["changed"] = True
        if kind == "decision":
            own |= {"decision": label, "priority": priority}
            continue
        if user_id == user.id:
            own["my_vote"] = label
        if (votes := own.get("votes")) is not None:
            votes[label] = votes.get(label, 0) + 1
    known: dict[int, dict[str, Any]] = {
        signal_id: {"known": name, "known_kind": kind}
        for signal_id, name, kind in session.execute(_KNOWN, {"ids": list(candidate_ids)})
    }
    return {
        signal_id: Marks(**said[candidate_id], **known.get(signal_id, {}))
        for signal_id, candidate_id in candidate_ids.items()
    }


@lru_cache(maxsize=256)
def _annotation_queries(user_id: int) -> tuple[Select, Select]:
    """The candidates' states, and what was said of them.

    Cached, with the blind rule once in each: composing and planning it cost more than running it.
    """
    user = User(id=user_id)
    states = select(Candidate.id, Candidate.is_lost, is_blind(user, Candidate.id))
    tags = select(Tag.candidate_id, Tag.user_id, literal("tag"), Tag.name, null(), false())
    said = union_all(
        _votes_or_decisions("decision", PRESENT_DECISIONS),
        _votes_or_decisions("vote", PRESENT_UNSEALED_VOTES),
        tags.where(is_one_of(Tag.candidate_id, "ids")),
    ).subquery()
    entries = select(said).where(visible(user, said.c.candidate_id, said.c.user_id))
    tag_name = case((said.c.kind == "tag", said.c.label))
    return states.where(is_one_of(Candidate.id, "ids")), entries.order_by(tag_name, said.c.user_id)


def _votes_or_decisions(kind: str, present: Select) -> Select:
    entry = present.selected_columns
    said = (literal(kind).label("kind"), entry.label, entry.get("priority", null()))
    return (
        present.with_only_columns(entry.candidate_id, entry.user_id, *said, has_changed(entry))
        .join_from(entry.id.table, Candidate, Candidate.id == entry.candidate_id)
        .outerjoin(Signal, Signal.id == Candidate.signal_id)
        .where(is_one_of(entry.candidate_id, "ids"))
    )
