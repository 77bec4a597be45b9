"""Light curves from files, folders, archives and Python objects."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from astropy.io.fits import VerifyError

from dipvet.astronomy.barycentre import clock_note
from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve
from dipvet.readers.cleaning.assembly import assemble
from dipvet.readers.cleaning.stars import by_star
from dipvet.readers.naming import named
from dipvet.readers.objects import describe_object
from dipvet.readers.options import ChoiceNeeded, ReadOptions
from dipvet.readers.photometry import Photometry
from dipvet.readers.registry import describe
from dipvet.readers.sheets import tables_in
from dipvet.readers.signatures import is_fits
from dipvet.readers.sources import Source, sources

__all__ = ["ReadOptions", "Refusal", "read_object", "read_path"]

# astropy parses lazily, and reports a damaged header with any of these wherever it meets it.
_FITS_DAMAGE = (
    OSError,
    VerifyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    AssertionError,
)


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
    """What each file in a file, folder or archive gives, holding one in memory at a time."""
    options = options or ReadOptions()
    for source in sources(Path(path)):
        for table in tables_in(source, options):
            yield from read_source(table, options)


def read_source(
    source: Source, options: ReadOptions, photometry: Photometry | None = None
) -> Iterator[LightCurve | Refusal]:
    """At least one result: for each of the table's stars, its light curves or a refusal."""
    try:
        with damage_reported(source):
            photometry = photometry or describe(source)
            stars = by_star(photometry, options)
    except ReadError as error:
        yield _refusal(source.name, error, photometry)
        return
    for star in stars:
        try:
            with damage_reported(source):
                curves = assemble(star, options, source.name)
        except ReadError as error:
            yield _refusal(source.name, error, star)
        else:
            yield from (_finished(curve, options, is_alone=len(stars) == 1) for curve in curves)


def read_object(data: Any, options: ReadOptions | None = None) -> list[LightCurve | Refusal]:
    """Clean a lightkurve object, a table, a mapping of columns or (time, flux[, error]).

    Raises `ReadError` if none of its stars can be used.
    """
    if isinstance(data, LightCurve):
        return [data]
    photometry = describe_object(data)
    results = list(read_source(Source(photometry.product), options or ReadOptions(), photometry))
    refused = [result for result in results if isinstance(result, Refusal)]
    if len(refused) == len(results):
        raise ReadError(refused[0].reason)
    return results


def _refusal(source: str, error: ReadError, photometry: Photometry | None) -> Refusal:
    star = photometry.origin.star if photometry else None
    option = error.option if isinstance(error, ChoiceNeeded) else None
    source = f"{source} ({photometry.part})" if photometry and photometry.part else source
    return Refusal(source, str(error), star.id if star else None, option)


def _finished(curve: LightCurve, options: ReadOptions, *, is_alone: bool) -> LightCurve:
    curve = named(curve, options, is_alone=is_alone)
    return (
        curve if curve.clock == "bjd" else replace(curve, notes=(*curve.notes, clock_note(curve)))
    )


@contextmanager
def damage_reported(source: Source) -> Iterator[None]:
    if not is_fits(source.data):
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # real archives are full of harmless non-standard cards
        try:
            yield
        except _FITS_DAMAGE as error:
            detail = str(error).strip().partition("\n")[0][:200]
            raise ReadError(f"The FITS file is damaged or truncated ({detail}).") from error
