"""What the members of a session with calibration may not look up while it votes.

They reach each item by its token, which hides its identity. But an item shows exact numbers: its
period, its siblings' and its star's magnitude. Any of them, found in a list, would tell a real item
from a simulated one. So the stars behind both kinds are withheld from the members alike. Nobody
else can see the items, and so has nothing to look up.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import BindParameter, CompoundSelect, Select, bindparam, select, true, union
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember
from dipvet_server.services.errors import Conflict, NotFound
from dipvet_server.services.stars.names import present_id

# The stars that an id leads to. What is not real leads to none, and stays "not found".
_STARS_OF: dict[str, tuple[Select[Any], Any]] = {
    "star": (select(Star.id), Star.id),
    "light_curve": (select(LightCurve.star_id), LightCurve.id),
    "candidate": (select(Candidate.star_id).where(Candidate.is_real), Candidate.id),
    "signal": (
        select(Signal.star_id).join(Run, Run.id == Signal.run_id).where(Run.is_real),
        Signal.id,
    ),
    "analysis": (select(Analysis.star_id).join(Analysis.run).where(Run.is_real), Analysis.id),
    "run": (select(Analysis.star_id).join(Analysis.run).where(Run.is_real), Run.id),
}


def _embargoed_for(user_id: int | BindParameter[int]) -> Select[Any]:
    mine = select(Triage).join(TriageMember).where(TriageMember.user_id == user_id)
    return mine.where(Triage.has_calibration, Triage.voting_ended_at.is_(None)).correlate(None)


_EMBARGOED = _embargoed_for(bindparam("user")).order_by(Triage.id)


def signal_for_token(session: Session, user: User, token: str) -> Signal:
    """The token of a session's item works for its members only."""
    signal = session.scalar(
        select(Signal)
        .select_from(TriageItem)
        .join(Signal, Signal.id == TriageItem.signal_id)
        .join(TriageMember, TriageMember.triage_id == TriageItem.triage_id)
        .where(TriageItem.token == token, TriageMember.user_id == user.id)
    )
    if signal is None:
        raise NotFound("There is no such signal.")
    return signal


def embargoed_sessions(session: Session, user: User | None) -> Sequence[Triage]:
    """Those of which the user is a member."""
    return session.scalars(_EMBARGOED, {"user": user.id}).all() if user else []


@lru_cache(maxsize=256)
def withheld_stars(user_id: int, triage_id: int | None = None) -> CompoundSelect[Any]:
    """For one session, or for all. Cached, since a member's every list asks."""
    embargoed = _embargoed_for(user_id).where(Triage.id == triage_id if triage_id else true())
    queued = select(Candidate.star_id).join(TriageItem, TriageItem.candidate_id == Candidate.id)
    simulated_on = Analysis.run_id.in_(embargoed.with_only_columns(Triage.calibration_run_id))
    return union(
        queued.where(TriageItem.triage_id.in_(embargoed.with_only_columns(Triage.id))).correlate(
            None
        ),
        select(Analysis.star_id).where(simulated_on).correlate(None),
    )


def withholding_session(session: Session, user: User, kind: str, row_id: int) -> Triage | None:
    """The session whose embargo withholds this star, signal or the like from the user."""
    stars, key = _STARS_OF[kind]
    is_it = key == (present_id(row_id) if kind == "star" else row_id)
    for triage in embargoed_sessions(session, user):
        is_withheld = stars.selected_columns[0].in_(withheld_stars(user.id, triage.id))
        if session.scalar(stars.where(is_it, is_withheld).limit(1)):
            return triage
    return None


def refuse_if_withheld(session: Session, user: User, kind: str, row_id: int) -> None:
    if triage := withholding_session(session, user, kind, row_id):
        raise Conflict(
            f"This is hidden from you until voting ends in “{triage.name}”, as it could tell that "
            "session's real items from its simulated ones.",
            {"triage_id": triage.id},
            "sealed",
        )
