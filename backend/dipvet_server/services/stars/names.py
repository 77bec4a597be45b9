"""Finds a stored star by any of its names, or by an id that it had before a merge."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, bindparam, delete, func, insert, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.names import are_different_stars, identity_key
from dipvet_server.db.models.stars import MergedStar, Star, StarName
from dipvet_server.services.errors import not_found

_CALLED = (
    select(Star)
    .where(
        Star.id.in_(
            select(StarName.star_id).where(StarName.key.in_(bindparam("keys", expanding=True)))
        )
    )
    .order_by(Star.name)
    .with_for_update(key_share=True)
    .execution_options(populate_existing=True)
)


def present_id(star_id: Any) -> ColumnElement[int]:
    merged = select(MergedStar.star_id).where(MergedStar.former_id == star_id).correlate(None)
    return func.coalesce(merged.scalar_subquery(), star_id)


def find_star(session: Session, star_id: int, *, lock: bool = False) -> Star:
    query = select(Star).where(Star.id == present_id(star_id))
    if lock:
        query = query.with_for_update(key_share=True).execution_options(populate_existing=True)
    if (star := session.scalar(query)) is None:
        raise not_found(Star, star_id)
    return star


def lock_star_called(session: Session, star: lightcurve.Star) -> Star | None:
    """Of several, the one with exactly this name, or else the oldest."""
    rows = session.scalars(_CALLED, {"keys": list(map(identity_key, star.names))})
    possible = (
        row
        for row in rows
        if row.name == star.id or not are_different_stars([row.name, *row.aliases], star.names)
    )
    return min(possible, key=lambda row: (row.name != star.id, row.id), default=None)


def index_names(session: Session, star: Star) -> None:
    names = {identity_key(name): name for name in (*star.aliases, star.name)}
    connection = session.connection()
    connection.execute(delete(StarName).where(StarName.star_id == star.id))
    rows = [{"key": key, "name": name, "star_id": star.id} for key, name in names.items()]
    connection.execute(insert(StarName), rows)


def lock_stars(session: Session, ids: Sequence[int] | Select) -> None:
    """Until the commit, and always in one order."""
    stars = select(Star.id).where(Star.id.in_(ids)).order_by(Star.name)
    session.execute(stars.with_for_update(key_share=True)).all()
