"""Analyses one star again: with other settings, or with a signal corrected or added by a vetter.

The result is kept beside the original, and becomes current only when someone adopts it.
"""

from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.catalogues.ephemerides import (
    MAX_PERIOD_DAYS,
    MIN_PERIOD_DAYS,
    period_rounding,
    with_rounding,
)
from dipvet.catalogues.placing import GivenEphemeris
from dipvet.catalogues.rows import rounding_of
from dipvet.results.signals import Verdict
from dipvet.settings import Settings
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal, SignalOrigin
from dipvet_server.services.assessments import renew_results
from dipvet_server.services.errors import Conflict, Invalid, find, not_found
from dipvet_server.services.runs.analyses import find_analysis
from dipvet_server.services.runs.lifecycle import add_run, commit_and_enqueue
from dipvet_server.services.runs.origins import given_entry
from dipvet_server.services.runs.settings import dump_settings, settings_of
from dipvet_server.services.schemas import Input, Schema
from dipvet_server.services.signals import identity
from dipvet_server.services.stars.parameters import pipeline_star

_ERROR_DESCRIPTION = "The fit may move it by three of these, and by the rounding of its last digit."

Effect = Literal["changed", "lost", "new", "restored", "same"]
# A depth or duration that moves by less than this fraction, or than its error, has not changed.
_MIN_RELATIVE_CHANGE = 0.1


class NewEphemeris(Input):
    period_days: float | None = Field(None, ge=MIN_PERIOD_DAYS, le=MAX_PERIOD_DAYS)
    period_err_days: float | None = Field(None, ge=0, le=1, description=_ERROR_DESCRIPTION)
    epoch_bjd: float | None = Field(None, gt=2_400_000, lt=2_500_000)
    epoch_err_days: float | None = Field(None, ge=0, le=1, description=_ERROR_DESCRIPTION)
    duration_hours: float | None = Field(
        None, ge=0.05, le=240, description="Left out, it is fitted."
    )


class Addition(NewEphemeris):
    """Without a period, a single event."""

    epoch_bjd: float = Field(gt=2_400_000, lt=2_500_000)


