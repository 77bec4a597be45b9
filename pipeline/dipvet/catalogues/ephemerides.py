"""Reads a list of ephemerides to vet. A row that cannot be used is kept, with the reason."""

import os
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from dipvet.astronomy.stellar import ERRORS
from dipvet.catalogues.entries import CatalogueContents, Entry
from dipvet.catalogues.formats import FULL_DATE, ListFormat, days_per_unit, format_of
from dipvet.catalogues.reading import contents_of, is_superseded
from dipvet.catalogues.rows import Row, Rows, half_unit
from dipvet.catalogues.tables import read_rows, rows_in, rows_of
from dipvet.errors import ReadError
from dipvet.lightcurve import MIN_POINTS
from dipvet.names import catalogue_id
from dipvet.readers.files import InputFile, is_fits
from dipvet.readers.tables.cells import is_missing, parse_number

MIN_PERIOD_DAYS = 0.02
MAX_PERIOD_DAYS = 1e5
# A period of "3" or "10.0" is meant as it stands; it is not 2.5 to 3.5 days.
_MAX_PERIOD_ROUNDING = 0.01
# Nine in ten transits last between 1 and 12 hours, so a column typically under this is in days.
_DURATIONS_IN_DAYS_BELOW = 0.5
# A glance at its beginning spares a light curve from being parsed twice.
_HEAD_BYTES = 1 << 16
_PERIOD_WORD, _DV_SERIES = re.compile(rb"(?i)period|orbper|porb|\bper\b"), re.compile(rb"'TCE_1 *'")


@dataclass(frozen=True, kw_only=True)
class ListedRow(Entry):
    """One row of a list.

    Each error is σ + r/3, for a stated error σ and a rounding r of half the last digit. So three
    errors, within which a value moves freely, are 3σ + r.
    """

    row: int  # among the rows of data, from 1
    name: str | None = None
    designation: str | None = None
    other_star_names: tuple[str, ...] = ()
    problem: str | None = None
    period_days: float | None = None
    period_err_days: float | None = None
    epoch: float | None = None  # BJD, or a truncated date whose offset the list does not give
    epoch_err_days: float | None = None
    duration_hours: float | None = None
    duration_err_hours: float | None = None
    depth_ppm: float | None = None
    states_errors: bool = False  # of both period and epoch
    # Of a row that names no star: its stellar parameters, as `StarEntry` takes them.
    stellar: dict[str, float] | None = None

    @property
    def star_names(self) -> list[str]:
        return [name for name in (self.star_name, *self.other_star_names) if name]

    @property
    def names(self) -> list[str]:
        return [name for name in (self.name, self.designation) if name]

    @property
    def label(self) -> str:
        name = self.name or self.star_name
        return f"row {self.row}" + (f" ({name})" if name else "")


@dataclass(frozen=True, kw_only=True)
class EphemerisList:
    source: str
    format: str
    rows: list[ListedRow]
    notes: list[str]
    # Its stellar parameters, and its objects if they are published ones.
    catalogue: CatalogueContents


def read_ephemerides(table: Any, source: str = "the table") -> EphemerisList:
    """From a path or a table in memory. Raises `ReadError` only if it is no such list at all."""
    is_file = isinstance(table, str | os.PathLike)
    source = Path(table).name if is_file else source
    try:
        return _ephemeris_list(read_rows(Path(table)) if is_file else rows_of(table), source)
    except ReadError as error:
        raise ReadError(f"{source}: {error}") from None


def list_in(file: InputFile) -> EphemerisList | None:
    """The list of ephemerides that came among light curves, if this file is one."""
    mark = _DV_SERIES if is_fits(file.data) else _PERIOD_WORD
    if not (
        mark.search(file.data[:_HEAD_BYTES].replace(b"\0", b"")) or file.container == "workbook"
    ):
        return None
    try:
        rows = rows_in(file)
        list_format = format_of(rows)
        # A light curve may repeat its planet's ephemeris in every row.
        periods = (
            {row.text(*list_format.period) for row in islice(rows, 100)} if list_format else ()
        )
        if len(periods) < 2 and len(rows.table.grid) >= MIN_POINTS:
            return None
        return _ephemeris_list(rows, file.name.rpartition("/")[2])
    except ReadError:
        return None


def with_rounding(error: float | None, rounding: float) -> float:
    """σ + r/3; see `ListedRow`."""
    return (error or 0) + rounding / 3


def period_rounding(period: float, rounding: float) -> float:
    return min(rounding, _MAX_PERIOD_ROUNDING * period)


def _ephemeris_list(rows: Rows, source: str) -> EphemerisList:
    list_format = format_of(rows)
    if list_format is None or not rows.has(*list_format.epoch):
        lacking = f"epochs (head a column {list_format.epoch[0]})" if list_format else "periods"
        raise ReadError(
            f"It has no column of {lacking}. A list of your own needs star, period_days and "
            f"epoch_bjd. Its columns are {rows.table.columns().listing()}."
        )
    notes = list(rows.table.notes)
    hours = _hours_per_duration(rows, list_format, notes)
    ordered = sorted(rows, key=is_superseded) if list_format.has_row_per_paper else list(rows)
    listed = [_listed_row(rows, row, list_format, hours) for row in ordered]
    if list_format.has_row_per_paper:
        listed = _one_per_planet(listed)
    if rows.summaries:
        notes.append(f"{rows.summaries} rows hold totals or averages and were left out.")
    catalogue = contents_of(rows, source)
    if not list_format.is_published:
        catalogue = CatalogueContents(
            format=f"Stellar parameters of a {list_format.title}", stars=catalogue.stars
        )
    return EphemerisList(
        source=source, format=list_format.title, rows=listed, notes=notes, catalogue=catalogue
    )


