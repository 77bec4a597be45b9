"""The formats of lists of planets and binaries, each recognised by its column names."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from dipvet.catalogues.entries import Kind, ObjectEntry
from dipvet.catalogues.rows import Row, Rows
from dipvet.instruments import BKJD, BTJD, BY_CATALOGUE
from dipvet.readers.metadata.times import offset_in_label
from dipvet.readers.tables.cells import parse_number
from dipvet.readers.tables.columns import plain_name

Location = dict[str, Any]
Names = tuple[str, ...]
FULL_DATE = 2_400_000
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("confirmed", "planet", "cp", "kp"), "planet"),
    **dict.fromkeys(("falsepositive", "refuted", "fp", "fa"), "false_positive"),
    **dict.fromkeys(("eb", "binary", "eclipsingbinary"), "binary"),
}
_PLANET_NAME = re.compile(r"([A-Za-z][\w+-]*[- ]\d+(?: ?[AB])?) ?([b-h])\b")
_DAYS_PER_UNIT = {r"d|days?": 1.0, r"h|hrs?|hours?": 1 / 24, r"mins?|minutes?": 1 / 1440}
_PLANET_VALUES = {
    "planet_radius_earth": (
        "pl_rade",
        "koi_prad",
        "tce_prad",
        "Planet Radius (R_Earth)",
        "radius_earth",
    ),
    "radius_ratio": ("pl_ratror", "koi_ror"),
    "impact": ("pl_imppar", "koi_impact"),
    "mass_earth": ("pl_masse",),
}


@dataclass(frozen=True)
class ListFormat:
    """The column names of one kind of list, each in order of preference."""

    title: str
    key_columns: Names  # it has one of these columns, and a period
    # A row's name and kind, and whatever else of an `ObjectEntry` the list has.
    identify: Callable[[Row, Location], dict[str, Any]]
    _: KW_ONLY
    period: Names
    epoch: Names
    duration: Names = ()
    depth: Names = ()
    ppm_per_depth: float = 1
    epoch_zero: float | None = None  # the offset of its truncated epochs, if that is fixed
    digits: int | None = None  # significant digits, where the file prints more
    is_published: bool = True  # False for a search's raw detections and a user's own list
    has_row_per_paper: bool = False
    note: str | None = None

    def zero_in(self, rows: Rows) -> float | None:
        """The offset of truncated epochs, if the format or the column's heading gives it."""
        return self.epoch_zero or offset_in_label(rows.label(*self.epoch))

    def entry(self, rows: Rows, row: Row, location: Location) -> ObjectEntry:
        days = days_per_unit(rows.label(*self.period)) or 1
        period = row.number(*self.period, low=0.005 / days, high=1e6)
        error, depth = _error(row, self.period), row.number(*self.depth)
        epoch = row.number(*self.epoch, high=2_500_000)
        return ObjectEntry(
            **location,
            **self.identify(row, location),
            period_days=period and period * days,
            period_err_days=error and error * days,
            epoch_bjd=epoch and _epoch_in_bjd(epoch, self.zero_in(rows), location),
            epoch_err_days=epoch and _error(row, self.epoch),
            depth_ppm=depth and depth * self.ppm_per_depth,
            values=self._values(rows, row) or None,
        )

    def _values(self, rows: Rows, row: Row) -> dict[str, list[float | None]]:
        hours = 24 * (days_per_unit(rows.label(*self.duration)) or 1 / 24)
        columns = {
            "depth_ppm": (self.depth, self.ppm_per_depth),
            "duration_hours": (self.duration, hours),
        }
        columns |= {name: (headings, 1) for name, headings in _PLANET_VALUES.items()}
        return {
            name: [value * scale, (error := row.error(*headings)) and error * scale]
            for name, (headings, scale) in columns.items()
            if (value := parse_number(row.text(*headings), rows.table.decimal_comma))
            and 0 < value < 1e7
        }


