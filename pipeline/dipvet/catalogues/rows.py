"""A catalogue's rows, with each column found by any of its usual names."""

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from dipvet.astronomy.stellar import ERRORS
from dipvet.catalogues.entries import StarEntry
from dipvet.instruments import BY_CATALOGUE
from dipvet.names import (
    catalogue_id,
    catalogue_of,
    host_name,
    numbered_name,
    proper_name,
    with_names,
)
from dipvet.readers.metadata.column_names import bare_name
from dipvet.readers.metadata.headers import mass_from_gravity
from dipvet.readers.tables.cells import is_missing, one_line, parse_number, parse_sexagesimal
from dipvet.readers.tables.columns import plain_name
from dipvet.readers.tables.text import ParsedTable

ValueAndError = tuple[float | None, float | None]  # a value and its error

_ID_COLUMNS = {
    "EPIC": ("epic", "epic_id", "epic_name", "epic_hostname", "epic_number", "k2_id"),
    "KIC": ("kic", "kic_id", "kepid", "kepler_id"),
    "TIC": ("tic", "tic_id", "tess_id", "tid"),
}
_NAME_COLUMNS = (
    "hostname",
    "star",
    "star_id",
    "star_name",
    "host",
    "target",
    "id",
    "object",
    "name",
)
_HOST_COLUMNS = ("hostname", "pl_hostname", "star", "star_name", "host")
_GAIA_DR3 = ("gaia_dr3", "gaia_dr3_id")
_RA = ("ra", "ra_deg", "raj2000", "ra_icrs", "k2_ra", "ra_obj")
_DEC = ("dec", "dec_deg", "dej2000", "decj2000", "de_icrs", "k2_dec", "dec_obj", "de")
_RADIUS = ("st_rad", "koi_srad", "tce_sradius", "stellar radius", "radius_sun", "rstar", "k2_rad")
_MASS = ("st_mass", "koi_smass", "stellar mass", "mass_sun", "mstar", "m_star", "k2_mass")
_MAGNITUDES = {
    "Kepler": ("koi_kepmag", "k2_kepmag", "sy_kepmag", "kepmag", "kp"),
    "TESS": ("st_tmag", "sy_tmag", "tess mag", "tessmag", "tmag"),
}
_TEFF = ("st_teff", "koi_steff", "tce_steff", "stellar eff temp", "teff_k", "teff", "k2_teff")
_GRAVITY = ("st_logg", "koi_slogg", "tce_slogg", "stellar log(g) (cm/s^2)", "logg", "k2_logg")
_FLOAT_DIGITS = 15
_ERROR_MARK = re.compile(r"(error|err|uncertainty|uncert|unc|sigma)[12]?")
_BARE_UNIT = re.compile(r"(days|hours|bjd|sun|k)$")
# A spreadsheet's number formats for negative values: (12.5) and 12.5-.
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|mean|average|median|count)\b.{0,30}", re.I
)


class Rows:
    """A table of stars or objects. Methods take a column's names, in order of preference."""

    def __init__(self, table: ParsedTable) -> None:
        self.table = table
        self.unreadable: dict[str, dict[int, str]] = {}  # invalid cells, by column and row
        # "Period (days)" is found as "period", but never instead of a column of that very name.
        self._indices = {
            spell(name): index
            for spell in (_without_unit, plain_name)
            for index, name in reversed(list(enumerate(table.names)))
        }
        self.index_of, self.error_columns = cache(self._index_of), cache(self._error_columns)
        self.summaries = 0  # rows of totals, which were skipped

    def _index_of(self, *names: str) -> int | None:
        indices = (self._indices.get(plain_name(name)) for name in names)
        return next((index for index in indices if index is not None), None)

    def has(self, *names: str) -> bool:
        return self.index_of(*names) is not None

    def locates_stars(self) -> bool:
        """Whether a column identifies stars. "name" does not count, as it may be a planet's."""
        return any(self.has(*names) for names in (*_ID_COLUMNS.values(), _NAME_COLUMNS[:-1], _RA))

    def describes_stars(self) -> bool:
        return self.has(*_RADIUS, *_MASS, *_TEFF, "radius", "mass")

    def heading(self, *names: str) -> str:
        index = self.index_of(*names)
        return "" if index is None else self.table.names[index]

    def label(self, *names: str) -> str:
        """A column's heading with its unit."""
        return f"{(heading := self.heading(*names))} {self.table.units.get(heading, '')}".strip()

    def _error_columns(self, *names: str) -> list[str]:
        """The headings of a column's error, or of its upper and lower errors."""
        heading = self.heading(*names)
        wanted = {plain_name(heading), _without_unit(heading)}
        found = []
        for other in self.table.names:
            for spelling in {plain_name(other), _without_unit(other)}:
                stem, count = _ERROR_MARK.subn("", spelling, count=1)
                if count and (stem in wanted or _BARE_UNIT.sub("", _without_unit(heading)) == stem):
                    found.append(other)
        own = (f"e_{heading}", f"{heading}_e")
        return list(dict.fromkeys(found)) or [n for n in self.table.names if n in own]

    def __iter__(self) -> Iterator["Row"]:
        self.summaries = 0
        for position, cells in enumerate(map(np.ndarray.tolist, self.table.grid), 1):
            if _SUMMARY.fullmatch(next(filter(None, cells), "")):
                self.summaries += 1
            else:
                yield Row(self, cells, position)


