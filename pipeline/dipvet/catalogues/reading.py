"""Reads a catalogue of planets, binaries, stellar parameters or neighbouring stars."""

import html
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from dipvet.astronomy.stellar import ERRORS
from dipvet.catalogues.entries import CatalogueContents, ObjectEntry, OtherEphemeris, StarEntry
from dipvet.catalogues.formats import format_of
from dipvet.catalogues.rows import Row, Rows
from dipvet.catalogues.tables import read_rows, rows_of
from dipvet.errors import ReadError
from dipvet.pixels.neighbours import SkyStar

_MAX_REFERENCE_LENGTH = 60

# Column names at the Gaia archive, VizieR and MAST.
_TESS_MAG = ("tmag", "tess_mag", "tessmag")
_GAIA_MAG = ("phot_g_mean_mag", "gaiamag", "gaia_mag")
_GAIA_ID = ("source_id", "source", "dr3name", "dr2name", "designation")
# Dispositions of TIC rows that are no real star. A SPLIT row is one: the brighter of a pair.
_SPURIOUS_IN_TIC = ("artifact", "duplicate")
_GAIA_DR3_YEAR = 2016.0
_MAX_PROPER_MOTION_MAS = 20_000


def read_catalogue(table: Any) -> CatalogueContents:
    """From a path or a table in memory. Raises `ReadError`, naming the file and the cause."""
    is_file = isinstance(table, str | os.PathLike)
    source = Path(table).name if is_file else "the catalogue"
    try:
        rows = read_rows(Path(table)) if is_file else rows_of(table)
        contents = contents_of(rows, source)
        if not (contents.objects or contents.stars or contents.sky):
            raise ReadError(_why_empty(rows))
    except ReadError as error:
        raise ReadError(f"{source}: {error}") from None
    return contents


def contents_of(rows: Rows, source: str) -> CatalogueContents:
    """The entries of a table, with notes on the rows and cells that were left out."""
    list_format = format_of(rows)
    contents = CatalogueContents(format=list_format.title if list_format else "Stellar parameters")
    objects: dict[object, list[tuple[ObjectEntry, Row]]] = {}
    stars: dict[object, StarEntry] = {}
    unlocated = empty = 0
    # The Archive has a row for each publication; its preferred one is read first.
    for row in sorted(rows, key=is_superseded) if list_format else rows:
        if not (location := row.location()):
            unlocated += 1
            continue
        for star in row.star_entries(location, source, is_star_table=list_format is None):
            key = star.star_name or (star.ra_deg, star.dec_deg)
            stars[key] = _fill_blanks(stars[key], star) if key in stars else star
        if list_format:
            entry = list_format.entry(rows, row, location)
            if entry.name and (entry.period_days or entry.epoch_bjd):
                # Lists without names of their own may hold several objects of one star.
                same = (
                    entry.name,
                    entry.star_name,
                    entry.period_days if list_format.note else None,
                )
                objects.setdefault(same, []).append((entry, row))
            else:
                empty += 1
    contents.objects, contents.stars = (
        list(map(_merge_publications, objects.values())),
        list(stars.values()),
    )
    counts = {
        "name no star and give no position": unlocated - len(rows.table.malformed),
        "have more cells than there are headings": len(rows.table.malformed),
        "lack a name or an ephemeris": empty,
        "hold totals or averages": rows.summaries,
    }
    contents.notes = [
        *rows.table.notes,
        *([list_format.note] if list_format and list_format.note else []),
        *(f"{count} rows {why} and were left out." for why, count in counts.items() if count),
        *(
            f"{len(cells)} values of {column}, such as {cells[min(cells)]!r}, are not credible "
            "and were left blank."
            for column, cells in rows.unreadable.items()
        ),
    ]
    if objects and not any(entry.epoch_bjd for entry in contents.objects):
        contents.notes.append("It has no epochs, so matches rest on the star and the period alone.")
    if not list_format and (sky := sky_stars(rows)):
        contents.sky = sky
        contents.format = contents.format if stars else "Neighbouring stars"
        contents.notes.append(f"{len(sky)} stars with magnitudes serve as neighbours.")
    return contents


def is_superseded(row: Row) -> bool:
    """Whether the Archive prefers another publication's row for this planet."""
    return not row.number("default_flag", "k2c_recentflag")


