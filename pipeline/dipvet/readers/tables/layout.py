"""Finds a text table's layout: its separator, header and first row of data.

A light curve is mostly numbers and may have no header, so its data begin where the numbers do. A
catalogue may be mostly words, or have blanks in its first row, so its reader can supply a test
that recognises the header by its names.
"""

import csv
import io
import json
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.tables.cells import (
    is_clock,
    is_day,
    is_missing,
    parse_number,
    uses_decimal_comma,
)

HeaderTest = Callable[[list[str]], bool]

_COMMENT_MARKS = ("#", "%", "\\", "//", "!")
# Lines that hold no row: empty ones and comments. "#N/A" is a spreadsheet's missing value.
_NO_ROW = re.compile(r'[ \t,;"\x1a]*($|#(?!N/A)|[%\\!]|//)')
# A catalogue's cells are free text, so there only "#" in the first cell starts a comment.
_NO_CATALOGUE_ROW = re.compile(r'[ \t,;|"]*$|[ "]*#(?!N/A)')
_NO_TABLE = "It has no rows of numbers separated by commas, semicolons, tabs or spaces."
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 4 << 20
_MAX_ROWS_ABOVE = 5000
# The Exoplanet Archive describes each column on a line of its own above the header.
_MAX_LINES_ABOVE_NAMES = 500
_LINE_OVERHEAD = 50  # bytes that even an empty string takes in a list
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_ ]*|d|days?|h|hrs?|hours?|min|minutes|s|sec|seconds|m?mag|ppm|ppt|%|e-?/s"
    r"|deg|K|pix(els?)?|\d*[NS]"  # the last are the types of an RDB table
)


