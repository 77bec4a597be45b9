from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from dipvet.astronomy.barycentre import in_bjd
from dipvet.lightcurve import LightCurve, Star

STAR = Star(id="Example-1", ra_deg=97.64, dec_deg=29.67)
# On both sides of the leap second that ended 2016.
UTC = np.linspace(2457600.3, 2457990.9, 12)


def curve_at(time, clock, star=STAR):
    ones = np.ones(len(time))
    return LightCurve(star=star, time_bjd=time, flux=ones, exposures=ones, clock=clock)


def test_every_clock_gives_astropys_bjd():
    sky = SkyCoord(STAR.ra_deg * units.deg, STAR.dec_deg * units.deg)
    with iers.conf.set_temp("auto_download", False):
        seen = Time(UTC, format="jd", location=EarthLocation(0, 0, 0, units.m))
        to_barycentre, to_sun = (
            seen.light_travel_time(sky, k) for k in ("barycentric", "heliocentric")
        )
        expected = (seen.tdb + to_barycentre).jd
        written = {
            "jd_utc": UTC,
            "hjd_utc": UTC + to_sun.jd,
            "hjd_tt": seen.tt.jd + to_sun.jd,
            "bjd_utc": UTC + to_barycentre.jd,
        }
    for clock, time in written.items():
        converted = in_bjd(curve_at(time, clock))
        assert 86400 * (converted.time_bjd - expected) == pytest.approx(0, abs=0.03), clock
        assert in_bjd(converted) is converted and "converted" in converted.notes[-1]


def test_without_a_position_the_times_stay():
    curve = curve_at(UTC, "jd_utc", replace(STAR, ra_deg=None, dec_deg=None))
    assert in_bjd(curve) is curve