def format_of(rows: Rows) -> ListFormat | None:
    return next((f for f in FORMATS if rows.has(*f.key_columns) and rows.has(*f.period)), None)


def days_per_unit(label: str) -> float | None:
    """From a heading that ends in its unit: "duration_hours", "Period (d)"."""
    last = re.findall(r"[a-z]+", label.lower())[1:][-1:]
    units = (days for unit, days in _DAYS_PER_UNIT.items() if re.fullmatch(unit, "".join(last)))
    return next(units, None)


def _error(row: Row, names: Names) -> float | None:
    """The stated error, or the rounding's standard deviation if that is larger."""
    error = row.error(*names)
    return error and max(error, row.rounding(*names) / 3**0.5)


def _kind(disposition: str) -> Kind:
    # `plain_name` drops punctuation, but "EB?" must not become "EB".
    if "?" in (disposition := unicodedata.normalize("NFKC", disposition)):
        return "candidate"
    return _KINDS.get(plain_name(disposition), "candidate")


def _epoch_in_bjd(epoch: float, zero: float | None, location: Location) -> float | None:
    """BJD from any of the offsets that lists mix, told apart by size and by the star's mission."""
    if epoch > FULL_DATE:
        return epoch
    if zero:
        return epoch + zero
    if 40_000 < epoch < 100_000:
        return epoch + FULL_DATE
    prefix = location.get("star_name", "").partition(" ")[0]
    zero = BY_CATALOGUE[prefix].time_zero_bjd if prefix in BY_CATALOGUE else None
    return epoch + zero if zero and epoch < 10_000 else None


def _archive_identity(row: Row, _: Location) -> dict[str, Any]:
    by_transit = row.text("discoverymethod").lower() in ("", "transit")
    flag = row.number("tran_flag", "pl_tranflag", low=0)
    return {
        "name": row.text("pl_name") or row.text("epic_candname"),
        "designation": row.text("epic_candname") or None,
        # The table of confirmed planets has no disposition column.
        "kind": _kind(row.text("disposition", "k2c_disp") or "CONFIRMED"),
        "transits": by_transit if flag is None else bool(flag),
    }


def _koi_identity(row: Row, _: Location) -> dict[str, Any]:
    number = re.sub(r"^K0*(?=\d)", "KOI-", row.text("kepoi_name"))
    return {
        "name": row.text("kepler_name") or number,
        "designation": number or None,
        "kind": _kind(row.text("koi_disposition", "koi_pdisposition")),
    }


def _toi_identity(row: Row, _: Location) -> dict[str, Any]:
    dispositions = ("TFOPWG Disposition", "tfopwg_disp"), ("TESS Disposition", "User Disposition")
    kind = _kind(row.text(*dispositions[0]) or row.text(*dispositions[1]))
    number = row.number("TOI", "CTOI", high=1e11)
    name = "" if number is None else f"{'TOI-' if row.text('TOI') else 'CTOI '}{number:.2f}"
    # Of a planet known before TESS, the list gives the usual name only in its comment.
    usual = _PLANET_NAME.match(row.text("Comments")) if kind == "planet" else None
    return {
        "name": row.text("Planet Name") or (f"{usual[1]} {usual[2]}" if usual else name),
        "designation": name or None,
        "kind": kind,
        "exofop_name": name.replace("CTOI ", "TIC").replace("-", "") or None,
    }


def _tce_identity(row: Row, location: Location) -> dict[str, Any]:
    number = row.number("tce_plnt_num") or row.text("tceid").rpartition("-")[2].lstrip("0") or 1
    name = f"{location.get('star_name', '')} TCE {str(number).removesuffix('.0')}"
    return {"name": name.strip(), "designation": row.text("tceid") or None, "kind": "candidate"}


def _binary_identity(_: Row, location: Location) -> dict[str, Any]:
    return {"name": location.get("star_name", "Unnamed"), "kind": "binary"}