class Correction(NewEphemeris):
    """A period or epoch that is left out stays as it was measured."""

    multiple: Literal["half", "double"] | None = Field(None, description="P/2 or 2P.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.multiple and self.period_days:
            raise ValueError("give a period or a multiple, not both")
        if not (self.multiple or self.period_days or self.epoch_bjd or self.duration_hours):
            raise ValueError("change the period, the epoch or the duration")
        return self


class ComparedSignal(Schema):
    id: int
    kind: Literal["periodic", "single"]
    verdict: Verdict
    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float
    mes: float | None


class CandidateEffect(Schema):
    candidate_id: int | None = Field(description="Null for one that adopting would create.")
    name: str | None
    effect: Effect
    changes: list[str] = Field(description="Of `verdict`, `ephemeris`, `depth` and `duration`.")
    before: ComparedSignal | None
    after: ComparedSignal | None


def start_rerun(
    session: Session,
    analysis_id: int,
    settings: Settings,
    created_by: str | None = None,
    given: list[dict[str, Any]] | None = None,
) -> Analysis:
    """Queue the same light curves with other settings or ephemerides, ahead of batch work."""
    original = find_analysis(session, analysis_id)
    before = settings_of(original.run)
    run = Run(
        name=f"{'Correction' if given else 'Rerun'} of {original.star.name}",
        kind="rerun",
        parent_id=original.run.parent_id or original.run_id,
        settings=dump_settings(settings),
        created_by=created_by,
    )
    if settings.template_count == before.template_count:
        run.template_ids = original.run.template_ids
    job = {"star_id": original.star_id, "light_curve_ids": original.light_curve_ids}
    add_run(session, run, [{**job, "original_id": original.id, "given": given}])
    commit_and_enqueue(session, run)
    return session.scalars(select(Analysis).filter_by(run_id=run.id)).one()


def correct_signal(session: Session, signal_id: int, change: Correction, by: str) -> Analysis:
    """A rerun that fits this signal at a vetter's ephemeris, and copies the star's others."""
    signal = find(session, Signal, signal_id)
    if not signal.analysis.run.is_real:
        raise not_found(Signal, signal_id)
    if change.multiple and signal.kind == "single":
        raise Invalid("A single event has no period to halve or double. Give one.")
    factor = {"half": 0.5, "double": 2.0, None: 1.0}[change.multiple]
    origin = session.get(SignalOrigin, signal.id)
    listed = origin.given if origin and origin.given else {}
    measured = GivenEphemeris(
        source=by,
        name=listed.get("name"),
        designation=listed.get("designation"),
        period_days=None if signal.kind == "single" else factor * signal.period_days,
        period_err_days=signal.period_err_days and factor * signal.period_err_days,
        epoch_bjd=signal.epoch_bjd,
        epoch_err_days=signal.epoch_err_days,
    )
    entry = given_entry("corrected", _with_new_values(measured, change), replaces=signal.id)
    original = signal.analysis
    return start_rerun(session, original.id, settings_of(original.run), by, given=[entry])


def add_signal(session: Session, analysis_id: int, dip: Addition, by: str) -> Analysis:
    """A rerun that fits a dip which the search missed, and copies the star's signals."""
    original = find_analysis(session, analysis_id)
    if original.state != "done":
        raise Conflict(
            f"A signal can be added to a finished analysis; this one is {original.state}."
        )
    given = _with_new_values(
        GivenEphemeris(source=by, period_days=None, epoch_bjd=dip.epoch_bjd), dip
    )
    # Fitted side by side, two copies of one signal would share its depth between them.
    dips = select(Signal).filter_by(analysis_id=original.id).where(Signal.verdict != "false_alarm")
    added = given.ephemeris(pipeline_star(original.star))
    for signal in session.scalars(dips):
        known = Ephemeris.of(signal)
        is_on_transit = added.is_aligned(known, (added.epoch, added.epoch), within=known.duration)
        if is_on_transit and (added.is_single or added.match(known) == 1):
            raise Conflict(f"This dip is a transit of signal {signal.rank}. Correct that instead.")
    entry = given_entry("added", given)
    return start_rerun(session, original.id, settings_of(original.run), by, given=[entry])


def adopt(session: Session, analysis_id: int) -> Analysis:
    """Make this result its star's current one. Adopting the original again undoes it."""
    analysis = _adoptable(session, analysis_id)
    identity.make_current(session, analysis)
    renew_results(session, [analysis.star_id])
    session.commit()
    session.expire_all()
    return analysis


def adoption_effects(session: Session, analysis_id: int) -> list[CandidateEffect]:
    """What adopting a result would do to each of its star's candidates."""
    analysis = _adoptable(session, analysis_id)
    signals = list(
        session.scalars(select(Signal).filter_by(analysis_id=analysis.id).order_by(Signal.rank))
    )
    of_star = select(Candidate).filter_by(star_id=analysis.star_id, is_real=True)
    effects = []
    for candidate in session.scalars(of_star.order_by(Candidate.number)).all():
        before = None if candidate.is_lost else candidate.signal
        if after := _successor(candidate, signals):
            signals.remove(after)
        if before or after:
            effects.append(_effect(candidate, before, after))
    return effects + [_effect(None, None, signal) for signal in signals]


def _with_new_values(given: GivenEphemeris, new: NewEphemeris) -> GivenEphemeris:
    if period := new.period_days:
        error = with_rounding(new.period_err_days, period_rounding(period, _rounding(period)))
        given = replace(given, period_days=period, period_err_days=error)
    if epoch := new.epoch_bjd:
        error = with_rounding(new.epoch_err_days, _rounding(epoch))
        given = replace(given, epoch_bjd=epoch, epoch_err_days=error)
    if hours := new.duration_hours:
        if given.period_days and hours >= 12 * given.period_days:
            raise Invalid(
                f"A transit of {hours:g} h is over half of a period of {given.period_days:g} d."
            )
        given = replace(given, duration_hours=hours, duration_err_hours=_rounding(hours) / 3)
    return given


def _rounding(value: float) -> float:
    return rounding_of(repr(value))


def _adoptable(session: Session, analysis_id: int) -> Analysis:
    analysis = find_analysis(session, analysis_id)
    if analysis.state != "done":
        raise Conflict(f"Only a finished analysis can be adopted; this one is {analysis.state}.")
    return analysis


def _successor(candidate: Candidate, signals: list[Signal]) -> Signal | None:
    """A signal that has no candidate yet will join one that was made after it."""
    own = [signal for signal in signals if signal.candidate_id == candidate.id]
    if candidate.signal:
        known = Ephemeris.of(candidate.signal)
        own += [s for s in signals if s.candidate_id is None and Ephemeris.of(s).match(known)]
    return next(iter(own), None)


def _effect(
    candidate: Candidate | None, before: Signal | None, after: Signal | None
) -> CandidateEffect:
    changes = _changes(before, after) if before and after else []
    effect: Effect = "changed" if changes else "same"
    if not (before and after):
        effect = "lost" if before else "restored" if candidate else "new"
    return CandidateEffect.model_validate(
        {
            "candidate_id": candidate and candidate.id,
            "name": candidate and candidate.name,
            "effect": effect,
            "changes": changes,
            "before": before,
            "after": after,
        }
    )


def _changes(before: Signal, after: Signal) -> list[str]:
    def has_moved(name: str, error: float | None) -> bool:
        old, new = getattr(before, name), getattr(after, name)
        return bool(abs(new - old) > max(_MIN_RELATIVE_CHANGE * abs(old), error or 0))

    differs = {
        "verdict": before.verdict != after.verdict,
        "ephemeris": before.kind != after.kind
        or Ephemeris.of(after).match(Ephemeris.of(before)) != 1,
        "depth": has_moved("depth_ppm", before.depth_err_ppm),
        "duration": has_moved("duration_hours", before.duration_err_hours),
    }
    return [name for name, is_so in differs.items() if is_so]
