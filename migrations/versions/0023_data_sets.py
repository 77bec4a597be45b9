"""Give stars all their names, light curves their instrument and clock, and results what changed.

A star's former names are recovered from its renamed candidates, and its TIC number from the
catalogues. Epochs that are not BJD get that error.
"""

import json
import struct
import zlib
from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

from dipvet.names import identity_key, with_names

revision = "0023"
down_revision = "0022"

_BLOB_HEADER = b"DVA\x01"
# In the order of the stored numbers, each with one sigma of its difference from BJD in seconds.
_CLOCKS = {"bjd": 0.0, "bjd_utc": 69.0, "hjd_tt": 3.0, "hjd_utc": 69.0, "jd_utc": 360.0}


def upgrade() -> None:
    _add_tables()
    _add_columns()
    _gather_names()
    _record_clocks()
    op.execute("UPDATE light_curves SET telescope = product WHERE product IN ('ZTF', 'ASAS-SN')")
    op.drop_index("ix_stars_read_name", "stars")
    op.drop_column("stars", "read_name")
    op.drop_column("known_stars", "tic_name")


def _reference(name: str, table: str, **options: Any) -> sa.Column:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer(), key, nullable=False, **options)


def _add_tables() -> None:
    op.create_table(
        "star_names",
        sa.Column("key", sa.Text(), primary_key=True),
        _reference("star_id", "stars", primary_key=True, index=True),
        sa.Column("name", sa.Text(), nullable=False),
    )
    op.create_table(
        "known_names",
        sa.Column("key", sa.Text(), primary_key=True),
        _reference("known_star_id", "known_stars", primary_key=True, index=True),
    )
    op.create_table(
        "merged_stars",
        sa.Column("former_id", sa.Integer(), primary_key=True, autoincrement=False),
        _reference("star_id", "stars", index=True),
    )
    op.create_table(
        "distinct_stars",
        _reference("star_id", "stars", primary_key=True),
        _reference("other_id", "stars", primary_key=True, index=True),
    )
    op.create_table(
        "kept_files",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "data_changes",
        sa.Column("id", sa.Integer(), primary_key=True),
        _reference("run_id", "runs", index=True),
        _reference("candidate_id", "candidates", index=True),
        sa.Column("news", sa.Text(), nullable=False),
        sa.Column("is_latest", sa.Boolean(), nullable=False),
        sa.Column("before_id", sa.Integer()),
        sa.Column("after_id", sa.Integer()),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Index(None, "is_latest", "news", "candidate_id"),
        sqlite_autoincrement=True,
    )


def _add_columns() -> None:
    for table, name, kind, default in (
        ("stars", "aliases", sa.JSON(), "[]"),
        ("stars", "pm_east_mas", sa.Double(), None),
        ("stars", "pm_north_mas", sa.Double(), None),
        ("light_curves", "telescope", sa.Text(), None),
        ("light_curves", "band", sa.Text(), None),
        ("light_curves", "series_titles", sa.JSON(), "[]"),
        ("light_curves", "clock", sa.Text(), "bjd"),
        ("light_curves", "file_digest", sa.Text(), None),
        ("light_curves", "flux_checksum", sa.Text(), None),
        ("light_curves", "choices", sa.JSON(), None),
        ("imports", "lists", sa.Integer(), "0"),
        ("import_entries", "list_id", sa.Integer(), None),
        ("known_stars", "other_names", sa.JSON(), "[]"),
        ("analysis_arrays", "instrument_titles", sa.JSON(), "[]"),
        ("signal_details", "data_sets", sa.JSON(), "[]"),
        ("signals", "clock_err_days", sa.Double(), None),
    ):
        op.add_column(table, sa.Column(name, kind, nullable=not default, server_default=default))
    op.create_index("ix_light_curves_file_digest", "light_curves", ["file_digest"])
    op.create_index("ix_signals_clock_err_days_id", "signals", ["clock_err_days", "id"])


def _gather_names() -> None:
    connection = op.get_bind()
    known = sa.table("known_stars", sa.column("id"), sa.column("other_names", sa.JSON()))
    linked = defaultdict(list)
    numbered = (
        "SELECT id, star_name, tic_name FROM known_stars WHERE tic_name <> coalesce(star_name, '')"
    )
    for key, name, tic in connection.execute(sa.text(numbered)).all():
        connection.execute(known.update().filter_by(id=key).values(other_names=[tic]))
        linked[name].append(tic)
        linked[tic] += [name] if name else []
    listed = sa.text("SELECT id, star_name, tic_name FROM known_stars")
    if keys := [
        {"key": key, "id": row_id}
        for row_id, *names in connection.execute(listed).all()
        for key in set(map(identity_key, filter(None, names)))
    ]:
        connection.execute(sa.text("INSERT INTO known_names VALUES (:key, :id)"), keys)
    former = defaultdict(list)
    renamed = (
        "SELECT DISTINCT star_id, star_name FROM retired_numbers "
        "JOIN candidates ON candidates.id = candidate_id ORDER BY star_name"
    )
    for star_id, name in connection.execute(sa.text(renamed)):
        former[star_id].append(name)
    stars = sa.table("stars", sa.column("id"), sa.column("aliases", sa.JSON()))
    index = []
    for key, name, read_name in connection.execute(
        sa.text("SELECT id, name, read_name FROM stars")
    ).all():
        names = with_names([name], filter(None, [read_name, *former[key]]))
        names = with_names(names, [other for each in names for other in linked[each]])
        if names[1:]:
            connection.execute(stars.update().filter_by(id=key).values(aliases=list(names[1:])))
        index += [{"key": identity_key(each), "star_id": key, "name": each} for each in names]
    if index:
        table = sa.table("star_names", *map(sa.column, ("key", "star_id", "name")))
        connection.execute(table.insert(), index)


def _record_clocks() -> None:
    connection = op.get_bind()
    # Only tables have another clock, and their notes say so.
    tables = (
        "SELECT id FROM light_curves WHERE CAST(notes AS TEXT) LIKE '%Assumed that the times are%'"
    )
    blob = sa.text("SELECT data FROM light_curve_arrays WHERE light_curve_id = :id")
    for key in connection.scalars(sa.text(tables)).all():
        if clock := _clock_in(bytes(connection.scalar(blob, {"id": key}) or b"")):
            update = sa.text("UPDATE light_curves SET clock = :clock WHERE id = :id")
            connection.execute(update, {"clock": clock, "id": key})
    unconverted = (
        "SELECT signals.id, epoch_err_days, max(clock) FROM signals "
        "JOIN stars ON stars.id = signals.star_id "
        "JOIN light_curves ON light_curves.star_id = stars.id "
        "WHERE ra_deg IS NULL AND clock NOT IN ('bjd', 'bjd_utc') "
        "GROUP BY signals.id, epoch_err_days"
    )
    update = sa.text(
        "UPDATE signals SET clock_err_days = :own, epoch_err_days = :all WHERE id = :id"
    )
    for key, error, clock in connection.execute(sa.text(unconverted)).all():
        own = _CLOCKS[clock] / 86400
        connection.execute(
            update, {"id": key, "own": own, "all": (own**2 + (error or 0) ** 2) ** 0.5}
        )


def _clock_in(blob: bytes) -> str | None:
    try:
        line, _, body = zlib.decompress(blob[len(_BLOB_HEADER) :]).partition(b"\n")
    except zlib.error:
        return None  # whoever loads it is told that it is damaged
    offset = 0
    for name, kind, length in json.loads(line):
        if name == "clock":
            return list(_CLOCKS)[int(struct.unpack_from("<d", body, offset)[0])]
        offset += length * int(kind[-1])
    return None
