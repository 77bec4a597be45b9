"""Importing, listing and removing catalogues."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from more_itertools import chunked
from pydantic import Field
from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from dipvet.catalogues.entries import CatalogueContents
from dipvet.catalogues.reading import read_catalogue
from dipvet.names import identity_key
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.catalogues import Catalogue, KnownName, KnownObject, KnownStar, SkyStar
from dipvet_server.db.models.stars import Star
from dipvet_server.services.assessments import renew_all
from dipvet_server.services.catalogues.matching import match_everything
from dipvet_server.services.errors import find
from dipvet_server.services.ingest import sandbox
from dipvet_server.services.ingest.uploads import temporary_upload
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.runs.judging import rejudge_stars
from dipvet_server.services.runs.reanalysis import convert_times
from dipvet_server.services.schemas import Schema, Utc
from dipvet_server.services.stars.parameters import fill_parameters

_ROWS_PER_INSERT = 5000
_STARS_PER_COMMIT = 500


class CatalogueView(Schema):
    id: int
    name: str
    format: str
    objects: int = Field(description="Planets, candidates, false positives and binaries.")
    stars: int = Field(description="Stars for which it has parameters.")
    notes: list[str] = Field(description="What was assumed or left out.")
    created_at: Utc


class CatalogueImport(CatalogueView):
    is_new: bool = Field(description="False if the same entries had been imported before.")
    stars_updated: int = Field(description="Stored stars that changed, and were judged again.")


def import_catalogue(session: Session, path: Path) -> CatalogueImport:
    """Safe to repeat, which also completes an import that was interrupted."""
    return import_contents(session, path.name, read_catalogue(path))


def import_contents(session: Session, name: str, contents: CatalogueContents) -> CatalogueImport:
    catalogue, is_new = _store(session, name, contents)
    # Committed before matching, so that a run that ends meanwhile sees it too.
    session.commit()
    updated = _update_stars(session) if catalogue.stars else 0
    match_everything(session)
    renew_all(session)
    session.commit()
    stored = CatalogueView.model_validate(catalogue)
    return CatalogueImport(**stored.model_dump(), is_new=is_new, stars_updated=updated)


def import_uploaded(name: str, stream: BinaryIO) -> CatalogueImport:
    with temporary_upload(name, stream) as path:
        return sandbox.call_with_session(import_catalogue, path)


def list_catalogues(session: Session, query: PageQuery) -> tuple[Sequence[Catalogue], str | None]:
    return page_by_id(session, select(Catalogue), Catalogue.id, query)


def remove_catalogue(session: Session, catalogue_id: int) -> None:
    """Its matches go, or pass to another catalogue. Stars keep the parameters that it gave."""
    find(session, Catalogue, catalogue_id)
    session.execute(delete(Catalogue).where(Catalogue.id == catalogue_id))
    match_everything(session)
    renew_all(session)
    session.commit()


def _store(session: Session, name: str, contents: CatalogueContents) -> tuple[Catalogue, bool]:
    digest = hashlib.sha256()
    for entry in (*contents.objects, *contents.stars, *contents.sky):
        digest.update(repr(entry).encode())
    values = {
        "name": name,
        "format": contents.format,
        "checksum": digest.hexdigest(),
        "objects": len(contents.objects),
        "stars": len(contents.stars),
        "notes": contents.notes,
    }
    statement = upsert(session, Catalogue).values(values).on_conflict_do_nothing()
    if new_id := session.scalar(statement.returning(Catalogue.id)):
        parts = (
            (KnownObject, contents.objects),
            (KnownStar, contents.stars),
            (SkyStar, contents.sky),
        )
        for table, entries in parts:
            rows = ({**vars(entry), "catalogue_id": new_id} for entry in entries)
            for batch in chunked(rows, _ROWS_PER_INSERT):
                session.connection().execute(insert(table), batch)
        _index_names(session, new_id)
    stored = select(Catalogue).where(Catalogue.checksum == values["checksum"])
    return session.scalars(stored).one(), new_id is not None


def _index_names(session: Session, catalogue_id: int) -> None:
    stars = select(KnownStar.id, KnownStar.star_name, KnownStar.other_names)
    rows = (
        {"key": key, "known_star_id": star_id}
        for star_id, name, others in session.execute(
            stars.filter_by(catalogue_id=catalogue_id)
        ).all()
        for key in set(map(identity_key, filter(None, [name, *others])))
    )
    for batch in chunked(rows, _ROWS_PER_INSERT):
        session.connection().execute(insert(KnownName), batch)


def _update_stars(session: Session) -> int:
    updated, last_name = 0, ""
    # Locked in the order that imports and re-judging use, so that none of them can deadlock.
    batch = (
        select(Star).order_by(Star.name).limit(_STARS_PER_COMMIT).with_for_update(key_share=True)
    )
    batch = batch.execution_options(populate_existing=True)
    while stars := session.scalars(batch.where(Star.name > last_name)).all():
        unplaced = {star.id for star in stars if star.ra_deg is None}
        changed = fill_parameters(session, stars)
        session.flush()
        rejudge_stars(session, [star.id for star in changed])
        convert_times(session, [s.id for s in changed if s.id in unplaced and s.ra_deg is not None])
        updated, last_name = updated + len(changed), stars[-1].name
    return updated


def coverage(session: Session) -> list[str]:
    """A catalogue that numbers its stars covers those surveys, and one that does not, any star."""
    survey = func.coalesce(func.substr(KnownObject.star_name, 1, 4), "")
    found: defaultdict[int, set[str]] = defaultdict(set)
    for key, start in session.execute(select(KnownObject.catalogue_id, survey).distinct()):
        found[key] |= {start.strip()} & {"EPIC", "KIC", "TIC"}
    return sorted({name for surveys in found.values() for name in surveys or ["any"]})
