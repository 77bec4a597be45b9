"""Radial velocities: a time, a velocity and its error, and perhaps the instrument."""

import re
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from dipvet.astronomy.barycentre import shift_to_bjd
from dipvet.errors import ReadError
from dipvet.lightcurve import CLOCKS_WITHOUT_POSITION, Floats, Star
from dipvet.observations import FollowUp, Velocities
from dipvet.readers.cleaning.series import group_indices
from dipvet.readers.files import InputFile
from dipvet.readers.follow_up.tables import SPEED_UNIT, VELOCITY, Reading, Table, open_follow_up
from dipvet.readers.metadata.column_names import TELESCOPE_COLUMN, column_label, is_time
from dipvet.readers.metadata.times import clock_in_label, find_clock, find_offset, read_times
from dipvet.readers.options import ReadOptions
from dipvet.readers.tables.cells import one_line

MAX_VELOCITIES, MAX_INSTRUMENTS = 10_000, 20
_ERROR_WORD = "(errors?|errs?|uncertainty|unc|sigma|sig|e|s)"
_NAME = "(rvs?|vrad|vr|v|vel|rvc|(radial)?velocity)"
_ERROR = re.compile(f"({_ERROR_WORD}{_NAME}?|{_NAME}{SPEED_UNIT}{_ERROR_WORD}){SPEED_UNIT}")
_INSTRUMENT = re.compile(f"{TELESCOPE_COLUMN.pattern}|spectrograph|dataset")
# Without a stated unit: no star of the Galaxy moves at more km/s than the first; no spectrograph
# has errors of fewer m/s than the second; and few have errors of more km/s than the third.
_MAX_SPEED_KMS, _MIN_ERROR_MS, _MAX_ERROR_KMS = 600.0, 0.1, 0.7
_MAX_SPEED_MS = 2e6


def read_velocities(
    file: InputFile | Any, options: ReadOptions, star: Star | None = None
) -> Reading:
    """With the star's position, times that are not barycentric are converted."""
    table = open_follow_up(file)
    table.require_kind("velocities")
    notes = list(table.notes)
    time_name, *names = _columns(table, notes)
    times = read_times(table.columns, time_name)
    velocity, error = map(table.columns.numbers, names)
    usable = np.isfinite(times.days) & np.isfinite(velocity) & np.isfinite(error) & (error > 0)
    if not 0 < usable.sum() <= MAX_VELOCITIES:
        raise ReadError(
            f"It has {usable.sum():,} rows with a time, a velocity and an error above zero; "
            f"1 to {MAX_VELOCITIES:,} are needed."
        )
    if not usable.all():
        notes.append(f"Left out {np.sum(~usable)} rows that lack a time, a velocity or an error.")
    velocity, error = _in_metres(table, names, velocity[usable], error[usable], notes)
    offset, more = find_offset(times, usable, None, options.time_format, table.origin)
    time = times.days[usable] + offset
    if not 2.4e6 < time.min() <= time.max() < 2.6e6:
        raise ReadError(
            f"Its times, from {time.min():.6g} to {time.max():.6g}, are no Julian dates."
        )
    clock, _ = find_clock(times.label, options.time_format, time)
    if clock != "bjd" and star and (clock in CLOCKS_WITHOUT_POSITION or star.ra_deg is not None):
        time = time + shift_to_bjd(time, clock, star)
    elif clock != "bjd":
        notes.append("The times are not barycentric, and may be off by up to 10 minutes.")
    sets = tuple(
        Velocities(
            time_bjd=time[rows],
            velocity_ms=velocity[rows],
            error_ms=error[rows],
            instrument=name,
            source=table.source,
        )
        for name, rows in _instruments(table, usable).items()
    )
    return Reading(
        source=table.source,
        star=table.origin.star,
        observed=FollowUp(velocities=sets),
        notes=(*notes, *times.notes, *more),
        observed_bjd=float(time.min()),
        telescope=", ".join(each.instrument for each in sets),
    )


