from datetime import datetime, timedelta

import numpy as np
import pytest

from dipvet.readers.options import in_menu_words
from tests.support.light_curve_files import csv_text, read_all, read_one, table_text

DAYS = np.arange(600) / 48
BJD = 2459000.5 + DAYS
IN_TRANSIT = DAYS % 3.3 > 3.15


def flux_with(depth, noise):
    return 1 - depth * IN_TRANSIT + np.random.default_rng(0).normal(0, noise, len(DAYS))


def depth_of(curve):
    return curve.flux[~IN_TRANSIT].mean() - curve.flux[IN_TRANSIT].mean()


FLUX = flux_with(0.012, 1e-4)
MAGNITUDES = -2.5 * np.log10(FLUX)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("time,flux", FLUX - FLUX.mean()),
        ("time,flux", 1e6 * (FLUX - FLUX.mean())),
        ("time,flux_percent", 100 * (FLUX - 1)),
        ("time,flux", 100 * FLUX),
        ("time,dmag", MAGNITUDES + 0.73),
        ("time,delta mag (mmag)", 1000 * MAGNITUDES),
        ("time,V-C", MAGNITUDES + 0.98),
        ("time,Δm", MAGNITUDES),
        ("days,mag", MAGNITUDES + 1),
        ("time,signal", FLUX / 3),
        (None, FLUX - 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_scale_that_can_be_worked_out_gives_the_depth(tmp_path, heading, values):
    curve = read_one(tmp_path, table_text(heading, BJD, values))
    assert depth_of(curve) == pytest.approx(0.012, rel=0.01)


@pytest.mark.parametrize(
    ("heading", "values", "role", "cause"),
    [
        ("time,flux", 100 * (FLUX - 1), "percent", "per cent"),
        ("time,flux", 100 * (flux_with(0.012, 3e-5) - 1), "percent", "per cent"),
        ("time,flux", 1000 * (FLUX - FLUX.mean()), "ppt", "unit open"),
        ("time,flux (e-/s)", 1e6 * (FLUX - 1), "ppm", "level was subtracted"),
        ("time,flux", 100 * (FLUX - 1) + 0.3, None, "more than all the light"),
        (None, MAGNITUDES + 0.73, "mag", "point up"),
        (None, MAGNITUDES + 1.005, "mag", "point up"),
        (None, MAGNITUDES, "mag", "point up"),
        (None, MAGNITUDES - 8.3, "mag", "magnitudes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_is_asked_for(tmp_path, heading, values, role, cause):
    text = table_text(heading, BJD, values)
    refusal = read_one(tmp_path, text)
    assert refusal.option == "columns" and cause in refusal.reason
    assert "--" not in in_menu_words(refusal.reason)
    if role:
        assert depth_of(read_one(tmp_path, text, **{role: "2"})) == pytest.approx(0.012, rel=0.01)


def test_magnitudes_that_pass_for_normalised_flux_are_suspected(tmp_path):
    for values, is_suspected in ((MAGNITUDES + 1, True), (FLUX, False)):
        curve = read_one(tmp_path, table_text(None, BJD, values))
        assert any("point up" in note for note in curve.notes) == is_suspected


def test_errors_that_are_all_one_are_not_used(tmp_path):
    curve = read_one(tmp_path, table_text(None, BJD, FLUX, np.ones(600)))
    assert curve.flux_err is None and depth_of(curve) == pytest.approx(0.012, rel=0.01)


@pytest.mark.parametrize(
    ("heading", "per_day"),
    [
        ("time (hours)", 24),
        ("TimeHours", 24),
        ("t_min", 1440),
        ("time,flux\nh", 24),
        ("Time [s]", 86400),
    ],
)
def test_elapsed_time_is_read_in_its_unit(tmp_path, heading, per_day):
    curve = read_one(
        tmp_path, table_text(f"{heading},{'-' if ',' in heading else 'flux'}", DAYS * per_day, FLUX)
    )
    np.testing.assert_allclose(curve.time_bjd, DAYS, atol=1e-9)


def test_the_hours_of_a_night_pass_midnight(tmp_path):
    curve = read_one(tmp_path, table_text("UT (h),flux", (21 + DAYS / 2) % 24, FLUX))
    np.testing.assert_allclose(24 * curve.time_bjd, 21 + DAYS / 2)


MOMENTS = [datetime(2020, 5, 31) + timedelta(minutes=30 * step) for step in range(600)]


@pytest.mark.parametrize(
    ("heading", "layout"),
    [
        ("time,flux", "%Y-%m-%dT%H:%M:%S.000Z,"),
        ("DATE-OBS,flux", "%Y/%m/%d %H:%M,"),
        (",flux", "%Y-%m-%d %H:%M:%S+00:00,"),
        ("date,time,flux", "%Y-%m-%d,%H:%M:%S,"),
        ("time flux", "%Y-%m-%d %H:%M:%S "),
        ("date time flux", "%Y-%m-%d %H:%M:%S "),
        ("", "%Y-%m-%d %H:%M:%S "),
        ("Date;flux", "%d.%m.%Y %H:%M;"),
        ("Date,flux", "%m/%d/%y %I:%M %p,"),
        ("Date,flux", "%d/%m/%Y %H:%M %p,"),
        ("date,flux", "%Y%m%d%H%M%S,"),
        ("Date,flux", "%d-%b-%Y %H:%M:%S,"),
    ],
)
def test_calendar_dates(tmp_path, heading, layout):
    rows = (f"{moment:{layout}}{flux}" for moment, flux in zip(MOMENTS, FLUX, strict=True))
    curve = read_one(tmp_path, "\n".join([heading, *rows]))
    np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-8)
    assert curve.clock == "jd_utc"


def test_time_zones_and_unix_time(tmp_path):
    local = [f"{moment - timedelta(hours=3.5):%Y-%m-%dT%H:%M}-03:30" for moment in MOMENTS]
    seconds = (BJD - 2440587.5) * 86400
    for times in (local, seconds, 1000 * seconds):
        curve = read_one(tmp_path, csv_text(time=times, flux=FLUX))
        np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-8)


def test_a_large_number_is_a_date_only_if_it_can_be(tmp_path):
    digits = np.where(DAYS < 1, 20200531, 20200600) + DAYS
    curve = read_one(tmp_path, csv_text(date=digits, flux=FLUX))
    np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-7)
    assert "too large" in read_one(tmp_path, csv_text(time=7e7 + DAYS, flux=FLUX)).reason


def test_two_offsets_in_one_column_are_named_as_the_cause(tmp_path):
    mixed = BJD - 2457000 * (DAYS < 8)
    assert "one offset" in read_one(tmp_path, csv_text(time=mixed, flux=FLUX)).reason


def test_a_day_that_could_be_the_month_is_not_guessed(tmp_path):
    times = [f"03/04/2021 {minute // 60}:{minute % 60:02}" for minute in range(600)]
    assert "day or its month first" in read_one(tmp_path, csv_text(date=times, flux=FLUX)).reason


@pytest.mark.parametrize(
    ("above", "columns", "chosen", "clock"),
    [
        ("", {"JD": BJD}, None, "jd_utc"),
        ("", {"JD": BJD}, "bjd", "bjd"),
        ("", {"time": BJD}, "hjd", "hjd_utc"),
        ("", {"time": BJD - 2400000.5}, "mjd", "jd_utc"),
        ("", {"HJD": BJD - 2400000}, "rjd", "hjd_utc"),
        ("", {"H.J.D.-2400000": BJD - 2400000}, None, "hjd_utc"),
        ("", {"times": BJD - 2457000}, "btjd", "bjd"),
        ("", {"BJD_UTC": BJD}, None, "bjd_utc"),
        ("", {"mjd": BJD - 2400000.6, "hjd": BJD}, None, "hjd_utc"),
        ("", {"JD_UTC": BJD - 0.1, "BJD_UTC": BJD - 0.1, "BJD_TDB": BJD}, None, "bjd"),
        ("# TIME_REFERENCE_FRAME = HJD\n", {"time": BJD}, None, "hjd_utc"),
        ("#DATE=HJD\n", {"DATE": BJD}, None, "hjd_utc"),
        ("# TIMESYS = UTC\n", {"BJD_TDB": BJD}, None, "bjd"),
    ],
)
def test_the_clock_is_known_and_told(tmp_path, above, columns, chosen, clock):
    curve = read_one(tmp_path, above + csv_text(**columns, flux=FLUX), time_format=chosen)
    np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-8)
    assert curve.clock == clock
    assert any("--time-format overrides this" in note for note in curve.notes) == (clock != "bjd")


def test_a_position_is_found_in_comments_columns_or_options(tmp_path):
    plain = csv_text(jd=BJD, flux=FLUX)
    for text, options in (
        ("# RA = 14:02:00\n# DEC = -30:12:00\n" + plain, {}),
        (csv_text(jd=BJD, flux=FLUX, ra=210.5, dec=-30.2), {}),
        (plain, {"position": (210.5, -30.2)}),
    ):
        (curve,) = read_all(tmp_path, text, **options)
        assert (curve.star.ra_deg, curve.star.dec_deg) == pytest.approx((210.5, -30.2))
        assert "are converted to BJD" in curve.notes[-1]
