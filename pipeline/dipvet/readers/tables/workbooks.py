"""Excel and OpenDocument workbooks. Each sheet becomes text, for the text parser to read."""

import csv
import io
import re
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.files import open_zip, open_zip_member

ERRORS = (CalamineError, expat.ExpatError)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)[^>/]*>""")
_SHARED_TEXT = re.compile(rb"""\bt=["']s["']""")


@dataclass(frozen=True)
class Sheet:
    title: str
    text: bytes  # separated by tabs
    rows: int


def read_sheets(data: bytes) -> list[Sheet]:
    """The sheets that are not empty."""
    if data.startswith(b"PK"):
        _check_extent(data)
    sheets, size = [], 0
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for metadata in book.sheets_metadata:
            if metadata.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(metadata.name)
            if not sheet.height:
                continue
            limits.check_shape(sheet.height, sheet.width)
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in sheet.iter_rows():
                size += writer.writerow(map(_text, row[-sheet.width :]))
                limits.check_unpacked(size)
            sheets.append(Sheet(metadata.name, text.getvalue().encode(), sheet.height))
    if not sheets:
        raise ReadError("All of its sheets are empty.")
    return sheets


def _text(cell: Any) -> str:
    # A workbook has only floats, but 261136679.0 is a star's number.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _check_extent(data: bytes) -> None:
    """Refuse a huge sheet before calamine allocates the whole rectangle up to its last cell."""
    with open_zip(io.BytesIO(data)) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise ReadError("Binary workbooks (.xlsb) are not read. Save it as .xlsx or CSV.")
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        longest_text = uses = 0
        for member in archive.infolist():
            with open_zip_member(archive, member) as stream:
                xml = stream.read(member.file_size)
                stream.read(1)  # which fails if there is more than it declares
            if member.filename == "content.xml":
                _OpenDocumentExtent(xml)
            elif member.filename.lower().endswith("sharedstrings.xml"):
                longest_text = max(map(len, re.split(rb"</(?:\w+:)?si>", xml)))
            else:
                uses += sum(1 for _ in _SHARED_TEXT.finditer(xml))
                _check_excel_sheet(xml)
        limits.check_bytes(longest_text * uses, limits.MAX_FILE_BYTES, "Its text")


def _check_excel_sheet(xml: bytes) -> None:
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1].upper())
        rows = max(rows, int(cell[2]))
    columns = 0
    for letter in max(letters, key=lambda name: (len(name), name), default=b"")[:9]:
        columns = 26 * columns + letter - ord("A") + 1
    limits.check_shape(rows, columns)


class _OpenDocumentExtent:
    """Checks the size of OpenDocument sheets, whose rows and cells carry repeat counts."""

    def __init__(self, xml: bytes) -> None:
        self._row = self._column = self._width = self._cells_before = self._cells = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row, self._width, self._cells_before = 0, 0, self._cells
        elif tag == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in attributes):
                self._width = max(self._width, self._column)
                self._cells = self._cells_before + self._row * self._width
                limits.check_shape(self._row, self._width)
                limits.check_values(self._cells)
