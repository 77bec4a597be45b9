"""Follow-up observations of a star: nights, contrast curves, companions and radial velocities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.errors import SettingsError
from dipvet.instruments import INSTRUMENTS, SURVEYS, Mission
from dipvet.lightcurve import MIN_POINTS, Floats, LightCurve

# Daylight parts two nights by at least the first, and no night lasts longer than the second.
MIN_DAYLIGHT_DAYS, MAX_NIGHT_DAYS = 0.25, 0.75
# A light curve of more nights is a survey from the ground, and is searched like any other.
MAX_NIGHTS_AMONG_CURVES = 20
MAX_SEPARATION_ARCSEC, MAX_DELTA_MAG = 60.0, 20.0


@dataclass(frozen=True, kw_only=True, eq=False)
class ContrastCurve:
    """At each separation, a star up to so many magnitudes fainter would have been seen."""

    separation_arcsec: Floats  # rising
    delta_mag: Floats
    band: str | None = None
    telescope: str | None = None
    source: str = "table"

    def limit_at(self, separation_arcsec: Floats) -> Floats:
        """Minus infinity inside the first point and beyond the last, where none was looked for."""
        return np.interp(
            separation_arcsec, self.separation_arcsec, self.delta_mag, -np.inf, -np.inf
        )


@dataclass(frozen=True, kw_only=True)
class Companion:
    """A star that imaging has shown close to the target. Its light dilutes the transit.

    Args:
        separation_arcsec: From the target, up to 60.
        delta_mag: How much fainter it is, from -5 to 20.
        band: In which that was measured, such as "Ks" or "832 nm". None is the survey's own.
        is_corrected: The light curve is already corrected for it, as TESS's are for TIC stars.

    Raises:
        DipvetError: A value is out of its range.
    """

    separation_arcsec: float
    delta_mag: float
    band: str | None = None
    is_corrected: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.separation_arcsec <= MAX_SEPARATION_ARCSEC:
            raise SettingsError(
                f"A companion's separation must lie between 0 and {MAX_SEPARATION_ARCSEC:g} "
                f"arcseconds, not {self.separation_arcsec}."
            )
        if not -5 <= self.delta_mag <= MAX_DELTA_MAG:
            raise SettingsError(
                f"A companion must be -5 to {MAX_DELTA_MAG:g} magnitudes fainter, not "
                f"{self.delta_mag}."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Velocities:
    """The radial velocities of one instrument, which has its own zero."""

    time_bjd: Floats
    velocity_ms: Floats
    error_ms: Floats
    instrument: str
    source: str = "table"


@dataclass(frozen=True, kw_only=True, eq=False)
class FollowUp:
    """All that was observed of one star. Each of `nights` is one night in one band, in BJD."""

    nights: tuple[LightCurve, ...] = ()
    contrasts: tuple[ContrastCurve, ...] = ()
    companions: tuple[Companion, ...] = ()
    velocities: tuple[Velocities, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable["FollowUp"]) -> "FollowUp":
        """A night or a velocity that was given twice counts once."""
        parts = list(parts)
        nights = {
            (len(n.flux), round(n.time_bjd[0], 4), round(n.flux[0], 4)): n
            for part in parts
            for n in part.nights
        }
        return cls(
            nights=tuple(nights.values()),
            contrasts=tuple(each for part in parts for each in part.contrasts),
            companions=tuple(each for part in parts for each in part.companions),
            velocities=_without_repeats([each for part in parts for each in part.velocities]),
        )


def _without_repeats(sets: Sequence[Velocities]) -> tuple[Velocities, ...]:
    """A table grows with each season, so the last one that has an exposure stands."""
    kept, seen = [], set[tuple[float, object]]()
    for each in reversed(sets):
        times, speeds = np.round(each.time_bjd, 4).tolist(), np.round(each.velocity_ms, 1).tolist()
        keys = [
            {(time, each.instrument), (time, speed)}
            for time, speed in zip(times, speeds, strict=True)
        ]
        if (is_new := np.array([seen.isdisjoint(own) for own in keys])).any():
            arrays = {
                name: getattr(each, name)[is_new]
                for name in ("time_bjd", "velocity_ms", "error_ms")
            }
            kept.append(replace(each, **arrays))
        seen.update(*keys)
    return tuple(reversed(kept))


def rows_by_night(time_bjd: Floats) -> list[np.ndarray]:
    """For times in order."""
    return np.split(
        np.arange(len(time_bjd)), 1 + np.flatnonzero(np.diff(time_bjd) > MIN_DAYLIGHT_DAYS)
    )


def survey_and_nights(curves: Sequence[LightCurve]) -> tuple[list[LightCurve], list[LightCurve]]:
    """The light curves to search, and those to judge alone. Without a survey, all are searched."""
    nights = list(filter(_holds_only_nights, curves))
    survey = [curve for curve in curves if curve not in nights]
    return (survey, nights) if survey else (nights, [])


def survey_mission(curves: Sequence[LightCurve]) -> Mission:
    """Of the star's missions, that with the smallest pixels: its dip has the fewest sources."""
    return finest_mission(curve.mission for curve in survey_and_nights(curves)[0])


def finest_mission(missions: Iterable[Mission]) -> Mission:
    """A survey before any other telescope."""
    ranked = {m: (not INSTRUMENTS[m].camera, INSTRUMENTS[m].pixel_arcsec, m) for m in missions}
    return min(ranked, key=ranked.__getitem__, default="other")


def _holds_only_nights(curve: LightCurve) -> bool:
    """Without a season, a table's mission is only a guess from its cadence."""
    if curve.field != "unknown" or curve.mission not in (*SURVEYS, "other"):
        return False
    runs = [curve.time_bjd[rows] for rows in rows_by_night(curve.time_bjd)]
    return (
        len(runs) <= MAX_NIGHTS_AMONG_CURVES
        and max(map(np.ptp, runs)) <= MAX_NIGHT_DAYS
        and max(map(len, runs)) >= MIN_POINTS
    )
