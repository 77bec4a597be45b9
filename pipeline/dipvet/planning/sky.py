"""Where a star, the Sun and the Moon stand at a place on Earth, with no table to download.

Dates are Julian dates in UTC, and directions are unit vectors in the celestial frame. An altitude
is geometric: asin(zenith · direction), without refraction. ERFA gives precession, nutation and the
orbits. UT1 is taken for UTC, and polar motion, aberration and proper motion are left out; together
they are worth under 0.02°. That is why astropy's `AltAz`, which wants the IERS tables, is not used.

ERFA's raw functions are called, because the others warn of every year past their leap seconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np

from dipvet.lightcurve import Floats

# ERFA's orbit of the Earth ends with 2100.
FIRST_YEAR, LAST_YEAR, LAST_JD = 1980, 2099, 2488069.0
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_EARTH_RADIUS_AU = 6371e3 / erfa.DAU


@dataclass(frozen=True)
class Moon:
    altitude_deg: Floats
    distance_deg: Floats  # from the star
    illumination: Floats  # the illuminated fraction of its disc


def julian_date(moment: datetime) -> float:
    return erfa.DJ00 + (moment - _J2000) / timedelta(days=1)


def utc_datetime(jd: float) -> datetime:
    """Rounded to the second."""
    return _J2000 + timedelta(seconds=round((jd - erfa.DJ00) * erfa.DAYSEC))


def direction(ra_deg: float, dec_deg: float) -> Floats:
    return erfa.s2c(math.radians(ra_deg), math.radians(dec_deg))


def bjd_to_utc(time_bjd: Floats, star: Floats | None) -> Floats:
    """From BJD in TDB to the geocentric Julian date in UTC. Without a star, no light time."""
    arrival = np.array(time_bjd, float)
    if star is not None:
        arrival -= erfa.ufunc.epv00(arrival, 0.0)[1]["p"] @ star * erfa.AULT / erfa.DAYSEC
    year, month, day, *_ = erfa.ufunc.jd2cal(arrival, 0.0)
    leap_seconds = erfa.ufunc.dat(year, month, day, 0.0)[0]
    return arrival - (erfa.TTMTAI + leap_seconds) / erfa.DAYSEC


def zenith(jd: Floats, latitude_deg: float, longitude_deg: float) -> Floats:
    rotation_angle = erfa.era00(jd, 0.0) + math.radians(longitude_deg)
    of_date = erfa.s2c(rotation_angle, math.radians(latitude_deg))
    return erfa.trxp(_interpolate_daily(lambda days: erfa.c2i00b(days, 0.0), jd), of_date)


def sun(jd: Floats) -> Floats:
    return _unit(_interpolate_daily(lambda days: -erfa.ufunc.epv00(days, 0.0)[0]["p"], jd))


def moon(jd: Floats, zeniths: Floats, star: Floats) -> Moon:
    """Topocentric: the parallax is up to a degree."""
    from_centre = erfa.moon98(jd, 0.0)["p"]
    seen = _unit(from_centre - _EARTH_RADIUS_AU * zeniths)
    elongation = np.sum(_unit(from_centre) * sun(jd), axis=-1)
    return Moon(altitude_deg(zeniths, seen), 90 - altitude_deg(star, seen), (1 - elongation) / 2)


def altitude_deg(zeniths: Floats, towards: Floats) -> Floats:
    return np.degrees(np.arcsin(np.clip(np.einsum("...i,...i", zeniths, towards), -1, 1)))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _interpolate_daily(function: Callable[[Floats], Floats], jd: Floats) -> Floats:
    """For costly functions that change by at most a degree a day."""
    before = np.floor(jd)
    days = np.union1d(before, before + 1)
    values, place = function(days), np.searchsorted(days, before)
    fraction = np.expand_dims(jd - before, tuple(range(1, values.ndim)))
    return values[place] * (1 - fraction) + values[place + 1] * fraction
