"""Rewrite the first release's rows in today's form, and queue what only the pipeline can measure.

Arrays get an exposure for each point, stars their estimates, and test statistics today's names.
Each result with the first release's DSP, RMS and CDPP gets a `remeasure` job.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"

_BLOB_HEADER = b"DVA\x01"
_PARAMETERS = ("radius_sun", "mass_sun", "teff_k")
_ROWS_AT_ONCE, _BLOBS_AT_ONCE = 1000, 8


def upgrade() -> None:
    _add_estimates()
    exposure = "(SELECT exposure_days FROM light_curves WHERE id = light_curve_id)"
    _add_exposures("light_curve_arrays", "light_curve_id", exposure)
    outdated = _add_exposures("analysis_arrays", "analysis_id", "exposure_days")
    for table in ("light_curves", "analysis_arrays"):
        op.drop_column(table, "exposure_days")
    # A correction copies its star's other signals, so a new result can hold old ones too.
    _queue_jobs(outdated | _rename_statistics())


def _add_estimates() -> None:
    connection = op.get_bind()
    stars = _table("stars", "id", "is_edited", *_PARAMETERS, estimates=sa.JSON(none_as_null=True))
    for star in _rows(sa.select(stars).where(stars.c.estimates.is_(None)), _ROWS_AT_ONCE):
        source, kind = ("a person", "typed") if star.is_edited else ("an earlier import", "header")
        estimates = [
            {"parameter": name, "value": value, "error": None, "source": source, "kind": kind}
            for name in _PARAMETERS
            if (value := getattr(star, name))
        ]
        connection.execute(stars.update().filter_by(id=star.id).values(estimates=estimates))

    # SQLite alters a column by copying the table, which forgets the ids of deleted rows.
    is_sqlite = connection.dialect.name == "sqlite"
    counters = _table("sqlite_sequence", "name", "seq")
    last_id = is_sqlite and connection.scalar(sa.select(counters.c.seq).filter_by(name="stars"))
    with op.batch_alter_table("stars", table_kwargs={"sqlite_autoincrement": True}) as table:
        table.alter_column("estimates", nullable=False)
    if last_id:
        connection.execute(counters.delete().filter_by(name="stars"))
        connection.execute(counters.insert().values(name="stars", seq=last_id))


def _add_exposures(table_name: str, key: str, exposure_sql: str) -> set[int]:
    """Append the array `exposures` to each blob that lacks it, and return those blobs' keys."""
    table, changed = _table(table_name, key, data=sa.LargeBinary()), set()
    query = sa.select(table, sa.literal_column(exposure_sql))
    for row_id, blob, exposure in _rows(query, _BLOBS_AT_ONCE):
        try:
            line, _, body = zlib.decompress(blob[len(_BLOB_HEADER) :]).partition(b"\n")
        except zlib.error:
            continue  # whoever loads it is told that it is damaged
        index = json.loads(line)
        lengths = {name: length for name, _, length in index}
        if "exposures" in lengths:
            continue
        points = lengths["time_bjd"]
        line = json.dumps([*index, ["exposures", "<f8", points]]).encode()
        planes = b"".join(bytes([byte]) * points for byte in struct.pack("<d", exposure))
        compressor = zlib.compressobj(level=1, strategy=zlib.Z_RLE)
        data = _BLOB_HEADER + compressor.compress(line + b"\n" + body + planes) + compressor.flush()
        op.get_bind().execute(table.update().where(table.c[key] == row_id).values(data=data))
        changed.add(row_id)
    return changed


def _rename_statistics() -> set[int]:
    """Returns the analyses that hold a signal of the first release."""
    connection, analyses = op.get_bind(), set()
    details = _table("signal_details", "signal_id", evidence=sa.JSON())
    signals = _table("signals", "id", "analysis_id")
    origins = _table("signal_origins", "signal_id", "kind", is_held=sa.Boolean())
    query = (
        sa.select(details, signals.c.analysis_id, origins.c.kind)
        .join_from(details, signals, signals.c.id == details.c.signal_id)
        .outerjoin(origins, origins.c.signal_id == details.c.signal_id)
    )
    for signal_id, statistics, analysis_id, origin in _rows(query, _ROWS_AT_ONCE):
        if "same_star_match" not in statistics:
            continue
        # A trapezoid's fill falls by about as much as its ingress fraction rises.
        statistics["fill_error"] = statistics.pop("ingress_error", None)
        if match := statistics.pop("same_star_match"):
            statistics["other_star_match"] = match
            # Comparing a run's stars again would overwrite the match, but skips a held signal.
            if origin is None:
                held = {"signal_id": signal_id, "kind": "search", "is_held": True}
                connection.execute(origins.insert().values(held))
        this_one = details.update().filter_by(signal_id=signal_id)
        connection.execute(this_one.values(evidence=statistics))
        analyses.add(analysis_id)
    return analyses


def _queue_jobs(analysis_ids: set[int]) -> None:
    """Newest first, since those are the results that lists show."""
    columns = ("kind", "state", "is_interactive", "time_factor", "progress", "attempts")
    jobs = _table("jobs", *columns, arguments=sa.JSON(), created_at=sa.DateTime(timezone=True))
    common = dict(zip(columns, ("remeasure", "queued", False, 1, 0.0, 0), strict=True))
    common["created_at"] = datetime.now(UTC)
    for analysis_id in sorted(analysis_ids, reverse=True):
        op.get_bind().execute(jobs.insert(), common | {"arguments": {"analysis_id": analysis_id}})


def _table(name: str, *columns: str, **typed: Any) -> sa.TableClause:
    return sa.table(name, *map(sa.column, columns), *(sa.column(*item) for item in typed.items()))


def _rows(query: sa.Select, batch_size: int) -> Iterator[Any]:
    """In batches by the first column, so that the rows can be updated on the way."""
    key, last = query.selected_columns[0], 0
    query = query.order_by(key).limit(batch_size)
    while rows := op.get_bind().execute(query.where(key > last)).all():
        yield from rows
        last = rows[-1][0]
