"""Held to PyEphem, whose orbits and precession share no code with ERFA's."""

import math
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import ephem
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from dipvet.planning import sky
from dipvet.planning.forecast import Forecast
from dipvet.planning.visibility import Nights, windows_between

MINUTE = timedelta(minutes=1)


def site(latitude, longitude, lowest=30, sun=-12):
    return SimpleNamespace(
        latitude_deg=latitude,
        longitude_deg=longitude,
        min_altitude_deg=lowest,
        max_sun_altitude_deg=sun,
    )


def observations(place, position, first, days=20, period=0.713, hours=2.5, error=0.01):
    start, star = sky.julian_date(first), sky.direction(*position)
    forecast = Forecast(
        kind="measured",
        source="",
        period=period,
        period_err=0,
        epoch=2458000.2,
        pivot=0,
        pivot_err=error,
    )
    windows = windows_between(
        forecast, star, start, start + days, duration=hours / 24, sigmas=2, baseline=1 / 24
    )
    return windows, list(Nights(place, start, start + days).observations(star, windows))


def observer_at(place, moment):
    observer = ephem.Observer()
    observer.lat, observer.lon = map(math.radians, (place.latitude_deg, place.longitude_deg))
    observer.pressure, observer.date = 0, moment.replace(tzinfo=None)
    return observer


def fixed(position):
    star = ephem.FixedBody()
    star._ra, star._dec = map(math.radians, position)
    return star


def altitude(body, place, moment):
    body.compute(observer_at(place, moment))
    return math.degrees(body.alt)


@pytest.mark.parametrize(
    ("place", "position", "year", "month"),
    [
        (site(-29.26, -70.73), (319.70, -26.62), 2027, 7),
        (site(19.82, -155.47, sun=-18), (291.9, 48.1), 2041, 6),
        (site(-31.27, 149.06, lowest=20), (0.01, -69.2), 2019, 10),
        (site(60.2, 24.9, sun=-6), (70.15, 25.0), 2075, 12),
    ],
)
def test_altitudes_nights_and_the_moon_agree_with_pyephem(place, position, year, month):
    _, seen = observations(place, position, datetime(year, month, 3, tzinfo=UTC))
    assert len(seen) > 8
    star, moon = fixed(position), ephem.Moon()
    for each in seen:
        ours = each.altitude_ingress_deg, each.altitude_middle_deg, each.altitude_egress_deg
        moments = each.ingress_utc, each.time_utc, each.egress_utc
        assert ours == pytest.approx([altitude(star, place, m) for m in moments], abs=0.02)

        halfway = each.start_utc + (each.end_utc - each.start_utc) / 2
        observer = observer_at(place, halfway)
        observer.horizon = math.radians(place.max_sun_altitude_deg)
        for ours, theirs in (
            (each.dusk_utc, observer.previous_setting(ephem.Sun(), use_center=True)),
            (each.dawn_utc, observer.next_rising(ephem.Sun(), use_center=True)),
        ):
            assert abs(ours - theirs.datetime().replace(tzinfo=UTC)) < timedelta(seconds=15)

        assert each.moon_altitude_deg == pytest.approx(altitude(moon, place, halfway), abs=0.1)
        star.compute(observer)
        apart = math.degrees(ephem.separation(moon, star))
        assert each.moon_distance_deg == pytest.approx(apart, abs=0.1)
        assert each.moon_illumination == pytest.approx(moon.moon_phase, abs=0.01)


@pytest.mark.parametrize(
    ("place", "position", "hours", "period"),
    [
        (site(-29.26, -70.73), (60.0, -26.6), 2.5, 0.713),
        (site(50.0, 8.0), (271.0, 66.0), 30, 4.1),  # sets and rises in a night; outlasts one
        (site(-75.1, 123.3, sun=-6), (200.0, -10.0), 2.5, 0.713),  # the midnight sun
        (site(89.0, 0.0), (100.0, 70.0), 2.5, 0.713),  # no day, and no setting
    ],
)
def test_coverage_is_what_pyephem_counts_minute_by_minute(place, position, hours, period):
    first = datetime(2030, 12, 15, tzinfo=UTC)
    windows, seen = observations(place, position, first, days=12, hours=hours, period=period)
    star, sun = fixed(position), ephem.Sun()

    def minutes_observable(start, end):
        moments = (start + (n + 0.5) * 2 * MINUTE for n in range(round((end - start) / MINUTE / 2)))
        return 2 * sum(
            altitude(star, place, moment) > place.min_altitude_deg
            and altitude(sun, place, moment) < place.max_sun_altitude_deg
            for moment in moments
        )

    half, widening, hour = timedelta(hours=hours / 2), timedelta(days=0.02), 60 * MINUTE
    reach, checked = half + widening + hour, 0
    for cycle, middle in zip(windows.cycle, map(sky.utc_datetime, windows.middle), strict=True):
        if not first + reach < middle < first + timedelta(days=12) - reach:
            continue
        checked += 1
        parts = [each for each in seen if each.number == cycle]
        slack = {"abs": 1 + 2 * max(len(parts), 1)}
        for name, side in (("transit_covered", half), ("window_covered", half + widening)):
            ours = sum(getattr(each, name) for each in parts) * (2 * side / MINUTE)
            assert ours == pytest.approx(minutes_observable(middle - side, middle + side), **slack)
        if len(parts) == 1:
            before = minutes_observable(middle - reach, middle - reach + hour)
            after = minutes_observable(middle + reach - hour, middle + reach)
            ours = [60 * parts[0].baseline_before_hours, 60 * parts[0].baseline_after_hours]
            assert ours == pytest.approx([before, after], **slack)
    assert checked >= 2
    assert bool(seen) == (place.latitude_deg > -70)
    assert all((each.dusk_utc is None) == (place.latitude_deg > 80) for each in seen)


def test_utc_agrees_with_astropy_all_round_the_year():
    time_bjd = 2458850.17 + 41.0 * np.arange(9)
    ours = [sky.utc_datetime(jd) for jd in sky.bjd_to_utc(time_bjd, sky.direction(70.15, 25.01))]
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        seen = Time(ours, location=EarthLocation.from_geocentric(0, 0, 0, unit="m"))
        barycentric = (seen.tdb + seen.light_travel_time(SkyCoord(70.15, 25.01, unit="deg"))).jd
    assert barycentric == pytest.approx(time_bjd, abs=1 / 86400, rel=0)


def test_a_far_date_needs_no_table_and_gives_no_warning():
    script = """
import sys, numpy as np
from dipvet.planning import sky, visibility
dates, star = np.array([sky.LAST_JD - 1]), sky.direction(10, 20)
sky.moon(dates, sky.zenith(sky.bjd_to_utc(dates, star), 10, 20), star)
assert "astropy" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)
