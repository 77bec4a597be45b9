"""What new data made of a star's candidates, recorded as their search becomes current."""

from collections.abc import Mapping
from typing import get_args

from sqlalchemy import ColumnElement, select, true, union, update
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet_server.db.models.record import Decision, Vote
from dipvet_server.db.models.signals import DataChange, News, Signal

NEWS: tuple[News, ...] = get_args(News)
# The MES has changed if it moved by its own noise, which is 1, and by this fraction.
_MIN_MES_CHANGE = 0.1
_RANKS = {"false_alarm": 0, "false_positive": 1, "candidate": 2}


def changes_in(run_id: int | None) -> ColumnElement[bool]:
    """Those of one run, or else each star's latest."""
    return DataChange.run_id == run_id if run_id else DataChange.is_latest == true()


def record_changes(
    session: Session, run_id: int, pairs: Mapping[int, tuple[Signal | None, Signal | None]]
) -> None:
    """From each of a star's candidates' signals before and after. Does not commit."""
    session.execute(
        update(DataChange).where(DataChange.candidate_id.in_(pairs)).values(is_latest=False)
    )
    vetted = (select(m.candidate_id).where(m.candidate_id.in_(pairs)) for m in (Vote, Decision))
    has_record = set(session.scalars(union(*vetted)))
    for key, (before, after) in pairs.items():
        verdicts = {signal.verdict for signal in (before, after) if signal}
        # False alarms come and go with every change of the noise.
        if verdicts - {"false_alarm"} or (verdicts and key in has_record):
            session.add(
                DataChange(
                    run_id=run_id,
                    candidate_id=key,
                    news=_news(before, after),
                    is_latest=True,
                    before_id=before and before.id,
                    after_id=after and after.id,
                )
            )


def _news(before: Signal | None, after: Signal | None) -> News:
    if not (before and after):
        return "lost" if before else "new"
    depths_differ = any(c.name == "data_sets" and c.outcome == "fail" for c in after.checks)
    if depths_differ or Ephemeris.of(after).match(Ephemeris.of(before)) != 1:
        return "inconsistent"
    if before.verdict != after.verdict:
        return "stronger" if _RANKS[after.verdict] > _RANKS[before.verdict] else "weaker"
    gain = (after.mes or 0) - (before.mes or 0)
    if abs(gain) < max(1, _MIN_MES_CHANGE * (before.mes or 0)):
        return "unchanged"
    return "stronger" if gain > 0 else "weaker"
