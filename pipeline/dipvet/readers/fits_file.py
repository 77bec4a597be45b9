"""A FITS file as the readers see it: checked tables, and the star that its header describes."""

import io
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any

import numpy as np
from astropy.io import fits

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.columns import Columns

_BLOCK, _CARD = 2880, 80
_COLUMN_KEYS = (b"TTYPE", b"TFORM", b"TUNIT", b"TSCAL", b"TZERO")
_PLAIN_FORMS = {"D": ">f8", "E": ">f4", "K": ">i8", "J": ">i4", "I": ">i2", "B": "u1"}
_MAX_EXTENSIONS = 100


class _CountedHeaders(io.BytesIO):
    """astropy reads headers block by block, and makes many times their size of them."""

    _header_bytes = 0

    def read(self, size: int | None = -1) -> bytes:
        if size == _BLOCK:
            self._header_bytes += size
            limits.check_bytes(self._header_bytes, limits.MAX_HEADER_BYTES, "Its header")
        return super().read(size)


class FitsFile:
    def __init__(self, data: bytes) -> None:
        self._data, self._size = data, len(data)
        self._hdus = fits.open(_CountedHeaders(data), disable_image_compression=True)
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

    def later_tables(self) -> int:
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
        header = hdu.header
        limits.check_points(header["NAXIS2"])
        limits.check_columns(header["TFIELDS"])
        place = hdu.fileinfo()
        cards = _column_cards(self._data[place["hdrLoc"] : place["datLoc"]])
        plain = _plain_row(cards, header["TFIELDS"]) if header["XTENSION"] == "BINTABLE" else None
        if plain is None or plain[0].itemsize != header["NAXIS1"]:
            units = {column.name: column.unit or "" for column in hdu.columns}
            return Columns(units, lambda name: hdu.data[name], units)
        row, units = plain
        rows = np.frombuffer(self._data, row, header["NAXIS2"], place["datLoc"])
        return Columns(dict(units), rows.__getitem__, dict(units))


def _column_cards(header: bytes) -> bytes:
    """Only what describes the columns, which is the same in all files of a campaign."""
    if b"CONTINUE" in header:
        return header
    cards = (header[start : start + _CARD] for start in range(0, len(header), _CARD))
    return b"".join(card for card in cards if card[:5].upper() in _COLUMN_KEYS)


@lru_cache(maxsize=4)
def _plain_row(cards: bytes, count: int) -> tuple[np.dtype, dict[str, str]] | None:
    """The layout and units of a row of single, unscaled numbers, as the missions write them.

    Mapping those directly halves the time to read a campaign; any other table is left to astropy.
    """
    header, numbers = fits.Header.fromstring(cards), range(1, count + 1)
    if any(key.startswith(("TSCAL", "TZERO")) for key in header):
        return None
    fields = [
        (header[f"TTYPE{n}"], _PLAIN_FORMS.get(header[f"TFORM{n}"].lstrip("1"))) for n in numbers
    ]
    if not all(form for _, form in fields):
        return None
    units = {header[f"TTYPE{n}"]: str(header.get(f"TUNIT{n}") or "") for n in numbers}
    return np.dtype(fields), units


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
