"""`Columns`, the one view that later stages have of any table; and tables of arrays."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from dipvet.errors import ReadError
from dipvet.lightcurve import Floats
from dipvet.readers import limits
from dipvet.readers.options import ChoiceNeeded
from dipvet.readers.tables.cells import is_missing, parse_numbers

MAX_CELL_CHARACTERS = 200  # of a cell; names and dates are far shorter
_BOOKKEEPING = re.compile(r"\([\d.,]+\)|[\d.,]*\d-")


def plain_name(name: str) -> str:
    """A name without case, spaces or punctuation: "SAP Flux" and "sap_flux" are the same."""
    return re.sub(r"[\W_]+", "", name).lower()


class Columns:
    """Named columns, found regardless of case and punctuation, and converted on demand."""

    def __init__(
        self,
        names: Iterable[str],
        fetch: Callable[[str], Any],
        units: Mapping[str, str] | None = None,
        as_written: Callable[[str], Any] | None = None,
    ) -> None:
        """`fetch` returns a column by name; `as_written` its text, before any conversion."""
        self.names = list(names)
        self.units = dict(units or {})
        self._fetch, self._as_written = fetch, as_written or fetch
        self._derived: dict[str, NDArray[Any]] = {}
        self._by_plain_name = {plain_name(name): name for name in reversed(self.names)}

    def find(self, *names: str) -> str | None:
        """The file's own spelling of the first of these names that it has."""
        for name in names:
            if name in self.names:
                return name
            if plain_name(name) in self._by_plain_name:
                return self._by_plain_name[plain_name(name)]
        return None

    def has(self, *names: str) -> bool:
        return all(self.find(name) is not None for name in names)

    def require(self, wanted: str) -> str:
        """The column of this name, or of this number counted from 1."""
        if (name := self.find(wanted)) is not None:
            return name
        if re.fullmatch("[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(self.names):
            return self.names[int(wanted) - 1]
        raise ChoiceNeeded(f"It has no column {wanted!r}. Its columns are {self.listing()}.")

    def listing(self) -> str:
        shown = ", ".join(name[:40] for name in self.names[:40])
        return shown + (" and more" if len(self.names) > 40 else "")

    def derive(self, name: str, values: NDArray[Any]) -> None:
        """Add or replace a column with computed values."""
        self._derived[name] = values
        if name not in self.names:
            self.names.append(name)
        self._by_plain_name[plain_name(name)] = name

    def values(self, wanted: str) -> NDArray[Any]:
        name = self.require(wanted)
        return np.asarray(self._derived[name] if name in self._derived else self._fetch(name))

    def labels(self, wanted: str, count: int | None = None) -> NDArray[Any]:
        """The first `count` cells, or all, as text, which keeps all 19 digits of a Gaia ID."""
        values = self._written(self.require(wanted))[:count]
        if values.ndim != 1 or values.dtype.kind == "V":
            return np.full(len(values), "", StringDType())
        if values.dtype.kind == "S":
            values = np.strings.decode(values, errors="replace")
        # NumPy turns only numbers in its own byte order into text.
        native = values if values.dtype.isnative else values.astype(values.dtype.newbyteorder())
        return np.strings.strip(native.astype(StringDType()))

    def _written(self, name: str) -> NDArray[Any]:
        return np.asarray(self._derived[name] if name in self._derived else self._as_written(name))

    def is_numeric(self, wanted: str) -> bool:
        values = self.values(wanted)
        return values.ndim == 1 and values.dtype.kind in "biuf"

    def of_rows(self, rows: NDArray[np.intp]) -> "Columns":
        return Columns(
            self.names,
            lambda name: self.values(name)[rows],
            self.units,
            lambda name: self._written(name)[rows],
        )

    def numbers(self, wanted: str) -> Floats:
        if not self.is_numeric(wanted):
            raise ReadError(f"Column {wanted!r} does not hold one number in each row.")
        numbers = self.values(wanted).astype(np.float64)
        self._refuse_unread_signs(wanted, np.flatnonzero(np.isnan(numbers))[:100])
        return numbers

    def _refuse_unread_signs(self, wanted: str, rows: NDArray[np.intp]) -> None:
        """Left out as missing, these cells would take every negative value with them."""
        cells = self._written(self.require(wanted))[rows].tolist() if len(rows) > 1 else []
        signed = [cell for cell in map(str, cells) if _BOOKKEEPING.fullmatch(cell)]
        if len(signed) > 1:  # one may be the column's number, as in a journal
            raise ReadError(
                f"Column {wanted!r} has cells such as {signed[0]!r}, which may be negative "
                "or doubtful. Write them as plain numbers, with any minus sign in front."
            )


@dataclass(frozen=True, eq=False)
class ArrayTable:
    """A table from a binary or structured file, or from a Python object."""

    arrays: dict[str, np.ndarray]  # numbers with NaN for what is missing, dates or text
    units: dict[str, str] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def columns(self) -> Columns:
        def fetch(name: str) -> np.ndarray:
            values = self.arrays[name]
            if values.dtype.kind != "T" or values.ndim > 1:
                return values
            # One stray word makes pandas keep a whole column of numbers as text.
            numbers = parse_numbers(values, decimal_comma=False)
            filled = sum(not is_missing(cell) for cell in values[:1000])
            return numbers if 2 * np.isfinite(numbers[:1000]).sum() > filled else values

        return Columns(self.arrays, fetch, self.units, self.arrays.__getitem__)


def array_table(named: Mapping[Any, Any], header: Mapping[Any, Any] | None = None) -> ArrayTable:
    """From columns of any array-like type, with their units and masks."""
    arrays = {str(name): _plain_array(column) for name, column in named.items()}
    if len({array.shape[:1] for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} {array.size}" for name, array in arrays.items())
        raise ReadError(f"The columns differ in length: {lengths}.")
    if not arrays or not all(array.ndim and len(array) for array in arrays.values()):
        raise ReadError("It holds no rows of data.")
    units = {str(name): _unit(column) for name, column in named.items()}
    return ArrayTable(
        arrays, units, {str(key).upper(): value for key, value in (header or {}).items()}
    )


def columns_of_array(array: np.ndarray) -> dict[str, np.ndarray]:
    """A record array's fields; or a 2-D array's columns, with the rows along its longer axis."""
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.ndim != 2:
        raise ReadError(
            f"It is an array of shape {array.shape}. A light curve needs a time and a flux, as "
            "two columns or two rows."
        )
    columns = array if len(array) < array.shape[1] else array.T
    limits.check_columns(len(columns))
    return {str(number): column for number, column in enumerate(columns, 1)}


def _unit(column: Any) -> str:
    if hasattr(column, "jd1"):
        return "JD UTC" if column.scale == "utc" else "BJD TDB"
    return str(getattr(column, "unit", None) or "")


def _plain_array(column: Any) -> np.ndarray:
    """An array without units or masks; an astropy Time becomes a full Julian date."""
    if hasattr(column, "jd1"):
        column = column.jd if column.scale == "utc" else column.tdb.jd
    mask = np.asarray(getattr(column, "mask", False))
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype == object and all(map(_is_number, values.flat)):
        values = values.astype(np.float64)
    if values.dtype.kind in "OSU":
        cells = np.array([_text(item) for item in values.flat], StringDType())
        values = cells.reshape(values.shape)
    if mask.dtype == bool and mask.any() and values.dtype.kind in "biufT":
        return np.where(mask, "" if values.dtype.kind == "T" else np.nan, values)
    return values


def _is_number(item: Any) -> bool:
    if isinstance(item, int):
        return abs(item) < 2**53  # a larger one is an ID, which a float would round
    return item is None or isinstance(item, float | np.number)


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        item = item.decode(errors="replace")
    text = "" if item is None else str(item)[:MAX_CELL_CHARACTERS]
    return text.encode(errors="replace").decode()
