"""The entry point: follow-up files of any kind, each assigned to its star."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dipvet.errors import ReadError
from dipvet.lightcurve import Star
from dipvet.names import identity_key
from dipvet.readers.files import InputFile
from dipvet.readers.follow_up.contrast_curves import read_contrast
from dipvet.readers.follow_up.nights import nights_of, read_night
from dipvet.readers.follow_up.tables import (
    Kind,
    Reading,
    naming,
    notes_on_owner,
    open_follow_up,
    source_of,
)
from dipvet.readers.follow_up.velocities import read_velocities
from dipvet.readers.options import ReadOptions

_READERS = {"night": read_night, "contrast": read_contrast, "velocities": read_velocities}


def read_follow_up(
    kind: Kind, file: InputFile | Any, stars: Sequence[Star], options: ReadOptions
) -> tuple[Star, Reading]:
    """The file's star among these, and what it holds. Raises `ReadError`, naming the file."""
    with naming(source_of(file)):
        reading = _READERS[kind](file, options)
        star = _owner(reading, stars)
    notes = notes_on_owner(reading, star)
    with naming(reading.source):
        if kind == "velocities":
            reading = read_velocities(file, options, star)
        nights = tuple(each for curve in reading.observed.nights for each in nights_of(curve, star))
    observed = replace(reading.observed, nights=nights)
    return star, replace(reading, observed=observed, notes=(*reading.notes, *notes))


def kind_of(file: InputFile) -> Kind | None:
    """By its headings; None if it is no table. Raises `ReadError` if they do not tell."""
    try:
        table = open_follow_up(file)
    except ReadError:
        return None
    if kind := table.kind():
        return kind
    raise ReadError(
        f"{file.name}: Its headings do not say whether it is a night, a contrast curve or radial "
        "velocities. Choose its kind."
    )


def _owner(reading: Reading, stars: Sequence[Star]) -> Star:
    if len(stars) == 1:
        return stars[0]
    keys = set(map(identity_key, reading.star.names if reading.star else ()))
    if named := next((star for star in stars if keys & set(map(identity_key, star.names))), None):
        return named
    raise ReadError(
        f"It names none of the {len(stars)} stars. Name its star in the file or in the file's "
        "name, or give the light curves of that star alone."
    )
