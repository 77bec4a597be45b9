"""From the time on an observer's clock to BJD in TDB.

    BJD = t + (TDB − UTC) + r · n / c

n points at the star. r runs from the barycentre to the Earth's centre for JD, and to the Sun for
HJD. The observer's place on the Earth, and the delays of relativity, add less than 0.03 s.
"""

import warnings
from dataclasses import replace

import erfa
import numpy as np

from dipvet.lightcurve import CLOCKS_WITHOUT_POSITION, Clock, Floats, LightCurve, Star

# Each clock's name, the most by which it differs from BJD, and the root mean square in seconds.
_CLOCKS: dict[Clock, tuple[str, str, float]] = {
    "bjd_utc": ("BJD in UTC", "70 s", 69.0),
    "hjd_tt": ("HJD in TT", "5 s", 3.0),
    "hjd_utc": ("HJD in UTC", "75 s", 69.0),
    "jd_utc": ("JD in UTC", "10 minutes", 360.0),
}
_CONVERTED = "They are converted to BJD in TDB for the search."
_UNTIL = "Until the star's position is known (--position),"
# The delay is interpolated between dates this far apart, which is good to 0.01 s.
_KNOT_DAYS = 0.5


def clock_notes(curve: LightCurve) -> list[str]:
    """What a reader tells of times that are not yet BJD."""
    if curve.clock == "bjd":
        return []
    name, error, _ = _CLOCKS[curve.clock]
    outcome = _CONVERTED if _can_convert(curve) else f"{_UNTIL} epochs are off by up to {error}."
    return [f"{_assumption(name)} {outcome}"]


def note_once_placed(note: str) -> str:
    """A reader's note, as it holds after the star has got its position."""
    before, until, _ = note.partition(_UNTIL)
    return before + _CONVERTED if until else note


def clock_errors(curve: LightCurve) -> tuple[float, float]:
    """One sigma of the light curve's times less BJD, and of that difference's rate, in days."""
    if curve.clock == "bjd":
        return 0.0, 0.0
    error = _CLOCKS[curve.clock][2] / erfa.DAYSEC
    # The light time across the Earth's orbit is a sine with the period of a year.
    return error, 2 * np.pi * error / erfa.DJY if curve.clock == "jd_utc" else 0.0


def light_time(time_jd: Floats, ra_deg: float, dec_deg: float) -> Floats:
    """Days by which a star's light reaches the barycentre later than the Earth."""
    knots, direction = _knots(time_jd), erfa.s2c(*np.radians([ra_deg, dec_deg]))
    return np.interp(time_jd, knots, erfa.epv00(knots, 0.0)[1]["p"] @ direction / erfa.DC)


def in_bjd(curve: LightCurve) -> LightCurve:
    """The light curve in BJD, if its star's position allows that; else as it is."""
    if curve.clock == "bjd" or not _can_convert(curve):
        return curve
    assumption = _assumption(_CLOCKS[curve.clock][0])
    shift = shift_to_bjd(curve.time_bjd, curve.clock, curve.star)
    note = (
        f"{assumption} They were converted to BJD in TDB, by up to {86400 * max(abs(shift)):.0f} s."
    )
    if (losses := curve.pointing_losses_bjd) is not None:
        losses = losses + shift_to_bjd(losses, curve.clock, curve.star)
    return replace(
        curve,
        time_bjd=curve.time_bjd + shift,
        pointing_losses_bjd=losses,
        clock="bjd",
        notes=(*(old for old in curve.notes if not old.startswith(assumption)), note),
    )


def _assumption(name: str) -> str:
    return f"Assumed that the times are {name}; --time-format overrides this."


def _can_convert(curve: LightCurve) -> bool:
    return curve.clock in CLOCKS_WITHOUT_POSITION or curve.star.ra_deg is not None


def _knots(time: Floats) -> Floats:
    cells = np.unique(np.floor(time / _KNOT_DAYS))
    return np.union1d(cells, cells + 1) * _KNOT_DAYS


def shift_to_bjd(time: Floats, clock: Clock, star: Star) -> Floats:
    """The days to add. The star needs a position, unless the clock is barycentric."""
    knots = _knots(time)
    shift = np.zeros(len(knots))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years whose leap seconds are unknown
        if clock != "hjd_tt":
            tai_minus_utc = erfa.dat(*erfa.jd2cal(knots, 0))
            shift += (tai_minus_utc + erfa.TTMTAI) / erfa.DAYSEC
        if clock != "bjd_utc":
            from_sun, from_barycentre = (position["p"] for position in erfa.epv00(knots, shift))
            position = from_barycentre if clock == "jd_utc" else from_barycentre - from_sun
            direction = erfa.s2c(*np.radians([star.ra_deg or 0, star.dec_deg or 0]))
            shift += position @ direction / erfa.DC
    return np.interp(time, knots, shift)
