"""A stored star as the pipeline knows it, and what files and catalogues add to that."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.astronomy.stellar import ERRORS
from dipvet.catalogues.crossmatch import with_host_position, with_parameters
from dipvet_server.db.models.catalogues import KnownStar
from dipvet_server.db.models.stars import Star
from dipvet_server.services.catalogues.entries import objects_named_after, star_lookup

PLACE = ("ra_deg", "dec_deg", "magnitude")
PARAMETERS = (*ERRORS, *ERRORS.values())


def pipeline_star(row: Star) -> lightcurve.Star:
    values = {name: getattr(row, name) for name in (*PLACE, *PARAMETERS)}
    estimates = tuple(lightcurve.Estimate(**each) for each in row.estimates)
    return lightcurve.Star(id=row.name, estimates=estimates, **values)


def keep_star(row: Star, star: lightcurve.Star) -> bool:
    """Write what is known of a star to its row. Returns whether that changes its signals.

    An edited star keeps its values, but stores the other estimates, so that a conflict shows.
    """
    names = PLACE if row.is_edited else (*PLACE, *PARAMETERS)
    changed = [name for name in names if getattr(row, name) != getattr(star, name)]
    for name in changed:
        setattr(row, name, getattr(star, name))
    row.estimates = [asdict(each) for each in star.estimates]
    return bool(changed)


def fill_parameters(session: Session, rows: Iterable[Star]) -> list[Star]:
    """Update these rows from the catalogues, and return those changed. No commit."""
    if session.scalar(select(KnownStar.id).limit(1)) is None:
        return []
    stars = {row: _with_position(session, pipeline_star(row)) for row in rows}
    lookup = star_lookup(session, list(stars.values()))
    return [
        row for row, star in stars.items() if keep_star(row, with_parameters(star, lookup.of(star)))
    ]


def _with_position(session: Session, star: lightcurve.Star) -> lightcurve.Star:
    if star.ra_deg is not None:
        return star
    return with_host_position(star, objects_named_after(session, star))


def tic_names(session: Session, stars: Sequence[lightcurve.Star]) -> dict[str, str]:
    """The TIC name of each star that has one, or for which the catalogues agree on one."""
    names = {star.id: star.id for star in stars if star.id.startswith("TIC ")}
    others = [star for star in stars if star.id not in names]
    lookup = star_lookup(session, others)
    for star in others:
        entries = [entry for entry in lookup.of(star) if entry.tic_name]
        entries = [entry for entry in entries if entry.star_name == star.id] or entries
        if len({entry.tic_name for entry in entries}) == 1:
            names[star.id] = str(entries[0].tic_name)
    return names
