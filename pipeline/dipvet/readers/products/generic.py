"""Tables of no known product: text, FITS, other containers and Python objects.

`describe_columns` finds the time and the brightness by the columns' names or, failing that, by
their order. The functions before it first undo what particular programs do when they save a table.
"""

import re
from collections import ChainMap
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dipvet.errors import ReadError
from dipvet.readers import limits
from dipvet.readers.metadata.column_names import (
    AUXILIARY_COLUMNS,
    bare_name,
    column_label,
    describe_brightness,
    is_brightness,
    is_error,
    is_time,
    list_role_columns,
)
from dipvet.readers.metadata.headers import (
    Header,
    fits_origin,
    header_origin,
    text_header,
    time_label,
)
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.metadata.times import clock_in_label, holds_dates, offset_in_label
from dipvet.readers.tables.cells import is_clock, is_day
from dipvet.readers.tables.columns import Columns, columns_of_array
from dipvet.readers.tables.fits import FitsFile
from dipvet.readers.tables.text import ParsedTable

# Of several time columns, the one that needs the least correction.
_BEST_CLOCKS = ("bjd", "bjd_utc", "hjd_tt", "hjd_utc", "jd_utc", None)


def describe_text_table(table: ParsedTable) -> Photometry:
    is_ipac = any(line.lstrip("#").startswith(("\\", "|")) for line in table.preamble)
    product = "IPAC table" if is_ipac else "text table"
    photometry = describe_columns(table.columns(), product, text_header(table))
    if name := photometry.roles.get("quality"):
        _read_flags_in_binary(photometry, name, table.cells(name).tolist())
    return photometry


def _read_flags_in_binary(photometry: Photometry, name: str, cells: list[str]) -> None:
    """lightkurve's CSV follows the mission's display format, which writes flag 8 as 1000."""
    flags = set(cells) - {""}
    if all(re.fullmatch("[01]{1,32}", flag) for flag in flags) and any(len(f) > 2 for f in flags):
        photometry.columns.derive(name, np.array([int(cell or "0", 2) for cell in cells], float))
        photometry.notes.append(f"The flags in {name} are written in binary.")


def describe_fits_table(file: FitsFile) -> Photometry:
    is_lightkurve = file.text("CREATOR").startswith("lightkurve")
    # astropy writes a table's own keywords into its extension.
    header = ChainMap(file.header, file.table.header)  # type: ignore[arg-type]
    _join_time_pairs(file)
    if file.table.header["NAXIS2"] == 1:
        _unfold_row(file.columns)
    photometry = describe_columns(
        file.columns, "lightkurve" if is_lightkurve else "FITS table", header
    )
    photometry.origin = replace(photometry.origin, exposure_days=fits_origin(file).exposure_days)
    photometry.time_offset = file.time_offset
    if not is_lightkurve and (others := file.count_similar_tables()):
        photometry.notes.append(
            f"Assumed that the first of its {others + 1} like tables is the one meant. "
            "Save each in its own file to search them all."
        )
    if is_lightkurve or "FLUX_ORIGIN" in header:
        apply_flux_origin(photometry, header.get("FLUX_ORIGIN"))
    return photometry


def _join_time_pairs(file: FitsFile) -> None:
    """astropy saves a Time as two numbers whose sum is the Julian date, and its scale as TCTYP."""
    columns = file.columns
    for number, name in enumerate(columns.names, 1):
        scale = file.table.header.get(f"TCTYP{number}")
        if scale and columns.values(name).shape[1:] == (2,):
            columns.derive(name, columns.values(name).sum(axis=1))
            columns.units[name] = f"JD {scale}"


def _unfold_row(columns: Columns) -> None:
    """IDL saves a structure of arrays as one row, with an array in each cell."""
    cells = {name: np.ravel(columns.values(name)[0]) for name in columns.names}
    limits.check_shape(length := max(map(len, cells.values())), len(cells))
    for name, cell in cells.items():
        is_column = len(cell) in (1, length)
        columns.derive(name, np.resize(cell, length) if is_column else np.full(length, np.nan))


def apply_flux_origin(photometry: Photometry, flux_origin: object) -> None:
    """Mark lightkurve's `flux` as raw or corrected, by the column that it was copied from."""
    for index, brightness in enumerate(photometry.brightness):
        if brightness.column.lower() == "flux" and brightness.is_raw is None:
            is_raw = str(flux_origin).lower() == "sap_flux"
            photometry.brightness[index] = replace(brightness, is_raw=is_raw)
            if not flux_origin and index == 0:
                photometry.assumptions["flux"] = (
                    f"Assumed that {brightness.column!r} is corrected flux, as lightkurve's is by "
                    "default. If it is not, name it with --columns raw_flux=."
                )


