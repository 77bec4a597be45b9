"""A star's radius, mass and temperature: every source's estimates, and the values in use."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.astronomy.stellar import ERRORS, all_estimates, conflicts, estimates_used
from dipvet.catalogues.crossmatch import with_host_position, with_parameters
from dipvet.catalogues.identifiers import PLACE
from dipvet.names import with_names
from dipvet_server.db.models.catalogues import KnownStar
from dipvet_server.db.models.stars import Star
from dipvet_server.services.catalogues.entries import objects_named_after, star_lookup
from dipvet_server.services.schemas import Schema
from dipvet_server.services.stars.names import index_names

PARAMETERS = (*ERRORS, *ERRORS.values())


class EstimateView(Schema):
    parameter: str = Field(description="`radius_sun`, `mass_sun` or `teff_k`.")
    value: float
    error: float | None
    source: str


class ParametersView(Schema):
    used: list[EstimateView]
    others: list[EstimateView] = Field(description="What the remaining sources say.")
    conflicts: dict[str, str] = Field(description="By parameter, where those contradict it.")


def pipeline_star(row: Star) -> lightcurve.Star:
    values = {name: getattr(row, name) for name in (*PLACE, *PARAMETERS)}
    estimates = tuple(lightcurve.Estimate(**each) for each in row.estimates)
    return lightcurve.Star(id=row.name, aliases=tuple(row.aliases), estimates=estimates, **values)


def update_star(session: Session, row: Star, star: lightcurve.Star) -> bool:
    """Write what is known of a star to its row. Returns whether that changes its signals.

    An edited star keeps its values, but stores the other estimates, so that a conflict shows.
    """
    names = PLACE if row.is_edited else (*PLACE, *PARAMETERS)
    changed = [name for name in names if getattr(row, name) != getattr(star, name)]
    for name in changed:
        setattr(row, name, getattr(star, name))
    row.estimates = [asdict(each) for each in star.estimates]
    if (aliases := list(with_names([row.name], star.names)[1:])) != row.aliases:
        row.aliases = aliases
        index_names(session, row)
    return bool(changed)


def fill_parameters(session: Session, rows: Sequence[Star]) -> list[Star]:
    """Update these rows from the catalogues, and return those changed. No commit."""
    stars = with_catalogues(session, list(map(pipeline_star, rows)))
    return [row for row, star in zip(rows, stars, strict=True) if update_star(session, row, star)]


def with_catalogues(session: Session, stars: list[lightcurve.Star]) -> list[lightcurve.Star]:
    """The stars, with the names, positions and parameters that the stored catalogues give."""
    if session.scalar(select(KnownStar.id).limit(1)) is None:
        return stars
    stars = [_with_position(session, star) for star in stars]
    lookup = star_lookup(session, stars)
    completed = [with_parameters(star, lookup.of(star)) for star in stars]
    # A name that one row gave may be all that another row has.
    if any(new.names != old.names for new, old in zip(completed, stars, strict=True)):
        return with_catalogues(session, completed)
    return completed


def view_parameters(star: lightcurve.Star) -> ParametersView:
    used = estimates_used(star)
    others = [each for each in all_estimates(star) if each not in used]
    return ParametersView.model_validate(
        {"used": used, "others": others, "conflicts": conflicts(star)}
    )


def dump_estimates_used(star: lightcurve.Star) -> list[dict[str, Any]]:
    """What a result keeps of the values that it was judged with."""
    return [asdict(each) for each in estimates_used(star)]


def _with_position(session: Session, star: lightcurve.Star) -> lightcurve.Star:
    if star.ra_deg is not None:
        return star
    return with_host_position(star, objects_named_after(session, star))
