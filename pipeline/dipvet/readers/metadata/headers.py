"""The star, mission and season in a FITS header, or in the comments above a text table."""

import re
from collections.abc import Mapping
from typing import Any

from dipvet.instruments import INSTRUMENTS, Mission
from dipvet.lightcurve import Star
from dipvet.names import catalogue_id, catalogue_ids_in, numbered_name, proper_name, with_names
from dipvet.readers.metadata.photometry import Origin
from dipvet.readers.tables.cells import position_or_none
from dipvet.readers.tables.fits import FitsFile, header_number
from dipvet.readers.tables.text import ParsedTable

Header = Mapping[str, Any]
_SUN_LOG_G = 4.438
_TIME_KEYS = ("DATE_TYPE", "TIME_REFERENCE_FRAME", "TIME_SYSTEM", "TIMESYS")
_TELESCOPE_KEYS = ("TELESCOP", "TELESCOPE", "OBSERVATORY", "OBSNAME", "INSTRUME", "INSTRUMENT")
_BAND_KEYS = ("FILTER", "BAND", "PASSBAND")
_NAME_KEYS = ("OBJECT", "LABEL", "STAR_ID", "STAR_NAME", "TARGNAME", "TARGET")
_GAIA_KEYS = {"GAIADR3": "DR3", "GAIADR2": "DR2", "GAIA_ID": "DR2", "GAIA-ID": "DR2"}
# Barnard's star moves half as fast.
_MAX_MOTION_MAS = 20_000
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
    season = header_number(header, (INSTRUMENTS[mission].season or "sector").upper())
    return Origin(
        star=_star(header, mission),
        position=_position(header),
        mission=mission,
        season=None if season is None else int(season),
        detector=_detector(header),
        telescope=header_text(header, *_TELESCOPE_KEYS) if mission == "other" else None,
        band=header_text(header, *_BAND_KEYS) if mission == "other" else None,
        exposure_days=exposure_days,
        is_simulated=header.get("SIMDATA") is True,
        simulated_field=str(header.get("SIMFIELD") or "")[:100] or None,
    )


def text_header(table: ParsedTable) -> dict[str, str]:
    """The keywords above the table. Catalogue numbers there name the star, unless two differ."""
    # A spreadsheet pads each line with separators.
    pairs = filter(None, (_KEYWORD.match(line.strip('",;\t')) for line in table.preamble))
    header = {pair[1].upper(): pair[2].strip() for pair in pairs}
    named = catalogue_ids_in("\n".join(line for line in table.preamble if "COMP_STAR" not in line))
    if named and len(with_names((), named)) == len(named):
        header["OTHER_NAMES"] = ";".join([*named[1:], header.get("OBJECT", "")])
        header["OBJECT"] = named[0]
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
    if "cheops" in names:
        return "CHEOPS"
    if "k2" in names or header_number(header, "CAMPAIGN") is not None:
        return "K2"
    if "kepler" in names:
        return "K2" if (header_number(header, "KEPLERID") or 0) >= _FIRST_EPIC else "Kepler"
    return "other"


def _star_names(header: Header, mission: Mission) -> tuple[str, ...]:
    """Its number in the mission's catalogue comes first. Any name will do if there is no other."""
    texts = [header_text(header, key) or "" for key in _NAME_KEYS]
    texts += str(header.get("OTHER_NAMES") or "").split(";")
    survey = INSTRUMENTS[mission]
    numbers = {"TIC": header_number(header, "TICID", "TIC_ID")}
    if survey.is_survey:
        keys = ("KEPLERID", "TARGETID") if survey.telescope == "Kepler" else ("TARGETID",)
        own = numbers.pop(str(survey.catalogue), None) or header_number(header, *keys)
        numbers = {str(survey.catalogue): own} | numbers
    numbered = [f"{prefix} {int(number)}" for prefix, number in numbers.items() if number]
    # As text, since a float would round them.
    gaia = [f"Gaia {release} {header.get(key)}" for key, release in _GAIA_KEYS.items()]
    names = [*filter(None, map(catalogue_id, [*texts, *numbered]))] or [*filter(None, texts)][:1]
    others = (*map(proper_name, texts), *map(numbered_name, gaia))
    return with_names((), (numbered_name(n) or n for n in (*names, *others) if n))


def header_text(header: Header, *keys: str) -> str | None:
    texts = (str(header.get(key) or "").strip()[:100] for key in keys)
    return next((text for text in texts if text.lower() not in ("", "none", "unknown")), None)


def _star(header: Header, mission: Mission) -> Star | None:
    if not (names := _star_names(header, mission)):
        return None

    def within(low: float, high: float, *keys: str) -> float | None:
        value = header_number(header, *keys)
        return value if value is not None and low <= value <= high else None

    def motion(key: str) -> float | None:
        # The Kepler pipeline writes arcseconds, and that of TESS their thousandths.
        to_mas = 1000 if INSTRUMENTS[mission].telescope == "Kepler" else 1
        value = within(-_MAX_MOTION_MAS / to_mas, _MAX_MOTION_MAS / to_mas, key)
        return to_mas * value if value else None

    radius = within(1e-3, 3000, "RADIUS", "TICRAD")
    return Star(
        id=names[0],
        aliases=names[1:],
        ra_deg=within(0, 360, "RA_OBJ", "RA", "RA_TARG"),
        dec_deg=within(-90, 90, "DEC_OBJ", "DEC", "DEC_TARG"),
        pm_east_mas=motion("PMRA"),
        pm_north_mas=motion("PMDEC"),
        magnitude=within(-5, 30, "KEPMAG", "TESSMAG", "TMAG"),
        radius_sun=radius,
        mass_sun=within(1e-3, 300, "MASS", "TICMASS")
        or mass_from_gravity(header_number(header, "LOGG", "TICLOGG"), radius),
        teff_k=within(500, 300_000, "TEFF", "TICTEFF", "T_EFF"),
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
