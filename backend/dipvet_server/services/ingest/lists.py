"""Uploaded lists of ephemerides: which rows can be vetted, and the run that vets them."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import CompoundSelect, func, select
from sqlalchemy.orm import Session

from dipvet.catalogues import ephemerides
from dipvet.catalogues.crossmatch import with_parameters
from dipvet.catalogues.ephemerides import ListedRow, read_ephemerides
from dipvet.catalogues.placing import ObservedStar, Placement, place_rows, why_absent
from dipvet.settings import Settings
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.catalogues import EphemerisList
from dipvet_server.db.models.runs import Run
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.catalogues.entries import LOCATION, star_for_lookup
from dipvet_server.services.errors import Invalid, find
from dipvet_server.services.ingest.catalogues import import_contents
from dipvet_server.services.paging import PageQuery, page_by_id, page_by_index
from dipvet_server.services.runs.judging import rejudge_stars
from dipvet_server.services.runs.lifecycle import start_run
from dipvet_server.services.runs.origins import given_entry
from dipvet_server.services.schemas import Schema, Utc
from dipvet_server.services.stars.names import find_star
from dipvet_server.services.stars.parameters import pipeline_star, update_star

RowState = Literal["ready", "no_light_curve", "unusable"]


class ListView(Schema):
    id: int
    name: str
    format: str
    total: int = Field(description="Rows.")
    notes: list[str] = Field(description="What was assumed or left out.")
    created_at: Utc


class ListDetail(ListView):
    """The counts are of rows, against the light curves that are stored now."""

    ready: int
    no_light_curve: int
    unusable: int
    stars: int = Field(description="Stars with a row that is ready.")
    stars_to_fetch: int = Field(description="Missing stars that MAST can be asked for.")


class RowView(Schema):
    row: int = Field(description="Its place among the rows of data, from 1.")
    name: str | None
    state: RowState
    cause: str | None = Field(description="Why it cannot be vetted, or what had to be assumed.")
    star_name: str | None
    star_id: int | None = None
    period_days: float | None
    epoch_bjd: float | None = None
    duration_hours: float | None


class RowQuery(PageQuery):
    state: RowState | None = None


@dataclass(frozen=True)
class MatchedList:
    stored: EphemerisList
    placement: Placement
    star_ids: dict[str, int]


def import_list(session: Session, path: Path) -> ListDetail:
    return list_detail(session, store_list(session, read_ephemerides(path)))


def store_list(session: Session, listed: ephemerides.EphemerisList) -> int:
    """Safe to repeat. Its stellar parameters, and any published objects, become a catalogue."""
    checksum = hashlib.sha256(repr(listed.rows).encode()).hexdigest()
    values = {
        "name": listed.source,
        "format": listed.format,
        "checksum": checksum,
        "total": len(listed.rows),
        "notes": listed.notes,
        "rows": [vars(row) for row in listed.rows],
    }
    session.execute(upsert(session, EphemerisList).values(values).on_conflict_do_nothing())
    session.commit()
    if listed.catalogue.objects or listed.catalogue.stars:
        import_contents(session, listed.source, listed.catalogue)
    stored = select(EphemerisList.id).filter_by(checksum=checksum)
    return session.scalars(stored).one()


def stored_lists(session: Session, query: PageQuery) -> tuple[Sequence[EphemerisList], str | None]:
    return page_by_id(session, select(EphemerisList), EphemerisList.id, query)


def list_detail(session: Session, list_id: int) -> ListDetail:
    placed = match_list(session, list_id)
    counts = Counter(row.state for row in _row_views(placed))
    return ListDetail(
        **dict(ListView.model_validate(placed.stored)),
        ready=counts["ready"],
        no_light_curve=counts["no_light_curve"],
        unusable=counts["unusable"],
        stars=len(placed.placement.given),
        stars_to_fetch=len(placed.placement.absent_numbers()),
    )


def list_rows(
    session: Session, list_id: int, query: RowQuery, withheld: CompoundSelect[Any]
) -> tuple[list[RowView], str | None]:
    """Less the rows of the `withheld` stars, whose periods would identify calibration items."""
    hidden = set(session.scalars(withheld))
    rows = [row for row in _row_views(match_list(session, list_id)) if row.star_id not in hidden]
    return page_by_index([row for row in rows if query.state in (None, row.state)], query)


def vet_list(
    session: Session, list_id: int, settings: Settings, name: str | None, created_by: str
) -> Run:
    """Start a run on the rows that are ready. The others wait for a later run."""
    placed = match_list(session, list_id)
    given = {
        placed.star_ids[star]: [given_entry("list", each) for each in rows]
        for star, rows in placed.placement.given.items()
    }
    if not given:
        raise Invalid(
            f"No row of {placed.stored.name} is ready. Add or fetch its stars' light curves first."
        )
    for name, entries in placed.placement.stellar.items():
        row = find_star(session, placed.star_ids[name], lock=True)
        if update_star(session, row, with_parameters(pipeline_star(row), entries)):
            session.flush()
            rejudge_stars(session, [row.id])
    return start_run(
        session,
        settings,
        star_ids=list(given),
        name=name or f"Vetting of {placed.stored.name}",
        created_by=created_by,
        list_id=list_id,
        given=given,
    )


def match_list(session: Session, list_id: int) -> MatchedList:
    """Match the list's rows to the stars that have light curves now."""
    stored = find(session, EphemerisList, list_id)
    spans = func.min(LightCurve.start_bjd).label("start"), func.max(LightCurve.end_bjd).label("end")
    by_star = defaultdict(list)
    for found in session.execute(
        select(Star.id, *LOCATION, LightCurve.mission, *spans)
        .join(LightCurve, LightCurve.star_id == Star.id)
        .group_by(Star.id, LightCurve.mission)
    ):
        by_star[found.name].append(found)
    stars = [
        ObservedStar(
            star_for_lookup(parts[0]),
            frozenset(part.mission for part in parts),
            min(part.start for part in parts),
            max(part.end for part in parts),
        )
        for parts in by_star.values()
    ]
    rows = [ListedRow(**row) for row in stored.rows]
    star_ids = {name: parts[0].id for name, parts in by_star.items()}
    return MatchedList(stored, place_rows(rows, stored.name, stars), star_ids)


def _row_views(placed: MatchedList) -> list[RowView]:
    placement = placed.placement
    views = [
        RowView(**vars(given), state="ready", cause=given.remark, star_name=star, star_id=star_id)
        for star, star_id in placed.star_ids.items()
        for given in placement.given.get(star, ())
    ]
    views += [
        RowView(**vars(row), state="no_light_curve", cause=why_absent(row))
        for row in placement.absent
    ]
    views += [RowView(**vars(row), state="unusable", cause=why) for row, why in placement.refused]
    return sorted(views, key=lambda view: view.row)