def object_columns(data: Any) -> dict[Any, Any]:
    """The columns of a table, data frame, mapping, array or (time, flux[, error])."""
    if hasattr(data, "reset_index"):
        data = _with_index(data)
    for attribute in ("colnames", "column_names", "columns"):  # astropy, pyarrow, data frames
        if hasattr(data, attribute):
            names = list(getattr(data, attribute))
            if len(set(names)) < len(names):
                raise ReadError("Two of its columns have the same name.")
            return {name: data[name] for name in names}
    if hasattr(data, "keys"):
        return {name: data[name] for name in data}
    if isinstance(data, np.ndarray) and not (data.ndim and len(data) in (2, 3)):
        return columns_of_array(data)
    if isinstance(data, tuple | list | np.ndarray) and len(data) in (2, 3):
        return dict(zip(("time", "flux", "flux_err"), data, strict=False))
    raise ReadError(
        f"A {type(data).__name__} is not a light curve. Pass a lightkurve object, a table, "
        "a mapping of columns, or (time, flux) with or without errors."
    )


def _with_index(data: Any) -> Any:
    """pandas' index may be the time, as it is after lightkurve's `to_pandas`."""
    frame = data.to_frame() if data.ndim == 1 else data
    is_numbering = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if is_numbering or any(name in frame.columns for name in frame.index.names):
        return frame
    return frame.reset_index()


def describe_columns(columns: Columns, product: str, header: Header) -> Photometry:
    """Assign roles to the columns. What stays ambiguous is recorded, for the user to settle."""
    roles = {
        role: found for role, names in AUXILIARY_COLUMNS.items() if (found := columns.find(*names))
    }
    photometry = Photometry(
        product=product,
        columns=columns,
        roles=roles,
        brightness=[],
        origin=header_origin(header),
        lists=list_role_columns(columns),
        may_mix_series=True,
    )
    _join_day_and_clock(columns)
    times = [name for name in filter(is_time, columns.names) if _holds_times(columns, name)]
    names = [name for name in columns.names if is_brightness(columns, name)]
    # Keep a column of words only if there is no other, so that the error can name it.
    names = list(filter(columns.is_numeric, names)) or names
    if times:
        _choose_time(photometry, times)
    if names:
        _choose_brightness(photometry, [describe_brightness(columns, name) for name in names])
    if not times and names:
        _find_unnamed_time(photometry, names)
    elif not names and "time" not in photometry.ambiguities:
        _assign_by_order(photometry, times)
    if (time := roles.get("time")) and not _states_time_system(column_label(columns, time)):
        columns.units[time] = f"{columns.units.get(time, '')} {time_label(header)}"
    return photometry


def _states_time_system(words: str) -> bool:
    return clock_in_label(words) is not None and offset_in_label(words) is not None


def _holds_times(columns: Columns, name: str) -> bool:
    if columns.is_numeric(name):
        return bool(np.isfinite(columns.values(name)).any())
    return columns.values(name).dtype.kind == "m" or holds_dates(columns, name)


def _join_day_and_clock(columns: Columns) -> None:
    """Join a column of dates with a following column of times of day."""
    for day, clock in pairwise(columns.names):
        if any(map(is_day, columns.labels(day, 3))) and any(
            map(is_clock, columns.labels(clock, 3))
        ):
            columns.derive(day, columns.labels(day) + " " + columns.labels(clock))


def _choose_time(photometry: Photometry, names: list[str]) -> None:
    columns = photometry.columns

    def rank(name: str) -> tuple[bool, int, bool]:
        clock = clock_in_label(column_label(columns, name))
        return not columns.is_numeric(name), _BEST_CLOCKS.index(clock), bare_name(name) != "time"

    best = [name for name in names if rank(name) == min(map(rank, names))]
    # Columns of one known clock differ only in their offset, so any will do.
    is_known = clock_in_label(column_label(columns, best[0])) is not None
    if len(best) == 1 or (is_known and len(set(map(bare_name, best))) == len(best)):
        photometry.roles["time"] = best[0]
    else:
        photometry.ambiguities["time"] = f"The time could be {' or '.join(best)}"


def _find_unnamed_time(photometry: Photometry, fluxes: list[str]) -> None:
    """Take the first column for the time if it holds dates, as pandas' unnamed index may."""
    columns = photometry.columns
    first = columns.names[0]
    if first in fluxes or not _holds_times(columns, first):
        return
    if not columns.is_numeric(first) or 2.4e6 < np.nanmedian(columns.numbers(first)) < 2.5e6:
        photometry.roles["time"] = first
        photometry.assumptions["time"] = (
            f"Assumed, from its dates, that column {first} is the time."
        )