def _without_unit(name: str) -> str:
    return bare_name(name) if name.endswith((")", "]")) else plain_name(name)


class Row:
    def __init__(self, rows: Rows, cells: list[str], position: int) -> None:
        self._rows, self._cells = rows, cells
        self.position = position  # among the rows of data, from 1

    def text(self, *names: str) -> str:
        index = self._rows.index_of(*names)
        cell = "" if index is None else one_line(self._cells[index])[:200]
        return "" if is_missing(cell) else cell

    def number(self, *names: str, low: float = 1e-12, high: float = 1e7) -> float | None:
        """The value if it is in range, which by default excludes 0 and -1, used for "unknown"."""
        if not (cell := self.text(*names)):
            return None
        signed = _ACCOUNTANTS_MINUS.sub(r"-\1\2", cell) if low < 0 else cell
        value = parse_number(signed, self._rows.table.decimal_comma)
        if value is not None and low <= value <= high:
            return value
        if value not in (0, -1):
            self._unreadable(names, cell)
        return None

    def rounding(self, *names: str) -> float:
        """Half a unit of the last digit that a number is written with."""
        return rounding_of(self.text(*names), self._rows.table.decimal_comma)

    def error(self, *names: str) -> float | None:
        """The larger of the errors that are stated for a column."""
        cells = (self.text(heading) for heading in self._rows.error_columns(*names))
        values = (parse_number(cell, self._rows.table.decimal_comma) for cell in cells)
        sizes = [abs(value) for value in values if value and value != -1 and math.isfinite(value)]
        return max(sizes, default=None)

    def _unreadable(self, names: tuple[str, ...], cell: str) -> None:
        self._rows.unreadable.setdefault(self._rows.heading(*names), {})[self.position] = cell

    def star_names(self) -> list[str]:
        """The row's EPIC, KIC and TIC names, or else whatever it calls its star."""
        found = []
        for prefix, names in _ID_COLUMNS.items():
            if cell := re.sub(r"[.,]0+$", "", self.text(*names)):
                digits = re.sub(r"(?<=\d)[,. '](?=\d{3}(\D|$))", "", cell)
                if name := catalogue_id(cell) or catalogue_id(f"{prefix} {digits}"):
                    found.append(name)
                else:
                    self._unreadable(names, cell)
        cell = self.text(*_NAME_COLUMNS)
        # A bare number under "ID" could belong to any catalogue.
        return found or ([catalogue_id(cell) or cell] if _is_name(cell) else [])

    def all_star_names(self) -> tuple[str, ...]:
        """With the host's name, its Gaia number, and the TOI or KOI of the row's candidate."""
        hosts = (
            self.text(*_HOST_COLUMNS),
            f"Gaia DR3 {self.text(*_GAIA_DR3)}",
            self.text("gaia_id"),
        )
        numbers = (f"TOI-{self.text('toi')}", re.sub("^K", "KOI-", self.text("kepoi_name")))
        more = (proper_name(hosts[0]), *map(numbered_name, (*hosts[1:], *map(host_name, numbers))))
        return with_names(self.star_names(), filter(None, more))

    def why_no_star(self) -> str:
        """For a row without a location: what is wrong with the cell that should name its star."""
        cells = (self.text(*names) for names in (*_ID_COLUMNS.values(), _NAME_COLUMNS))
        if cell := next(filter(None, cells), None):
            return f"{cell[:40]!r} is no whole EPIC, KIC or TIC number with its catalogue's name."
        return ""

    def location(self) -> dict[str, Any]:
        """The fields of an `Entry`; empty if the row points at no star."""
        ra, dec = self._angle(_RA, 0, 360), self._angle(_DEC, -90, 90)
        position = {} if ra is None or dec is None else {"ra_deg": ra, "dec_deg": dec}
        names = self.star_names()
        return position | ({"star_name": names[0]} if names else {})

    def _angle(self, names: tuple[str, ...], low: float, high: float) -> float | None:
        if (angle := parse_sexagesimal(self.text(*names), in_hours=names == _RA)) is None:
            return self.number(*names, low=low, high=high)
        if low <= angle <= high:
            return angle
        self._unreadable(names, self.text(*names))
        return None

    def star_entries(
        self, location: dict[str, Any], source: str, *, is_star_table: bool
    ) -> list[StarEntry]:
        """The row's stellar parameters, once under each of the star's catalogue numbers."""
        # In a list of planets, a plain "radius" or "mass" is the planet's.
        radius = self._measured(*_RADIUS, *(("radius", "rad") if is_star_table else ()), high=3000)
        mass = self._measured(*_MASS, *(("mass",) if is_star_table else ()), high=300)
        if not mass[0]:
            mass = _mass_from(self._measured(*_GRAVITY, low=-2, high=9), radius)
        teff = self._measured(*_TEFF, low=500, high=300_000)
        names, every = self.star_names(), self.all_star_names()
        places_tic = "ra_deg" in location and "TIC" in map(catalogue_of, names)
        if not (radius[0] or mass[0] or teff[0] or places_tic or len(every) > 1):
            return []
        values: dict[str, Any] = {}
        for fields, measured in zip(ERRORS.items(), (radius, mass, teff), strict=True):
            values |= zip(fields, measured, strict=True)
        values |= {"source": source, "overrides": is_star_table}
        locations = [location | {"star_name": name} for name in names] or [location]
        return [
            StarEntry(
                **each,
                **values,
                magnitude=self._magnitude(each.get("star_name")),
                other_names=tuple(n for n in every if n != each.get("star_name")),
            )
            for each in locations
        ]

    def _magnitude(self, star_name: str | None) -> float | None:
        survey = BY_CATALOGUE.get(catalogue_of(star_name or ""))
        return self.number(*_MAGNITUDES[str(survey.band)], low=-2, high=25) if survey else None

    def _measured(self, *names: str, low: float = 1e-12, high: float) -> ValueAndError:
        value = self.number(*names, low=low, high=high)
        # The missions' pipelines put in the Sun's value where they know none.
        if value is None or self.text(f"{self._rows.heading(*names)}_prov").lower() == "solar":
            return None, None
        return value, self.error(*names)


