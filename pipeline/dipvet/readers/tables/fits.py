"""A FITS file, read by astropy, with checks for truncation and size."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
from astropy.io import fits

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.files import InputFile, is_fits
from dipvet.readers.tables.columns import Columns

_BLOCK = 2880  # bytes
_MAX_EXTENSIONS = 100

# astropy parses lazily, and reports a damaged header with any of these wherever it meets it.
_FITS_ERRORS = (
    OSError,
    fits.VerifyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    AssertionError,
)


class _HeaderLimitedStream(io.BytesIO):
    """Limits the headers, which astropy reads by the block and expands many times in memory."""

    _header_bytes = 0

    def read(self, size: int | None = -1) -> bytes:
        if size == _BLOCK:
            self._header_bytes += size
            limits.check_bytes(self._header_bytes, limits.MAX_HEADER_BYTES, "Its header")
        return super().read(size)


class FitsFile:
    def __init__(self, data: bytes) -> None:
        self._data, self._size = data, len(data)
        self._hdus = fits.open(_HeaderLimitedStream(data), disable_image_compression=True)
        self.header: Mapping[str, Any] = self._hdus[0].header

    def text(self, key: str) -> str:
        """A primary header value in lower case; empty if the key is missing."""
        return str(self.header.get(key) or "").lower()

    def extension(self, name: str | int) -> Any | None:
        """An extension whose data are all there, or None if the file has no such extension."""
        try:
            hdu = self._hdus[name]
        except (KeyError, IndexError):
            if self._size % _BLOCK:
                raise ReadError(
                    f"The file is truncated: it ends after {self._size:,} bytes."
                ) from None
            return None
        if (needed := hdu.fileinfo()["datLoc"] + hdu.size) > self._size:
            raise ReadError(
                f"The file is truncated: it has {self._size:,} bytes and needs {needed:,}."
            )
        return hdu

    @cached_property
    def table(self) -> Any:
        """The first table, which holds the light curve in every supported product."""
        for number in range(1, _MAX_EXTENSIONS):
            if (hdu := self.extension(number)) is None:
                break
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                return hdu
        if not self.header.get("NAXIS") and self.extension(1) is None:
            raise ReadError("The file is truncated: it ends after its first header.")
        raise ReadError("This FITS file holds no table, so it is not a light curve.")

    def count_similar_tables(self) -> int:
        """How many more tables have the columns of the first."""
        names = self.table.columns.names
        hdus = takewhile(
            lambda hdu: hdu is not None, map(self.extension, range(1, _MAX_EXTENSIONS))
        )
        tables = (hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU))
        return sum(hdu.columns.names == names for hdu in tables) - 1

    @cached_property
    def columns(self) -> Columns:
        return self.columns_of(self.table)

    @cached_property
    def time_offset(self) -> float | None:
        """BJDREFI + BJDREFF, where the table's header gives them."""
        whole = header_number(self.table.header, "BJDREFI")
        return whole + (header_number(self.table.header, "BJDREFF") or 0) if whole else None

    def columns_of(self, hdu: Any) -> Columns:
        limits.check_points(hdu.header["NAXIS2"])
        limits.check_columns(hdu.header["TFIELDS"])
        in_place = self._in_place(hdu)
        units = {column.name: column.unit or "" for column in hdu.columns}
        return Columns(units, lambda name: (in_place or hdu.data)[name], units)

    def _in_place(self, hdu: Any) -> dict[str, np.ndarray] | None:
        """Plain numbers as views of the file's bytes, all of which astropy would copy."""
        if not isinstance(hdu, fits.BinTableHDU) or not all(
            c.format.format in "BIJKED" and not (c.bscale or c.bzero) for c in hdu.columns
        ):
            return None
        layout = hdu.columns.dtype.newbyteorder(">")
        if layout.itemsize != hdu.header["NAXIS1"]:
            return None
        rows = np.frombuffer(self._data, layout, hdu.header["NAXIS2"], hdu.fileinfo()["datLoc"])
        return {name: rows[name] for name in layout.names}


def header_number(header: Mapping[str, Any], *keys: str) -> float | None:
    """The first of these keys that holds a finite number, even one written as text."""
    for key in keys:
        try:
            value = float(header[key])
        except (KeyError, TypeError, ValueError, fits.VerifyError):
            continue
        if math.isfinite(value):
            return value
    return None


@contextmanager
def translate_fits_errors(file: InputFile) -> Iterator[None]:
    """Turn what astropy raises for a damaged FITS file into a `ReadError`."""
    if not is_fits(file.data):
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # real archives are full of harmless non-standard cards
        try:
            yield
        except _FITS_ERRORS as error:
            detail = str(error).strip().partition("\n")[0][:200]
            raise ReadError(f"The FITS file is damaged or truncated ({detail}).") from error
