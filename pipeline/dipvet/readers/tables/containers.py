"""Opens tables that are neither text nor FITS. Sizes are checked before anything is unpacked.

JSON and NumPy are read here. The other formats each have a module, which is imported on first use
because its library is slow to load.
"""

import io
import json
import math
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.files import InputFile, open_zip, open_zip_member
from dipvet.readers.tables.cells import one_line
from dipvet.readers.tables.columns import ArrayTable, array_table, columns_of_array

# What the libraries raise for a damaged file, apart from exceptions of their own.
_PARSE_ERRORS = (
    *(ValueError, TypeError, LookupError, OverflowError, AttributeError, NotImplementedError),
    *(OSError, EOFError, zipfile.BadZipFile, zlib.error, RecursionError, TokenError, SyntaxError),
)

# A value becomes a Python object of ten times its size, so fewer are allowed than in other tables.
_CELLS_PER_JSON_VALUE = 3
_PICKLED = (
    "holds Python objects, which could run any code when opened. Save plain arrays, as with "
    "np.savez(path, time=time, flux=flux)."
)


def open_table(file: InputFile) -> ArrayTable:
    """The table in any container but a workbook."""
    if file.container in ("Parquet", "Feather"):
        from dipvet.readers.tables import arrow

        read = arrow.read_parquet if file.container == "Parquet" else arrow.read_feather
        with _translate_errors(file, *arrow.ERRORS):
            return read(file.data)
    if file.container == "VOTable":
        from dipvet.readers.tables import votable

        with _translate_errors(file, *votable.ERRORS):
            return votable.read_votable(file.data)
    readers = {"JSON": _read_json, "NumPy": _read_npy, "NumPy zip": _read_npz}
    with _translate_errors(file):
        return readers[str(file.container)](file.data)


def open_sheets(file: InputFile) -> list[tuple[InputFile, int]]:
    """Each sheet of a workbook as a text file, with its number of rows."""
    from dipvet.readers.tables import workbooks

    with _translate_errors(file, *workbooks.ERRORS):
        sheets = workbooks.read_sheets(file.data)
    return [
        (replace(file, data=sheet.text, sheet=one_line(sheet.title), container=None), sheet.rows)
        for sheet in sheets
    ]


@contextmanager
def _translate_errors(file: InputFile, *library_errors: type[Exception]) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except _PARSE_ERRORS + library_errors as error:
        detail = one_line(str(error))[:200]
        raise ReadError(f"The {file.container} file is damaged or truncated ({detail}).") from error


def _read_json(data: bytes) -> ArrayTable:
    """The layouts of pandas' `to_json`, JSON Lines, and plain lists of columns or rows."""
    limits.check_values(_CELLS_PER_JSON_VALUE * sum(map(data.count, (b",", b"[", b"{"))))
    try:
        document = json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in data.splitlines() if line.strip()]
    header = {}
    if isinstance(document, dict):
        header = {key: item for key, item in document.items() if not isinstance(item, dict | list)}
        document = {key: item for key, item in document.items() if key not in header}
    return array_table(_json_columns(document), header)


def _json_columns(document: Any) -> dict[Any, Any]:
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        columns = _json_columns(document["data"])
        if "columns" not in document:
            return columns
        return dict(zip(document["columns"], columns.values(), strict=True))
    if isinstance(document, dict):
        if all(isinstance(item, list) for item in document.values()):
            return {name: np.array(item, object) for name, item in document.items()}
        # Keyed by column and then by row, or the reverse. There are more rows than columns.
        keys = _json_keys(list(document.values()))
        if len(keys) > len(document):
            return {name: np.array([*map(by.get, keys)], object) for name, by in document.items()}
        document = list(document.values())
    if all(isinstance(item, list) for item in document):
        return columns_of_array(np.array(document, object))
    return {
        key: np.array([row.get(key) for row in document], object) for key in _json_keys(document)
    }


def _json_keys(records: list[Any]) -> list[str]:
    if not all(isinstance(record, dict) for record in records):
        raise ReadError("This JSON is no table: give a list of rows, or a list for each column.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_values(_CELLS_PER_JSON_VALUE * len(keys) * len(records))
    limits.check_columns(min(len(keys), len(records)))
    return keys


def _read_npy(data: bytes) -> ArrayTable:
    if (array := _npy_array(data)) is None:
        raise ReadError(f"It {_PICKLED}")
    return array_table(columns_of_array(array))


def _read_npz(data: bytes) -> ArrayTable:
    """The arrays of the commonest length are the columns, and single values the header."""
    found: dict[str, np.ndarray | None] = {}
    with open_zip(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.check_columns(len(members))
        limits.check_unpacked(sum(member.file_size for member in members))
        for member in members:
            with open_zip_member(archive, member) as stream:
                found[member.filename.removesuffix(".npy")] = _npy_array(
                    stream.read(member.file_size)
                )
    arrays = {name: array for name, array in found.items() if array is not None}
    header = {name: array.item() for name, array in arrays.items() if array.size == 1}
    flat = {n: a.ravel() for n, a in arrays.items() if 1 < a.size == max(a.shape)}
    tables = {n: a for n, a in arrays.items() if a.dtype.names or (a.ndim == 2 and n not in flat)}
    lengths = [len(array) for array in flat.values()]
    length = max(
        lengths, key=lambda n: (lengths.count(n) > 1, n >= 100, lengths.count(n)), default=0
    )
    columns = {name: array for name, array in flat.items() if len(array) == length}
    used = set(columns)
    if len(columns) < 2:
        if len(tables) > 1:
            raise ReadError(
                f"It holds several tables ({', '.join(list(tables)[:5])}). Save each in its own "
                "file; in a zip, put them in a folder."
            )
        if not tables:
            pickled = found.keys() - arrays.keys()
            raise ReadError(f"It {_PICKLED}" if pickled else "It has no two arrays of one length.")
        used, columns = set(tables), columns_of_array(*tables.values())
    limits.check_shape(len(next(iter(columns.values()))), len(columns))
    table = array_table(columns, header)
    if unused := [name for name in found if name not in used and name not in header]:
        table.notes.append(f"These arrays are no columns of the table: {', '.join(unused[:10])}.")
    return table


def _npy_array(data: bytes) -> np.ndarray | None:
    """None for an array of objects, which is a pickle.

    `np.load` would allocate whatever shape the header claims, so this is a view of the bytes.
    """
    stream = io.BytesIO(data)
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(stream)
    if dtype.hasobject:
        return None
    limits.check_values(math.prod(shape) * len(dtype.names or "1"))
    values = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if is_fortran else "C")
