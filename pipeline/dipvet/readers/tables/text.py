"""The parser of text tables: CSV and its dialects, blank-separated columns, IPAC and ECSV."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from dipvet.errors import ReadError
from dipvet.lightcurve import Floats
from dipvet.readers import limits
from dipvet.readers.tables.cells import (
    is_date,
    is_missing,
    one_line,
    parse_numbers,
    ungroup_points,
    uses_decimal_comma,
)
from dipvet.readers.tables.columns import Columns
from dipvet.readers.tables.layout import HeaderTest, Layout, Lines, find_layout

_SAMPLE_ROWS = 200
_ECSV_UNIT = re.compile(r"\{name: ([^,]{1,200}), unit: ([^,}]+)")


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A table's cells as they were written, so that their digits can still be counted."""

    names: list[str]  # "1", "2", ... where the file gives none
    grid: np.ndarray  # strings, of shape (rows, columns)
    units: dict[str, str] = field(default_factory=dict)
    decimal_comma: bool = False
    preamble: list[str] = field(default_factory=list)  # titles and comments above the data
    notes: list[str] = field(default_factory=list)
    # Of a catalogue, by row number from 1: why a row could not be split, and is blank in `grid`.
    malformed: dict[int, str] = field(default_factory=dict)

    def cells(self, name: str) -> np.ndarray:
        return self.grid[:, self.names.index(name)]

    def numbers(self, name: str) -> Floats:
        return parse_numbers(self.cells(name), self.decimal_comma)

    def columns(self) -> Columns:
        """The columns as numbers, except those of words or dates."""

        @cache
        def fetch(name: str) -> np.ndarray:
            # One number, as in a row of totals, must not make a column of dates numeric.
            if sum(map(is_date, self.cells(name)[:9].tolist())) > 4:
                return self.cells(name)
            numbers = self.numbers(name)
            words = np.isnan(numbers).all() and not all(map(is_missing, self.cells(name)[:100]))
            return self.cells(name) if words else numbers

        return Columns(self.names, fetch, self.units, self.cells)

    def renamed(self, names: Sequence[str]) -> "ParsedTable":
        return replace(self, names=list(names))


def parse_table(data: bytes, is_header: HeaderTest | None = None) -> ParsedTable:
    """Parse a text file. `is_header` may recognise a catalogue's header by its names.

    Raises `ReadError` if the text is no table, or exceeds a limit.
    """
    limits.check_bytes(len(data), limits.MAX_TEXT_BYTES, "The table")
    lines, notes = Lines(data), list[str]()
    if not lines.encoding.startswith("utf"):
        if b"\0" in data:
            raise ReadError("The UTF-16 or UTF-32 text is damaged or truncated.")
        notes.append("The text is not UTF-8 and was read as Windows-1252; numbers are unaffected.")
    try:
        layout = find_layout(lines, is_header and (lambda names: is_header(unique_names(names))))
        limits.check_cells(layout.max_rows, len(layout.names), len(data))
        grid, malformed = _read_grid(lines, layout, notes)
    except csv.Error as error:
        raise ReadError(
            f"It is not a table, or a quotation mark is not closed ({error})."
        ) from None
    decimal_comma = uses_decimal_comma(grid[:: max(1, len(grid) // _SAMPLE_ROWS)].flat)
    # Where commas also separate, a quoted list such as "1,27" can pass for a decimal comma.
    if decimal_comma and layout.separator != "," and (cell := ungroup_points(grid)):
        notes.append(f"Assumed, from the decimal commas, that the point in {cell} marks thousands.")
    names = unique_names(layout.names)
    units = dict(_ECSV_UNIT.findall("\n".join(layout.preamble)))
    units |= dict(zip(names, layout.units, strict=False))
    return ParsedTable(names, grid, units, decimal_comma, layout.preamble, notes, malformed)


def as_parsed_table(columns: Mapping[Any, Any]) -> ParsedTable:
    """Columns in memory, as if they had been saved as text. A scalar is a column of one row."""
    cells = [
        [_as_text(value) for value in (column if np.ndim(column) else [column])]
        for column in columns.values()
    ]
    if len(set(map(len, cells))) != 1 or not cells[0]:
        raise ReadError("It has no rows, or its columns differ in length.")
    units = {str(name): str(getattr(each, "unit", None) or "") for name, each in columns.items()}
    return ParsedTable(list(units), np.array(cells, dtype=StringDType()).T, units)


def _as_text(value: Any) -> str:
    value = getattr(value, "value", value)  # of an astropy quantity
    return "" if value is None else value.decode() if isinstance(value, bytes) else str(value)


def _read_grid(lines: Lines, layout: Layout, notes: list[str]) -> tuple[np.ndarray, dict[int, str]]:
    """The cells, and `ParsedTable.malformed`.

    A row is malformed if its cells cannot be assigned to the columns. A catalogue keeps it, blank,
    so that each row can be reported by its number. Any other table drops it, with a note.
    """
    width = len(layout.names)
    grid = np.empty((layout.max_rows, width), dtype=StringDType())
    malformed: dict[int, str] = {}
    count = dropped = first_dropped = 0
    for line_number, cells in _records(lines, layout):
        if cells == layout.names:  # files that were concatenated repeat their header
            continue
        if not any(cells[width:]) and (len(cells) >= width or layout.separator != " "):
            grid[count] = cells if len(cells) == width else (cells + [""] * width)[:width]
            count += 1
        elif layout.is_catalogue:
            count += 1
            malformed[count] = (
                f"It has {len(cells)} cells under {width} headings. Is {layout.separator!r} also "
                "used inside a number or a name?"
            )
        else:
            dropped, first_dropped = dropped + 1, first_dropped or line_number
    if dropped:
        problem = f"{dropped} rows, first at line {first_dropped}, do not have {width} cells"
        if dropped > max(3, 0.1 * count):
            raise ReadError(f"{problem}. Is the separator also used inside numbers or names?")
        notes.append(f"{problem} and were left out.")
    if count == len(malformed):
        raise ReadError(f"Row 1: {malformed[1]}" if malformed else "It holds no rows of data.")
    return grid[:count], malformed


def _records(lines: Lines, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. A quoted cell may span lines, even empty ones."""
    start = size = 0  # of the row that is being read; `size` is 0 between rows

    def feed() -> Iterator[str]:
        nonlocal start, size
        for number, line in islice(enumerate(lines, 1), layout.first_line, None):
            if size or layout.holds_row(line):
                start, size = start if size else number, size + len(line) + 1
                limits.check_row(size, number)
                yield f"{line}\n"
        if size:
            raise ReadError(f"A quotation mark in line {start} is not closed.")

    for cells in layout.split(feed()):
        size = 0
        yield start, cells


def unique_names(names: Sequence[str]) -> list[str]:
    """Column names made unique: a blank one becomes its number, and a second "a" is "a (2)"."""
    seen: Counter[str] = Counter()
    unique_names = []
    for number, name in enumerate(names, 1):
        name = one_line(unicodedata.normalize("NFKC", name)) or str(number)
        seen[name] += 1
        unique_names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return unique_names
