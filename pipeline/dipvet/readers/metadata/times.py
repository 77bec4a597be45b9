"""Works out a time column's unit, offset and time system.

A "label" is a column's name followed by its unit. A `Clock` is a reference position and time
scale, such as BJD (TDB) or HJD (UTC); `astronomy.barycentre` converts between them.
"""

import re
from dataclasses import dataclass

import numpy as np

from dipvet.errors import ReadError
from dipvet.instruments import BKJD, INSTRUMENTS, SURVEYS, Instrument, Mission
from dipvet.lightcurve import Clock, Floats
from dipvet.names import catalogue_of
from dipvet.readers import limits
from dipvet.readers.metadata.photometry import Origin
from dipvet.readers.options import TIME_FORMATS, ChoiceNeeded
from dipvet.readers.tables.cells import (
    UNIX_ZERO_JD,
    expand_compact_dates,
    is_compact_date,
    is_date,
    julian_dates,
)
from dipvet.readers.tables.columns import Columns

UNSTATED_CLOCK = (
    "Assumed that the times are BJD. If they are JD or HJD, epochs are off by up to 10 minutes; "
    "--time-format says so."
)
_FULL_DATE = 2_000_000
_LAST_FULL_DATE = 2_600_000
# Seconds since 1970 that fall between 2001 and 2039. No observation lasts so long.
_UNIX_SECONDS = (1e9, 2.2e9)
_UNITS = {
    "hours": (r"h|hrs?|hours?", 24.0),
    "minutes": (r"mins?|minutes?", 1440.0),
    "seconds": (r"s|secs?|seconds?", 86400.0),
    "milliseconds": (r"ms|milliseconds?", 86400e3),
}
_CHOSEN_CLOCKS: dict[str | None, Clock] = {
    **dict.fromkeys(("bjd", "bkjd", "btjd"), "bjd"),
    "jd": "jd_utc",
    "hjd": "hjd_utc",
}
# A telescope that turns away to send its data pauses for longer than this.
_PAUSE_DAYS = 0.2


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """A column in days, before its offset is added."""

    days: Floats
    label: str  # the column's name and unit
    notes: list[str]
    is_elapsed: bool = False  # in hours or a smaller unit, so it has no mission's offset


def offset_in_label(label: str) -> float | None:
    """The offset that a column's name or unit states: "BJD - 2454833", "time_btjd", "MJD"."""
    if number := re.search(r"(?<![\d.])(24\d{5}(?:\.\d+)?)", label.replace(",", "")):
        return float(number[1])
    for name in ("bkjd", "btjd", "mjd", "rjd"):
        if name in label.lower():
            return TIME_FORMATS[name]
    return TIME_FORMATS["mjd"] if "modified julian" in label.lower() else None


def clock_in_label(label: str) -> Clock | None:
    """The time system that a column's name or unit states."""
    label = label.lower().replace(".", "")
    is_utc = re.search(r"utc|(?<![a-z])(ut|gmt)(?![a-z])", label)
    is_dynamical = re.search(r"tdb|tcb|(?<![a-z])tt(?![a-z])", label)
    if re.search(r"b[kmt]?jd|baryc", label):
        return "bjd_utc" if re.search(r"b[kmt]?jd[\W_]*utc", label) else "bjd"
    if re.search(r"hm?jd|mhjd|helio", label):
        return "hjd_tt" if is_dynamical else "hjd_utc"
    # "JD (TDB)" is BJD written by a library that records only the time scale.
    if is_dynamical:
        return "bjd"
    return "jd_utc" if is_utc or re.search(r"(?<!r)jd|julian", label) else None


def holds_dates(columns: Columns, name: str) -> bool:
    if columns.values(name).dtype.kind == "M":
        return True
    return not columns.is_numeric(name) and any(map(is_date, columns.labels(name, 20).tolist()))


def read_times(columns: Columns, name: str) -> TimeColumn:
    """A column as days, from calendar dates, Unix time, or numbers in the heading's unit."""
    values, label = columns.values(name), f"{name} {columns.units.get(name, '')}"
    if holds_dates(columns, name):
        cells = values if values.dtype.kind == "M" else columns.labels(name)
        days, notes = julian_dates(cells, name)
        # Beside a mission's columns, dates are its barycentric times as astropy prints them.
        scale = "TDB" if columns.find("timecorr", "cadenceno") else "UTC"
        return TimeColumn(days, f"{label} {scale}", notes)
    if values.dtype.kind == "m":
        return TimeColumn(values / np.timedelta64(1, "D"), label, [], is_elapsed=True)
    days = columns.numbers(name)
    known = days[np.isfinite(days)]
    median = float(np.quantile(known, 0.5, method="lower")) if known.size else 0
    if _FULL_DATE < median < _LAST_FULL_DATE and np.ptp(np.percentile(known, [10, 90])) < 1e5:
        return TimeColumn(days, label, [])
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < median / per_second < _UNIX_SECONDS[1]:
            note = f"Assumed, from its size, that {name!r} is Unix time, which counts from 1970."
            days = np.where(days == 0, np.nan, days / per_second / 86400 + UNIX_ZERO_JD)
            return TimeColumn(days, f"{label} UTC", [note])
    if is_compact_date(median) and not _unit_of(label):
        note = f"Assumed that the digits of {name!r} are the year, month and day."
        return TimeColumn(julian_dates(expand_compact_dates(days), name)[0], f"{label} UTC", [note])
    if unit := _unit_of(label):
        if unit == "hours" and known.size and 0 <= known.min() <= known.max() <= 24:
            days[np.isfinite(days)] = _unwrap_midnight(known)
        note = f"The times in {name} are in {unit}, and were turned into days."
        return TimeColumn(days / _UNITS[unit][1], label, [note], is_elapsed=True)
    if median > _LAST_FULL_DATE:
        raise ReadError(
            f"The times in {name}, near {median:.6g}, are too large for Julian dates. "
            "They must all be in days, unless the heading names another unit, as in time (s)."
        )
    return TimeColumn(days, label, [])


