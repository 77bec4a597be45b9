"""Opens a catalogue or list as `Rows`: from a file, DV time series or a table in memory."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from dipvet.catalogues.formats import format_of
from dipvet.catalogues.rows import Rows
from dipvet.errors import ReadError
from dipvet.instruments import BKJD, INSTRUMENTS
from dipvet.readers.files import InputFile, input_files, is_fits
from dipvet.readers.metadata.headers import header_origin
from dipvet.readers.tables.containers import open_sheets, open_table
from dipvet.readers.tables.fits import FitsFile, header_number, translate_fits_errors
from dipvet.readers.tables.text import ParsedTable, as_parsed_table, parse_table

_DV_KEYWORDS = {"tce_period": "TPERIOD", "tce_duration": "TDUR", "tce_depth": "TDEPTH"}


def read_rows(path: Path) -> Rows:
    """The rows of one table, or of any number of DV time series. Raises `ReadError`."""
    found = input_files(path)
    first = next(found)
    if is_fits(first.data):
        return rows_of([record for each in chain([first], found) for record in _tce_records(each)])
    if next(found, None):
        raise ReadError("It holds several files. Give one table at a time.")
    return rows_in(first)


def rows_in(file: InputFile) -> Rows:
    if file.problem:
        raise ReadError(file.problem)
    if is_fits(file.data):
        return rows_of(_tce_records(file))
    if file.container == "workbook":
        return _workbook_rows(file)
    if file.container:
        table = open_table(file)
        return Rows(replace(as_parsed_table(table.arrays), units=table.units, notes=table.notes))
    return _text_rows(file.data)


def rows_of(table: Any) -> Rows:
    """The rows of an astropy or pandas table, a mapping of columns, or a list of mappings."""
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name) for row in table] for name in names}
    if not hasattr(table, "keys"):
        raise ReadError("Give a file, a table, a mapping of columns or a list of mappings.")
    return Rows(as_parsed_table({name: table[name] for name in list(table.keys())}))


def _workbook_rows(file: InputFile) -> Rows:
    """The one sheet that lists stars or periods; failing that the longest, for its error."""
    sheets, lists = open_sheets(file), {}
    for sheet, _ in sheets:
        with suppress(ReadError):
            rows = _text_rows(sheet.data)
            if format_of(rows) or rows.locates_stars():
                lists[sheet.sheet] = rows
    if len(lists) > 1:
        titles = " and ".join(map(repr, list(lists)[:5]))
        raise ReadError(f"Its sheets {titles} each hold a list. Give one table at a time.")
    return (
        lists.popitem()[1] if lists else _text_rows(max(sheets, key=lambda pair: pair[1])[0].data)
    )


def _text_rows(data: bytes) -> Rows:
    return Rows(parse_table(data, _is_known_header))


def _is_known_header(names: list[str]) -> bool:
    header = Rows(ParsedTable(names, np.empty((0, len(names)))))
    list_format = format_of(header)
    # Require a second known name, since a title may hold the word "period" too.
    if list_format is None:
        return header.locates_stars() and header.describes_stars()
    return header.has(*list_format.epoch, "name") or header.locates_stars()


def _tce_records(file: InputFile) -> list[dict[str, object]]:
    """A row for each extension TCE_n of a `*_dvt.fits`, with the TCE tables' column names."""
    if not is_fits(file.data):
        raise ReadError(f"{file.name} is not a DV time series. Give one table at a time.")
    records: list[dict[str, object]] = []
    with translate_fits_errors(file):
        fits_file = FitsFile(file.data)
        origin = header_origin(fits_file.header)
        for number in count(1):
            if (extension := fits_file.extension(f"TCE_{number}")) is None:
                break
            header = extension.header
            zero = (
                header_number(header, "BJDREFI")
                or INSTRUMENTS[origin.mission].time_zero_bjd
                or BKJD
            )
            epoch = header_number(header, "TEPOCH")
            record: dict[str, object] = {
                "tce_plnt_num": number,
                "dv_epoch": epoch and round(epoch + zero, 7),
                **{name: header_number(header, key) for name, key in _DV_KEYWORDS.items()},
            }
            if star := origin.star:
                record |= {"star": star.id, "ra": star.ra_deg, "dec": star.dec_deg}
                record |= {"st_rad": star.radius_sun, "st_mass": star.mass_sun, "teff": star.teff_k}
            records.append(record)
    if not records:
        raise ReadError(
            "It is a FITS file without TCE extensions. Lists are read from text tables and from "
            "DV time series (dvt.fits)."
        )
    return records
