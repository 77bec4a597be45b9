"""Tables as CSV, ECSV and VOTable, and the columns that a limb-darkened fit adds to them.

Rows are streamed. astropy's writers need the whole table in memory, and on 123 columns they took 14
(ECSV) and 7 (VOTable) times as long for each row. So astropy writes only the ECSV header and the
units: its VOTable header would put line breaks into the descriptions.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from dipvet.lightcurve import Floats
from dipvet.results.fits import QUANTITIES, Fit, FitReport, Timing, TransitTime

Record = Mapping[str, Any]

# Our units as astropy spells them.
_UNITS = {"BJD": "d", "°": "deg", "au": "AU", "R★": "", "R⊕": "earthRad", "ppm": "1e-06"}
_UNITS |= {"ρ☉": "1410 kg/m3", "S⊕": "1361 W/m2"}
_VO_TYPES = {
    float: '"double"',
    int: '"long"',
    bool: '"boolean"',
    str: '"unicodeChar" arraysize="*"',
}
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_ENDS = ("lower", "upper")


@dataclass(frozen=True)
class Column:
    name: str
    type: type[float] | type[int] | type[str] | type[bool]
    unit: str = ""
    description: str = ""


def spreadsheet_text(text: str) -> str:
    """Text that no spreadsheet will take for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    return _CONTROL.sub(" ", str(value))


def _csv_line(cells: Iterable[str], quoting: Any = csv.QUOTE_MINIMAL) -> str:
    line = io.StringIO()
    csv.writer(line, quoting=quoting).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _one_line_cells(columns: Sequence[Column], record: Record) -> list[str]:
    """astropy splits these formats into lines first, so a cell must not hold a line break."""
    cells = [_cell(record.get(column.name)) for column in columns]
    return [
        spreadsheet_text(" ".join(cell.splitlines())) if column.type is str else cell
        for column, cell in zip(columns, cells, strict=True)
    ]


def write_csv(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    """A header line and rows; each column's name carries its unit."""
    yield _csv_line(column.name for column in columns)
    for record in records:
        yield _csv_line(_one_line_cells(columns, record))


def write_ecsv(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    from astropy.table import Table  # slow to import, and a CSV does not need it

    header = io.StringIO()
    Table(
        names=[column.name for column in columns],
        dtype=[column.type for column in columns],
        units=[_unit_name(column) or None for column in columns],
        descriptions=[column.description or None for column in columns],
    ).write(header, format="ascii.ecsv", delimiter=",")
    yield header.getvalue()
    for record in records:
        cells = _one_line_cells(columns, record)
        # Unquoted, a name that begins with # would turn its row into a comment.
        yield _csv_line(cells, csv.QUOTE_ALL if cells[0].startswith("#") else csv.QUOTE_MINIMAL)


def write_votable(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    from astropy.units import Unit

    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">\n'
        '<RESOURCE type="results">\n<TABLE name="candidates">\n'
    )
    for column in columns:
        # VOUnit has no name for ppm, and astropy refuses to write a bare scale.
        spelt = "1e-6" if column.unit == "ppm" else Unit(_unit_name(column)).to_string("vounit")
        unit = f" unit={quoteattr(spelt)}" if spelt else ""
        yield (
            f"<FIELD name={quoteattr(column.name)} datatype={_VO_TYPES[column.type]}{unit}>"
            f"<DESCRIPTION>{escape(column.description)}</DESCRIPTION></FIELD>\n"
        )
    yield "<DATA><TABLEDATA>\n"
    for record in records:
        cells = (escape(_cell(record.get(column.name))) for column in columns)
        yield f"<TR><TD>{'</TD><TD>'.join(cells)}</TD></TR>\n"
    yield "</TABLEDATA></DATA>\n</TABLE>\n</RESOURCE>\n</VOTABLE>\n"


def _unit_name(column: Column) -> str:
    return _UNITS.get(column.unit, column.unit)


def _interval_columns(name: str, title: str, unit: str, description: str) -> list[Column]:
    return [
        Column(f"fit_{name}", float, unit, f"{title}: the fit's median. {description}"),
        *(Column(f"fit_{name}_{end}", float, unit, f"The {end} end of its 68%.") for end in _ENDS),
    ]


FIT_COLUMNS = (
    *(column for name, about in QUANTITIES.items() for column in _interval_columns(name, **about)),
    Column("fit_converged", bool, "", "Whether the sampler did. Empty without a fit."),
    Column("fit_unbounded", str, "", "The quantities whose interval the prior sets."),
    Column("fit_warnings", str, "", "The subjects of the fit's warnings."),
    Column("fit_times_vary", bool, "", "Empty if there are too few transits to tell."),
)


def fit_cells(fit: Fit, report: FitReport, timing: Timing) -> dict[str, Any]:
    """By column. A quantity that the fit lacks has none."""
    cells: dict[str, Any] = {
        "fit_converged": report.converged,
        "fit_unbounded": "; ".join(report.unbounded),
        "fit_warnings": "; ".join(report.warnings),
        "fit_times_vary": timing.varies,
    }
    for name in QUANTITIES:
        if interval := getattr(fit, name):
            cells[f"fit_{name}"] = interval.median
            cells |= {f"fit_{name}_{end}": getattr(interval, end) for end in _ENDS}
    return cells


_SAMPLE_COLUMNS = (
    Column("star", str),
    Column("rank", int),
    *(Column(n, float) for n in QUANTITIES),
)


def write_samples(fits: Iterable[tuple[str, int, dict[str, Floats]]]) -> Iterator[str]:
    """Each fit is a star's name, the signal's rank, and its samples."""
    rows = (
        {"star": star, "rank": rank, **dict(zip(samples, row, strict=True))}
        for star, rank, samples in fits
        for row in zip(*(column.tolist() for column in samples.values()), strict=True)
    )
    return write_csv(_SAMPLE_COLUMNS, rows)


def write_times(times: Iterable[TransitTime]) -> Iterator[str]:
    columns = (Column("cycle", int), Column("time_bjd", float), Column("error_days", float))
    return write_csv(columns, map(asdict, times))
