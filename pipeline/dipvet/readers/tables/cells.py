"""Parses a table's cells: numbers, calendar dates and angles, as people write them.

dateutil parses dates and astropy angles. This module decides what they cannot: whether a comma is
a decimal mark, and whether the day or the month comes first.
"""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from dipvet.errors import ReadError, SettingsError
from dipvet.lightcurve import Floats

_MISSING = {"", "-", "--", "---", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[\d. ']*,\d+([eEdD][+-]?\d+)?")
# Typographic minus signs, Fortran exponents, and marks that only group digits or force text.
_SPELLINGS = str.maketrans("−–－．dD", "---.ee", "\u00a0\u202f\u2009'’")
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
_SPACED = re.compile(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?")

UNIX_ZERO_JD = 2440587.5
_ORDINAL_ZERO_JD = 1721424.5
# dateutil would also take a bare number or a word for a date, so cells must have these shapes.
_CLOCK = (
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d*)?)? ?(?:[AP]M)? ?(?:[+-]\d\d:?(?:\d\d)?)?)"
    "(?:Z|UTC?|GMT)?"
)
_DATE = re.compile(
    r"(?P<first>\d{1,4})(?P<mark>[-/. ])(?P<middle>\d{1,2}|[a-z]{3,9})(?P=mark)(?P<last>\d{1,4})"
    rf"(?P<fraction>\.\d+)?(?:[T ,_]+{_CLOCK})?",
    re.I,
)
_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)
_COMPACT = re.compile(r"(19\d\d|20\d\d)([01]\d)([0-3]\d)(?:(\d\d)(\d\d)(\d\d))?(\.\d+)")
# An order of day and month is ruled out if it makes the data span this many times longer.
_MIN_SPAN_RATIO = 5
_MINUS_SIGNS = str.maketrans("−–—‐‑", "-----")
_ANGLE_MARKS = _MINUS_SIGNS | str.maketrans("º,′’″”", "°.''\"\"")
_SEXAGESIMAL = re.compile(r"[+-]? ?\d{1,3}[: hd°]+\d.{0,30}")


