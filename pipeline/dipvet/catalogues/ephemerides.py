"""A list of ephemerides to vet: every row as it was written, or why it cannot be used."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from dipvet.catalogues.entries import Contents, Entry
from dipvet.catalogues.lists import FULL_DATE, ListFormat, days_per_unit, format_of
from dipvet.catalogues.reading import catalogue_of, is_superseded
from dipvet.catalogues.rows import Row, Rows, half_unit
from dipvet.catalogues.tables import read_rows, rows_of
from dipvet.errors import ReadError
from dipvet.readers.identifiers import catalogue_id
from dipvet.readers.text.numbers import parse_number

SHORTEST_PERIOD_DAYS = 0.02
LONGEST_PERIOD_DAYS = 1e5
# A period of "3" or "10.0" is meant as it stands; it is not 2.5 to 3.5 days.
_MAX_PERIOD_ROUNDING = 0.01
# Nine in ten transits last between 1 and 12 hours, so a column typically under this is in days.
_DURATIONS_IN_DAYS_BELOW = 0.5


@dataclass(frozen=True, kw_only=True)
class ListedRow(Entry):
    """Each error is the list's own with a third of the rounding, so three of it cover both."""

    row: int  # among the rows of data, from 1
    name: str | None = None
    designation: str | None = None
    other_star_names: tuple[str, ...] = ()
    problem: str | None = None
    period_days: float | None = None
    period_err_days: float | None = None
    epoch: float | None = None  # BJD, or a short date whose zero the list does not give
    epoch_err_days: float | None = None
    duration_hours: float | None = None
    duration_err_hours: float | None = None
    depth_ppm: float | None = None
    states_errors: bool = False  # of both period and epoch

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
    catalogue: Contents


def read_ephemerides(table: Any, source: str = "the table") -> EphemerisList:
    """From a path or a table in memory. Raises `ReadError` only if it is no such list at all."""
    is_file = isinstance(table, str | os.PathLike)
    source = Path(table).name if is_file else source
    try:
        return _list_of(read_rows(Path(table)) if is_file else rows_of(table), source)
    except ReadError as error:
        raise ReadError(f"{source}: {error}") from None


def with_rounding(error: float | None, rounding: float) -> float:
    return (error or 0) + rounding / 3


def period_rounding(period: float, rounding: float) -> float:
    return min(rounding, _MAX_PERIOD_ROUNDING * period)


def _list_of(rows: Rows, source: str) -> EphemerisList:
    kind = format_of(rows)
    if kind is None or not rows.has(*kind.epoch):
        lacking = f"epochs (head a column {kind.epoch[0]})" if kind else "periods"
        raise ReadError(
            f"It has no column of {lacking}. A list of your own needs star, period_days and "
            f"epoch_bjd. Its columns are {rows.table.columns().listing()}."
        )
    notes = list(rows.table.notes)
    hours = _hours_per_duration(rows, kind, notes)
    ordered = sorted(rows, key=is_superseded) if kind.has_row_per_paper else list(rows)
    listed = [_listed(rows, row, kind, hours) for row in ordered]
    if kind.has_row_per_paper:
        listed = _one_per_planet(listed)
    if rows.summaries:
        notes.append(f"{rows.summaries} rows hold totals or averages and were left out.")
    catalogue = catalogue_of(rows, source)
    if not kind.is_published:
        catalogue = Contents(format=f"Stellar parameters of a {kind.title}", stars=catalogue.stars)
    return EphemerisList(
        source=source, format=kind.title, rows=listed, notes=notes, catalogue=catalogue
    )


def _hours_per_duration(rows: Rows, kind: ListFormat, notes: list[str]) -> float:
    if days := days_per_unit(rows.label(*kind.duration)):
        return 24 * days
    heading = rows.heading(*kind.duration)
    # The Archive's K2 table once had days under the name that now has hours.
    if not heading or not (kind.has_row_per_paper or kind.note):
        return 1
    values = [value for row in rows if (value := row.number(*kind.duration))]
    in_days = bool(values) and median(values) < _DURATIONS_IN_DAYS_BELOW
    notes.append(
        f"Assumed, from their size, that {heading} is in {'days' if in_days else 'hours'}."
    )
    return 24 if in_days else 1


def _listed(rows: Rows, row: Row, kind: ListFormat, hours: float) -> ListedRow:
    def measured(names: tuple[str, ...]) -> tuple[float | None, float | None, float]:
        value = parse_number(row.text(*names), rows.table.decimal_comma)
        rounding = row.rounding(*names)
        if value and kind.digits:
            rounding = half_unit(value, kind.digits)
        return value, row.error(*names), rounding

    location = row.location()
    if not rows.locates_stars() and not catalogue_id(location.get("star_name", "")):
        location = {}
    identity = kind.identify(row, location)
    is_named = identity["name"] not in ("", "Unnamed", location.get("star_name"))
    depth = row.number(*kind.depth)
    listed = ListedRow(
        **location,
        row=row.position,
        name=identity["name"] if is_named else None,
        designation=identity.get("designation"),
        other_star_names=tuple(row.star_names()[1:]),
        depth_ppm=depth and depth * kind.ppm_per_depth,
        states_errors=bool(row.error(*kind.period) and row.error(*kind.epoch)),
    )
    if row.position in rows.misfits:
        return replace(listed, problem=rows.misfits[row.position])
    if not location and rows.locates_stars():
        return replace(listed, problem=f"It names no star. {row.why_no_star()}".strip())

    period, error, rounding = measured(kind.period)
    days = days_per_unit(rows.label(*kind.period)) or 1
    if not period or not SHORTEST_PERIOD_DAYS <= period * days <= LONGEST_PERIOD_DAYS:
        expected = f"a number of days from {SHORTEST_PERIOD_DAYS} to {LONGEST_PERIOD_DAYS:,.0f}"
        return replace(listed, problem=_why_not("period", row.text(*kind.period), period, expected))
    error = with_rounding(error, period_rounding(period, rounding))
    listed = replace(listed, period_days=period * days, period_err_days=error * days)

    epoch, error, rounding = measured(kind.epoch)
    if not epoch or not 0 < epoch < 2_500_000:
        expected = "a Julian date"
        return replace(listed, problem=_why_not("epoch", row.text(*kind.epoch), epoch, expected))
    if epoch < FULL_DATE:
        epoch += kind.zero_in(rows) or (FULL_DATE if rows.has("bjd0") and epoch > 40_000 else 0)
    listed = replace(listed, epoch=epoch, epoch_err_days=with_rounding(error, rounding))

    duration, error, rounding = measured(kind.duration)
    if duration and 0 < duration < LONGEST_PERIOD_DAYS:
        error = with_rounding(error, rounding) * hours
        listed = replace(listed, duration_hours=duration * hours, duration_err_hours=error)
    return listed


def _why_not(quantity: str, cell: str, value: float | None, expected: str) -> str:
    if not cell or value in (0, -1):
        return f"It has no {quantity}."
    return f"Its {quantity}, {cell[:40]!r}, is not {expected}."


def _one_per_planet(listed: list[ListedRow]) -> list[ListedRow]:
    """The first usable row of each name, in the order of the file."""
    best: dict[object, ListedRow] = {}
    for each in sorted(listed, key=lambda each: each.problem is not None):
        best.setdefault(each.designation or each.name or each.row, each)
    return sorted(best.values(), key=lambda each: each.row)
