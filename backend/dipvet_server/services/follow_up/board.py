"""Where each candidate's follow-up stands: as a row of the coordinator's board, and in full."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.figures.canvas import Figure
from dipvet.planning import sky
from dipvet.planning.forecast import ForecastChoice
from dipvet.planning.prospects import EXPIRED_DAYS, expiry_bjd, prospects_of
from dipvet.validation.explanation import MIN_PROBABILITY
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.follow_up import Observation
from dipvet_server.db.models.record import DispositionLabel, Label, Priority
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.assessments import (
    Findings,
    StoredFindings,
    failure_of,
    figures_of,
    findings_of,
    pending_jobs,
    stale_inputs,
)
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.errors import Conflict
from dipvet_server.services.exports import Record, records_of
from dipvet_server.services.follow_up.forecasts import forecasts_of
from dipvet_server.services.follow_up.observations import ObservationRecord
from dipvet_server.services.follow_up.plans import signals_to_follow
from dipvet_server.services.record.dispositions import SignedDisposition, standing_disposition
from dipvet_server.services.record.schemas import Person
from dipvet_server.services.record.snapshots import real_candidate
from dipvet_server.services.record.visibility import (
    observations_of,
    standing_assignments,
    standing_dispositions,
    visible,
)
from dipvet_server.services.schemas import Schema, Utc
from dipvet_server.services.stars.parameters import pipeline_star

State = Literal[
    "hidden",
    "not_observed",
    "in_progress",
    "in_doubt",
    "can_be_validated",
    "mass_measured",
    "closed",
]
_SETTLE = "Set its disposition."
# A light curve that counts days from its own zero has no dates.
_DATES = (2.4e6, sky.LAST_JD)


class BoardRow(Schema):
    candidate_id: int
    name: str
    known: str | None
    magnitude: float | None
    depth_ppm: float
    planet_radius_earth: float | None
    planet_probability: float | None
    decision: Label | None = None
    priority: Priority | None = None
    disposition: DispositionLabel | None = None
    state: State = Field(
        description="`hidden` while a blind vote hides its follow-up; `closed` with a disposition."
    )
    doubts: list[str] = Field(
        description="What speaks against a planet, or against its disposition."
    )
    is_stale: bool = Field(description="A worker has yet to take in the latest change.")
    observations: int = Field(description="Of its star, not counting attachments.")
    next_step: str | None = Field(description="The lead's, or else the suggested one.")
    is_assigned: bool = Field(description="Whether a lead wrote that step.")
    owner: Person | None
    neighbours_to_clear: int | None = Field(description="Null if no catalogue lists any neighbour.")
    predicted_semi_amplitude_ms: float | None
    tsm: float | None = Field(description="Transmission spectroscopy metric (Kempton et al. 2018).")
    esm: float | None = Field(description="Emission spectroscopy metric.")
    periods: int = Field(
        description="How many fit; more than 1 if the count of orbits is in doubt."
    )
    expires_utc: Utc | None = Field(description="When a transit's time is uncertain by 30 minutes.")


class FollowUpView(Findings):
    summary: BoardRow
    observations: list[ObservationRecord]
    disposition: SignedDisposition | None
    figures: dict[str, list[Figure]] = Field(
        description="By subject: nights, contrast, velocities and rivals."
    )
    stale: list[str] = Field(description="The inputs that have changed since these findings.")
    failure: str | None = Field(description="Why they could not be renewed.")


def board(session: Session, chosen: CandidateFilter, user: User | None) -> list[BoardRow]:
    """In the filter's order, with the closed ones last."""
    signals = signals_to_follow(session, chosen, user)
    rows = _rows(session, signals, findings_of(session, signals), user)
    return sorted(rows, key=lambda row: row.state == "closed")


def view_follow_up(session: Session, user: User, candidate_id: int) -> FollowUpView:
    candidate = real_candidate(session, candidate_id)
    if (signal := candidate.signal) is None:
        raise Conflict(
            "Every run that found this candidate was deleted; there is nothing to follow up."
        )
    # The job first: if it ends in between, the reply is stale and is asked for again.
    job = pending_jobs(session, [signal.analysis_id]).get(signal.analysis_id)
    stored = findings_of(session, [signal])
    (summary,) = _rows(session, [signal], stored, user)
    observations = session.scalars(observations_of(user, candidate)).all()
    shown = {"summary": summary, "observations": observations}
    if summary.state == "hidden":
        shown |= {"disposition": None, "figures": {}, "stale": [], "failure": None}
        return FollowUpView.model_validate(shown)
    summary.is_stale |= job is not None
    shown |= {
        "disposition": standing_disposition(session, user, candidate.id),
        "figures": figures_of(session, signal),
        "stale": stale_inputs(session, signal.analysis) if job else [],
        "failure": failure_of(job),
    }
    return FollowUpView.model_validate(dict(stored[signal.id]) | shown)


