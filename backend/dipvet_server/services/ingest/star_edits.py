"""A person's changes to a star: its names, position and parameters, and its light curves."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.astronomy.stellar import ERRORS
from dipvet.lightcurve import Estimate
from dipvet.names import are_different_stars, catalogue_of, with_names
from dipvet.readers.cleaning.stars import star_name
from dipvet.readers.tables.cells import parse_position
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.catalogues.matching import match_star
from dipvet_server.services.errors import Conflict, Invalid, find
from dipvet_server.services.ingest.storing import store_star
from dipvet_server.services.runs.deletion import (
    count_record,
    delete_unused_files,
    refuse_for_record,
    refuse_if_in_use,
)
from dipvet_server.services.runs.judging import queue_centroid_jobs, rejudge_stars
from dipvet_server.services.runs.lifecycle import start_run
from dipvet_server.services.runs.reanalysis import (
    after_taking_curves,
    convert_times,
    current_settings,
    reanalyse_stars,
)
from dipvet_server.services.signals.identity import rename_star
from dipvet_server.services.stars.names import find_star, index_names
from dipvet_server.services.stars.parameters import fill_parameters, pipeline_star, update_star

# From white dwarfs to supergiants: wide enough for any star, narrow enough to catch other units.
_RANGES = {"radius_sun": (0.001, 3000), "mass_sun": (0.01, 300), "teff_k": (500, 300_000)}


def edit_star(
    session: Session,
    star_id: int,
    *,
    name: str | None = None,
    aliases: Sequence[str] | None = None,
    position: str | None = None,
    by: str = "a person",
    **changes: float | None,
) -> Star:
    """Set or clear `radius_sun`, `mass_sun`, `teff_k` and their errors. The signals follow."""
    for key, (low, high) in _RANGES.items():
        if (value := changes.get(key)) is not None and not low <= value <= high:
            raise Invalid(f"{key} must lie between {low} and {high}, not {value}.")
    coordinates = parse_position(position) if position and position.strip() else None
    star = find_star(session, star_id, lock=True)
    place = star.ra_deg, star.dec_deg
    if aliases is not None:
        _set_aliases(session, star, aliases)
    if name is not None:
        _rename(session, star, star_name(name))
    if position is not None:
        star.ra_deg, star.dec_deg = coordinates or (None, None)
    if changes:
        _set_parameters(session, star, changes, by)
    if name or aliases or position is not None:
        fill_parameters(session, [star])
        session.flush()
        match_star(session, star.id)
    rejudge_stars(session, [star.id])
    if place != (star.ra_deg, star.dec_deg):
        convert_times(session, [star.id], by)
    return star


def move_light_curve(
    session: Session, light_curve_id: int, name: str, by: str, *, despite_votes: bool = False
) -> LightCurve:
    """To the star of this name, which is made if there is none. Both are analysed again."""
    if not (name := star_name(name)):
        raise Invalid("Name the star that the light curve belongs to.")
    curve = find(session, LightCurve, light_curve_id)
    former, star = curve.star_id, store_star(session, lightcurve.Star(id=name))
    if star.id == former:
        return curve
    _refuse_to_take_from(session, former, despite_votes, also_changed=[star.id])
    copy = select(LightCurve.id).filter_by(
        star_id=star.id, field_id=curve.field_id, checksum=curve.checksum
    )
    if session.scalar(copy):
        raise Conflict(f"{star.name} has this light curve already. Delete it here instead.")
    curve.star = star
    session.flush()
    queue_centroid_jobs(session, star.id)
    settings = current_settings(session, former)
    started = after_taking_curves(session, [former], by) + reanalyse_stars(session, [star.id], by)
    # What was searched before the move is searched after it, also on a star that is new.
    searched = select(Analysis.id).where(Analysis.run_id.in_([run.id for run in started]))
    if settings and not session.scalar(searched.filter_by(star_id=star.id)):
        start_run(session, settings, star_ids=[star.id], created_by=by)
    return curve


def delete_light_curve(
    session: Session, light_curve_id: int, by: str, *, despite_votes: bool = False
) -> None:
    """Its star is analysed again without it. No vote is deleted."""
    star_id = find(session, LightCurve, light_curve_id).star_id
    _refuse_to_take_from(session, star_id, despite_votes)
    session.execute(delete(LightCurve).filter_by(id=light_curve_id))
    delete_unused_files(session)
    after_taking_curves(session, [star_id], by)


def _refuse_to_take_from(
    session: Session, star_id: int, despite_votes: bool, also_changed: Sequence[int] = ()
) -> None:
    find_star(session, star_id, lock=True)
    refuse_if_in_use(session, [star_id, *also_changed])
    if not despite_votes:
        candidates = session.scalars(select(Candidate.id).filter_by(star_id=star_id)).all()
        refuse_for_record(
            count_record(session, candidates),
            "This star's candidates have {}. Those stay, but a candidate that is not found "
            "without this light curve is marked as lost.",
        )


def _rename(session: Session, star: Star, name: str) -> None:
    if not name:
        raise Invalid("A star needs a name.")
    if name == star.name:
        return
    if other := session.scalar(select(Star.id).filter_by(name=name)):
        session.rollback()
        raise Conflict(
            f"There is already a star {name}. If the two are one, merge them.",
            {"star_id": other},
            code="name_taken",
        )
    rename_star(session, star, name)


def _set_aliases(session: Session, star: Star, typed: Sequence[str]) -> None:
    """One that another star has too is allowed, and makes an offer to merge the two."""
    names: tuple[str, ...] = (star.name,)
    for name in filter(None, map(star_name, typed)):
        if are_different_stars(names, [name]):
            raise Invalid(f"It has another {catalogue_of(name)} number, so it cannot be {name}.")
        names = with_names(names, [name])
    star.aliases = list(names[1:])
    index_names(session, star)


def _set_parameters(session: Session, row: Star, changes: dict[str, float | None], by: str) -> None:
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
    update_star(session, row, replace(star, estimates=tuple(estimates)))
