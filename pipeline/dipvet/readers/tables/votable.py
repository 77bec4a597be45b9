"""VOTable, as astropy, TOPCAT, VizieR and IRSA write it."""

import io
import math
import re
from xml.parsers import expat

from astropy.io import votable

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.tables.columns import ArrayTable, array_table

ERRORS = (expat.ExpatError, votable.exceptions.VOWarning)
# Bytes in memory for each element; other types take at most 8.
_BYTES = {"char": 4, "unicodeChar": 4, "doubleComplex": 16}
_REFERENCE_POSITIONS = {
    "BARYCENTER": "BJD",
    "HELIOCENTER": "HJD",
    "TOPOCENTER": "JD",
    "GEOCENTER": "JD",
}
_TIME_ORIGINS = {"MJD-origin": "2400000.5", "JD-origin": ""}


def read_votable(data: bytes) -> ArrayTable:
    """The longest table in the file."""
    prescan = _Prescan(data)
    file = votable.parse(io.BytesIO(data), verify="ignore", invalid="mask")
    tables = list(file.iter_tables())
    if not tables:
        raise ReadError("This VOTable holds no table.")
    longest = max(tables, key=lambda table: len(table.array))
    limits.check_shape(len(longest.array), len(longest.fields))
    named = longest.to_table(use_names_over_ids=True)
    header = {param.name: param.value for param in (*file.params, *longest.params)}
    table = array_table({name: named[name] for name in named.colnames}, header)
    for field, name in zip(longest.fields, named.colnames, strict=True):
        if field.ref in prescan.time_systems:
            table.units[name] += f" {prescan.time_systems[field.ref]}"
    if len(tables) > 1:
        table.notes.append(
            f"Assumed that the longest of its {len(tables)} tables is the one meant."
        )
    return table


class _Prescan:
    """Checks sizes and refuses links, since astropy would allocate the one and follow the other."""

    def __init__(self, data: bytes) -> None:
        self.time_systems: dict[str, str] = {}
        self._rows = self._columns = self._row_bytes = self._earlier_bytes = self._claimed = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EntityDeclHandler = self._entity
        parser.Parse(data, True)

    def _entity(self, *_declaration: object) -> None:
        raise ReadError("It declares XML entities, which a VOTable has no use for.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "TR":
                self._rows += 1
            case "TABLE":
                self._earlier_bytes += self._bytes()
                self._rows, self._claimed = 0, int(attributes.get("nrows", 0))
                if "ref" not in attributes:
                    self._columns = self._row_bytes = 0
            case "FIELD" | "PARAM" as kind:
                count = math.prod(map(int, re.findall(r"\d+", attributes.get("arraysize", ""))))
                size = count * _BYTES.get(attributes.get("datatype", ""), 8)
                if kind == "PARAM":
                    self._earlier_bytes += size
                else:
                    self._columns, self._row_bytes = self._columns + 1, self._row_bytes + size
                    limits.check_bytes(self._row_bytes, limits.MAX_ROW_BYTES, "A row")
            case "STREAM" if any(name.endswith("href") for name in attributes):
                raise ReadError("Its data are in another file, and links are not followed.")
            case "TIMESYS":
                origin = attributes.get("timeorigin", "")
                self.time_systems[attributes.get("ID", "")] = (
                    f"{_REFERENCE_POSITIONS.get(attributes.get('refposition', ''), '')} "
                    f"{attributes.get('timescale', '')} {_TIME_ORIGINS.get(origin, origin)}"
                )
            case _:
                return
        limits.check_shape(max(self._rows, self._claimed), self._columns)
        limits.check_unpacked(self._earlier_bytes + self._bytes())

    def _bytes(self) -> int:
        return max(self._rows, self._claimed) * self._row_bytes
