"""Assigns a list's rows to the observed stars, and turns each into an ephemeris in BJD."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dipvet.astronomy.ephemeris import Ephemeris, ListedEphemeris, Timed
from dipvet.astronomy.geometry import central_duration_days, expected_duration_hours
from dipvet.catalogues.crossmatch import Crossmatch
from dipvet.catalogues.entries import StarEntry
from dipvet.catalogues.ephemerides import ListedRow
from dipvet.catalogues.formats import FULL_DATE
from dipvet.errors import DipvetError
from dipvet.instruments import BKJD, BTJD, SURVEYS
from dipvet.lightcurve import Star
from dipvet.names import catalogue_id
from dipvet.planning.forecast import PublishedEphemeris

NO_LIGHT_CURVE = "There is no light curve of"
# An epoch this close to the data is credible.
_NEAR_DAYS = 365.0
# All of a star's rows are fitted together, at a cost that grows as their square. No star is known
# to have ten transiting planets.
MAX_ROWS_PER_STAR = 25
_MAX_DURATION_OVER_PERIOD = 0.5
# Only for the first guess of a single event's duration.
_SINGLE_EVENT_PERIOD_DAYS = 30.0


@dataclass(frozen=True)
class ObservedStar:
    """A star and the time range that its light curves cover."""

    star: Star
    missions: frozenset[str]
    start_bjd: float
    end_bjd: float


@dataclass(frozen=True, kw_only=True)
class GivenEphemeris:
    """An ephemeris as it was given. A list's values are priors, and a person's are limits.

    Attributes:
        source: The list, or the person, that gave it.
        row: Its place among the list's rows of data, from 1.
        name: What the list calls it.
        designation: Its number in the list, such as "KOI-137.01".
        period_days: None for a single event.
        period_err_days: The stated error, with a third of the rounding.
        epoch_bjd: The middle of a transit, as a full date.
        epoch_err_days: As for the period.
        duration_hours: None leaves the duration to the fit.
        duration_err_hours: As for the period.
        depth_ppm: For comparison only.
        remark: What had to be assumed or set aside.
        states_errors: Whether the list gave errors of period and epoch, beyond their rounding.
    """

    source: str
    row: int | None = None
    name: str | None = None
    designation: str | None = None
    period_days: float | None
    period_err_days: float | None = None
    epoch_bjd: float
    epoch_err_days: float | None = None
    duration_hours: float | None = None
    duration_err_hours: float | None = None
    depth_ppm: float | None = None
    remark: str | None = None
    states_errors: bool = False

    def ephemeris(self, star: Star) -> Ephemeris:
        """Without a duration, the fit starts from that of a central transit."""
        period = self.period_days or _SINGLE_EVENT_PERIOD_DAYS
        guess = (expected_duration_hours(period, star) or 24 * central_duration_days(period)) / 24
        ephemeris = Ephemeris(
            self.period_days or math.inf,
            self.epoch_bjd,
            self.duration_hours / 24 if self.duration_hours else min(guess, period / 5),
            is_single=self.period_days is None,
            period_err=self.period_err_days,
            epoch_err=self.epoch_err_days,
            duration_err=self.duration_err_hours and self.duration_err_hours / 24,
        )
        if self.row is None:
            return ephemeris
        depth = self.depth_ppm and 1e-6 * self.depth_ppm
        return ListedEphemeris(**vars(ephemeris), depth=depth, states_errors=self.states_errors)

    def published(self) -> list[PublishedEphemeris]:
        """Nothing without stated errors: a long decimal is not a precise one."""
        if not (self.period_days and self.states_errors and self.row):
            return []
        listed = PublishedEphemeris(
            source=f"{self.designation or self.name or f'row {self.row}'} in {self.source}",
            period=self.period_days,
            period_err=self.period_err_days,
            epoch=self.epoch_bjd,
            epoch_err=self.epoch_err_days,
        )
        return [listed]

    def moved(self, signal: Timed) -> dict[str, float | None]:
        """Measured less given `period_days`, `epoch_days` and `duration_hours`.

        The epochs are compared at the signal's own transit. None where nothing was given.
        """
        since, period = signal.epoch_bjd - self.epoch_bjd, self.period_days
        is_periodic = period and signal.kind == "periodic"
        return {
            "period_days": signal.period_days - period if period and is_periodic else None,
            "epoch_days": math.remainder(since, period) if period else since,
            "duration_hours": self.duration_hours and signal.duration_hours - self.duration_hours,
        }

    def overruled(self, signal: Timed) -> str | None:
        """A sentence on each value that the data moved by more than three of both errors."""
        moved, period_err = self.moved(signal), self.period_err_days or 0
        cycles = (signal.epoch_bjd - self.epoch_bjd) / (self.period_days or math.inf)
        errors = (
            math.hypot(period_err, signal.period_err_days or 0),
            math.hypot(self.epoch_err_days or 0, cycles * period_err, signal.epoch_err_days or 0),
            max(3 * (self.duration_err_hours or 0), 0.25 * signal.duration_hours) / 3,
        )
        period, epoch, hours = (
            shift if shift and abs(shift) > 3 * error else None
            for shift, error in zip(moved.values(), errors, strict=True)
        )
        parts = [
            period and f"the period by {period:+.2g} d",
            epoch and f"the transit by {1440 * epoch:+.0f} minutes",
            hours
            and f"the duration from {self.duration_hours:.3g} to {signal.duration_hours:.3g} h",
        ]
        said = [part.replace("by -", "by −") for part in parts if part]
        return f"The data moved {' and '.join(said)}." if said else None


@dataclass
class Placement:
    """The outcome for each row of a list."""

    given: dict[str, list[GivenEphemeris]] = field(default_factory=dict)  # by star
    absent: list[ListedRow] = field(default_factory=list)  # their stars have no light curve
    refused: list[tuple[ListedRow, str]] = field(default_factory=list)  # each with its cause
    # By star, the parameters in rows that name none and were placed on it alone.
    stellar: dict[str, list[StarEntry]] = field(default_factory=dict)

    def absent_numbers(self) -> list[str]:
        """The absent stars that an archive can be asked for."""
        numbers = (catalogue_id(row.star_name or "") for row in self.absent)
        return list(dict.fromkeys(filter(None, numbers)))


def place_rows(
    rows: Sequence[ListedRow], source: str, stars: Sequence[ObservedStar], zero: float | None = None
) -> Placement:
    """Assign each row to its star.

    A row with no star, position or name applies to every star. One with only a name applies to that
    planet's host, or else to the star if there is just one. `zero` is the time offset that the user
    gave for the light curves.
    """
    placement, by_id = Placement(), {each.star.id: each for each in stars}
    by_name = defaultdict(list)
    for each in stars:
        for name in each.star.names:
            by_name[name].append(each.star.id)
    matches = Crossmatch(rows).best_stars([each.star for each in stars])
    for row, star in zip(rows, matches, strict=True):
        means_one_star = row.star_name or row.ra_deg is not None or (row.name and len(stars) > 1)
        observed = [by_id[star.id]] if star else [] if means_one_star else stars
        # Its numbers may be those of two stars that nobody has merged yet.
        if named := {key for name in row.star_names for key in by_name.get(name, ())}:
            observed = [by_id[key] for key in sorted(named)]
        if row.problem:
            placement.refused.append((row, row.problem))
            continue
        if not observed:
            placement.absent.append(row)
        for each in observed:
            try:
                if len(placement.given.get(each.star.id, ())) == MAX_ROWS_PER_STAR:
                    raise DipvetError(
                        f"{each.star.id} has {MAX_ROWS_PER_STAR} rows already, the most that are "
                        "fitted together. Put the others in another list."
                    )
                given = _given_ephemeris(row, source, each, zero, is_alone=len(observed) == 1)
                _refuse_repeat(given, placement.given.get(each.star.id, []), each)
            except DipvetError as error:
                placement.refused.append((row, str(error)))
            else:
                placement.given.setdefault(each.star.id, []).append(given)
                if row.stellar and len(observed) == 1:
                    values: dict[str, Any] = {"star_name": each.star.id, **row.stellar}
                    entry = StarEntry(source=source, **values)
                    placement.stellar.setdefault(each.star.id, []).append(entry)
    return placement


def why_absent(row: ListedRow) -> str:
    place = f"a star called {row.name}" if row.name else "any star"
    if row.ra_deg is not None:
        place = f"a star at {row.ra_deg:.4f} {row.dec_deg:+.4f}"
    return f"{NO_LIGHT_CURVE} {row.star_name or place}."


def _given_ephemeris(
    row: ListedRow, source: str, observed: ObservedStar, zero: float | None, *, is_alone: bool
) -> GivenEphemeris:
    assert row.epoch  # a row without one has a problem
    epoch = _epoch_in_bjd(row.epoch, row.period_days or 0, observed, zero)
    hours, error, remarks = row.duration_hours, row.duration_err_hours, []
    period = row.period_days or math.inf
    if not row.period_days:
        remarks.append("It has no period, so it was vetted as a single transit.")
    if row.stellar and not is_alone:
        remarks.append("Its stellar parameters were not used, since it names none of the stars.")
    if hours and hours >= 24 * _MAX_DURATION_OVER_PERIOD * period:
        remarks.append(f"The listed duration of {hours:g} h is not credible, so it was fitted.")
        hours = error = None
    cycles = abs(epoch - (observed.start_bjd + observed.end_bjd) / 2) / period
    drift = 3 * cycles * (row.period_err_days or 0)
    if drift > period / 2:
        remarks.append(
            "Carried to these data, the ephemeris is uncertain by more than half an orbit, so a "
            "dip at any phase would fit it."
        )
    return GivenEphemeris(
        source=source,
        row=row.row,
        name=row.name,
        designation=row.designation,
        period_days=row.period_days,
        period_err_days=row.period_err_days,
        epoch_bjd=epoch,
        epoch_err_days=row.epoch_err_days,
        duration_hours=hours,
        duration_err_hours=error,
        depth_ppm=row.depth_ppm,
        remark=" ".join(remarks) or None,
        states_errors=row.states_errors,
    )


def _epoch_in_bjd(epoch: float, period: float, observed: ObservedStar, zero: float | None) -> float:
    """Add to a truncated epoch the one time zero that puts it in the mission or near the data."""
    reach = max(_NEAR_DAYS, period)

    def is_near(date: float) -> bool:
        return observed.start_bjd - reach <= date <= observed.end_bjd + reach

    if epoch > FULL_DATE or is_near(epoch):
        return epoch
    surveys = (each for name, each in SURVEYS.items() if name in observed.missions)
    missions = [(each.time_zero_bjd or 0, *each.operated_bjd) for each in surveys]
    dates = {epoch + z for z, first, last in missions if first <= epoch + z <= last}
    zeros = [z for z, _, _ in missions] or ([] if zero else [BKJD, BTJD])
    dates |= {epoch + z for z in (*zeros, zero or 0) if is_near(epoch + z)}
    if len(dates) == 1:
        return dates.pop()
    if dates:
        cause = "could count from Kepler's zero or from TESS's"
    elif is_near(epoch + FULL_DATE):
        cause = "could be MJD or BJD - 2400000, which are half a day apart"
    else:
        cause = (
            "is in no known system: counted from the mission's zero, it lies years from the data "
            f"(BJD {observed.start_bjd:.0f} to {observed.end_bjd:.0f})"
        )
    raise DipvetError(f"Its epoch, {epoch}, {cause}. Give it as a full BJD.")


def _refuse_repeat(
    given: GivenEphemeris, earlier: Sequence[GivenEphemeris], observed: ObservedStar
) -> None:
    """Fitted side by side, two copies of one signal would share its depth between them."""
    own = given.ephemeris(observed.star)
    span = observed.start_bjd, observed.end_bjd
    for other in earlier:
        theirs = other.ephemeris(observed.star)
        half = max(own.duration, theirs.duration) / 2
        if own.is_same(theirs) and own.is_aligned(theirs, span, within=half):
            raise DipvetError(f"It repeats the transits of row {other.row}.")
