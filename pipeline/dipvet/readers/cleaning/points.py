"""Selects one star's usable points, puts them in time order, and normalises each series."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dipvet.errors import ReadError
from dipvet.instruments import INSTRUMENTS, POINTING_FLAGS, Mission
from dipvet.lightcurve import MIN_POINTS, Clock, Floats
from dipvet.readers import limits
from dipvet.readers.cleaning.scales import check_depths, find_scale, placeholder_mask, relative_flux
from dipvet.readers.cleaning.series import (
    MIN_SERIES_POINTS,
    SeriesRows,
    describe_series,
    find_series,
    split_unlabelled,
    unused_label_notes,
)
from dipvet.readers.metadata.column_names import choose_brightness, choose_list, choose_roles
from dipvet.readers.metadata.photometry import Brightness, Mask, Photometry, Scale
from dipvet.readers.metadata.times import find_clock, find_offset, mission_from_cadence, read_times
from dipvet.readers.options import ChoiceNeeded, ReadOptions
from dipvet.readers.tables.columns import Columns

# Surveys write 99.99 as the error of a magnitude that is only an upper limit.
_UPPER_LIMIT_ERROR = 90

# Where quality is a word or a grade, as in ASAS-SN's tables.
_GOOD_GRADES = ("", "g", "good", "ok", "a")


class CadenceMask:
    """Which rows are usable, and how many were dropped for each reason."""

    def __init__(self, time: Floats) -> None:
        limits.check_points(time.size)
        self._time = time
        self._dropped: dict[str, int] = {}
        self.usable = np.ones(time.size, dtype=bool)
        self.drop("no time", ~(np.abs(time) < 1e30))
        # Some exporters write zero for a missing time; a series that counts from zero does too.
        if np.all(np.abs(time[self.usable & (time != 0)]) > 100):
            self.drop("no time", time == 0)

    def drop(self, reason: str, mask: Mask) -> None:
        if count := int(np.count_nonzero(mask & self.usable)):
            self._dropped[reason] = self._dropped.get(reason, 0) + count
            self.usable &= ~mask

    def require_enough(self) -> None:
        if (count := np.count_nonzero(self.usable)) < MIN_POINTS:
            detail = f" {self.summary()}" if self._dropped else ""
            raise ReadError(
                f"Too few points: {count} are usable and a light curve needs {MIN_POINTS}.{detail}"
            )

    def drop_rows(self, reason: str, rows: NDArray[np.intp]) -> None:
        if rows.size:
            self._dropped[reason] = self._dropped.get(reason, 0) + rows.size
            self.usable[rows] = False

    def in_order(self) -> NDArray[np.intp]:
        """The usable rows, sorted stably by time."""
        rows = np.flatnonzero(self.usable)
        return rows[np.argsort(self._rounded(rows), kind="stable")]

    def without_repeats(self, rows: NDArray[np.intp], values: Floats) -> NDArray[np.intp]:
        """One series' sorted rows, keeping only the first of those that share a time."""
        repeats = np.diff(self._rounded(rows), prepend=-np.inf) == 0
        conflicts = np.count_nonzero(repeats[1:] & (np.diff(values[rows]) != 0))
        if conflicts > max(0.3 * rows.size, 10):
            raise ChoiceNeeded(
                f"{conflicts} of {rows.size} rows repeat a time with another flux. The times were "
                "saved with too few digits, or the table holds several stars or filters. If a "
                "column tells them apart, name it with --columns star=NAME or series=NAME."
            )
        self.drop_rows("repeated time", rows[repeats])
        return rows[~repeats]

    def _rounded(self, rows: NDArray[np.intp]) -> Floats:
        # Rounding keeps times distinct even after 2.4 million days are added to them.
        return np.round(self._time[rows], 8)

    def summary(self) -> str:
        total = self._time.size
        if not self._dropped:
            return f"All {total} points are used."
        reasons = ", ".join(f"{reason} ({count})" for reason, count in self._dropped.items())
        return f"Dropped {sum(self._dropped.values())} of {total} points: {reasons}."


@dataclass(frozen=True, eq=False)
class NormalisedSeries(SeriesRows):
    scale: Scale
    flux: Floats
    errors: Floats | None