def _hours_per_duration(rows: Rows, list_format: ListFormat, notes: list[str]) -> float:
    """The duration column's unit in hours, from its heading or else from its values."""
    if days := days_per_unit(rows.label(*list_format.duration)):
        return 24 * days
    heading = rows.heading(*list_format.duration)
    # The Archive's K2 table once had days under the name that now has hours.
    if not heading or not (list_format.has_row_per_paper or list_format.note):
        return 1
    values = [value for row in rows if (value := row.number(*list_format.duration))]
    in_days = bool(values) and median(values) < _DURATIONS_IN_DAYS_BELOW
    notes.append(
        f"Assumed, from their size, that {heading} is in {'days' if in_days else 'hours'}."
    )
    return 24 if in_days else 1


def _listed_row(rows: Rows, row: Row, list_format: ListFormat, hours: float) -> ListedRow:
    def measured(names: tuple[str, ...]) -> tuple[float | None, float | None, float]:
        value = parse_number(row.text(*names), rows.table.decimal_comma)
        rounding = row.rounding(*names)
        if value and list_format.digits:
            rounding = half_unit(value, list_format.digits)
        return value, row.error(*names), rounding

    location = row.location()
    if not rows.locates_stars() and not catalogue_id(location.get("star_name", "")):
        location = {}
    identity = list_format.identify(row, location)
    is_named = identity["name"] not in ("", "Unnamed", location.get("star_name"))
    depth = row.number(*list_format.depth)
    listed = ListedRow(
        **location,
        row=row.position,
        name=identity["name"] if is_named else None,
        designation=identity.get("designation"),
        other_star_names=tuple(row.star_names()[1:]),
        depth_ppm=depth and depth * list_format.ppm_per_depth,
        states_errors=bool(row.error(*list_format.period) and row.error(*list_format.epoch)),
    )
    if not location:
        entries = row.star_entries({}, "", is_star_table=False)
        values = {
            name: getattr(e, name) for e in entries for pair in ERRORS.items() for name in pair
        }
        listed = replace(listed, stellar={k: v for k, v in values.items() if v} or None)
    if row.position in rows.table.malformed:
        return replace(listed, problem=rows.table.malformed[row.position])
    if not location and rows.locates_stars():
        return replace(listed, problem=f"It names no star. {row.why_no_star()}".strip())

    for quantity in ("period", "epoch", "duration"):
        if (stated := row.error(*getattr(list_format, quantity)) or 0) > MAX_PERIOD_DAYS:
            return replace(listed, problem=f"Its {quantity}'s error, {stated:g}, is not credible.")

    period, error, rounding = measured(list_format.period)
    days = days_per_unit(rows.label(*list_format.period)) or 1
    # ExoFOP gives a single transit the period 0, and the Exoplanet Archive none.
    is_blank = period == -1 or is_missing(row.text(*list_format.period))
    if is_blank and period != 0 and not list_format.is_published:
        return replace(listed, problem="It has no period. Give 0 for a single transit.")
    if period != 0 and not is_blank:
        if not period or not MIN_PERIOD_DAYS <= period * days <= MAX_PERIOD_DAYS:
            expected = f"a number of days from {MIN_PERIOD_DAYS} to {MAX_PERIOD_DAYS:,.0f}"
            cell = row.text(*list_format.period)
            return replace(listed, problem=_invalid_value_message("period", cell, period, expected))
        error = with_rounding(error, period_rounding(period, rounding))
        listed = replace(listed, period_days=period * days, period_err_days=error * days)

    epoch, error, rounding = measured(list_format.epoch)
    if not epoch or not 0 < epoch < 2_500_000:
        expected = "a Julian date"
        return replace(
            listed,
            problem=_invalid_value_message("epoch", row.text(*list_format.epoch), epoch, expected),
        )
    if epoch < FULL_DATE:
        epoch += list_format.zero_in(rows) or (
            FULL_DATE if rows.has("bjd0") and epoch > 40_000 else 0
        )
    listed = replace(listed, epoch=epoch, epoch_err_days=with_rounding(error, rounding))

    duration, error, rounding = measured(list_format.duration)
    if duration and 0 < duration < MAX_PERIOD_DAYS:
        error = with_rounding(error, rounding) * hours
        listed = replace(listed, duration_hours=duration * hours, duration_err_hours=error)
    return listed


def _invalid_value_message(quantity: str, cell: str, value: float | None, expected: str) -> str:
    if not cell or value in (0, -1):
        return f"It has no {quantity}."
    return f"Its {quantity}, {cell[:40]!r}, is not {expected}."


def _one_per_planet(listed: list[ListedRow]) -> list[ListedRow]:
    """The first usable row of each name, in the order of the file."""
    best: dict[object, ListedRow] = {}
    for each in sorted(listed, key=lambda each: (each.problem is not None, not each.period_days)):
        best.setdefault(each.designation or each.name or each.row, each)
    return sorted(best.values(), key=lambda each: each.row)