def _columns(table: Table, notes: list[str]) -> list[str]:
    """Of the time, the velocity and its error."""
    columns = table.columns
    if not table.has_headings and len(columns.names) >= 3:
        notes.append("Assumed, from their order, that its columns are time, velocity and error.")
        return columns.names[:3]
    times = sorted(filter(is_time, columns.names), key=lambda name: clock_in_label(name) != "bjd")
    found = {"time": times, "velocity": table.named(VELOCITY), "error": table.named(_ERROR)}
    if missing := [role for role, names in found.items() if not names]:
        raise ReadError(
            f"No column of its {' or '.join(missing)} was recognised among {columns.listing()}. "
            "Head them bjd, rv_ms and rv_err_ms."
        )
    return [names[0] for names in found.values()]


def _in_metres(
    table: Table, names: list[str], velocity: Floats, error: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """One column's unit holds for the other too, unless that has its own."""
    of_velocity, of_error = (_stated_scale(column_label(table.columns, name)) for name in names)
    if not (of_velocity or of_error):
        of_velocity = _scale_from_size(velocity, error, is_named=table.has_headings)
        notes.append(
            f"Assumed, from their size, that the velocities are in {'k' * (of_velocity > 1)}m/s."
        )
    velocity, error = (
        velocity * (of_velocity or of_error or 1),
        error * (of_error or of_velocity or 1),
    )
    if np.abs(velocity).max() > _MAX_SPEED_MS or np.median(error) < _MIN_ERROR_MS / 10:
        raise ReadError(
            f"Its velocities reach {np.abs(velocity).max():.6g} m/s with errors of "
            f"{np.median(error):.2g} m/s, which no star and spectrograph give. Is the unit right?"
        )
    return velocity, error


def _stated_scale(label: str) -> float | None:
    """Metres a second in the column's unit."""
    label = label.lower().strip()
    if unit := re.search(r"(?<![a-z])([kc]?)m[\s_./]*(per|p)?[\s_]*s(ec)?(?![a-z])", label):
        return {"k": 1000.0, "c": 0.01, "": 1.0}[unit[1]]
    if stated := re.search(r"[(\[]\s*(\S.*?)[)\]]", label):
        raise ReadError(f"Its velocities are in {stated[1]!r}, which is neither m/s nor km/s.")
    return None


def _scale_from_size(velocity: Floats, error: Floats, *, is_named: bool) -> float:
    if not is_named and np.all(np.abs(velocity - 1) < 0.5):
        raise ReadError(
            "It is a light curve, not radial velocities: its second column lies near 1."
        )
    if np.abs(velocity).max() > _MAX_SPEED_KMS or np.median(error) > _MAX_ERROR_KMS:
        return 1.0
    if np.median(error) < _MIN_ERROR_MS:
        return 1000.0
    raise ReadError(
        f"Its unit is unknown: errors of {np.median(error):.2g} could be m/s or km/s. Name it in "
        "the heading, as rv_ms or rv_kms."
    )


def _instruments(table: Table, usable: np.ndarray) -> dict[str, np.ndarray]:
    """The usable rows of each. Without headings, a column of words names them."""
    columns = table.columns
    words = (
        [] if table.has_headings else [n for n in columns.names[3:] if not columns.is_numeric(n)]
    )
    default = table.origin.telescope or PurePosixPath(table.source).stem[:60]
    if not (names := table.named(_INSTRUMENT) or words):
        return {default: np.arange(usable.sum())}
    groups = group_indices(np.strings.upper(columns.labels(names[0])[usable]))
    if len(groups) > MAX_INSTRUMENTS:
        raise ReadError(f"Its column {names[0]} names more than {MAX_INSTRUMENTS} instruments.")
    return {one_line(label)[:60] or default: rows for label, rows in groups.items()}
