"""Opens a follow-up table, says what kind its headings make it, and whose star it is."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from dipvet.astronomy.geometry import separation_deg
from dipvet.errors import ReadError
from dipvet.lightcurve import Star
from dipvet.names import are_different_stars, identity_key, is_made_up, proper_name
from dipvet.observations import FollowUp
from dipvet.readers.files import InputFile, input_files, is_fits
from dipvet.readers.metadata.column_names import bare_name, is_brightness
from dipvet.readers.metadata.file_names import with_file_name
from dipvet.readers.metadata.headers import header_origin, text_header
from dipvet.readers.metadata.photometry import Origin
from dipvet.readers.products.generic import object_columns
from dipvet.readers.tables.columns import Columns, array_table
from dipvet.readers.tables.containers import open_sheets, open_table
from dipvet.readers.tables.fits import FitsFile, translate_fits_errors
from dipvet.readers.tables.text import parse_table

Kind = Literal["night", "contrast", "velocities"]
KIND_WORDS: dict[Kind, str] = {
    "night": "a light curve",
    "contrast": "a contrast curve",
    "velocities": "a table of radial velocities",
}
# Each is matched against a whole heading, after `bare_name`.
SPEED_UNIT = "(k?m(per)?s1?)?"
VELOCITY = re.compile(
    rf"(rvs?|vrad|vr|v|vel|mnvel|rvc|drv|(rel(ative)?)?(radial)?vel(ocity)?){SPEED_UNIT}"
)
SEPARATION = re.compile(
    r"(ang(ular)?)?(sep(aration)?|rho|radius|dist(ance)?)(arcsecs?|as|mas)?|arcsec(ond)?s?|mas"
)
# A telescope's pointing is often this far out, and a fast star moves some of it.
MAX_POSITION_ARCSEC = 600.0


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: Columns
    header: Mapping[str, Any]
    origin: Origin
    notes: list[str]

    def named(self, form: re.Pattern[str]) -> list[str]:
        return [name for name in self.columns.names if form.fullmatch(bare_name(name))]

    @property
    def has_headings(self) -> bool:
        return not all(name.isdecimal() for name in self.columns.names)

    def kind(self) -> Kind | None:
        """None if its headings do not tell."""
        if str(self.header.get("TYPE")).upper() == "EXOPLANET":  # AAVSO's report
            return "night"
        brightness = [name for name in self.columns.names if is_brightness(self.columns, name)]
        # A lone V is a magnitude as often as a velocity.
        if {name.lower() for name in self.named(VELOCITY)} - {"v"}:
            return "velocities"
        if self.named(SEPARATION) and len(self.columns.names) <= 6:
            return "contrast"
        return "night" if brightness else None

    def require_kind(self, wanted: Kind) -> None:
        if (kind := self.kind()) not in (None, wanted):
            raise ReadError(
                f"It is {KIND_WORDS[kind or wanted]} (its columns are {self.columns.listing()}), "
                f"not {KIND_WORDS[wanted]}."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """What one file holds. `star` is the one that it names, if any."""

    source: str
    star: Star | None
    observed: FollowUp
    notes: tuple[str, ...] = ()
    observed_bjd: float | None = None
    telescope: str | None = None
    band: str | None = None


def files_of(source: Any) -> list[InputFile | Any]:
    """The files at a path, or else the Python object itself."""
    return list(input_files(Path(source))) if isinstance(source, str | os.PathLike) else [source]


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Puts the file's name before the cause of a refusal."""
    try:
        yield
    except ReadError as error:
        raise ReadError(f"{source}: {error}") from None


def source_of(file: InputFile | Any) -> str:
    return file.name if isinstance(file, InputFile) else "table"


def open_follow_up(file: InputFile | Any) -> Table:
    """Text, FITS, a workbook's longest sheet, any other container, or a table in memory."""
    columns, header, notes = _contents(file)
    origin = with_file_name(header_origin(header), source_of(file))
    return Table(source_of(file), columns, header, origin, notes)


def _contents(file: InputFile | Any) -> tuple[Columns, Mapping[str, Any], list[str]]:
    if not isinstance(file, InputFile):
        meta = getattr(file, "meta", None)
        table = array_table(object_columns(file), meta if isinstance(meta, Mapping) else None)
        return table.columns(), table.header, table.notes
    if file.problem:
        raise ReadError(file.problem)
    if file.container == "workbook":
        return _contents(max(open_sheets(file), key=lambda pair: pair[1])[0])
    if file.container:
        table = open_table(file)
        return table.columns(), table.header, table.notes
    if is_fits(file.data):
        with translate_fits_errors(file):
            fits_file = FitsFile(file.data)
            return fits_file.columns, dict(fits_file.header), []
    parsed = parse_table(file.data)
    # "Date_Obs [UT] = ..." has its unit before the sign.
    plain = [re.sub(r"\s*\[.*?\](?=\s*=)", "", line) for line in parsed.preamble]
    return parsed.columns(), text_header(replace(parsed, preamble=plain)), parsed.notes


def notes_on_owner(reading: Reading, star: Star) -> list[str]:
    """Raises `ReadError` if the file is of another star. Notes a name that cannot be checked."""
    if (named := reading.star) is None:
        return []
    names = [name for name in named.names if proper_name(name) and not is_made_up(name)]
    if are_different_stars(star.names, names) or _differ_only_in_number(star.names, names):
        raise ReadError(f"{reading.source}: It is of {names[0]}, not of {star.id}.")
    if set(map(identity_key, names)) & set(map(identity_key, star.names)):
        return []
    arcsec = 3600 * separation_deg(star, named)
    if MAX_POSITION_ARCSEC < arcsec < float("inf"):
        raise ReadError(
            f"{reading.source}: It is of another star: its position lies {arcsec / 3600:.1f}° "
            f"from {star.id}."
        )
    is_placed = arcsec <= MAX_POSITION_ARCSEC
    return (
        [f"Assumed that {names[0]}, which it names, is {star.id}."]
        if names and not is_placed
        else []
    )


def _differ_only_in_number(own: tuple[str, ...], others: list[str]) -> bool:
    """As WASP-12 and WASP-126 do, where no other name is shared."""
    keys = [{identity_key(name) for name in names} for names in (own, others)]
    stems = [
        {match[1] for key in each if (match := re.fullmatch(r"(.+) \d+", key))} for each in keys
    ]
    return bool(stems[0] & stems[1]) and not keys[0] & keys[1]
