"""The stars that may be a target's neighbours, from imported tables and from MAST."""

from collections.abc import Sequence
from dataclasses import fields

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.pixels import neighbours
from dipvet_server.db.models.pixels import SkyStar
from dipvet_server.services.catalogues.entries import _in_box

_SKY_COLUMNS = [getattr(SkyStar, entry.name) for entry in fields(neighbours.SkyStar)]


def stars_near(session: Session, star: lightcurve.Star) -> list[neighbours.SkyStar]:
    """A target's possible neighbours, in the order in which they were stored."""
    if (ra := star.ra_deg) is None or (dec := star.dec_deg) is None:
        return []
    query = select(*_SKY_COLUMNS).where(_in_box(SkyStar, ra, dec, neighbours.REACH_ARCSEC / 3600))
    rows = session.execute(query.order_by(SkyStar.id)).mappings()
    return [neighbours.SkyStar(**row) for row in rows]


def add_around(session: Session, around: Sequence[neighbours.SkyStar]) -> None:
    """Store neighbours from MAST, which belong to no catalogue, each name once. Commits."""
    decs = [each.dec_deg for each in around] or [0]
    band = SkyStar.dec_deg.between(min(decs), max(decs))
    stored = set(session.scalars(select(SkyStar.name).where(band, SkyStar.catalogue_id.is_(None))))
    if rows := [vars(each) for each in around if each.name not in stored]:
        session.connection().execute(insert(SkyStar), rows)
    session.commit()
