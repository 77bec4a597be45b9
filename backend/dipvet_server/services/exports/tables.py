"""Any candidate filter as a file, written while it is sent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from more_itertools import chunked
from pydantic import Field
from sqlalchemy.orm import Session

from dipvet.exports import exofop, tables
from dipvet.exports.latex import write_latex
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates
from dipvet_server.services.errors import NotFound
from dipvet_server.services.exports.exofop_facts import add_exofop_facts
from dipvet_server.services.exports.records import COLUMNS, Record, records_of
from dipvet_server.services.signals.results import load_arrays

Format = Literal["csv", "ecsv", "votable", "latex", "exofop"]
# Media type and file ending.
FORMATS: dict[Format, tuple[str, str]] = {
    "csv": ("text/csv", ".csv"),
    "ecsv": ("text/plain", ".ecsv"),
    "votable": ("application/x-votable+xml", ".vot"),
    "latex": ("application/x-tex", ".tex"),
    "exofop": ("text/plain", ".txt"),
}
_TABLE_WRITERS = {
    "csv": tables.write_csv,
    "ecsv": tables.write_ecsv,
    "votable": tables.write_votable,
}
_ROWS_AT_ONCE = 500


class ExportQuery(CandidateFilter):
    format: Format = "csv"
    exofop_tag: str | None = Field(
        None,
        pattern=exofop.TAG_PATTERN,
        max_length=200,
        description="ExoFOP's data tag: YYYYMMDD_username_description_nnnnn.",
    )
    exofop_paper: str | None = Field(
        None,
        pattern=exofop.PAPER_PATTERN,
        max_length=500,
        description="The address of the paper, which ExoFOP requires for a new candidate.",
    )
    exofop_discovery: str | None = Field(
        None,
        pattern=exofop.DISCOVERY_PATTERN,
        max_length=40,
        description="The project that took the data, where it is not Kepler, K2 or TESS.",
    )


@dataclass(frozen=True)
class Export:
    file_name: str
    media_type: str
    candidates: int
    chunks: Iterator[bytes]
    notes: Sequence[str] = ()  # for whoever takes the file


def export_candidates(session: Session, query: ExportQuery, user: User | None) -> Export:
    """The selection is fixed now. Rows are loaded as the chunks are taken, in sessions of their
    own, so that a slow download holds neither memory nor a connection.
    """
    chosen = select_candidates(session, query, user).with_only_columns(Signal.id, Signal.epoch_bjd)
    found = session.execute(chosen).all()
    ids = [signal_id for signal_id, _ in found]
    media_type, ending = FORMATS[query.format]
    name, notes = f"candidates{ending}", []
    if query.format == "latex":
        first_epoch = min((epoch for _, epoch in found), default=0.0)
        lines = write_latex(_stream_records(ids, user, _count_points), first_epoch)
    elif query.format == "exofop":
        submission = exofop.Submission(query.exofop_tag, query.exofop_paper, query.exofop_discovery)
        upload = exofop.write_exofop(_stream_records(ids, user, add_exofop_facts), submission)
        lines, notes = iter(upload.lines), upload.notes
        name = f"params_planet_{utc_now():%Y%m%d}_001{ending}"
    else:
        lines = _TABLE_WRITERS[query.format](COLUMNS, _stream_records(ids, user))
    chunks = ("".join(batch).encode() for batch in chunked(lines, _ROWS_AT_ONCE))
    return Export(name, media_type, len(ids), chunks, notes)


def _stream_records(
    signal_ids: Sequence[int],
    user: User | None,
    complete: Callable[[Session, list[Record]], None] | None = None,
) -> Iterator[Record]:
    for batch in chunked(signal_ids, _ROWS_AT_ONCE):
        with open_session() as session:
            records = records_of(session, batch, user)
            if complete:
                complete(session, records)
        yield from records


def _count_points(session: Session, records: list[Record]) -> None:
    """The points that were searched, which masks and binning make fewer than those stored."""
    for record in records:
        with suppress(NotFound):  # its run was deleted during the download
            record["points"] = load_arrays(session, record["analysis_id"]).series.flux.size
