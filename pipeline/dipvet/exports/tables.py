"""Tables as CSV, ECSV and VOTable, and the columns that a limb-darkened fit adds to them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from typing import Any

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.results.fits import QUANTITIES, Fit, FitReport, Timing, TransitTime

Record = Mapping[str, Any]

# Our units as astropy spells them.
_UNITS = {"BJD": "d", "°": "deg", "au": "AU", "R★": "", "R⊕": "earthRad", "ppm": "1e-06"}
_UNITS |= {"ρ☉": "1410 kg/m3", "S⊕": "1361 W/m2"}
_VO_TYPES = {
    float: {"datatype": "double"},
    int: {"datatype": "long"},
    bool: {"datatype": "boolean"},
    str: {"datatype": "unicodeChar", "arraysize": "*"},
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


def _value(column: Column, record: Record) -> Any:
    """None for a blank. Text loses the control characters, which XML cannot hold."""
    value = record.get(column.name)
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return _CONTROL.sub(" ", str(value)) if column.type is str else value


def _spreadsheet_value(column: Column, record: Record) -> Any:
    """astropy splits CSV and ECSV into lines first, so a cell must not hold a line break."""
    value = _value(column, record)
    return spreadsheet_text(" ".join(value.splitlines())) if isinstance(value, str) else value


def write_csv(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    """A header line and rows, as they come; each column's name carries its unit."""
    rows = ([_spreadsheet_value(column, record) for column in columns] for record in records)
    for row in chain([[column.name for column in columns]], rows):
        csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
        yield line.getvalue()


def write_ecsv(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    from astropy.io import ascii  # slow to import, and a CSV does not need it
    from astropy.table import MaskedColumn, Table

    table = Table()
    for column, cells in _cells_by_column(columns, records, _spreadsheet_value):
        table[column.name] = MaskedColumn(
            cells, unit=_unit_name(column) or None, description=column.description or None
        )
    writer = ascii.get_writer(ascii.Ecsv, delimiter=",")
    # Unquoted, a name that begins with # would turn its row into a comment.
    writer.data.splitter.quoting = csv.QUOTE_ALL
    yield from (line + "\n" for line in writer.write(table))


def write_votable(columns: Sequence[Column], records: Iterable[Record]) -> Iterator[str]:
    from astropy.io.votable.tree import Field, Resource, TableElement, VOTableFile
    from astropy.units import Unit

    votable, by_column = VOTableFile(), _cells_by_column(columns, records, _value)
    votable.resources.append(Resource())
    votable.resources[0].tables.append(table := TableElement(votable, name="candidates"))
    # VOUnit has no name for ppm, and astropy would warn of the bare scale.
    lenient = {"verify": "ignore", "version_1_4_or_later": True}
    for column in columns:
        unit = _unit_name(column) or None
        if unit and column.unit != "ppm":
            unit = Unit(unit).to_string("vounit")
        field = Field(
            votable, name=column.name, unit=unit, config=lenient, **_VO_TYPES[column.type]
        )
        field.description = column.description or None
        table.fields.append(field)
    table.create_arrays(len(by_column[0][1]))
    for column, cells in by_column:
        table.array[column.name] = cells
    votable.to_xml(file := io.BytesIO())
    yield file.getvalue().decode()


def _cells_by_column(
    columns: Sequence[Column], records: Iterable[Record], value: Callable[[Column, Record], Any]
) -> list[tuple[Column, np.ma.MaskedArray]]:
    rows = [[value(column, record) for column in columns] for record in records]
    cells = np.array(rows, object).reshape(-1, len(columns)).T
    return [
        (column, np.ma.array(np.where(blank, column.type(), own).astype(column.type), mask=blank))
        for column, own, blank in zip(columns, cells, np.equal(cells, np.array(None)), strict=True)
    ]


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
