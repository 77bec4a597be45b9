"""Works out how a text table is laid out: its separator, its first data row and its header."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.dates import is_clock, is_day
from dipvet.readers.text.lines import Lines
from dipvet.readers.text.numbers import is_missing, parse_number, uses_decimal_comma

_COMMENT_MARKS = ("#", "%", "\\", "//", "!")
_NO_TABLE = "It has no rows of numbers separated by commas, semicolons, tabs or spaces."
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 4 << 20
_MAX_LINES_ABOVE = 5000
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_ ]*|d|days?|h|hrs?|hours?|min|minutes|s|sec|seconds|m?mag|ppm|ppt|%|e-?/s"
    r"|deg|K|pix(els?)?|\d*[NS]"  # the last are the types of an RDB table
)


@dataclass(frozen=True)
class Layout:
    separator: str  # " " stands for any run of blanks
    decimal_comma: bool
    width: int
    body: Sequence[int]  # indices of the lines that hold data
    first_row: int  # an index into the lines
    header_row: int | None
    names: list[str]  # empty if there is no header
    units: list[str]
    edges: list[int] | None = None  # where the bars of an IPAC header stand

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        if self.edges:
            return ([line[a:b].strip() for a, b in pairwise(self.edges)] for line in lines)
        return split(lines, self.separator)


def is_content(line: str) -> bool:
    line = line.strip(' \t,;"\x1a\n')
    return bool(line) and (not line.startswith(_COMMENT_MARKS) or line.startswith("#N/A"))


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
        yield [cell.strip() for cell in cells]


def _cells(line: str, separator: str) -> list[str]:
    return next(split([line], separator), [])


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place for place, cell in enumerate(cells, 1) if cell), default=0)]


def find_layout(lines: Lines) -> Layout:
    content = array("I", (index for index, line in enumerate(lines) if is_content(line)))
    if not content:
        raise ReadError("It holds no rows of data.")
    if lines[content[0]].startswith("|") and not lines[content[-1]].startswith("|"):
        return _ipac_layout(lines, content)
    # Titles and headers are at the top, so the lower half shows what the data look like.
    lower = content[len(content) // 2 :]
    sample = lines.within(_SAMPLE_CHARACTERS, lower[:: max(1, len(lower) // _SAMPLE_LINES)])
    separator, width = _separator(sample)
    rows = [row for line in sample if len(row := _cells(line, separator)) == width]
    decimal_comma = uses_decimal_comma(cell for row in rows for cell in row)

    def kind(cell: str) -> str:
        if is_missing(cell):
            return "missing"
        return "text" if parse_number(cell, decimal_comma) is None else "number"

    kinds = [Counter(map(kind, column)) for column in zip(*rows, strict=True)]
    numeric = [index for index, seen in enumerate(kinds) if seen["number"] > 4 * seen["text"]]

    def is_data(position: int, numbers_per_word: int) -> bool:
        cells = _cells(lines[content[position]], separator)
        seen = Counter(kind(cells[column]) for column in numeric if column < len(cells))
        is_wide = len(cells) >= max(2, width - 1)
        return is_wide and seen["number"] >= max(1, numbers_per_word * seen["text"])

    first = next((p for p in range(min(len(content), _MAX_LINES_ABOVE)) if is_data(p, 4)), None)
    if first is None:
        raise ReadError(_NO_TABLE)
    # A first row with one spoilt cell is still data, and must not be taken for the header.
    while (
        first
        and is_data(first - 1, 1)
        and len(_cells(lines[content[first - 1]], separator)) == width
    ):
        first -= 1
    filled = max(len(_trimmed(row)) for row in rows)
    header_row, names, units = _header(lines, content[:first], content[first], separator, filled)
    # Where blanks separate, a date and its time of day are two cells under one heading.
    clock = next((n for n in range(1, width) if is_day(rows[0][n - 1]) and is_clock(rows[0][n])), 0)
    if clock and separator == " " and len(names) < filled:
        header_row, names, units = _header(lines, content[:first], content[first], " ", filled - 1)
        names, units = (cells and [*cells[:clock], "", *cells[clock:]] for cells in (names, units))
    # R leaves its column of row numbers out of the header.
    if len(names) == filled - 1:
        names = ["", *names] if all(row[0].isdecimal() for row in rows) else [*names, ""]
    width = len(names) or filled
    body = content[first:]
    return Layout(separator, decimal_comma, width, body, body[0], header_row, names, units)


def _separator(sample: list[str]) -> tuple[str, int]:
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
    lines: Lines, above: Sequence[int], first_row: int, separator: str, width: int
) -> tuple[int | None, list[str], list[str]]:
    """The nearest line above the data that names every column, and any units between them."""
    nearby = range(max(0, first_row - 50), first_row)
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


def _ipac_layout(lines: Lines, content: Sequence[int]) -> Layout:
    """IPAC's barred lines give the names, the types, and then perhaps the units."""
    bars = [index for index in content[:4] if lines[index].startswith("|")]
    edges = [match.start() for match in re.finditer(r"\|", lines[bars[0]])]
    names, *rest = ([lines[i][a + 1 : b].strip(" -") for a, b in pairwise(edges)] for i in bars)
    if not names:
        raise ReadError("Its IPAC header names no columns.")
    units = rest[1] if len(rest) > 1 else []
    body = content[content.index(bars[-1]) + 1 :]
    return Layout(" ", False, len(names), body, bars[-1] + 1, bars[0], names, units, edges)
