"""The entry points: light curves from a path or a Python object."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dipvet.astronomy.barycentre import clock_notes
from dipvet.errors import ReadError
from dipvet.lightcurve import MIN_POINTS, LightCurve
from dipvet.readers.cleaning.assembly import assemble
from dipvet.readers.cleaning.stars import split_by_star, with_given_star
from dipvet.readers.files import InputFile, input_files
from dipvet.readers.metadata.column_names import choose_brightness, choose_roles
from dipvet.readers.metadata.photometry import Photometry
from dipvet.readers.options import ChoiceNeeded, ReadOptions
from dipvet.readers.products.registry import describe, describe_object
from dipvet.readers.tables.containers import open_sheets
from dipvet.readers.tables.fits import translate_fits_errors


@dataclass(frozen=True)
class Refusal:
    """A file that gave no light curve. `option` is set if a `ReadOptions` field would help."""

    source: str
    reason: str
    star_id: str | None = None
    option: str | None = None

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"


def read_path(
    path: Path | str, options: ReadOptions | None = None
) -> Iterator[LightCurve | Refusal]:
    """Read every file at or under `path`, holding one in memory at a time."""
    options = options or ReadOptions()
    for file in input_files(Path(path)):
        for table in split_workbook(file, options):
            yield from read_file(table, options)


def read_file(
    file: InputFile, options: ReadOptions, photometry: Photometry | None = None
) -> Iterator[LightCurve | Refusal]:
    """For each star in the file, its light curves or a refusal. Yields at least one result."""
    try:
        with translate_fits_errors(file):
            photometry = photometry or describe(file)
            stars = split_by_star(photometry, options)
    except ReadError as error:
        yield _refusal(file.name, error, photometry)
        return
    for star in stars:
        try:
            with translate_fits_errors(file):
                curves = assemble(star, options, file.name)
        except ReadError as error:
            yield _refusal(file.name, error, star)
        else:
            for curve in curves:
                curve = with_given_star(curve, star.origin, options, is_alone=len(stars) == 1)
                yield replace(curve, notes=(*curve.notes, *clock_notes(curve)))


def read_object(data: Any, options: ReadOptions | None = None) -> list[LightCurve | Refusal]:
    """Clean a lightkurve object, a table, a mapping of columns or (time, flux[, error]).

    Raises `ReadError` if none of its stars can be used.
    """
    if isinstance(data, LightCurve):
        return [data]
    photometry = describe_object(data)
    results = list(read_file(InputFile(photometry.product), options or ReadOptions(), photometry))
    refused = [result for result in results if isinstance(result, Refusal)]
    if len(refused) == len(results):
        raise ReadError(refused[0].reason)
    return results


def _refusal(source: str, error: ReadError, photometry: Photometry | None) -> Refusal:
    star = photometry.origin.star if photometry else None
    option = error.option if isinstance(error, ChoiceNeeded) else None
    source = f"{source} ({photometry.part})" if photometry and photometry.part else source
    return Refusal(source, str(error), star.id if star else None, option)


def split_workbook(file: InputFile, options: ReadOptions) -> list[InputFile]:
    """The sheets of a workbook that hold light curves; any other file as it is.

    If no sheet does, the longest is returned, so that reading it gives the reason.
    """
    if file.container != "workbook":
        return [file]
    try:
        sheets = open_sheets(file)
    except ReadError as error:
        return [InputFile(file.name, problem=str(error))]
    long = [sheet for sheet, rows in sheets if rows >= MIN_POINTS]
    chosen = [sheet for sheet in long if len(long) == 1 or _has_time_and_flux(sheet, options)]
    chosen = chosen or [max(sheets, key=lambda pair: pair[1])[0]]
    notes = []
    if others := [str(sheet.sheet) for sheet, _ in sheets if sheet not in chosen]:
        notes.append(f"These sheets were passed over as no light curves: {', '.join(others[:10])}.")
    if len(chosen) > 1 and not options.star:
        notes.append(
            "Assumed that each sheet is another star, unless it names its own. --star joins them."
        )
    return [replace(sheet, notes=tuple(notes), is_one_of_many=len(chosen) > 1) for sheet in chosen]


def _has_time_and_flux(sheet: InputFile, options: ReadOptions) -> bool:
    try:
        photometry = describe(sheet)
        choose_roles(photometry, options)
        return bool(photometry.brightness or choose_brightness(photometry, options))
    except ReadError:
        return False
