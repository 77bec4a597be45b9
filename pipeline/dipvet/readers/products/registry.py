"""Picks the product's module for a file, from its content alone."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from dipvet.errors import ReadError
from dipvet.readers.files import InputFile, is_fits
from dipvet.readers.metadata.file_names import with_file_name
from dipvet.readers.metadata.photometry import Photometry
from dipvet.readers.products import generic
from dipvet.readers.tables.columns import ArrayTable, array_table
from dipvet.readers.tables.containers import open_table
from dipvet.readers.tables.fits import FitsFile
from dipvet.readers.tables.text import parse_table

# The modules, in the order in which they are tried. Each has `describe` for FITS, `describe_text`
# for text, or both, which return None for another product's file. Most go by the column names,
# since several community products keep the mission's primary header. A product that can be saved
# in any format has `refine` instead, which corrects the result of `generic`.
_PRODUCTS = (
    "qlp",
    "official",
    "target_pixel_files",
    "cheops",
    "tglc",
    "cdips",
    "eleanor",
    "everest",
    "hat",
    "k2sff",
    "k2sc",
    "k2varcat",
    "k2phot",
    "aavso",
    "astroimagej",
    "surveys",
)
_MODULES = [import_module(f"{__package__}.{name}") for name in _PRODUCTS]


def describe(file: InputFile) -> Photometry:
    """Say what a file's columns are. A workbook must first be split into its sheets."""
    photometry = _describe_content(file)
    photometry.origin = with_file_name(photometry.origin, file.name)
    return photometry


def _describe_content(file: InputFile) -> Photometry:
    if file.problem:
        raise ReadError(file.problem)
    if file.container:
        return _describe_arrays(open_table(file), f"{file.container.removesuffix(' zip')} table")
    if is_fits(file.data):
        fits_file = FitsFile(file.data)
        return _first_match("describe", fits_file) or _refine(
            generic.describe_fits_table(fits_file)
        )
    table = parse_table(file.data)
    photometry = _first_match("describe_text", table) or _refine(generic.describe_text_table(table))
    photometry.notes += [*file.notes, *table.notes]
    if file.sheet and photometry.product == "text table":
        photometry.product = "workbook"
    return replace(photometry, part=file.sheet) if file.is_one_of_many else photometry


def describe_object(data: Any) -> Photometry:
    """The same for a Python object. Neither lightkurve nor pandas is imported."""
    meta = getattr(data, "meta", None)
    table = array_table(generic.object_columns(data), meta if isinstance(meta, Mapping) else None)
    is_lightkurve = type(data).__module__.startswith("lightkurve")
    product = "lightkurve" if is_lightkurve else "table" if hasattr(data, "columns") else "arrays"
    photometry = _describe_arrays(table, product)
    if is_lightkurve:
        # A curve made from pixels records its aperture, and is a plain sum over it.
        from_pixels = "sap_flux" if "APERTURE_MASK" in table.header else None
        generic.apply_flux_origin(photometry, table.header.get("FLUX_ORIGIN") or from_pixels)
    return photometry


def _describe_arrays(table: ArrayTable, product: str) -> Photometry:
    photometry = _refine(generic.describe_columns(table.columns(), product, table.header))
    photometry.notes += table.notes
    return photometry


def _first_match(function: str, subject: Any) -> Photometry | None:
    """The result of the first product module whose `function` recognises the subject."""
    readers = (getattr(module, function) for module in _MODULES if hasattr(module, function))
    return next(filter(None, (read(subject) for read in readers)), None)


def _refine(photometry: Photometry) -> Photometry:
    return _first_match("refine", photometry) or photometry