def _is_name(cell: str) -> bool:
    return bool(re.search("[^0-9.,]", cell)) and parse_number(cell, decimal_comma=True) is None


def rounding_of(text: str, decimal_comma: bool = False) -> float:
    """The most by which a number, written like this, can have been rounded."""
    value = parse_number(text, decimal_comma) or 0
    mantissa = re.split("[eEdD]", text)[0]
    digits = len(re.sub(r"\D", "", mantissa).lstrip("0"))
    if digits > _FLOAT_DIGITS:
        # "3.6067699999999996" is 3.60677 as a program printed it.
        digits = len(f"{abs(value):.{_FLOAT_DIGITS - 1}e}".partition("e")[0].rstrip("0")) - 1
    return half_unit(value, digits)


def half_unit(value: float, digits: int) -> float:
    """Half a unit of the last of so many significant digits."""
    if not value or not math.isfinite(value):
        return 0.0
    return 0.5 * 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)


def _mass_from(gravity: ValueAndError, radius: ValueAndError) -> ValueAndError:
    """M ∝ g R², so σ_M / M = hypot(ln(10) σ_logg, 2 σ_R / R)."""
    mass = mass_from_gravity(gravity[0], radius[0])
    if not (mass and gravity[1] and radius[0] and radius[1]):
        return mass, None
    return mass, round(mass * math.hypot(math.log(10) * gravity[1], 2 * radius[1] / radius[0]), 4)