def _unit_of(label: str) -> str | None:
    # The H of "H.J.D." is no hour, "times" are no seconds, and "TimeHours" needs no space.
    words = re.findall("[a-z]+", re.sub(r"h\.j|times\b|time", " ", label.lower()))
    for unit, (spellings, _) in _UNITS.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return unit
    return None


def _unwrap_midnight(hours: Floats) -> Floats:
    """Add 24 h after each midnight. Hours that are not in time order stay as they are."""
    falls = np.diff(hours, prepend=hours[0])
    return hours + 24 * np.cumsum(falls < 0) if np.all((falls >= 0) | (falls < -20)) else hours


def step_days(time: Floats) -> float:
    """The cadence of a series of times."""
    return mean_step(np.diff(np.unique(time)))


def mean_step(steps: Floats) -> float:
    """The mean of the steps near the median step, which is accurate even for rounded times."""
    if not steps.size:
        return 0.0
    usual = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - usual) <= 0.45 * usual].mean())


def mission_from_cadence(time_bjd: Floats) -> Mission:
    """The mission that observed at this cadence on these dates."""
    seconds, first, last = step_days(time_bjd) * 86400, time_bjd.min(), time_bjd.max()
    for mission, survey in SURVEYS.items():
        for cadence, start, end in survey.cadences:
            if abs(seconds / cadence - 1) < 0.003 and start <= first and last <= end:
                return mission
    return "other"


def find_offset(
    times: TimeColumn, usable: np.ndarray, fixed: float | None, chosen: str | None, origin: Origin
) -> tuple[float, list[str]]:
    """What to add to get full dates, and what the user should know about it.

    The size of the numbers comes first, since some products mislabel full dates. Then come the
    format's own offset, the user's choice, the column's label, and the cadence with
    what is known of the mission.
    """
    time, notes = times.days[usable], []
    if np.median(time) > _FULL_DATE:
        offset = 0.0
    elif fixed is not None:
        offset = fixed
    elif chosen is not None and chosen not in ("jd", "hjd"):
        offset = TIME_FORMATS[chosen]
    elif (stated := offset_in_label(times.label)) is not None:
        offset = stated
    elif times.is_elapsed:
        offset = 0.0
        notes.append("Assumed no date for the times: epochs count days from the table's own zero.")
    else:
        offset, note = _offset_from_cadence(time, origin)
        notes.append(note)
    if chosen not in (None, "jd", "hjd") and TIME_FORMATS[str(chosen)] != offset:
        notes.append(f"Assumed the file's own time offset ({offset:.1f}), not the {chosen} given.")
    return offset, notes


def find_clock(label: str, chosen: str | None, full_dates: Floats) -> tuple[Clock, list[str]]:
    """The user's time system, or else the label's, or else BJD; and notes on what was assumed."""
    if np.median(full_dates) < _FULL_DATE:
        return "bjd", []
    if clock := _CHOSEN_CLOCKS.get(chosen) or clock_in_label(label):
        return clock, []
    if chosen == "mjd":
        return "jd_utc", []
    # Many a night from the ground has a mission's cadence.
    is_mission = mission_from_cadence(full_dates) != "other" and np.ptp(full_dates) > 1
    return "bjd", [] if is_mission else [UNSTATED_CLOCK]


def _offset_from_cadence(time: Floats, origin: Origin) -> tuple[float, str]:
    """A mission's own cadence, on dates at which it observed, gives its offset away.

    Kepler's data in bins of 10 or 30 minutes have a cadence of TESS, but not its pauses.
    """
    limits.check_span(float(np.ptp(time)))
    catalogues = {catalogue_of(name) for name in origin.star.names} if origin.star else set()
    named = [
        each
        for key, each in SURVEYS.items()
        if key == origin.mission or each.catalogue in catalogues
    ]
    possible = [s for s in SURVEYS.values() if s.operated_at(*_full_dates(time, s)[[0, -1]])]
    for survey in SURVEYS.values():
        if INSTRUMENTS[mission_from_cadence(_full_dates(time, survey))] is not survey:
            continue
        rivals = [each for each in possible if each.time_zero_bjd != survey.time_zero_bjd]
        is_doubted = _longest_unbroken_days(time) > survey.max_unbroken_days
        if survey in named or not any(is_doubted or each in named for each in rivals):
            zero = survey.time_zero_bjd or 0.0
            return zero, (
                f"Assumed {'BKJD' if zero == BKJD else 'BTJD'}: the file gives no time offset, but "
                f"its dates and its cadence of {step_days(time) * 1440:.2f} min are those of "
                f"{survey.name}. --time-format overrides."
            )
    if 40_000 < np.median(time) < 80_000:
        choices = "MJD or BJD - 2400000, half a day apart. Give --time-format mjd or rjd"
    else:
        choices = "BKJD or BTJD. Give --time-format bkjd or btjd, or bjd to leave them as they are"
    raise ChoiceNeeded(
        f"The times ({time.min():.1f} to {time.max():.1f}) have no stated offset and could be "
        f"{choices}. Any other offset or unit goes in the heading: BJD-2450000, or time (hours).",
        "time_format",
    )


def _full_dates(time: Floats, survey: Instrument) -> Floats:
    return np.sort(time) + (survey.time_zero_bjd or 0.0)


def _longest_unbroken_days(time: Floats) -> float:
    time = np.sort(time)
    return max(map(np.ptp, np.split(time, 1 + np.flatnonzero(np.diff(time) > _PAUSE_DAYS))))
