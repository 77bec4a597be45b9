"""Sets each row of a list on the star that it means, with its epoch as a full date."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import central_duration_days, expected_duration_hours
from dipvet.catalogues.ephemerides import ListedRow
from dipvet.catalogues.lists import FULL_DATE
from dipvet.catalogues.lookup import Lookup, separation_deg
from dipvet.catalogues.names import host_key, star_key
from dipvet.errors import DipvetError
from dipvet.lightcurve import Star
from dipvet.readers.identifiers import K2_END_BJD, K2_START_BJD, catalogue_id
from dipvet.readers.times import BKJD, BTJD

NO_LIGHT_CURVE = "There is no light curve of"
# Each mission's zero, and the dates between which it observed.
_MISSIONS = {
    "Kepler": (BKJD, 2454950.0, 2456426.0),
    "K2": (BKJD, K2_START_BJD, K2_END_BJD),
    "TESS": (BTJD, 2458324.0, 2464000.0),
}
_NEAR_DAYS = 365.0
# The briefest known transit, of a white dwarf, lasts 0.13 h. Less is days under the wrong heading.
_SHORTEST_HOURS = 0.12
_LONGEST_SHARE_OF_ORBIT = 0.5
# Only for guessing how long a lone dip lasts.
_SINGLE_EVENT_PERIOD_DAYS = 30.0


@dataclass(frozen=True)
class Observed:
    """A star and the stretch of time that its light curves cover."""

    star: Star
    missions: frozenset[str]
    start_bjd: float
    end_bjd: float


@dataclass(frozen=True, kw_only=True)
class Given:
    """An ephemeris as it was given. The fit may move each value by three of its errors.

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
        return Ephemeris(
            self.period_days or math.inf,
            self.epoch_bjd,
            self.duration_hours / 24 if self.duration_hours else min(guess, period / 5),
            is_single=self.period_days is None,
            period_err=self.period_err_days,
            epoch_err=self.epoch_err_days,
            duration_err=self.duration_err_hours and self.duration_err_hours / 24,
        )


@dataclass
class Placement:
    given: dict[str, list[Given]] = field(default_factory=dict)  # by star
    absent: list[ListedRow] = field(default_factory=list)  # their stars have no light curve
    refused: list[tuple[ListedRow, str]] = field(default_factory=list)  # each with its cause

    def absent_numbers(self) -> list[str]:
        """The absent stars that an archive can be asked for."""
        numbers = (catalogue_id(row.star_name or "") for row in self.absent)
        return list(dict.fromkeys(filter(None, numbers)))


def place_rows(
    rows: Sequence[ListedRow], source: str, stars: Sequence[Observed], zero: float | None = None
) -> Placement:
    """A row with no star, position or name is for every star. One with only a name is for its
    host, or else for a lone star.

    `zero` is what the light curves' own times were said to count from.
    """
    placement, homes = Placement(), _homes(rows, stars)
    for row in rows:
        is_placed = row.star_name or row.ra_deg is not None or (row.name and len(stars) > 1)
        observed = [homes[row.row]] if row.row in homes else [] if is_placed else stars
        if row.problem:
            placement.refused.append((row, row.problem))
            continue
        if not observed:
            placement.absent.append(row)
        for each in observed:
            try:
                given = _given(row, source, each, zero)
                _refuse_repeat(given, placement.given.get(each.star.id, []), each)
            except DipvetError as error:
                placement.refused.append((row, str(error)))
            else:
                placement.given.setdefault(each.star.id, []).append(given)
    return placement


def why_absent(row: ListedRow) -> str:
    place = f"a star called {row.name}" if row.name else "any star"
    if row.ra_deg is not None:
        place = f"a star at {row.ra_deg:.4f} {row.dec_deg:+.4f}"
    return f"{NO_LIGHT_CURVE} {row.star_name or place}."


def _homes(rows: Sequence[ListedRow], stars: Sequence[Observed]) -> dict[int, Observed]:
    """Each row's star: by its number or name, else as its planet's host, else the nearest."""
    by_name = {each.star.id: each for each in stars}
    by_key = defaultdict(list)
    for each in stars:
        by_key[star_key(each.star.id)].append(each)
    homes: dict[int, Observed] = {}
    nearest: dict[int, float] = {}
    lookup = Lookup(row for row in rows if row.ra_deg is not None)
    for each in stars:
        for row in lookup.of(each.star):
            if (apart := separation_deg(row, each.star)) < nearest.get(row.row, math.inf):
                homes[row.row], nearest[row.row] = each, apart
    for row in rows:
        names = [name for name in (row.star_name, *row.other_star_names) if name]
        every = [name for name in (*names, row.name, row.designation) if name]
        keys = (*map(star_key, every), *map(host_key, every))
        found = [by_name[name] for name in names if name in by_name]
        found += [by_key[key][0] for key in keys if len(by_key.get(key, ())) == 1]
        if found:
            homes[row.row] = found[0]
    return homes


def _given(row: ListedRow, source: str, observed: Observed, zero: float | None) -> Given:
    assert row.period_days and row.epoch  # a row without them has a problem
    epoch = _full_date(row.epoch, row.period_days, observed, zero)
    hours, error, remarks = row.duration_hours, row.duration_err_hours, []
    if hours and not _SHORTEST_HOURS <= hours < 24 * _LONGEST_SHARE_OF_ORBIT * row.period_days:
        remarks.append(f"The listed duration of {hours:g} h is not credible, so it was fitted.")
        hours = error = None
    cycles = abs(epoch - (observed.start_bjd + observed.end_bjd) / 2) / row.period_days
    drift = 3 * cycles * (row.period_err_days or 0)
    if drift > row.period_days / 2:
        remarks.append(
            "Carried to these data, the ephemeris is uncertain by more than half an orbit, so a "
            "dip at any phase would fit it."
        )
    return Given(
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


def _full_date(epoch: float, period: float, observed: Observed, zero: float | None) -> float:
    """A short epoch counts from its mission's zero, if that puts it within the mission."""
    reach = max(_NEAR_DAYS, period)

    def is_near(date: float) -> bool:
        return observed.start_bjd - reach <= date <= observed.end_bjd + reach

    if epoch > FULL_DATE or is_near(epoch):
        return epoch
    missions = [_MISSIONS[name] for name in observed.missions if name in _MISSIONS]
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


def _refuse_repeat(given: Given, earlier: Sequence[Given], observed: Observed) -> None:
    """Fitted side by side, two copies of one signal would share its depth between them."""
    own = given.ephemeris(observed.star)
    ends = own.cycle(np.array([observed.start_bjd, observed.end_bjd]))
    transits = own.epoch + own.period * ends
    for other in earlier:
        theirs = other.ephemeris(observed.star)
        apart = np.abs(theirs.offset(transits)).max()
        if own.match(theirs) == 1 and apart < max(own.duration, theirs.duration) / 2:
            raise DipvetError(f"It repeats the transits of row {other.row}.")
