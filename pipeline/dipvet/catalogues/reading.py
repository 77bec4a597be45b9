"""Reads a catalogue of planets, binaries or stellar parameters, known by its columns."""

import html
import re
from dataclasses import replace
from pathlib import Path

from dipvet.astronomy.stellar import ERRORS
from dipvet.catalogues.entries import Contents, ObjectEntry, OtherEphemeris, StarEntry
from dipvet.catalogues.lists import format_of
from dipvet.catalogues.rows import Row, Rows
from dipvet.catalogues.sky import sky_stars
from dipvet.catalogues.tables import read_rows
from dipvet.errors import ReadError

_LONGEST_REFERENCE = 60


def read_catalogue(path: Path) -> Contents:
    """Raises `ReadError`, naming the file and the cause."""
    try:
        rows = read_rows(path)
        contents = catalogue_of(rows, path.name)
        if not (contents.objects or contents.stars or contents.sky):
            raise ReadError(_why_nothing(rows))
    except ReadError as error:
        raise ReadError(f"{path.name}: {error}") from None
    return contents


def catalogue_of(rows: Rows, source: str) -> Contents:
    kind = format_of(rows)
    contents = Contents(format=kind.title if kind else "Stellar parameters")
    objects: dict[object, list[tuple[ObjectEntry, Row]]] = {}
    stars: dict[object, StarEntry] = {}
    unplaced = empty = 0
    # The Archive has a row for each publication; its preferred one is read first.
    for row in sorted(rows, key=is_superseded) if kind else rows:
        if not (location := row.location()):
            unplaced += 1
            continue
        for star in row.star_entries(location, source, is_star_table=kind is None):
            key = star.star_name or (star.ra_deg, star.dec_deg)
            stars[key] = _completed(stars[key], star) if key in stars else star
        if kind:
            entry = kind.entry(rows, row, location)
            if entry.name and (entry.period_days or entry.epoch_bjd):
                # Lists without names of their own may hold several objects of one star.
                same = (entry.name, entry.star_name, entry.period_days if kind.note else None)
                objects.setdefault(same, []).append((entry, row))
            else:
                empty += 1
    contents.objects, contents.stars = list(map(_as_one, objects.values())), list(stars.values())
    counts = {
        "name no star and give no position": unplaced - len(rows.misfits),
        "have more cells than there are headings": len(rows.misfits),
        "lack a name or an ephemeris": empty,
        "hold totals or averages": rows.summaries,
    }
    contents.notes = [
        *rows.table.notes,
        *([kind.note] if kind and kind.note else []),
        *(f"{count} rows {why} and were left out." for why, count in counts.items() if count),
        *(
            f"{len(cells)} values of {column}, such as {cells[min(cells)]!r}, are not credible "
            "and were left blank."
            for column, cells in rows.unreadable.items()
        ),
    ]
    if objects and not any(entry.epoch_bjd for entry in contents.objects):
        contents.notes.append("It has no epochs, so matches rest on the star and the period alone.")
    if not kind and (sky := sky_stars(rows)):
        contents.sky = sky
        contents.format = contents.format if stars else "Neighbouring stars"
        contents.notes.append(f"{len(sky)} stars with magnitudes serve as neighbours.")
    return contents


def is_superseded(row: Row) -> bool:
    return not row.number("default_flag", "k2c_recentflag")


def _completed(first: StarEntry, later: StarEntry) -> StarEntry:
    """Blanks filled from a later row. An error comes only with its own value."""
    blanks = [n for n, value in vars(first).items() if value is None and n not in ERRORS.values()]
    blanks += [ERRORS[name] for name in blanks if name in ERRORS]
    return replace(first, **{name: getattr(later, name) for name in blanks})


def _as_one(rows: list[tuple[ObjectEntry, Row]]) -> ObjectEntry:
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
    return replace(best, kind=entries[0].kind, other_ephemerides=others or None)


def _reference(row: Row) -> str | None:
    """The Archive writes it as a link."""
    link = row.text("pl_refname", "k2c_reflink")
    return html.unescape(re.sub("<[^<>]*>", "", link)).strip()[:_LONGEST_REFERENCE] or None


def _why_nothing(rows: Rows) -> str:
    if not any(row.location() for row in rows):
        need = "No row names its star. Head a column EPIC, KIC or TIC, or give RA and Dec"
    elif format_of(rows):
        need = "No row has a period or an epoch"
    else:
        need = "It has neither periods nor a stellar radius, mass or Teff"
    return f"{need}. Its columns are {rows.table.columns().listing()}."
