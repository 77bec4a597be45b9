"""A star's name, position and parameters, typed in by a person."""

from dataclasses import replace

from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from dipvet.astronomy.stellar import ERRORS
from dipvet.lightcurve import Estimate
from dipvet.readers.cleaning.stars import star_name
from dipvet.readers.metadata.identifiers import catalogue_id
from dipvet.readers.tables.cells import parse_position
from dipvet_server.db.models.stars import Star
from dipvet_server.services.catalogues.matching import match_star
from dipvet_server.services.errors import Conflict, Invalid, find
from dipvet_server.services.runs.judging import rejudge_stars
from dipvet_server.services.signals.identity import rename_candidates
from dipvet_server.services.stars.parameters import fill_parameters, pipeline_star, update_star

# From white dwarfs to supergiants: wide enough for any star, narrow enough to catch other units.
_RANGES = {"radius_sun": (0.001, 3000), "mass_sun": (0.01, 300), "teff_k": (500, 300_000)}


def edit_star(
    session: Session,
    star_id: int,
    *,
    name: str | None = None,
    position: str | None = None,
    by: str = "a person",
    **changes: float | None,
) -> Star:
    """Set or clear `radius_sun`, `mass_sun`, `teff_k` and their errors. The signals follow."""
    for key, (low, high) in _RANGES.items():
        if (value := changes.get(key)) is not None and not low <= value <= high:
            raise Invalid(f"{key} must lie between {low} and {high}, not {value}.")
    coordinates = parse_position(position) if position else None
    star = find(session, Star, star_id)
    session.refresh(star, with_for_update={"key_share": True})
    if name is not None:
        _rename(session, star, star_name(name))
    if coordinates:
        star.ra_deg, star.dec_deg = coordinates
    if changes:
        _set_parameters(star, changes, by)
    if name or coordinates:
        fill_parameters(session, [star])
        session.flush()
        match_star(session, star.id)
    rejudge_stars(session, [star_id])
    return star


def _rename(session: Session, star: Star, name: str) -> None:
    if not name:
        raise Invalid("A star needs a name.")
    if name == star.name:
        return
    # The same table, read again, must find this star. A number, though, is another star's.
    if star.read_name is None and not catalogue_id(star.name):
        star.read_name = star.name
    former, star.name = star.name, name
    try:
        session.flush()
    except IntegrityError:
        session.rollback()
        raise Conflict(
            f"There is already a star {name}. To add this light curve to it, upload the file "
            "again and give that name in the preview."
        ) from None
    rename_candidates(session, star, former)


def _set_parameters(row: Star, changes: dict[str, float | None], by: str) -> None:
    star = pipeline_star(row)
    estimates = list(star.estimates)
    for key, error_key in ERRORS.items():
        if key in changes or error_key in changes:
            # An old error does not belong to a new value.
            value = changes.get(key, getattr(row, key))
            error = changes.get(error_key) if value else None
            setattr(row, key, value)
            setattr(row, error_key, error)
            estimates = [e for e in estimates if (e.parameter, e.kind) != (key, "typed")]
            estimates += [Estimate(key, value, error, by, "typed")] if value else []
    row.is_edited = True
    update_star(row, replace(star, estimates=tuple(estimates)))