def _choose_brightness(photometry: Photometry, fluxes: list[Brightness]) -> None:
    """Prefer raw flux if positions come with it; else `flux`, else a corrected flux."""
    has_positions = bool({"centroid_x", "pointing_x"} & photometry.roles.keys())
    raw = [entry for entry in fluxes if entry.is_raw]
    plain = [entry for entry in fluxes if bare_name(entry.column) == "flux"]
    corrected = [entry for entry in fluxes if entry.is_raw is False]
    others = [entry for entry in fluxes if not entry.is_raw]
    # Beside a plain magnitude, the others are those of comparison stars or of other apertures.
    others = [
        entry for entry in others if bare_name(entry.column) in ("mag", "magnitude")
    ] or others
    best = raw if raw and (has_positions or not others) else plain or corrected or others
    if raw and best is raw and plain and _was_modified(photometry.columns, plain[0].column):
        best = [replace(plain[0], is_raw=False)]
        fluxes = [best[0], *(entry for entry in fluxes if entry is not plain[0])]
        raw = []
    if len(best) > 1:
        names = " or ".join(entry.column for entry in best[:6])
        photometry.ambiguities["flux"] = f"The brightness could be {names}"
    elif raw and best is not raw:
        photometry.why_corrected = "the table has no positions with which to correct the raw flux"
    elif len(fluxes) > 1:
        rest = ", ".join(entry.column for entry in fluxes if entry is not best[0])
        photometry.assumptions["flux"] = (
            f"Assumed that {best[0].column!r} is the brightness to search, not {rest}. "
            "--columns flux= chooses another."
        )
    photometry.brightness = [best[0], *(entry for entry in fluxes if entry is not best[0])]


def _was_modified(columns: Columns, name: str) -> bool:
    """Whether lightkurve's `flux` differs from both mission fluxes by more than a factor."""
    if not columns.has("sap_flux", "pdcsap_flux"):
        return False
    for original in ("sap_flux", "pdcsap_flux"):
        with np.errstate(all="ignore"):
            ratio = columns.numbers(name) / columns.numbers(original)
        ratio = ratio[np.isfinite(ratio)]
        if not ratio.size or np.ptp(ratio) < 1e-5 * abs(np.median(ratio)):
            return False
    return True


def _assign_by_order(photometry: Photometry, times: list[str]) -> None:
    """Time, brightness and perhaps an error, in that order, after any row numbers."""
    columns = photometry.columns
    taken = {*times, *photometry.roles.values(), *chain(*photometry.lists.values())}
    free = [name for name in columns.names if name not in taken]
    names = [name for name in free if _holds_times(columns, name)]
    if len(names) > 2 - bool(times) and columns.is_numeric(names[0]):
        names = names[_is_row_number(columns.values(names[0])) :]
    names = [photometry.roles["time"], *names] if times else names
    if (
        len(names) not in (2, 3)
        or not all(map(columns.is_numeric, names[1:]))
        or (len(names) == 3 and is_error(columns, names[1]))
        or (not times and columns.is_numeric(names[0]) and not _could_be_time(columns, *names[:2]))
    ):
        if not times:
            ambiguity = "The columns have no names that say which is the time and which the flux"
            photometry.ambiguities = {"time": ambiguity, "flux": ambiguity}
        return
    error = names[2] if len(names) == 3 else None
    if error and not _could_be_error(columns, error, names[1]):
        if np.nanmin(columns.numbers(error)) < np.nanmax(columns.numbers(error)):
            photometry.ambiguities["flux"] = f"The brightness could be column {names[1]} or {error}"
        error = None
    photometry.roles["time"] = names[0]
    stated = describe_brightness(columns, names[1])
    photometry.brightness = [replace(stated, error=error, is_raw=None, is_named=False)]
    photometry.assumptions["flux"] = (
        f"Assumed, from their order, that column {names[0]} is the time and {names[1]} the flux"
        + (f", with its error in {error}." if error else ".")
    )
    # With no heading to go by, a column of a few words names filters or telescopes.
    photometry.lists["series"] += [
        name
        for name in free
        if name.isdecimal() and not columns.is_numeric(name) and name not in names
    ]


def _is_row_number(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(np.all(values == np.round(values)) and np.unique(values).size == values.size)


def _could_be_time(columns: Columns, first: str, second: str) -> bool:
    """False if the second column is the one in order, as in a table of flux and then time."""

    def order(name: str) -> float:
        steps = np.diff(columns.numbers(name))
        return abs(float(np.sign(steps[np.isfinite(steps)]).sum())) / max(steps.size, 1)

    return order(second) < 0.9 or order(first) >= order(second)


def _could_be_error(columns: Columns, error: str, flux: str) -> bool:
    """An error is positive and no larger than the flux's own spread allows."""
    errors, values = (v[np.isfinite(v)] for v in (columns.numbers(error), columns.numbers(flux)))
    if not errors.size or not values.size:
        return True
    return bool(0 <= np.median(errors) <= max(10 * np.std(values), 0.02 * abs(np.median(values))))