def one_line(cell: str) -> str:
    """A cell on one line, with single spaces and no control characters."""
    cell = " ".join(cell.split())
    return cell if cell.isprintable() else "".join(filter(str.isprintable, cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether the table has decimal commas. One cell cannot tell: "1,234" reads either way."""
    commas = points = 0
    for cell in cells:
        cell = cell.translate(_SPELLINGS)
        if _DECIMAL_COMMA.fullmatch(cell):
            commas += 1 if _GROUPED.fullmatch(cell) else 1000
        elif "." in cell and parse_number(cell, decimal_comma=False) is not None:
            points += 2
    return commas > points


def ungroup_points(grid: np.ndarray) -> str | None:
    """For a table with decimal commas: rewrite "1.200" as "1200" in place, and give one such cell.

    Nothing changes if any number has a point that can only be decimal.
    """
    example = None
    for cell in grid.flat:
        if _GROUPED_BY_POINTS.fullmatch(cell):
            example = example or cell
        elif "." in cell and "," not in cell and parse_number(cell, False) is not None:
            return None
    for column in grid.T if example else ():
        for row in np.flatnonzero(np.strings.find(column, ".") >= 0):
            if _GROUPED_BY_POINTS.fullmatch(column[row]):
                column[row] = column[row].replace(".", "")
    return example


def parse_number(cell: str, decimal_comma: bool) -> float | None:
    """A number such as "−1.5D3", "1 234,5" or "1,234.5"; None for anything else."""
    cell = cell.translate(_SPELLINGS)
    if " " in cell and _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "")
    if "," in cell:
        if decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
            cell = cell.replace(".", "").replace(",", ".")
        elif _GROUPED.fullmatch(cell):
            cell = cell.replace(",", "")
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return None


def parse_numbers(cells: np.ndarray, decimal_comma: bool) -> Floats:
    """NaN where a cell holds no number. TRUE and FALSE count as 1 and 0."""
    try:
        return cells.astype(np.float64)
    except ValueError:
        return np.fromiter(
            (_number_or_nan(cell, decimal_comma) for cell in cells), float, len(cells)
        )


def _number_or_nan(cell: str, decimal_comma: bool) -> float:
    number = parse_number(cell, decimal_comma) if cell else None
    return {"true": 1.0, "false": 0.0}.get(cell.lower(), math.nan) if number is None else number


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_day(cell: str) -> bool:
    """A date with no time of day."""
    parts = _DATE.fullmatch(cell)
    return bool(parts and not parts["fraction"] and not parts["clock"])


def is_clock(cell: str) -> bool:
    return re.fullmatch(_CLOCK, cell, re.I) is not None


def is_compact_date(number: float) -> bool:
    """Whether the digits could be a date, as in 20200531.25 or 20200531060000."""
    return _COMPACT.fullmatch(f"{number:.6f}") is not None


def expand_compact_dates(numbers: Floats) -> np.ndarray:
    """Compact dates as text that `julian_dates` reads."""

    def expand(number: float) -> str:
        if not (parts := _COMPACT.fullmatch(f"{number:.8f}")):
            return ""
        year, month, day, hour, minute, second, fraction = parts.groups()
        return f"{year}-{month}-{day}{f' {hour}:{minute}:{second}' if hour else ''}{fraction}"

    return np.array([expand(number) for number in numbers])


def julian_dates(values: np.ndarray, name: str) -> tuple[Floats, list[str]]:
    """Julian dates (UTC), with NaN where a cell is no date, and notes on what was assumed.

    For dates such as 03/04/2021, the order of day and month is the one that reads more cells, or
    else the one that gives a much shorter time span. Raises `ReadError` if neither settles it.
    """
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "D") + UNIX_ZERO_JD, []
    day_first = np.array([_julian_date(str(cell), month_first=False) for cell in values])
    example = next((str(values[row]) for row in np.flatnonzero(np.isfinite(day_first))[:1]), "")
    if re.match(r"\d{4}|\d+\.|.*[a-z]{3}[-/ ]\d", example, re.I):
        return day_first, []
    month_first = np.array([_julian_date(str(cell), month_first=True) for cell in values])
    counts = [np.isfinite(days).sum() for days in (day_first, month_first)]
    if counts[0] != counts[1] or np.array_equal(day_first, month_first, equal_nan=True):
        return (day_first if counts[0] > counts[1] else month_first), []
    spans = [np.nanmax(days) - np.nanmin(days) for days in (day_first, month_first)]
    if max(spans) <= _MIN_SPAN_RATIO * min(spans):
        raise ReadError(
            f"The date {example!r} in {name} could have its day or its month first. "
            "Write the dates as year-month-day."
        )
    order, days = ("day", day_first) if spans[0] < spans[1] else ("month", month_first)
    return days, [
        f"Assumed that {example!r} has its {order} first, which keeps the dates together."
    ]


def _julian_date(cell: str, *, month_first: bool) -> float:
    if not (parts := _DATE.fullmatch(cell.strip())):
        return math.nan
    day = _day_ordinal(*parts.group("first", "middle", "last"), month_first)
    time_of_day = _day_fraction(parts["clock"]) if parts["clock"] else 0
    return _ORDINAL_ZERO_JD + (day + float(parts["fraction"] or 0)) + time_of_day


@lru_cache(maxsize=1024)
def _day_ordinal(first: str, middle: str, last: str, month_first: bool) -> float:
    """NaN unless the fields are a date in the order asked for. dateutil would try the other."""
    day = last if len(first) == 4 else middle if month_first and middle.isdecimal() else first
    try:
        date = parser.parse(
            f"{first}/{middle[:3]}/{last}", dayfirst=len(first) < 4 and not month_first
        )
    except ValueError:
        return math.nan
    return date.toordinal() if date.day == int(day) else math.nan


def _day_fraction(clock: str) -> float:
    """Days since midnight UTC; a time zone can take it outside 0 to 1."""
    clock = re.sub(r"(?i)^((?:1[3-9]|2\d).*)PM", r"\1", clock)  # "13:30 PM"
    try:
        return (parser.parse(clock, default=_MIDNIGHT) - _MIDNIGHT).total_seconds() / 86400
    except ValueError:
        return math.nan


def parse_sexagesimal(text: str, *, in_hours: bool = False) -> float | None:
    """Degrees from "-01:27:17", "–1° 27′ 17″" or "11h29m20.4s"; None for anything else."""
    # A spreadsheet needs the apostrophe to keep a leading minus from starting a formula.
    text = unicodedata.normalize("NFKC", text.translate(_ANGLE_MARKS)).strip().removeprefix("'")
    if not _SEXAGESIMAL.fullmatch(text):
        return None
    from astropy.coordinates import Angle  # slow to import, and mission files give degrees

    try:
        with warnings.catch_warnings(action="ignore"):  # of seconds that were rounded up to 60
            angle = Angle(text.replace("''", '"'), unit="hourangle" if in_hours else "deg")
    except ValueError:
        return None
    return float(angle.value) * (15 if in_hours else 1)


def parse_position(text: str) -> tuple[float, float]:
    """Right ascension and declination in degrees, from "348.949 -10.85" or sexagesimal."""
    words = text.translate(_MINUS_SIGNS).replace(",", " ").split()
    halves = " ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])
    ra, dec = parse_sexagesimal(halves[0], in_hours=True), parse_sexagesimal(halves[1])
    try:
        ra = float(halves[0].rstrip("°")) if ra is None else ra
        dec = float(halves[1].rstrip("°")) if dec is None else dec
    except ValueError:
        ra = dec = float("nan")
    if not (0 <= ra <= 360 and -90 <= dec <= 90):
        raise SettingsError(
            f"{text!r} is no position. Give RA and Dec in degrees, as in 348.949 -10.850, "
            "or as in 23:15:47.8 -10:50:59."
        )
    return ra, dec


def position_or_none(ra: object, dec: object) -> tuple[float, float] | None:
    """RA and Dec from two header values or cells. None if invalid, or the placeholder (0, 0)."""
    try:
        position = parse_position(f"{ra} {dec}")
    except SettingsError:
        return None
    return position if any(position) else None