class UsablePoints:
    """One star's rows after cleaning. Raises `ReadError` if too few remain.

    Attributes:
        time: The full Julian date of every row of the table, in the time system `clock`.
        cadences: Which rows are usable, and why the others are not.
        series: The usable rows of each filter, camera or sector, with their flux near 1.
        pointing_losses: The times of momentum dumps and other losses of pointing.
    """

    def __init__(self, photometry: Photometry, options: ReadOptions) -> None:
        self._photometry, self._options = photometry, options
        columns = photometry.columns
        self.roles = choose_roles(photometry, options)
        self.brightness = brightness = choose_brightness(photometry, options)
        if brightness.column == self.roles["time"]:
            raise ReadError(f"Column {brightness.column!r} cannot be both the time and the flux.")
        self.notes: list[str] = []
        self._values = columns.numbers(brightness.column)
        self.time, self.clock, self.cadences = self._read_times()
        self.mission = self.mission_at(self.time[self.cadences.usable])
        self.pointing_losses = self._drop_unusable()
        found = self._find_series()
        self._check_extent()
        self.series = [self._normalise(series, brightness) for series in found]

    def mission_at(self, time: Floats) -> Mission:
        origin = self._photometry.origin
        return (
            origin.mission
            if origin.mission != "other" or origin.is_from_ground
            else mission_from_cadence(time)
        )

    def _read_times(self) -> tuple[Floats, Clock, CadenceMask]:
        photometry, chosen = self._photometry, self._options.time_format
        times = read_times(photometry.columns, self.roles["time"])
        cadences = CadenceMask(times.days)
        cadences.drop(f"no value in {self.brightness.column}", ~np.isfinite(self._values))
        cadences.require_enough()
        # A product's offset belongs to its own time column, not to another that the user picked.
        own_time = self.roles["time"] == photometry.columns.find(photometry.roles.get("time", ""))
        fixed = photometry.time_offset if own_time else None
        offset, offset_notes = find_offset(times, cadences.usable, fixed, chosen, photometry.origin)
        time = times.days + offset
        clock: Clock = "bjd"
        clock_notes: list[str] = []
        if fixed is None:
            clock, clock_notes = find_clock(times.label, chosen, time[cadences.usable])
        self.notes += [*times.notes, *offset_notes, *clock_notes]
        return time, clock, cadences

    def _drop_unusable(self) -> Floats | None:
        """Drop placeholders, limits and flagged cadences. Returns the times of pointing losses."""
        columns, brightness = self._photometry.columns, self.brightness
        is_placeholder = placeholder_mask(self._values, brightness.scale)
        self.cadences.drop(f"a placeholder in {brightness.column}", is_placeholder)
        if brightness.error and brightness.scale == "mag":
            is_limit = columns.numbers(brightness.error) > _UPPER_LIMIT_ERROR
            self.cadences.drop("only a limit", is_limit)
        flags = (
            flagged_cadences(columns, self.roles["quality"], self.mission)
            if "quality" in self.roles
            else {}
        )
        for reason, mask in (flags | self._photometry.unusable).items():
            self.cadences.drop(reason, mask)
        self.cadences.require_enough()
        return pointing_loss_times(self.time, flags)

    def _find_series(self) -> list[SeriesRows]:
        names = choose_list(self._photometry, self._options, "series")
        found = find_series(self._photometry.columns, names, self.cadences.in_order())
        named = len(found)
        is_one = "series" in self._options.columns and not names
        if self._photometry.may_mix_series and not is_one:
            found = split_unlabelled(found, self.time, self._values, self.brightness.scale)
        if len(found) > named:
            self.notes.append(
                f"Assumed, from their levels, that it holds {len(found)} series: "
                f"{describe_series(found)}. Each gets its own level and noise. "
                "--columns series=none reads them as one."
            )
        elif named > 1:
            self.notes.append(
                f"Each series gets its own level and noise: {describe_series(found)}."
            )
        if self._photometry.may_mix_series and not {"series", "star"} & {*self._options.columns}:
            self.notes += unused_label_notes(self._photometry.columns, found)
        kept = []
        for series in found:
            rows = self.cadences.without_repeats(series.rows, self._values)
            if len(rows) < MIN_SERIES_POINTS:
                self.cadences.drop_rows("too few points in their series", rows)
            elif len(found) > 1 and np.ptp(self._values[rows]) == 0:
                self.cadences.drop_rows("constant flux in their series", rows)
            else:
                kept.append(replace(series, rows=rows))
        self.cadences.require_enough()
        return kept

    def _check_extent(self) -> None:
        time, values = self.time[self.cadences.usable], self._values[self.cadences.usable]
        if np.ptp(values) == 0:
            name = self.brightness.column
            raise ReadError(f"The flux is constant: {name} is {values[0]:g} in every row.")
        limits.check_span(float(np.ptp(time)))

    def _normalise(self, series: SeriesRows, brightness: Brightness) -> NormalisedSeries:
        time, values = self.time[series.rows], self._values[series.rows]
        scale, notes = find_scale(time, values, brightness)
        self.notes += notes
        errors = None
        if brightness.error:
            errors = self._photometry.columns.numbers(brightness.error)[series.rows]
            errors = interpolate_missing(
                time, np.where(errors > 0, errors, np.nan), brightness.error, self.notes
            )
        flux, errors = relative_flux(values, errors, scale, brightness.column)
        if self._photometry.may_mix_series:
            check_depths(flux, brightness.column, scale)
        return NormalisedSeries(series.title, series.rows, scale, flux, errors)


def flagged_cadences(columns: Columns, name: str, mission: Mission) -> dict[str, Mask]:
    """Unusable cadences by reason. Outside the missions, any flag but zero is taken as bad."""
    if not columns.is_numeric(name):
        is_good = np.isin(np.strings.lower(columns.labels(name)), _GOOD_GRADES)
        return {f"{name} is not good": ~is_good} if is_good.any() else {}
    quality = columns.numbers(name)
    bits = np.where(np.abs(quality) < 2**62, quality, 0).astype(np.int64)
    if not (meanings := INSTRUMENTS[mission].quality_bits):
        return {"quality flag not zero": bits != 0}
    return {reason: bits & bit != 0 for bit, reason in meanings.items()}


def pointing_loss_times(time: Floats, flags: dict[str, Mask]) -> Floats | None:
    """The times of momentum dumps and other pointing losses, around which the flux may dip."""
    masks = [flags[reason] for reason in POINTING_FLAGS.values() if reason in flags]
    if not masks or not (rows := np.flatnonzero(np.any(masks, axis=0))).size:
        return None
    # The flagged rows themselves often have no time.
    known = np.flatnonzero(np.abs(time - np.nanmedian(time)) < limits.MAX_SPAN_DAYS)
    return np.unique(np.interp(rows, known, time[known]))


def interpolate_missing(time: Floats, values: Floats, name: str, notes: list[str]) -> Floats | None:
    """Fill the gaps in an error or auxiliary column. None if over half of it is missing."""
    known = np.abs(values) < 1e30
    if known.all():
        return values
    if known.mean() < 0.5:
        notes.append(f"{name} is not used: it is missing in most rows.")
        return None
    notes.append(f"{name} was interpolated in {np.count_nonzero(~known)} rows.")
    return np.interp(time, time[known], values[known])
