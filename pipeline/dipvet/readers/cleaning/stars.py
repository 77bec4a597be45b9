"""Splits a table by star, and names each star."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve, Star
from dipvet.names import are_different_stars, catalogue_id, catalogue_of, numbered_name, proper_name
from dipvet.readers import limits
from dipvet.readers.cleaning.series import MIN_SERIES_POINTS, group_indices
from dipvet.readers.metadata.column_names import choose_list
from dipvet.readers.metadata.photometry import Origin, Photometry
from dipvet.readers.options import ReadOptions
from dipvet.readers.tables.cells import is_missing, one_line, position_or_none
from dipvet.readers.tables.columns import Columns, plain_name

_CATALOGUES = {"tic": "TIC", "epi": "EPIC", "kic": "KIC", "kep": "KIC", "toi": "TOI"}
_RA, _DEC = (
    ("ra", "ra_deg", "raj2000", "objra"),
    ("dec", "dec_deg", "dej2000", "decj2000", "objdec"),
)


def split_by_star(photometry: Photometry, options: ReadOptions) -> list[Photometry]:
    """A `Photometry` for each star in the table."""
    columns, names = photometry.columns, choose_list(photometry, options, "star")
    if len(names) > 1:
        raise ReadError(f"Name one column for the star, not {' and '.join(names)}.")
    groups = _rows_by_star(columns, names[0], is_chosen="star" in options.columns) if names else {}
    if len(groups) < 2:
        star = _named_star(names[0], *groups) if groups else None
        return [
            replace(photometry, origin=_star_origin(photometry, photometry.origin, columns, star))
        ]
    return list(_photometry_per_star(photometry, names[0], groups))


def _photometry_per_star(
    photometry: Photometry, name: str, groups: dict[str, np.ndarray]
) -> Iterator[Photometry]:
    note = (
        f"Assumed that {name} tells the table's {len(groups)} stars apart. "
        "--columns star=none reads them as one."
    )
    # What the header says of a star cannot be true of them all.
    shared = replace(photometry.origin, star=None, position=None, is_named_by_file=False)
    for label, rows in groups.items():
        columns = photometry.columns.of_rows(rows)
        yield replace(
            photometry,
            columns=columns,
            origin=_star_origin(photometry, shared, columns, _named_star(name, label)),
            unusable={reason: mask[rows] for reason, mask in photometry.unusable.items()},
            part=" ".join(filter(None, (photometry.part, name, label or "blank"))),
            notes=[*photometry.notes, note],
        )


def _rows_by_star(columns: Columns, name: str, *, is_chosen: bool) -> dict[str, np.ndarray]:
    """The rows of each label; empty if the column only numbers the rows or names the images."""
    labels = columns.labels(name)
    filled = np.flatnonzero(labels != "")
    count = len(np.unique(labels[filled]))
    if 0 < len(filled) == count and filled[0] == 0:
        # Merged cells name a star only in its first row.
        labels = labels[filled[np.searchsorted(filled, np.arange(len(labels)), "right") - 1]]
    if count * MIN_SERIES_POINTS > len(labels) and not is_chosen:
        return {}
    if count > limits.MAX_STARS:
        raise ReadError(f"It holds more stars than the limit of {limits.MAX_STARS:,}. Split it.")
    groups: dict[str, np.ndarray] = {}
    for label, rows in group_indices(labels).items():
        label = "" if is_missing(label) else re.sub(r"[.,]0+$", "", one_line(label))[:100]
        # A repeated header and a row of totals are no stars.
        if label != name and len(rows) > 2:
            label = catalogue_id(label) or label
            groups[label] = np.union1d(groups[label], rows) if label in groups else rows
    return groups


def _named_star(column: str, label: str) -> Star | None:
    """The star that a label names; None if the label means something only within this file."""
    prefix = _CATALOGUES.get(plain_name(column)[:3], "")
    name = catalogue_id(label) or numbered_name(f"{prefix} {label}") or proper_name(label)
    return Star(id=name) if name else None


def _star_origin(
    photometry: Photometry, origin: Origin, columns: Columns, star: Star | None
) -> Origin:
    """The origin, completed with the star and with a position from RA and Dec columns."""
    ra, dec = columns.find(*_RA), columns.find(*_DEC)
    position = origin.position
    if photometry.may_mix_series and ra and dec and not position:
        if columns.is_numeric(ra) and columns.is_numeric(dec):
            positions = np.column_stack([columns.numbers(ra), columns.numbers(dec)])
            positions = positions[np.isfinite(positions).all(axis=1)]
            # A mean would be wrong for a star at 0 h.
            median = (
                np.quantile(positions, 0.5, axis=0, method="lower")
                if len(positions)
                else (None,) * 2
            )
            position = position_or_none(*median)
        else:
            position = position_or_none(*(columns.labels(name, 1)[0] for name in (ra, dec)))
    if star and origin.star and origin.is_named_by_file:
        agrees = not are_different_stars(star.names, origin.star.names)
        star = star.with_names(origin.star.names if agrees else ())
        return replace(origin, star=star, position=position, is_named_by_file=False)
    return replace(origin, star=origin.star or star, position=position)


def star_name(text: str) -> str:
    """A name as it is stored: "epic245950175" becomes "EPIC 245950175"."""
    return numbered_name(text) or one_line(text)[:100]


def with_given_star(
    curve: LightCurve, origin: Origin, options: ReadOptions, *, is_alone: bool
) -> LightCurve:
    """Apply the name and position that the user gave.

    A file with a catalogue number keeps it, so that one star can be named among its templates.
    A number that only the file's name gives becomes one more name of the star.
    """
    star, name = curve.star, star_name(options.star or "")
    is_other = bool(name) and name not in star.names
    if not is_alone and (is_other or (options.position and not name)):
        note = "Assumed that the star or position given is not this one: the table has several."
        return replace(curve, notes=(*curve.notes, note))
    is_numbered = bool(catalogue_id(star.id)) and not origin.is_named_by_file
    if is_other and is_numbered:
        note = f"Assumed the file's own star, {star.id}, not the {name} given."
        return replace(curve, notes=(*curve.notes, note))
    if options.position and (star.ra_deg is None or not is_numbered):
        star = replace(star, ra_deg=options.position[0], dec_deg=options.position[1])
    if is_other:
        agrees = not are_different_stars([name], star.names)
        numbers = filter(catalogue_of, star.names if agrees else ())
        star = replace(star, id=name, aliases=()).with_names(numbers)
        curve = replace(curve, notes=tuple(n for n in curve.notes if "the file's name" not in n))
    return replace(curve, star=star)