class Lines:
    """The lines of a text file, decoded on each pass: a list would be many times its size."""

    def __init__(self, data: bytes) -> None:
        from bs4 import UnicodeDammit  # slow to import, and FITS files do not need it

        self._data = data
        # A fixed list, since statistical detection misreads a file that is nearly all digits.
        self.encoding = str(
            UnicodeDammit(data, [json.detect_encoding(data), "cp1252", "latin-1"]).original_encoding
            or "utf-8"
        )

    def __iter__(self) -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(self._data), self.encoding)
        lines = iter(lambda: text.readline(limits.MAX_ROW_BYTES + 1), "")
        for number, line in enumerate(lines, 1):
            limits.check_row(len(line), number)
            # Empty lines between all the rows are common, so lines may be twice as many as rows.
            limits.check_points(number // 2)
            yield line.rstrip("\n").replace("\ufeff", "")


@dataclass(frozen=True, kw_only=True)
class Layout:
    separator: str  # " " stands for any run of blanks
    names: list[str]  # one for each column; "" where the file gives none
    units: list[str]
    preamble: list[str]  # the titles and comments above the data
    first_line: int  # of the data, from 0
    max_rows: int
    edges: list[int] | None = None  # of the fixed-width columns of an IPAC table
    is_catalogue: bool = False  # the header passed the caller's `HeaderTest`

    def holds_row(self, line: str) -> bool:
        return not (_NO_CATALOGUE_ROW if self.is_catalogue else _NO_ROW).match(line)

    def split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        if self.edges:
            return ([line[a:b].strip() for a, b in pairwise(self.edges)] for line in lines)
        return _split(lines, self.separator)


def find_layout(lines: Lines, is_header: HeaderTest | None = None) -> Layout:
    """Raises `ReadError` if the text is no table, and `csv.Error` for a malformed line."""
    if is_header and (layout := _layout_from_names(lines, is_header)):
        return layout
    # The indices of the lines that are neither empty nor comments.
    content = array("I", (index for index, line in enumerate(lines) if not _NO_ROW.match(line)))
    if not content:
        raise ReadError("It holds no rows of data.")
    top = _take(islice(lines, content[:_MAX_ROWS_ABOVE][-1] + 1))
    # Titles and headers are at the top, so the lower half shows what the data look like.
    lower = content[len(content) // 2 :]
    sampled = set(lower[:: max(1, len(lower) // _SAMPLE_LINES)])
    sample = _take(line for index, line in enumerate(lines) if index in sampled)
    top_content = [index for index in content[:_MAX_ROWS_ABOVE] if index < len(top)]
    if top_content and top[content[0]].startswith("|") and not sample[-1].startswith("|"):
        return _ipac_layout(top, top_content, len(content))
    return _layout_from_numbers(top, top_content, sample, len(content))


def _layout_from_names(lines: Lines, is_header: HeaderTest) -> Layout | None:
    top = _take(islice(lines, _MAX_LINES_ABOVE_NAMES))
    for index, line in enumerate(top):
        # IPAC and ECSV describe their columns in ways that `_layout_from_numbers` understands.
        if line.startswith(("\\", "|", "# %ECSV")):
            return None
        for separator in filter(line.__contains__, "\t;,|"):
            names = _cells(line.lstrip("#% "), separator)[: limits.MAX_COLUMNS]
            if not is_header(names):
                continue
            first_line, units = index + 1, list[str]()
            for below in range(index + 1, len(top)):
                if _NO_CATALOGUE_ROW.match(top[below]):
                    continue
                if not _is_catalogue_units(cells := _cells(top[below], separator)):
                    break
                first_line, units = below + 1, units or cells
            return Layout(
                separator=separator,
                names=names,
                units=units,
                preamble=top[:index],
                first_line=first_line,
                max_rows=sum(1 for _ in lines) - first_line,
                is_catalogue=True,
            )
    return None


def _is_catalogue_units(cells: list[str]) -> bool:
    """Whether a row holds only dashes, or units among which is that of a period or epoch."""
    plain = {cell.strip("()[]-=: ").lower() for cell in cells}
    has_number = any(parse_number(cell, decimal_comma=True) is not None for cell in cells)
    return not has_number and (plain == {""} or bool(plain & {"d", "day", "days", "bjd"}))


def _layout_from_numbers(
    top: list[str], content: list[int], sample: list[str], count: int
) -> Layout:
    """`content` indexes the lines of `top` that are not comments; the file has `count` such."""
    separator, width = _separator(sample)
    rows = [row for line in sample if len(row := _cells(line, separator)) == width]
    first = _first_data_row([top[index] for index in content], separator, rows)
    above, first_line = content[:first], content[first]
    filled = max(len(_trimmed(row)) for row in rows)
    header_line, names, units = _header(top, above, first_line, separator, filled)
    # Where blanks separate, a date and its time of day are two cells under one heading.
    clock = next((n for n in range(1, width) if is_day(rows[0][n - 1]) and is_clock(rows[0][n])), 0)
    if clock and separator == " " and len(names) < filled:
        header_line, names, units = _header(top, above, first_line, " ", filled - 1)
        names, units = (cells and [*cells[:clock], "", *cells[clock:]] for cells in (names, units))
    # R leaves its column of row numbers out of the header.
    if len(names) == filled - 1:
        names = ["", *names] if all(row[0].isdecimal() for row in rows) else [*names, ""]
    return Layout(
        separator=separator,
        names=names or [""] * filled,
        units=units,
        preamble=[line for index, line in enumerate(top[:first_line]) if index != header_line],
        first_line=first_line,
        max_rows=count - first,
    )


def _first_data_row(lines: list[str], separator: str, sample: list[list[str]]) -> int:
    """The index of the first line with numbers in the columns where the sample has them."""
    width = len(sample[0])
    decimal_comma = uses_decimal_comma(cell for row in sample for cell in row)

    def kind(cell: str) -> str:
        if is_missing(cell):
            return "missing"
        return "text" if parse_number(cell, decimal_comma) is None else "number"

    kinds = [Counter(map(kind, column)) for column in zip(*sample, strict=True)]
    numeric = [index for index, seen in enumerate(kinds) if seen["number"] > 4 * seen["text"]]

    def is_data(line: str, numbers_per_word: int) -> bool:
        cells = _cells(line, separator)
        seen = Counter(kind(cells[column]) for column in numeric if column < len(cells))
        is_wide = len(cells) >= max(2, width - 1)
        return is_wide and seen["number"] >= max(1, numbers_per_word * seen["text"])

    first = next((index for index, line in enumerate(lines) if is_data(line, 4)), None)
    if first is None:
        raise ReadError(_NO_TABLE)
    # A first row with one corrupt cell is still data, and must not be taken for the header.
    while first and is_data(line := lines[first - 1], 1) and len(_cells(line, separator)) == width:
        first -= 1
    return first


def _separator(sample: list[str]) -> tuple[str, int]:
    """The separator, and the number of cells that it gives in most lines."""
    for separator in ("\t", ";", "|", ",", " "):
        if separator == "," and 2 * sum(map(_commas_are_decimal, sample)) > len(sample):
            continue
        widths = Counter(len(_cells(line, separator)) for line in sample)
        width = widths.most_common(1)[0][0]
        limits.check_columns(width)
        # A semicolon inside a comment cell, or one that only pads the line, separates no numbers.
        cells = (cell for line in sample for cell in _cells(line, separator))
        if width > 1 and any(parse_number(cell, True) is not None for cell in cells):
            return separator, width
    raise ReadError(_NO_TABLE)


def _commas_are_decimal(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in words if "," in word)


def _header(
    lines: list[str], above: Sequence[int], first_line: int, separator: str, width: int
) -> tuple[int | None, list[str], list[str]]:
    """The index and names of the nearest line above the data that names every column; and units."""
    nearby = range(max(0, first_line - 50), first_line)
    comments = [index for index in nearby if lines[index].strip().startswith(_COMMENT_MARKS)]
    units: list[str] = []
    for index in [*reversed(above[-4:]), *comments[-1:-4:-1]]:
        names = _names(lines[index], separator, width, is_comment=index not in above)
        if names and all(_UNIT.fullmatch(name) for name in names):
            units = units if set("".join(names)) <= set("-=_ ") else names
        elif names:
            return index, names, units
    # With nothing above them, "hours, mag" are the names.
    return None, units, []


def _names(line: str, separator: str, width: int, is_comment: bool) -> list[str]:
    """The line's column names; empty unless there is one for each of `width` columns."""
    line = line.strip(" ").lstrip("#%!/\\") if is_comment else line
    cells = _cells(line, separator)
    names = cells[: max(width, len(_trimmed(cells)))]
    # With a real separator, the header may also name columns that are empty further down.
    if len(names) == width or (separator != " " and len(names) > width and not is_comment):
        return names
    if is_comment and separator != " " and len(names) > 1:
        return []
    words = re.findall(r"[^\s(\[]+(?:\s*-\s*24\d+\S*)?(?:\s*[(\[][^)\]]{0,99}[)\]])?", line)
    for spelling in (_cells(line, ","), re.split(r"\s{2,}|\t", line.strip()), words):
        if len(_trimmed(spelling)) == width:
            return spelling
    is_title = any(name.isdecimal() for name in names)  # such as "Sector 5"
    return names if len(names) == width - 1 > 1 and not (is_comment or is_title) else []


def _ipac_layout(lines: list[str], content: list[int], count: int) -> Layout:
    """An IPAC header has up to four lines between bars: names, types, units and null values."""
    bars = [index for index in content[:4] if lines[index].startswith("|")]
    edges = [match.start() for match in re.finditer(r"\|", lines[bars[0]])]
    names, *rest = ([lines[i][a + 1 : b].strip(" -") for a, b in pairwise(edges)] for i in bars)
    if not names:
        raise ReadError("Its IPAC header names no columns.")
    units = rest[1] if len(rest) > 1 else []
    return Layout(
        separator=" ",
        names=names,
        units=units,
        preamble=lines[: bars[-1] + 1],
        first_line=bars[-1] + 1,
        max_rows=count - len(bars),
        edges=edges,
    )


def _take(lines: Iterable[str]) -> list[str]:
    """The first lines, up to a few megabytes of them."""
    taken, size = [], 0
    for line in lines:
        taken.append(line)
        if (size := size + len(line) + _LINE_OVERHEAD) > _SAMPLE_CHARACTERS:
            break
    return taken


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
        yield [cell.strip() for cell in cells]


def _cells(line: str, separator: str) -> list[str]:
    return next(_split([line], separator), [])


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place for place, cell in enumerate(cells, 1) if cell), default=0)]
