"""A list's cells, from a file or from a table in memory.

A light curve's header is found by where its numbers begin. A list may be mostly words, or have a
blank in its first row, so its header is found by the names in it.
"""

import csv
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from dipvet.catalogues.dv_headers import tce_records
from dipvet.catalogues.lists import format_of
from dipvet.catalogues.rows import Rows
from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.containers.opening import open_sheets, open_table
from dipvet.readers.signatures import is_fits
from dipvet.readers.sources import Source, sources
from dipvet.readers.text.layout import split
from dipvet.readers.text.lines import Lines
from dipvet.readers.text.numbers import parse_number, ungroup_points, uses_decimal_comma
from dipvet.readers.text.table import TextTable, one_line, parse_table

# The Archive describes each of its columns on a line above the header.
_MAX_LINES_ABOVE = 500
_SAMPLE_ROWS = 200


def read_rows(path: Path) -> Rows:
    """Of one table, or of any number of DV time series. Raises `ReadError`."""
    found = sources(path)
    first = next(found)
    if is_fits(first.data):
        return rows_of([record for each in chain([first], found) for record in _records(each)])
    if next(found, None):
        raise ReadError("It holds several files. Give one table at a time.")
    if first.problem:
        raise ReadError(first.problem)
    if first.container == "workbook":
        return _of_workbook(first)
    if first.container:
        table = open_table(first)
        rows = rows_of(table.arrays)
        return Rows(replace(rows.table, units=table.units, notes=table.notes))
    return _of_text(first.data)


def _of_workbook(source: Source) -> Rows:
    """The one sheet that locates stars or lists periods; or else the longest, to be refused."""
    sheets, lists = open_sheets(source), {}
    for sheet, _ in sheets:
        with suppress(ReadError):
            rows = _of_text(sheet.data)
            if format_of(rows) or rows.locates_stars():
                lists[sheet.sheet] = rows
    if len(lists) > 1:
        titles = " and ".join(map(repr, list(lists)[:5]))
        raise ReadError(f"Its sheets {titles} each hold a list. Give one table at a time.")
    return lists.popitem()[1] if lists else _of_text(max(sheets, key=lambda pair: pair[1])[0].data)


def _of_text(data: bytes) -> Rows:
    try:
        return _by_header(data) or Rows(parse_table(data))
    except csv.Error as error:
        raise ReadError(f"It is not a table, or a quotation mark is open ({error}).") from None


def rows_of(table: Any) -> Rows:
    """Of an astropy or pandas table, a mapping of columns, or one mapping for each row."""
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name) for row in table] for name in names}
    if not hasattr(table, "keys"):
        raise ReadError("Give a file, a table, a mapping of columns or a list of mappings.")
    columns = {name: table[name] for name in list(table.keys())}
    cells = [
        [_cell(value) for value in (column if np.ndim(column) else [column])]
        for column in columns.values()
    ]
    if len(set(map(len, cells))) != 1 or not cells[0]:
        raise ReadError("It has no rows, or its columns differ in length.")
    units = {str(name): str(getattr(each, "unit", None) or "") for name, each in columns.items()}
    grid = np.array(cells, dtype=StringDType()).T
    return Rows(TextTable(list(units), units, grid, False, [], []))


def _cell(value: Any) -> str:
    value = getattr(value, "value", value)  # of an astropy quantity
    return "" if value is None else value.decode() if isinstance(value, bytes) else str(value)


def _records(source: Source) -> list[dict[str, object]]:
    if not is_fits(source.data):
        raise ReadError(f"{source.name} is not a DV time series. Give one table at a time.")
    return tce_records(source)


def _by_header(data: bytes) -> Rows | None:
    """None unless a line of separated names is a known list's header."""
    lines = Lines(data)
    for start, line in enumerate(islice(lines, _MAX_LINES_ABOVE)):
        # The bars of an IPAC header give widths, and ECSV's comments give units.
        if line.startswith(("\\", "|", "# %ECSV")):
            return None
        for separator in filter(line.__contains__, "\t;,|"):
            cells = islice(next(split([line.lstrip("#% ")], separator), []), limits.MAX_COLUMNS)
            names = [one_line(unicodedata.normalize("NFKC", cell)) for cell in cells]
            header = Rows(TextTable(names, {}, np.empty((0, 0)), False, [], []))
            # Two known names, since a title may hold the word "period" too.
            if (kind := format_of(header)) and (
                header.has(*kind.epoch, "name") or header.locates_stars()
            ):
                limits.check_cells(len(lines) - start, len(names), len(data))
                return _rows_below(lines, start + 1, names, separator)
    return None


def _rows_below(lines: Lines, first: int, names: list[str], separator: str) -> Rows:
    width, count, notes = len(names), 0, list(lines.notes)
    grid = np.empty((len(lines) - first, width), dtype=StringDType())
    units: dict[str, str] = {}
    misfits = {}
    for cells in _records_from(lines, first, separator):
        if not any(cells) or cells == names or _is_comment(cells[0]):
            continue
        if not count and _is_units(cells):
            units = dict(zip(names, cells, strict=False)) | units
            continue
        count += 1
        if any(cells[width:]):
            misfits[count] = (
                f"It has {len(cells)} cells under {width} headings. Is {separator!r} also used "
                "inside a number or a name?"
            )
        else:
            grid[count - 1, : len(cells)] = cells[:width]
    if count == len(misfits):
        raise ReadError(f"Row 1: {misfits[1]}" if misfits else "It holds no rows of data.")
    grid = grid[:count]
    decimal_comma = uses_decimal_comma(grid[:: max(1, count // _SAMPLE_ROWS)].flat)
    # Where commas also separate, a quoted list such as "1,27" can pass for a decimal comma.
    if decimal_comma and separator != "," and (cell := ungroup_points(grid)):
        notes.append(f"Assumed, from the decimal commas, that the point in {cell} marks thousands.")
    return Rows(TextTable(names, units, grid, decimal_comma, [], notes), misfits)


def _records_from(lines: Lines, first: int, separator: str) -> Iterator[list[str]]:
    """Each row's cells. A quoted cell may run over several lines, whatever they begin with."""
    began, size = first, 0

    def text() -> Iterator[str]:
        nonlocal size
        for line in islice(lines, first, None):
            size += len(line) + 1
            limits.check_row(size, began + 1)
            yield f"{line}\n"
        if size:
            raise ReadError(f"A quotation mark in line {began + 1} is not closed.")

    reader = csv.reader(text(), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        began, size = first + reader.line_num, 0
        yield [cell.strip() for cell in cells]


def _is_comment(first_cell: str) -> bool:
    return first_cell.startswith("#") and not first_cell.startswith("#N/A")


def _is_units(cells: list[str]) -> bool:
    """A row of units or of dashes under the header."""
    plain = {cell.strip("()[]-=: ").lower() for cell in cells}
    has_number = any(parse_number(cell, decimal_comma=True) is not None for cell in cells)
    return not has_number and (plain == {""} or bool(plain & {"d", "day", "days", "bjd"}))
