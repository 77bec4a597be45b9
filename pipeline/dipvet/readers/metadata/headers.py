"""The star, mission and season in a FITS header, or in the comments above a text table."""

import re
from collections.abc import Mapping
from typing import Any

from dipvet.lightcurve import Mission, Star
from dipvet.readers.metadata.identifiers import catalogue_id, catalogue_ids_in
from dipvet.readers.metadata.photometry import Origin
from dipvet.readers.tables.cells import position_or_none
from dipvet.readers.tables.fits import FitsFile, header_number
from dipvet.readers.tables.text import ParsedTable

Header = Mapping[str, Any]
_SUN_LOG_G = 4.438
_TIME_KEYS = ("DATE_TYPE", "TIME_REFERENCE_FRAME", "TIME_SYSTEM", "TIMESYS")
_CLOCK_WORD = re.compile("[bh]?jd|utc|tdb", re.I)
_FIRST_EPIC = 60_000_000  # the engineering test's numbers; KIC numbers stop near 13 million

_KEYWORD = re.compile(r"""^[#\\%\s-]*\{?(\w+)\s*[=:]\s*["']?([^"'}]*)""")


def fits_origin(file: FitsFile) -> Origin:
    return header_origin(file.header, header_number(file.table.header, "TIMEDEL"))


def crowding(file: FitsFile) -> float | None:
    """CROWDSAP, the fraction of the aperture's flux that is the target's; None if it is 1."""
    fraction = header_number(file.table.header, "CROWDSAP")
    return fraction if fraction and 0 < fraction < 1 else None


def header_origin(header: Header, exposure_days: float | None = None) -> Origin:
    mission = _mission(header)
    season_key = {"K2": "CAMPAIGN", "Kepler": "QUARTER"}.get(mission, "SECTOR")
    season = header_number(header, season_key)
    return Origin(
        star=_star(header, mission),
        position=_position(header),
        mission=mission,
        season=None if season is None else int(season),
        detector=_detector(header),
        exposure_days=exposure_days,
        is_simulated=header.get("SIMDATA") is True,
        simulated_field=str(header.get("SIMFIELD") or "")[:100] or None,
    )


def text_header(table: ParsedTable) -> dict[str, str]:
    """The keywords above the table. The only catalogue number there, if any, names the star."""
    # A spreadsheet pads each line with separators.
    pairs = filter(None, (_KEYWORD.match(line.strip('",;\t')) for line in table.preamble))
    header = {pair[1].upper(): pair[2].strip() for pair in pairs}
    named = catalogue_ids_in("\n".join(line for line in table.preamble if "COMP_STAR" not in line))
    if len(named) == 1:
        header["OBJECT"] = named.pop()
    return header


def mass_from_gravity(log_g: float | None, radius_sun: float | None) -> float | None:
    """M = g R² in solar units, from log g in cgs."""
    if log_g is None or radius_sun is None or not 0 < log_g < 9:
        return None
    return round(10 ** (log_g - _SUN_LOG_G) * radius_sun**2, 4) or None


def _mission(header: Header) -> Mission:
    names = f"{header.get('MISSION')} {header.get('TELESCOP')}".lower()
    if "tess" in names:
        return "TESS"
    if "k2" in names or header_number(header, "CAMPAIGN") is not None:
        return "K2"
    if "kepler" in names:
        return "K2" if (header_number(header, "KEPLERID") or 0) >= _FIRST_EPIC else "Kepler"
    return "other"


def _star_id(header: Header, mission: Mission) -> str | None:
    names = [
        str(header.get(key) or "").strip() for key in ("OBJECT", "LABEL", "STAR_ID", "STAR_NAME")
    ]
    if named := next(filter(None, map(catalogue_id, names)), None):
        return named
    # A name that is no catalogue's, such as a simulated star's, yields only to a real number.
    keys = ("TICID", "TIC_ID") if mission in ("TESS", "other") else ("KEPLERID",)
    number = header_number(header, *keys, *(["TARGETID"] if mission != "other" else []))
    if number is not None and number >= 1:
        return f"{ {'K2': 'EPIC', 'Kepler': 'KIC'}.get(mission, 'TIC') } {int(number)}"
    return next((name[:100] for name in names if name.lower() not in ("", "none", "unknown")), None)


def _star(header: Header, mission: Mission) -> Star | None:
    if (star_id := _star_id(header, mission)) is None:
        return None

    def within(low: float, high: float, *keys: str) -> float | None:
        value = header_number(header, *keys)
        return value if value is not None and low <= value <= high else None

    radius = within(1e-3, 3000, "RADIUS", "TICRAD")
    return Star(
        id=star_id,
        ra_deg=within(0, 360, "RA_OBJ", "RA"),
        dec_deg=within(-90, 90, "DEC_OBJ", "DEC"),
        magnitude=within(-5, 30, "KEPMAG", "TESSMAG", "TMAG"),
        radius_sun=radius,
        mass_sun=within(1e-3, 300, "MASS", "TICMASS")
        or mass_from_gravity(header_number(header, "LOGG", "TICLOGG"), radius),
        teff_k=within(500, 300_000, "TEFF", "TICTEFF"),
    )


def _position(header: Header) -> tuple[float, float] | None:
    pairs = (("RA_OBJ", "DEC_OBJ"), ("RA", "DEC"), ("OBJCTRA", "OBJCTDEC"), ("RA_DEG", "DEC_DEG"))
    found = (
        position_or_none(header[ra], header[dec])
        for ra, dec in pairs
        if ra in header and dec in header
    )
    return next(filter(None, found), None)


def time_label(header: Header) -> str:
    """The header's time system and offset, written as a column's unit would be: "BJD TDB"."""
    words = [str(header.get(key) or "") for key in _TIME_KEYS]
    # AAVSO's DATE and the scale in astropy's ECSV; elsewhere these keys mean other things.
    words += filter(_CLOCK_WORD.fullmatch, (str(header.get(key)) for key in ("DATE", "SCALE")))
    if str(header.get("TREFPOS") or header.get("TIMEREF")).upper().startswith(("BARY", "SOLAR")):
        words.insert(0, "BJD")
    for key, origin in (("JDREF", 0), ("JD_REF", 0), ("MJDREF", 2400000.5)):
        if reference := header_number(header, key):
            words.append(f"{reference + origin:.8f}")
    return " ".join(filter(None, words))[:200]


def _detector(header: Header) -> str | None:
    module, camera, ccd = (header_number(header, key) for key in ("MODULE", "CAMERA", "CCD"))
    if module is not None:
        return f"module {module:.0f}"
    return None if camera is None or ccd is None else f"camera {camera:.0f} CCD {ccd:.0f}"
