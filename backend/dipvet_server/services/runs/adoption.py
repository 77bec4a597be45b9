"""What adopting a result would do to its star's candidates."""

from typing import Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.results.signals import Verdict
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.services.runs.reruns import _adoptable
from dipvet_server.services.shapes import Shape

Effect = Literal["changed", "lost", "new", "restored", "same"]
# A depth or duration that moves by less than this fraction, or than its error, has not changed.
_MIN_RELATIVE_CHANGE = 0.1


class Sighting(Shape):
    id: int
    kind: Literal["periodic", "single"]
    verdict: Verdict
    period_days: float
    epoch_bjd: float
    depth_ppm: float
    duration_hours: float


class CandidateEffect(Shape):
    candidate_id: int | None = Field(description="Null for one that adopting would create.")
    name: str | None
    effect: Effect
    changes: list[str] = Field(description="Of `verdict`, `ephemeris`, `depth` and `duration`.")
    before: Sighting | None
    after: Sighting | None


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
