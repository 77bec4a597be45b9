"""The stored catalogue entries near some stars: known objects, stellar parameters, neighbours."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

from more_itertools import chunked
from sqlalchemy import ColumnElement, insert, or_, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.catalogues.crossmatch import Crossmatch
from dipvet.catalogues.entries import OBJECT_RADIUS_DEG, ObjectEntry, StarEntry
from dipvet.instruments import TESS
from dipvet.names import catalogue_id, catalogue_of, identity_key, star_key
from dipvet.pixels import neighbours
from dipvet_server.db.models.catalogues import KnownName, KnownObject, KnownStar, SkyStar
from dipvet_server.db.models.stars import Star

LOCATION = (Star.name, Star.aliases, Star.ra_deg, Star.dec_deg)
_STARS_PER_QUERY = 100
_WHOLE_TABLE_FROM = 1000  # stars; past this, reading every entry once is quicker

_SKY_COLUMNS = [getattr(SkyStar, entry.name) for entry in fields(neighbours.SkyStar)]


@dataclass(frozen=True, kw_only=True)
class StoredObject(ObjectEntry):
    id: int
    catalogue_id: int


def star_for_lookup(star: Any) -> lightcurve.Star:
    """A star as a lookup needs it, from any row that has the `LOCATION` columns."""
    return lightcurve.Star(
        id=star.name, aliases=tuple(star.aliases), ra_deg=star.ra_deg, dec_deg=star.dec_deg
    )


def object_lookup(session: Session, stars: Sequence[lightcurve.Star]) -> Crossmatch[StoredObject]:
    rows = _rows(session, KnownObject, [entry.name for entry in fields(StoredObject)], stars)
    return Crossmatch(StoredObject(**row) for row in rows)


def objects_named_after(session: Session, star: lightcurve.Star) -> list[StoredObject]:
    """Those that could be planets of a star known by a name, which for "K2-138" hold "138"."""
    if catalogue_id(star.id) or not (words := star_key(star.id).split()):
        return []
    word = max(words, key=lambda each: (each.isdigit(), len(each)))
    columns = [getattr(KnownObject, entry.name) for entry in fields(StoredObject)]
    query = select(*columns).where(
        KnownObject.name.icontains(word) | KnownObject.designation.icontains(word)
    )
    return [StoredObject(**row) for row in session.execute(query).mappings()]


def star_lookup(session: Session, stars: Sequence[lightcurve.Star]) -> Crossmatch[StarEntry]:
    rows = _rows(session, KnownStar, [entry.name for entry in fields(StarEntry)], stars)
    return Crossmatch(StarEntry(other_names=tuple(row.pop("other_names")), **row) for row in rows)


def tic_names(session: Session, stars: Sequence[lightcurve.Star]) -> dict[str, str]:
    """The TIC name of each star that has one, or at whose position the catalogues agree on one."""

    def in_tic(names: Iterable[str]) -> set[str]:
        return {name for name in names if catalogue_of(name) == TESS.catalogue}

    found = {star.id: in_tic(star.names) for star in stars}
    lookup = star_lookup(session, others := [star for star in stars if not found[star.id]])
    for star in others:
        found[star.id] = in_tic(name for entry in lookup.of(star) for name in entry.star_names)
    return {star: tics.pop() for star, tics in found.items() if len(tics) == 1}


def stars_near(session: Session, star: lightcurve.Star) -> list[neighbours.SkyStar]:
    """A target's possible neighbours, in the order in which they were stored."""
    if (ra := star.ra_deg) is None or (dec := star.dec_deg) is None:
        return []
    query = select(*_SKY_COLUMNS).where(_in_box(SkyStar, ra, dec, neighbours.REACH_ARCSEC / 3600))
    rows = session.execute(query.order_by(SkyStar.id)).mappings()
    return [neighbours.SkyStar(**row) for row in rows]


def store_neighbours(session: Session, around: Sequence[neighbours.SkyStar]) -> None:
    """Store neighbours from MAST, which belong to no catalogue, each name once. Commits."""
    decs = [each.dec_deg for each in around] or [0]
    band = SkyStar.dec_deg.between(min(decs), max(decs))
    stored = set(session.scalars(select(SkyStar.name).where(band, SkyStar.catalogue_id.is_(None))))
    if rows := [vars(each) for each in around if each.name not in stored]:
        session.connection().execute(insert(SkyStar), rows)
    session.commit()


def _rows(
    session: Session,
    table: type[KnownObject | KnownStar],
    names: list[str],
    stars: Sequence[lightcurve.Star],
) -> Iterator[dict[str, Any]]:
    """In the order of import, which decides between catalogues that disagree."""
    query = select(table.id, *(getattr(table, name) for name in names))
    queries = [query]
    if len(stars) < _WHOLE_TABLE_FROM:
        queries = [query.where(_near(table, group)) for group in chunked(stars, _STARS_PER_QUERY)]
    found = {row[0]: row[1:] for query in queries for row in session.execute(query)}
    return (dict(zip(names, found[key], strict=True)) for key in sorted(found))


def _near(
    table: type[KnownObject | KnownStar], stars: Sequence[lightcurve.Star]
) -> ColumnElement[bool]:
    names = [name for star in stars for name in star.names]
    conditions: list[ColumnElement[bool]] = [table.star_name.in_(names)]
    if table is KnownStar:
        listed = select(KnownName.known_star_id).where(KnownName.key.in_(map(identity_key, names)))
        conditions.append(table.id.in_(listed))
    for star in stars:
        if (ra := star.ra_deg) is not None and (dec := star.dec_deg) is not None:
            conditions.append(_in_box(table, ra, dec, OBJECT_RADIUS_DEG))
    return or_(*conditions)


def _in_box(table: Any, ra: float, dec: float, radius: float) -> ColumnElement[bool]:
    """A box, in degrees, that holds the cone. Across RA 0 or a pole it is a whole band."""
    band = table.dec_deg.between(dec - radius, dec + radius)
    width = radius / math.cos(math.radians(min(abs(dec) + radius, 90)))
    return band & table.ra_deg.between(ra - width, ra + width) if width < ra < 360 - width else band
