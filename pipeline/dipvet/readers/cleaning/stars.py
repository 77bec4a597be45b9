"""A table's rows by the star that they are of."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import Star
from dipvet.readers import limits
from dipvet.readers.angles import position_in
from dipvet.readers.cleaning.roles import choose_list
from dipvet.readers.cleaning.series import MIN_SERIES_POINTS, grouped
from dipvet.readers.columns import Columns, plain_name
from dipvet.readers.identifiers import catalogue_id
from dipvet.readers.options import ReadOptions
from dipvet.readers.photometry import Origin, Photometry
from dipvet.readers.text.numbers import is_missing
from dipvet.readers.text.table import one_line

_CATALOGUES = {"tic": "TIC", "epi": "EPIC", "kic": "KIC", "kep": "KIC"}
# "WASP-12" and "V1298 Tau" mean one star everywhere; "A", "7" and "star 2" only in their file.
_PROPER_NAME = re.compile(
    r"(?!star|obj|target|source|comp|check|var|ref|src)[a-z]{2}.*\d.*|\w+ [a-z]{3}", re.I
)
_RA, _DEC = (
    ("ra", "ra_deg", "raj2000", "objra"),
    ("dec", "dec_deg", "dej2000", "decj2000", "objdec"),
)


def by_star(photometry: Photometry, options: ReadOptions) -> list[Photometry]:
    """One for each star. Where there are several, each has its `part`."""
    columns, names = photometry.columns, choose_list(photometry, options, "star")
    if len(names) > 1:
        raise ReadError(f"Name one column for the star, not {' and '.join(names)}.")
    groups = _groups(columns, names[0], is_chosen="star" in options.columns) if names else {}
    if len(groups) < 2:
        star = _star(names[0], *groups) if groups else None
        return [replace(photometry, origin=_origin(photometry, photometry.origin, columns, star))]
    return list(_parts(photometry, names[0], groups))


def _parts(
    photometry: Photometry, name: str, groups: dict[str, np.ndarray]
) -> Iterator[Photometry]:
    note = (
        f"Assumed that {name} tells the table's {len(groups)} stars apart. "
        "--columns star=none reads them as one."
    )
    # What the header says of a star cannot be true of them all.
    shared = replace(photometry.origin, star=None, position=None)
    for label, rows in groups.items():
        columns = photometry.columns.of_rows(rows)
        yield replace(
            photometry,
            columns=columns,
            origin=_origin(photometry, shared, columns, _star(name, label)),
            unusable={reason: mask[rows] for reason, mask in photometry.unusable.items()},
            part=" ".join(filter(None, (photometry.part, name, label or "blank"))),
            notes=[*photometry.notes, note],
        )


def _groups(columns: Columns, name: str, *, is_chosen: bool) -> dict[str, np.ndarray]:
    """Empty if the column numbers the rows or names the images."""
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
    for label, rows in grouped(labels).items():
        label = "" if is_missing(label) else re.sub(r"[.,]0+$", "", one_line(label))[:100]
        # A repeated header and a row of totals are no stars.
        if label != name and len(rows) > 2:
            label = catalogue_id(label) or label
            groups[label] = np.union1d(groups[label], rows) if label in groups else rows
    return groups


def _star(column: str, label: str) -> Star | None:
    prefix = _CATALOGUES.get(plain_name(column)[:3], "")
    if name := catalogue_id(label) or catalogue_id(f"{prefix} {label}"):
        return Star(id=name)
    return Star(id=label) if _PROPER_NAME.fullmatch(label) else None


def _origin(photometry: Photometry, origin: Origin, columns: Columns, star: Star | None) -> Origin:
    ra, dec = columns.find(*_RA), columns.find(*_DEC)
    position = origin.position
    if photometry.may_be_joined and ra and dec and not position:
        if columns.is_numeric(ra) and columns.is_numeric(dec):
            places = np.column_stack([columns.numbers(ra), columns.numbers(dec)])
            places = places[np.isfinite(places).all(axis=1)]
            # A mean would be wrong for a star at 0 h.
            middle = (
                np.quantile(places, 0.5, axis=0, method="lower") if len(places) else (None,) * 2
            )
            position = position_in(*middle)
        else:
            position = position_in(*(columns.labels(name, 1)[0] for name in (ra, dec)))
    return replace(origin, star=origin.star or star, position=position)