def _rows(
    session: Session,
    signals: Sequence[Signal],
    findings: Mapping[int, StoredFindings],
    user: User | None,
) -> list[BoardRow]:
    now = sky.julian_date(datetime.now(UTC))
    records = {each["id"]: each for each in records_of(session, [s.id for s in signals], user)}
    choices = forecasts_of(session, signals, now, user)
    waiting = pending_jobs(session, {signal.analysis_id for signal in signals})
    ids = [signal.candidate_id or 0 for signal in signals]
    assigned, final = standing_assignments(user).c, standing_dispositions(user).c
    steps = select(assigned.candidate_id, assigned.next_step, User).outerjoin(
        User, User.id == assigned.owner_id
    )
    assignments = {
        key: rest
        for key, *rest in session.execute(steps.where(is_one_of(assigned.candidate_id, ids)))
    }
    cited = dict(
        session.execute(
            select(final.candidate_id, final.observation_ids).where(
                is_one_of(final.candidate_id, ids)
            )
        ).all()
    )
    observations = session.execute(
        select(Observation.id, Observation.star_id, Observation.kind, Observation.withdrawn_at)
        .where(is_one_of(Observation.star_id, [signal.star_id for signal in signals]))
        .where(visible(user, Observation.candidate_id, Observation.user_id))
    ).all()
    counts = Counter(
        row.star_id for row in observations if row.kind != "attachment" and not row.withdrawn_at
    )
    withdrawn = {row.id for row in observations if row.withdrawn_at}
    rows = []
    for signal in (signal for signal in signals if signal.id in records):
        record, choice = records[signal.id], choices[signal.id]
        is_hidden = record["is_blind"]
        found = StoredFindings.model_validate({}) if is_hidden else findings[signal.id]
        next_step, owner = (
            ("", None) if is_hidden else assignments.get(signal.candidate_id, ("", None))
        )
        doubts = _doubts(found)
        if record.get("disposition") and withdrawn.intersection(cited.get(signal.candidate_id, ())):
            doubts.append("Its disposition cites an observation that was withdrawn.")
        count = 0 if is_hidden else counts[signal.star_id]
        state = _state(
            record, found, has_doubts=bool(doubts), is_observed=bool(count or found.nights)
        )
        values = {
            "name": record["candidate"],
            "planet_radius_earth": record["best_planet_radius_earth"],
            "state": state,
            "doubts": doubts,
            "is_stale": signal.analysis_id in waiting and not is_hidden,
            "observations": count,
            "next_step": next_step or _suggestion(state, found, choice, now),
            "is_assigned": bool(next_step),
            "owner": owner,
            "neighbours_to_clear": None
            if found.neighbours_to_clear is None
            else len(found.neighbours_to_clear),
        }
        rows.append(
            BoardRow.model_validate(record | values | _prospects(signal, record, found, choice))
        )
    return rows


def _doubts(found: Findings) -> list[str]:
    doubts = [
        f"{night.title}: {night.sentence}"
        for night in found.nights
        if night.outcome == "excluded"
        or night.is_blended
        or any(each.outcome == "eclipsed" for each in night.neighbours)
    ]
    doubts += [found.bands.sentence] if found.bands and found.bands.differs else []
    is_heavy = found.velocities and found.velocities.finding in ("binary", "brown_dwarf")
    return doubts + ([found.velocities.sentence] if found.velocities and is_heavy else [])


def _state(record: Record, found: Findings, *, has_doubts: bool, is_observed: bool) -> State:
    states: dict[State, object] = {
        "hidden": record["is_blind"],
        "closed": record.get("disposition"),
        "in_doubt": has_doubts,
        "mass_measured": found.velocities and found.velocities.finding == "planet",
        "can_be_validated": found.validation and found.validation.can_be_validated,
        "in_progress": is_observed,
    }
    return next((state for state, holds in states.items() if holds), "not_observed")


def _suggestion(state: State, found: Findings, choice: ForecastChoice, now: float) -> str | None:
    """Whatever else is to be observed needs an ephemeris first."""
    if state in ("hidden", "closed"):
        return None
    if state in ("in_doubt", "mass_measured", "can_be_validated"):
        return _SETTLE
    if choice.others:
        return (
            f"Observe a transit that decides between {1 + len(choice.others)} periods; the plan "
            "marks them."
        )
    step = found.validation and found.validation.next_step
    shares = found.validation.scenarios if found.validation else ()
    probability = sum(each.share for each in shares if each.name == "planet")
    if choice.forecast is None:
        return "Find a second transit, to give it a period."
    if step and step.observe == "night" and choice.forecast.error_at(now) > 4 * EXPIRED_DAYS:
        return (
            "Recover its ephemeris, which is now good only to "
            f"{24 * choice.forecast.error_at(now):.0f} h. {step.sentence}"
        )
    if found.validation and probability >= MIN_PROBABILITY:
        return " ".join((*found.validation.missing, step.sentence if step else "")).strip()
    return step.sentence if step else None


def _prospects(
    signal: Signal, record: Record, found: Findings, choice: ForecastChoice
) -> dict[str, Any]:
    mass = found.velocities and found.velocities.mass_earth
    period = choice.forecast.period if choice.forecast else None
    promised = prospects_of(
        pipeline_star(signal.star),
        period or 1,
        period and record["best_planet_radius_earth"],
        mass.median if mass else None,
    )
    expiry = choice.forecast and expiry_bjd(choice.forecast)
    return {
        "predicted_semi_amplitude_ms": promised.semi_amplitude_ms,
        "tsm": promised.tsm,
        "esm": promised.esm,
        "periods": bool(choice.forecast) + len(choice.others),
        "expires_utc": sky.utc_datetime(float(np.clip(expiry, *_DATES))) if expiry else None,
    }
