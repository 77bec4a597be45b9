"""A file's first rows and how it would be read, for a user who must choose its columns."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve
from dipvet.readers.files import InputFile, input_files
from dipvet.readers.metadata.column_names import (
    choose_brightness,
    choose_list,
    choose_roles,
    chosen_brightness_role,
)
from dipvet.readers.metadata.photometry import Photometry
from dipvet.readers.options import LIST_ROLES, ReadOptions
from dipvet.readers.products.registry import describe
from dipvet.readers.reading import Refusal, read_file, split_workbook
from dipvet.readers.tables.columns import Columns
from dipvet.readers.tables.fits import translate_fits_errors

_MAX_ROWS = 8
_MAX_POINTS = 500
_MAX_FILES = 20
_MAX_CURVES = 200


@dataclass(frozen=True, kw_only=True)
class Preview:
    source: str
    product: str | None = None
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # as far as they are settled
    star_id: str | None = None
    points: int = 0
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    option: str | None = None  # the field of ReadOptions that would settle the problem
    time_bjd: list[float] = field(default_factory=list)
    flux: list[float] = field(default_factory=list)


def preview_file(path: Path, options: ReadOptions | None = None, source: str = "") -> Preview:
    """Of an archive: `source`, else the first file that needs a choice, else one that is sound."""
    best = None
    options = options or ReadOptions()
    tables = (table for file in input_files(path) for table in split_workbook(file, options))
    for file in islice(tables, _MAX_FILES):
        preview = _preview(file, options)
        if file.name == source or (preview.option and not source):
            return preview
        if best is None or (best.problem and not preview.problem):
            best = preview
    assert best is not None  # even an empty folder gives a file, with its problem
    return best


def _preview(file: InputFile, options: ReadOptions) -> Preview:
    try:
        with translate_fits_errors(file):
            photometry = describe(file)
            names, rows = _first_rows(photometry.columns)
            roles = _roles(photometry, options)
    except ReadError as error:
        return Preview(source=file.name, problem=str(error))
    table = Preview(
        source=file.name, product=photometry.product, columns=names, rows=rows, roles=roles
    )
    results = list(islice(read_file(file, options, photometry), _MAX_CURVES))
    curves = [result for result in results if isinstance(result, LightCurve)]
    if not curves and isinstance(first := results[0], Refusal):
        return replace(table, star_id=first.star_id, problem=first.reason, option=first.option)
    # Of several stars, the first; with all of its sectors.
    own = [curve for curve in curves if curve.star.id == curves[0].star.id]
    time = np.concatenate([curve.time_bjd for curve in own])
    flux = np.concatenate([curve.flux for curve in own])
    shown = np.linspace(0, flux.size - 1, min(_MAX_POINTS, flux.size)).astype(int)
    return replace(
        table,
        star_id=own[0].star.id,
        points=flux.size,
        notes=list(dict.fromkeys(note for curve in own for note in curve.notes)),
        time_bjd=time[shown].tolist(),
        flux=flux[shown].tolist(),
    )


def _first_rows(columns: Columns) -> tuple[list[str], list[list[str]]]:
    heads = {name: columns.values(name)[:_MAX_ROWS] for name in columns.names}
    shown = {name: list(map(_cell_text, head)) for name, head in heads.items() if head.ndim == 1}
    return list(shown), [list(row) for row in zip(*shown.values(), strict=False)]


def _cell_text(value: object) -> str:
    return {"nan": ""}.get(text := str(value), text.removesuffix(".0")[:40])


def _roles(photometry: Photometry, options: ReadOptions) -> dict[str, str]:
    roles: dict[str, str] = {}
    with suppress(ReadError):
        roles |= choose_roles(photometry, options)
    with suppress(ReadError):
        brightness = choose_brightness(photometry, options)
        role = chosen_brightness_role(options) or ("mag" if brightness.scale == "mag" else "flux")
        roles |= {role: brightness.column}
        roles |= {"flux_err": brightness.error} if brightness.error else {}
    for role in LIST_ROLES:
        with suppress(ReadError):
            names = choose_list(photometry, options, role)
            roles |= {role: "+".join(names)} if names else {}
    return roles
