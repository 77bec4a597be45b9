"""One star's usable points: dated, in order, by series, and each series as flux near 1."""

from dataclasses import dataclass, replace

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import Clock, Floats, Mission
from dipvet.readers import limits
from dipvet.readers.cleaning import series as grouping
from dipvet.readers.cleaning.cadences import Cadences
from dipvet.readers.cleaning.companions import filled
from dipvet.readers.cleaning.quality import flagged, upset_times
from dipvet.readers.cleaning.roles import choose_brightness, choose_list, choose_roles
from dipvet.readers.cleaning.series import Series
from dipvet.readers.options import ReadOptions
from dipvet.readers.photometry import Brightness, Photometry, Scale
from dipvet.readers.scales import check_depths, find_scale, placeholders, relative_flux
from dipvet.readers.times import find_clock, find_offset, mission_of, read_times

# Surveys write 99.99 as the error of a magnitude that is only a limit.
_ERROR_OF_A_LIMIT = 90


@dataclass(frozen=True, eq=False)
class Scaled(Series):
    scale: Scale
    flux: Floats
    errors: Floats | None


class Points:
    def __init__(self, photometry: Photometry, options: ReadOptions) -> None:
        self._photometry, self._options = photometry, options
        columns = photometry.columns
        self.roles = choose_roles(photometry, options)
        self.brightness = brightness = choose_brightness(photometry, options)
        if brightness.column == self.roles["time"]:
            raise ReadError(f"Column {brightness.column!r} cannot be both the time and the flux.")
        self.notes: list[str] = []
        self._values = columns.numbers(brightness.column)
        self.time, self.clock, self.cadences = self._dated()
        self.mission = self.mission_at(self.time[self.cadences.usable])
        self.upsets = self._drop_bad()
        found = self._series()
        self._check_extent()
        self.series = [self._scaled(series, brightness) for series in found]

    def mission_at(self, time: Floats) -> Mission:
        origin = self._photometry.origin
        return (
            origin.mission
            if origin.mission != "other" or origin.is_from_ground
            else mission_of(time)
        )

    def _dated(self) -> tuple[Floats, Clock, Cadences]:
        photometry, chosen = self._photometry, self._options.time_format
        times = read_times(photometry.columns, self.roles["time"])
        cadences = Cadences(times.days)
        cadences.drop(f"no value in {self.brightness.column}", ~np.isfinite(self._values))
        cadences.require_enough()
        # A product's offset belongs to its own time column, not to another that the user picked.
        own_time = self.roles["time"] == photometry.columns.find(photometry.roles.get("time", ""))
        fixed = photometry.time_offset if own_time else None
        offset, offset_notes = find_offset(times, cadences.usable, fixed, chosen)
        time = times.days + offset
        clock: Clock = "bjd"
        clock_notes: list[str] = []
        if fixed is None:
            clock, clock_notes = find_clock(times.label, chosen, time[cadences.usable])
        self.notes += [*times.notes, *offset_notes, *clock_notes]
        return time, clock, cadences

    def _drop_bad(self) -> Floats | None:
        """Returns the times of the upsets among them."""
        columns, brightness = self._photometry.columns, self.brightness
        is_placeholder = placeholders(self._values, brightness.scale)
        self.cadences.drop(f"a placeholder in {brightness.column}", is_placeholder)
        if brightness.error and brightness.scale == "mag":
            is_limit = columns.numbers(brightness.error) > _ERROR_OF_A_LIMIT
            self.cadences.drop("only a limit", is_limit)
        flags = (
            flagged(columns, self.roles["quality"], self.mission) if "quality" in self.roles else {}
        )
        for reason, mask in (flags | self._photometry.unusable).items():
            self.cadences.drop(reason, mask)
        self.cadences.require_enough()
        return upset_times(self.time, flags)

    def _series(self) -> list[Series]:
        names = choose_list(self._photometry, self._options, "series")
        found = grouping.find_series(self._photometry.columns, names, self.cadences.in_order())
        named = len(found)
        is_one = "series" in self._options.columns and not names
        if self._photometry.may_be_joined and not is_one:
            found = grouping.split_unnamed(found, self.time, self._values, self.brightness.scale)
        if len(found) > named:
            self.notes.append(
                f"Assumed, from their levels, that it holds {len(found)} series: "
                f"{grouping.listing(found)}. Each gets its own level and noise. "
                "--columns series=none reads them as one."
            )
        elif named > 1:
            self.notes.append(
                f"Each series gets its own level and noise: {grouping.listing(found)}."
            )
        if self._photometry.may_be_joined and not {"series", "star"} & {*self._options.columns}:
            self.notes += grouping.unheeded_labels(self._photometry.columns, found)
        kept = []
        for series in found:
            rows = self.cadences.without_repeats(series.rows, self._values)
            if len(rows) < grouping.MIN_SERIES_POINTS:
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

    def _scaled(self, series: Series, brightness: Brightness) -> Scaled:
        time, values = self.time[series.rows], self._values[series.rows]
        scale, notes = find_scale(time, values, brightness)
        self.notes += notes
        errors = None
        if brightness.error:
            errors = self._photometry.columns.numbers(brightness.error)[series.rows]
            errors = filled(
                time, np.where(errors > 0, errors, np.nan), brightness.error, self.notes
            )
        flux, errors = relative_flux(values, errors, scale, brightness.column)
        if self._photometry.may_be_joined:
            check_depths(flux, brightness.column, scale)
        return Scaled(series.title, series.rows, scale, flux, errors)
