"""Stars that may be one, and the merging of two with all that was found and said of them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import Select, delete, exists, func, select, true, update
from sqlalchemy.orm import Session, aliased

from dipvet import lightcurve
from dipvet.astronomy.ephemeris import PERIOD_TOLERANCE, Ephemeris
from dipvet.catalogues.identifiers import MAX_MOVED_DEG, PLACE, merged, sharing_positions
from dipvet.names import are_different_stars, is_made_up
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.follow_up import Observation
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import (
    DistinctStars,
    ImportEntry,
    LightCurve,
    MergedStar,
    Star,
    StarName,
)
from dipvet_server.services.catalogues.matching import EPHEMERIS, match_star
from dipvet_server.services.errors import Invalid, ServiceError
from dipvet_server.services.record.embargo import withheld_stars
from dipvet_server.services.record.joining import join_candidates
from dipvet_server.services.runs.deletion import refuse_if_in_use
from dipvet_server.services.runs.judging import queue_centroid_jobs, rejudge_stars
from dipvet_server.services.runs.reanalysis import reanalyse_stars
from dipvet_server.services.schemas import Input, RowId, Schema
from dipvet_server.services.signals.identity import move_candidates
from dipvet_server.services.stars.names import find_star, present_id
from dipvet_server.services.stars.parameters import (
    PARAMETERS,
    fill_parameters,
    pipeline_star,
    update_star,
)
from dipvet_server.services.stars.views import StarView

MAX_OFFERS = 100
# Two bands or apertures show one planet at depths within this factor.
_DEPTH_FACTOR = 2.0

Pairs = Iterator[tuple[int, int, str]]


class OfferQuery(Input):
    star_id: RowId | None = None
    run_id: RowId | None = Field(default=None, description="Only for the stars of this run.")
    import_id: RowId | None = Field(default=None, description="Only for the stars of this import.")


class MergeOffer(Schema):
    star: StarView = Field(description="The one whose name would stay.")
    other: StarView
    reason: str


def merge_offers(session: Session, query: OfferQuery, user: User | None = None) -> list[MergeOffer]:
    """Pairs that share a name, a position or, where a position is missing, a planet."""
    wanted = set(session.scalars(_stars_asked_for(query)))
    hidden = set(session.scalars(withheld_stars(user.id))) if user else set()
    declined = set(
        map(tuple, session.execute(select(DistinctStars.star_id, DistinctStars.other_id)))
    )
    reasons: dict[tuple[int, int], str] = {}
    for pairs in (_sharing_names(session), _near(session, wanted), _sharing_planets(session)):
        for *ids, reason in pairs:
            pair = min(ids), max(ids)
            if wanted.intersection(pair) and hidden.isdisjoint(pair) and pair not in declined:
                reasons.setdefault(pair, reason)
    offers = []
    for pair, reason in sorted(reasons.items()):
        star, other = sorted(
            (session.get_one(Star, key) for key in pair), key=lambda row: is_made_up(row.name)
        )
        if not are_different_stars([star.name, *star.aliases], [other.name, *other.aliases]):
            offers.append({"star": star, "other": other, "reason": reason})
        if len(offers) == MAX_OFFERS:
            break
    return list(map(MergeOffer.model_validate, offers))


def decline_merge(session: Session, star_id: int, other_id: int) -> None:
    first, second = sorted(find_star(session, key).id for key in (star_id, other_id))
    pair = {"star_id": first, "other_id": second}
    session.execute(upsert(session, DistinctStars).on_conflict_do_nothing(), [pair])
    session.commit()


def merge_stars(session: Session, lead: User, star_id: int, other_id: int) -> Run | None:
    """The first keeps its name. Returns the run that analyses their light curves together.

    Candidates with the same transits are joined. Merging twice is merging once.
    """
    if star_id == other_id:
        raise Invalid("A star cannot be merged with itself.")
    star, other = find_star(session, star_id), find_star(session, other_id)
    if star is other:
        return None
    for each in sorted((star, other), key=lambda each: each.name):
        find_star(session, each.id, lock=True)
    try:
        if are_different_stars([star.name, *star.aliases], [other.name, *other.aliases]):
            raise Invalid(
                f"{star.name} and {other.name} have different numbers in one catalogue. If one "
                "of those is wrong, change that star's names first."
            )
        refuse_if_in_use(session, [star.id, other.id])
        for pair in move_candidates(session, star, other):
            kept, joined = (session.get_one(Candidate, key) for key in pair)
            join_candidates(session, lead, kept, joined, f"{other.name} is {star.name}.")
    except ServiceError:
        session.rollback()
        raise
    _move_data(session, star, other)
    _take_description(session, star, other)
    match_star(session, star.id)
    queue_centroid_jobs(session, star.id)
    session.commit()
    rejudge_stars(session, [star.id])
    return next(iter(reanalyse_stars(session, [star.id], lead.name)), None)


def _move_data(session: Session, star: Star, other: Star) -> None:
    own = aliased(LightCurve)
    is_copy = exists().where(
        own.star_id == star.id,
        own.field_id == LightCurve.field_id,
        own.checksum == LightCurve.checksum,
    )
    # A copy stays, since results and pixels refer to it. The search sets it aside.
    copies = update(LightCurve).where(LightCurve.star_id == other.id, is_copy)
    session.execute(copies.values(checksum=LightCurve.checksum + f" of star {other.id}"))
    # One run may have analysed both stars.
    repeats = session.scalar(select(func.max(Analysis.repeat)).filter_by(star_id=star.id)) or 0
    moved = update(Analysis).filter_by(star_id=other.id)
    session.execute(moved.values(star_id=star.id, repeat=Analysis.repeat + repeats + 1))
    for model in (LightCurve, Signal, MergedStar, Observation):
        session.execute(update(model).filter_by(star_id=other.id).values(star_id=star.id))
    session.add(MergedStar(former_id=other.id, star_id=star.id))


def _take_description(session: Session, star: Star, other: Star) -> None:
    """Names, position and parameters; then the other star's row goes."""
    if other.is_edited and not star.is_edited:
        star.is_edited = True
        for name in PARAMETERS:
            setattr(star, name, getattr(other, name) or getattr(star, name))
    both = merged(pipeline_star(star), pipeline_star(other))
    session.flush()
    session.execute(delete(Star).filter_by(id=other.id))
    update_star(session, star, both)
    fill_parameters(session, [star])
    session.flush()