def _user_identity(row: Row, location: Location) -> dict[str, Any]:
    return {
        "name": row.text("planet", "candidate", "name") or location.get("star_name", "Unnamed"),
        "kind": _kind(row.text("disposition", "kind")),
    }


_PERIOD = ("period", "period_days", "period_d", "per", "porb", "orbital_period", "period_hours")
_EPOCH = tuple(
    f"{name}{system}"
    for name in ("epoch", "t0", "tc", "tmid", "transit_time")
    for system in ("", "_bjd", "_bjd_tdb", "_btjd", "_bkjd", "_mjd", "_rjd")
)
_DURATION = tuple(
    f"{name}{unit}"
    for name in ("duration", "dur", "tdur", "t14")
    for unit in ("_hours", "", "_hrs", "_hr", "_h", "_days", "_d", "_min")
)
_SHORT_EPOCHS = (
    "Assumed that epochs near 50,000 are BJD - 2400000, and smaller ones BKJD (EPIC and KIC "
    "stars) or BTJD (TIC stars)."
)
_EXOFOP: dict[str, Any] = {
    "period": ("Period (days)",),
    "epoch": ("Epoch (BJD)", "Transit Epoch (BJD)"),
    "duration": ("Duration (hours)", "Duration (hrs)"),
    "depth": ("Depth (ppm)",),
}
# Their column of full dates, tce_time0, is rounded by days in the Kepler table.
_TCE: dict[str, Any] = {
    "period": ("tce_period",),
    "duration": ("tce_duration",),
    "depth": ("tce_depth",),
    "is_published": False,
}
FORMATS = (
    ListFormat(
        "Exoplanet Archive KOI table",
        ("kepoi_name",),
        _koi_identity,
        period=("koi_period",),
        epoch=("koi_time0bk", "koi_time0"),
        duration=("koi_duration",),
        depth=("koi_depth",),
        epoch_zero=BKJD,
    ),
    ListFormat(
        "Exoplanet Archive TOI table",
        ("toi",),
        _toi_identity,
        period=("pl_orbper",),
        epoch=("pl_tranmid",),
        duration=("pl_trandurh",),
        depth=("pl_trandep",),
    ),
    ListFormat(
        "Exoplanet Archive planet table",
        ("pl_name", "epic_candname"),
        _archive_identity,
        period=("pl_orbper",),
        epoch=("pl_tranmid",),
        duration=("pl_trandur",),
        depth=("pl_trandep",),
        ppm_per_depth=1e4,
        has_row_per_paper=True,
    ),
    ListFormat("ExoFOP TOI list", ("TOI",), _toi_identity, **_EXOFOP),
    ListFormat("ExoFOP CTOI list", ("CTOI",), _toi_identity, **_EXOFOP),
    ListFormat("DV time series", ("dv_epoch",), _tce_identity, **_TCE, epoch=("dv_epoch",)),
    ListFormat(
        "SPOC TCE table",
        ("tce_time0bt", "ticid"),
        _tce_identity,
        **_TCE,
        epoch=("tce_time0bt",),
        epoch_zero=BTJD,
        digits=6,
    ),
    ListFormat(
        "Kepler TCE table",
        ("tce_period",),
        _tce_identity,
        **_TCE,
        epoch=("tce_time0bk",),
        epoch_zero=BKJD,
    ),
    ListFormat(
        "Eclipsing binaries",
        ("bjd0", "morph", "pwidth"),
        _binary_identity,
        period=_PERIOD,
        epoch=("bjd0", *_EPOCH),
        note=_SHORT_EPOCHS,
    ),
    ListFormat(
        "List of ephemerides",
        _PERIOD,
        _user_identity,
        period=_PERIOD,
        epoch=_EPOCH,
        duration=_DURATION,
        depth=("depth_ppm",),
        is_published=False,
        note="Assumed that rows without a disposition of CONFIRMED, FALSE POSITIVE or EB are "
        f"planet candidates. {_SHORT_EPOCHS}",
    ),
)
