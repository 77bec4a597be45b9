"""From the time on an observer's clock to BJD in TDB.

    BJD = t + (TDB − UTC) + r · n / c

n points at the star. r runs from the barycentre to the Earth's centre for JD, and to the Sun for
HJD. The observer's place on the Earth, and the delays of relativity, add less than 0.03 s.
"""

import warnings
from dataclasses import replace

import erfa
import numpy as np

from dipvet.lightcurve import Clock, Floats, LightCurve

# Each clock's name, and the most by which it differs from BJD.
_CLOCKS: dict[Clock, tuple[str, str]] = {
    "bjd_utc": ("BJD in UTC", "70 s"),
    "hjd_tt": ("HJD in TT", "5 s"),
    "hjd_utc": ("HJD in UTC", "75 s"),
    "jd_utc": ("JD in UTC", "10 minutes"),
}
# The delay is interpolated between dates this far apart, which is good to 0.01 s.
_KNOT_DAYS = 0.5


def clock_note(curve: LightCurve) -> str:
    """What a reader tells of times that are not yet BJD."""
    name, error = _CLOCKS[curve.clock]
    outcome = (
        "They are converted to BJD in TDB for the search."
        if _can_convert(curve)
        else f"Until the star's position is known (--position), epochs are off by up to {error}."
    )
    return f"{_assumption(name)} {outcome}"


def in_bjd(curve: LightCurve) -> LightCurve:
    """The light curve in BJD, if its star's position allows that; else as it is."""
    if curve.clock == "bjd" or not _can_convert(curve):
        return curve
    assumption = _assumption(_CLOCKS[curve.clock][0])
    shift = _shift(curve.time_bjd, curve)
    note = (
        f"{assumption} They were converted to BJD in TDB, by up to {86400 * max(abs(shift)):.0f} s."
    )
    losses = curve.pointing_losses_bjd
    return replace(
        curve,
        time_bjd=curve.time_bjd + shift,
        pointing_losses_bjd=None if losses is None else losses + _shift(losses, curve),
        clock="bjd",
        notes=(*(old for old in curve.notes if not old.startswith(assumption)), note),
    )


def _assumption(name: str) -> str:
    return f"Assumed that the times are {name}; --time-format overrides this."


def _can_convert(curve: LightCurve) -> bool:
    return curve.clock == "bjd_utc" or None not in (curve.star.ra_deg, curve.star.dec_deg)


def _shift(time: Floats, curve: LightCurve) -> Floats:
    """In days."""
    cells = np.unique(np.floor(time / _KNOT_DAYS))
    knots = np.union1d(cells, cells + 1) * _KNOT_DAYS
    shift = np.zeros(len(knots))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years whose leap seconds are unknown
        if curve.clock != "hjd_tt":
            tai_minus_utc = erfa.dat(*erfa.jd2cal(knots, 0))
            shift += (tai_minus_utc + erfa.TTMTAI) / erfa.DAYSEC
        if curve.clock != "bjd_utc":
            from_sun, from_barycentre = (position["p"] for position in erfa.epv00(knots, shift))
            position = from_barycentre if curve.clock == "jd_utc" else from_barycentre - from_sun
            direction = erfa.s2c(*np.radians([curve.star.ra_deg or 0, curve.star.dec_deg or 0]))
            shift += position @ direction / erfa.DC
    return np.interp(time, knots, shift)
