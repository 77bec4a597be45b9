"""Stores light curves as they are read, with a report of what was added and refused."""

import logging
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pydantic import Field
from sqlalchemy import insert, select, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session, joinedload, undefer

from dipvet import lightcurve
from dipvet.catalogues.ephemerides import EphemerisList
from dipvet.errors import DipvetError
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal
from dipvet_server.db.engine import describe_fault, open_session
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.stars import EntryOutcome, Import, ImportEntry, ImportState, LightCurve
from dipvet_server.services.errors import find
from dipvet_server.services.ingest.lists import store_list
from dipvet_server.services.ingest.sandbox import Sandbox
from dipvet_server.services.ingest.sources import (
    ReadItem,
    ReadItems,
    SourceFile,
    read_in_sandbox,
    read_sources,
)
from dipvet_server.services.ingest.storing import store_curve
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.runs.judging import queue_centroid_jobs
from dipvet_server.services.runs.reanalysis import after_taking_curves
from dipvet_server.services.schemas import PageText, Schema, Utc
from dipvet_server.services.stars.light_curves import (
    PackedCurve,
    pack_curve,
    store_pixels,
    with_stored_host,
)
from dipvet_server.services.stars.views import LightCurveView

log = logging.getLogger(__name__)

OnProgress = Callable[[Import], None]
Packed = tuple[PackedCurve, SourceFile | None] | EphemerisList | Refusal

# A batch ends at whichever comes first, which bounds memory and the wait for the write lock.
_BATCH_ITEMS = 25
_BATCH_SECONDS = 0.5
_ABANDONED_AFTER = timedelta(minutes=15)
_REPLACES = "It replaces an earlier reading of this file."
_INTERRUPTED = "The import was interrupted. Import the files again; nothing is stored twice."


class ImportView(Schema):
    id: int
    name: str
    state: ImportState
    message: str | None = Field(description="Why the import failed as a whole.")
    added: int
    duplicates: int = Field(description="Light curves that were already stored.")
    refused: int
    lists: int = Field(description="Lists of ephemerides among the files, stored as such.")
    run_id: int | None = Field(description="The run that was started on it.")
    created_at: Utc


class EntryView(Schema):
    id: int
    source: str
    outcome: EntryOutcome
    star_name: str | None
    reason: PageText | None = Field(description="Why it was refused, or what became of it.")
    list_id: int | None
    light_curve: LightCurveView | None = None


class EntryQuery(PageQuery):
    outcome: EntryOutcome | None = None


def import_paths(
    session: Session,
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    on_progress: OnProgress | None = None,
) -> Import:
    """Store every light curve in these files, folders and archives."""
    items = (item for path in paths for item in read_sources(path, options))
    name = name or ", ".join(path.resolve().name for path in paths[:3])
    return import_curves(session, items, name=name, on_progress=on_progress)


def import_curves(
    session: Session,
    items: Iterable[ReadItem],
    *,
    name: str,
    on_progress: OnProgress | None = None,
) -> Import:
    """Store what a reader yields. What is stored before a failure stays."""
    report = _create_report(session, name)
    _store_all(session, report, items, on_progress)
    return report


def start_import(
    session: Session,
    folder: Path,
    options: ReadOptions | None = None,
    by_upload: Mapping[int, Mapping[str, ReadOptions]] | None = None,
    *,
    name: str,
) -> Import:
    """Return at once, while a thread has the upload read, stores it and deletes it.

    `by_upload` has, for an uploaded file's place from 0, the options of single files in it.
    """

    def items() -> ReadItems:
        try:
            with Sandbox() as sandbox:
                for place, path in enumerate(sorted(folder.glob("*/*"))):
                    yield from read_in_sandbox(sandbox, path, options, (by_upload or {}).get(place))
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    return start_reading(session, items, name)


def start_reading(session: Session, items: Callable[[], Iterable[ReadItem]], name: str) -> Import:
    """As `import_curves`, but in a thread. The report returned is still `reading`."""
    report = _create_report(session, name)
    report_id = report.id

    def lazily() -> ReadItems:
        yield from items()

    def read() -> None:
        with open_session() as own:
            try:
                _store_all(own, own.get_one(Import, report_id), lazily())
            except DipvetError as error:
                log.warning("Import %d failed: %s", report_id, error)

    threading.Thread(target=read, name=f"import-{report_id}", daemon=True).start()
    return report


def fail_abandoned_imports(session: Session) -> None:
    """Close the reports of imports whose process was killed."""
    abandoned = (Import.state == "reading", Import.updated_at < utc_now() - _ABANDONED_AFTER)
    if session.scalar(select(Import.id).where(*abandoned).limit(1)):
        session.execute(
            update(Import).where(*abandoned).values(state="failed", message=_INTERRUPTED)
        )
    session.commit()


def list_imports(session: Session, query: PageQuery) -> tuple[Sequence[Import], str | None]:
    return page_by_id(session, select(Import), Import.id, query)


