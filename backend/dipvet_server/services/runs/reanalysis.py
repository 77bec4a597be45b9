"""Analyses stars again as they last were, after their light curves or their times changed."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress

from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session

from dipvet.lightcurve import CLOCKS_WITHOUT_POSITION
from dipvet.settings import Settings
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.errors import Conflict
from dipvet_server.services.runs.deletion import delete_star
from dipvet_server.services.runs.lifecycle import start_run
from dipvet_server.services.runs.settings import settings_of


def reanalyse_stars(
    session: Session, star_ids: Collection[int], created_by: str | None = None
) -> list[Run]:
    """Each in the way of its current result, and not at all if it has none. Commits.

    The candidates of a star that has no light curve left are lost.
    """
    current = select(Analysis).where(
        is_one_of(Analysis.star_id, list(star_ids)), Analysis.is_current
    )
    has_curves = exists().where(LightCurve.star_id == Analysis.star_id)
    for bare in session.scalars(current.where(~has_curves)).all():
        bare.is_current = False
        session.execute(update(Candidate).filter_by(star_id=bare.star_id).values(is_lost=True))
    # Of a merged star's two results, a search counts before a list, whose rows it fits too.
    results = session.scalars(current.where(has_curves).order_by(Analysis.id)).all()
    by_star = {each.star_id: each for each in sorted(results, key=lambda each: not each.given)}
    by_run = defaultdict(list)
    for result in by_star.values():
        by_run[result.run].append(result)
    session.commit()
    return [
        start_run(
            session,
            settings_of(run),
            star_ids=[each.star_id for each in own],
            created_by=created_by,
            list_id=run.list_id,
            given={each.star_id: each.given or [] for each in own} if run.list_id else None,
        )
        for run, own in by_run.items()
    ]


def after_taking_curves(
    session: Session, star_ids: Collection[int], created_by: str | None = None
) -> list[Run]:
    """A star that has no light curve left goes too, unless people have vetted it. Commits."""
    is_bare = ~exists().where(LightCurve.star_id == Star.id)
    for bare in session.scalars(select(Star.id).where(Star.id.in_(star_ids), is_bare)).all():
        session.commit()
        with suppress(Conflict):
            delete_star(session, bare)
    return reanalyse_stars(session, star_ids, created_by)


def current_settings(session: Session, star_id: int) -> Settings | None:
    run = session.scalar(select(Run).join(Analysis).filter_by(star_id=star_id, is_current=True))
    return settings_of(run) if run else None


def convert_times(
    session: Session, star_ids: Collection[int], created_by: str | None = None
) -> None:
    """Of these stars, whose positions are new, analyse again those whose BJD depends on it."""
    local = select(LightCurve.star_id).where(
        is_one_of(LightCurve.star_id, list(star_ids)),
        LightCurve.clock.not_in(CLOCKS_WITHOUT_POSITION),
    )
    if star_ids and (stars := set(session.scalars(local))):
        reanalyse_stars(session, stars, created_by)