def _stars_asked_for(query: OfferQuery) -> Select[Any]:
    in_run = select(Analysis.star_id).filter_by(run_id=query.run_id)
    imported = select(LightCurve.star_id).join(ImportEntry).filter_by(import_id=query.import_id)
    return select(Star.id).where(
        Star.id == present_id(query.star_id) if query.star_id else true(),
        Star.id.in_(in_run) if query.run_id else true(),
        Star.id.in_(imported) if query.import_id else true(),
    )


def _sharing_names(session: Session) -> Pairs:
    other = aliased(StarName)
    both = select(StarName.star_id, other.star_id, StarName.name).join(
        other, (other.key == StarName.key) & (other.star_id > StarName.star_id)
    )
    for first, second, name in session.execute(both).all():
        yield first, second, f"Both are called {name}."


def _near(session: Session, wanted: set[int]) -> Pairs:
    query = select(Star.id, Star.name, Star.aliases, *(getattr(Star, name) for name in PLACE))
    query = query.where(Star.dec_deg.is_not(None))
    if len(wanted) == 1:
        dec = select(Star.dec_deg).filter_by(id=min(wanted)).correlate(None).scalar_subquery()
        query = query.where(Star.dec_deg.between(dec - MAX_MOVED_DEG, dec + MAX_MOVED_DEG))
    rows = session.execute(query).all()
    ids = {row.name: row.id for row in rows}
    stars = [
        lightcurve.Star(id=name, aliases=tuple(aliases), **dict(zip(PLACE, place, strict=True)))
        for _, name, aliases, *place in rows
    ]
    for one, other, arcsec in sharing_positions(stars):
        yield ids[one.id], ids[other.id], f"Their positions agree within {max(arcsec, 0.1):.1f}″."


def _sharing_planets(session: Session) -> Pairs:
    planets = (
        select(Signal.star_id, Signal.analysis_id, Signal.depth_ppm, *EPHEMERIS)
        .join(Candidate, Candidate.signal_id == Signal.id)
        .join(Star, Star.id == Signal.star_id)
        .where(Candidate.is_real, ~Candidate.is_lost)
        .where(Signal.verdict == "candidate", Signal.kind == "periodic")
    )
    if not (unplaced := session.execute(planets.where(Star.ra_deg.is_(None))).all()):
        return
    everything = session.execute(planets.order_by(Signal.period_days)).all()
    periods = [each.period_days for each in everything]
    for one in unplaced:
        first = bisect_left(periods, one.period_days * (1 - PERIOD_TOLERANCE))
        last = bisect_right(periods, one.period_days * (1 + PERIOD_TOLERANCE))
        for other in everything[first:last]:
            if one.star_id != other.star_id and _is_one_planet(one, other):
                yield (
                    one.star_id,
                    other.star_id,
                    f"Both have a candidate at {one.period_days:.4f} d, of much the same depth.",
                )


def _is_one_planet(one: Any, other: Any) -> bool:
    """Over years the epochs say nothing, so the periods must agree within their errors."""
    depths: Sequence[float] = sorted((one.depth_ppm, other.depth_ppm))
    error = (one.period_err_days or 0) + (other.period_err_days or 0)
    return (
        depths[1] < _DEPTH_FACTOR * depths[0]
        and abs(one.period_days - other.period_days) <= 3 * error
        and Ephemeris.of(one).is_same(Ephemeris.of(other))
    )