def _fill_blanks(first: StarEntry, later: StarEntry) -> StarEntry:
    """Blanks filled from a later row. An error comes only with its own value."""
    blanks = [n for n, value in vars(first).items() if value is None and n not in ERRORS.values()]
    blanks += [ERRORS[name] for name in blanks if name in ERRORS]
    return replace(first, **{name: getattr(later, name) for name in blanks})


def _merge_publications(rows: list[tuple[ObjectEntry, Row]]) -> ObjectEntry:
    """One entry for each object. Period and epoch stay together, from one publication."""
    entries = [entry for entry, _ in rows]
    best = max(entries, key=lambda entry: (bool(entry.period_days), bool(entry.epoch_bjd)))
    if len(rows) == 1:
        return best
    others = [
        OtherEphemeris(
            reference=_reference(row),
            period_days=entry.period_days,
            period_err_days=entry.period_err_days,
            epoch_bjd=entry.epoch_bjd,
            epoch_err_days=entry.epoch_err_days,
        )
        for entry, row in rows
        if entry != best and entry.period_days and entry.period_err_days
    ]
    values = {
        name: each for entry in reversed(entries) for name, each in (entry.values or {}).items()
    }
    return replace(
        best, kind=entries[0].kind, other_ephemerides=others or None, values=values or None
    )


def _reference(row: Row) -> str | None:
    """The publication's name, without the HTML link that the Archive puts around it."""
    link = row.text("pl_refname", "k2c_reflink")
    return html.unescape(re.sub("<[^<>]*>", "", link)).strip()[:_MAX_REFERENCE_LENGTH] or None


def _why_empty(rows: Rows) -> str:
    if not any(row.location() for row in rows):
        need = "No row names its star. Head a column EPIC, KIC or TIC, or give RA and Dec"
    elif format_of(rows):
        need = "No row has a period or an epoch"
    else:
        need = "It has neither periods nor a stellar radius, mass or Teff"
    return f"{need}. Its columns are {rows.table.columns().listing()}."


def sky_stars(rows: Rows) -> list[SkyStar]:
    """The stars of a Gaia or TIC table; empty if it has neither TESS nor Gaia magnitudes."""
    is_gaia = not rows.has(*_TESS_MAG) and (rows.has(*_GAIA_ID) or rows.has(_GAIA_MAG[0]))
    # In the TIC, "gmag" is Sloan's.
    gaia = (*_GAIA_MAG, "gmag") if is_gaia else _GAIA_MAG
    if not rows.has(*_TESS_MAG, *gaia):
        return []
    at_2000 = not is_gaia or rows.heading("ra", "ra_icrs", "raj2000").lower() == "raj2000"
    stars = []
    for row in rows:
        location = row.location()
        tess_mag, gaia_mag = (row.number(*names, low=-2, high=30) for names in (_TESS_MAG, gaia))
        if "ra_deg" not in location or (tess_mag is None and gaia_mag is None):
            continue
        if row.text("disposition").lower() in _SPURIOUS_IN_TIC:
            continue
        stated = row.number("ref_epoch", low=1900, high=2100)
        stars.append(
            SkyStar(
                name=_sky_name(row, is_gaia)
                or f"{location['ra_deg']:.5f} {location['dec_deg']:+.5f}",
                alias=next((name for name in row.star_names() if name[:4] != "TIC "), None),
                ra_deg=location["ra_deg"],
                dec_deg=location["dec_deg"],
                epoch_year=stated or (2000.0 if at_2000 else _GAIA_DR3_YEAR),
                pm_east_mas=row.number(
                    "pmra", low=-_MAX_PROPER_MOTION_MAS, high=_MAX_PROPER_MOTION_MAS
                )
                or 0.0,
                pm_north_mas=row.number(
                    "pmdec", "pmde", low=-_MAX_PROPER_MOTION_MAS, high=_MAX_PROPER_MOTION_MAS
                )
                or 0.0,
                tess_mag=tess_mag,
                gaia_mag=gaia_mag,
            )
        )
    return stars


def _sky_name(row: Row, is_gaia: bool) -> str | None:
    cell = row.text(*_GAIA_ID) if is_gaia else row.text("tic", "tic_id", "id")
    if re.fullmatch("[0-9]+", cell):
        return f"{'Gaia' if is_gaia else 'TIC'} {cell}"
    # A spreadsheet rounds Gaia's long numbers, after which many stars share one.
    return cell if re.match("[A-Za-z]", cell) else None