def list_entries(
    session: Session, import_id: int, query: EntryQuery
) -> tuple[list[EntryView], str | None]:
    statement = select(ImportEntry).where(
        ImportEntry.import_id == find(session, Import, import_id).id
    )
    if query.outcome:
        statement = statement.where(ImportEntry.outcome == query.outcome)
    entries, cursor = page_by_id(session, statement, ImportEntry.id, query, descending=False)
    stored = session.scalars(
        select(LightCurve)
        .where(LightCurve.id.in_([entry.light_curve_id or 0 for entry in entries]))
        .options(joinedload(LightCurve.field), joinedload(LightCurve.star))
        .options(undefer(LightCurve.has_file))
    )
    curves = {curve.id: LightCurveView.model_validate(curve) for curve in stored}
    return [
        EntryView.model_validate(entry).model_copy(
            update={"light_curve": curves.get(entry.light_curve_id)}
        )
        for entry in entries
    ], cursor


def entry_notes(session: Session, import_id: int) -> list[tuple[ImportEntry, list[str]]]:
    """Every entry, with the notes on its light curve."""
    entries = session.execute(
        select(ImportEntry, LightCurve.notes)
        .outerjoin(LightCurve, LightCurve.id == ImportEntry.light_curve_id)
        .where(ImportEntry.import_id == import_id)
        .order_by(ImportEntry.id)
    )
    return [(entry, notes or []) for entry, notes in entries]


def _create_report(session: Session, name: str) -> Import:
    report = Import(name=name)
    session.add(report)
    session.commit()
    return report


def _store_all(
    session: Session,
    report: Import,
    items: Iterable[ReadItem],
    on_progress: OnProgress | None = None,
) -> None:
    try:
        bereft: set[int] = set()
        for batch in _batches(_packed(session, items)):
            bereft |= _store_batch(session, report, batch)
            if on_progress:
                on_progress(report)
        if bereft:
            after_taking_curves(session, bereft)
        report.state, report.message = "done", None
        session.commit()
    except DBAPIError as error:
        message = f"{describe_fault(error)} {_INTERRUPTED}"
        _record_failure(session, report, message)
        raise DipvetError(message) from error
    except BaseException as error:
        message = str(error) if isinstance(error, DipvetError) else _INTERRUPTED
        _record_failure(session, report, message)
        raise


def _packed(session: Session, items: Iterable[ReadItem]) -> Iterator[Packed]:
    file = None
    for item in items:
        if isinstance(item, SourceFile):
            file = item
        elif isinstance(item, lightcurve.LightCurve):
            yield pack_curve(with_stored_host(session, item)), file
            file = file and replace(file, kept=None)
        else:
            yield item


def _batches(items: Iterable[Packed]) -> Iterator[list[Packed]]:
    batch: list[Packed] = []
    began = time.monotonic()
    failure = None
    try:
        for item in items:
            batch.append(item)
            if len(batch) == _BATCH_ITEMS or time.monotonic() - began > _BATCH_SECONDS:
                yield batch
                batch, began = [], time.monotonic()
    except DipvetError as error:
        failure = error
    if batch:
        yield batch
    if failure:
        raise failure


def _store_batch(session: Session, report: Import, batch: list[Packed]) -> set[int]:
    """Returns the stars from which a light curve was taken."""
    entries, bereft = [], set()
    blank = dict.fromkeys(("star_name", "reason", "light_curve_id", "list_id"))
    # Lists first, since they commit. Two imports that lock stars in one order cannot deadlock.
    for item in sorted(batch, key=lambda it: it[0].curve.star.id if isinstance(it, tuple) else ""):
        entry: dict[str, object] = {"import_id": report.id, **blank}
        if isinstance(item, Refusal):
            entry.update(source=item.source, star_name=item.star_id, reason=item.reason)
            entry.update(outcome="refused")
        elif isinstance(item, EphemerisList):
            entry.update(source=item.source, outcome="list", list_id=store_list(session, item))
            entry.update(reason=f"It is a list to vet ({item.format}), and is stored as one.")
        else:
            stored, packed = store_curve(session, *item), item[0]
            if packed.pixels:
                queue_centroid_jobs(session, store_pixels(session, stored.id, packed.pixels))
            entry.update(source=packed.curve.source, star_name=stored.star_name)
            entry.update(light_curve_id=stored.id, reason=_REPLACES if stored.replaces else None)
            entry.update(outcome="added" if stored.is_new else "duplicate")
            bereft |= {stored.taken_from} if stored.taken_from else set()
        entries.append(entry)
    session.connection().execute(insert(ImportEntry), entries)
    outcomes = [entry["outcome"] for entry in entries]
    report.added += outcomes.count("added")
    report.duplicates += outcomes.count("duplicate")
    report.refused += outcomes.count("refused")
    report.lists += outcomes.count("list")
    report.updated_at = utc_now()
    session.commit()
    return bereft


def _record_failure(session: Session, report: Import, message: str) -> None:
    try:
        session.rollback()
        report.state, report.message = "failed", message
        session.commit()
    except DBAPIError:
        session.rollback()
        log.warning("Could not record the import's failure: %s", message)
