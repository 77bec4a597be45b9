import io

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.lightcurve import LightCurve, Star
from dipvet.names import catalogue_id
from dipvet.readers.files import InputFile
from dipvet.readers.metadata.campaigns import k2_field
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import read_file
from dipvet.readers.tables.fits import FitsFile
from tests.support.light_curve_files import fits_bytes, k2_file, read_one, series

TIME, FLUX, ERROR = series(seed=211000001)


def test_official_file_gives_raw_flux_in_bjd(tmp_path):
    curve = read_one(tmp_path, k2_file(header={"RADIUS": 2.0, "LOGG": 4.438}))
    assert curve.star == Star(id="EPIC 211000001", radius_sun=2.0, mass_sun=4.0)
    assert (curve.field, curve.detector, curve.is_raw) == ("K2 C05", "module 14", True)
    np.testing.assert_allclose(curve.time_bjd, TIME + 2454833, rtol=0, atol=1e-8)
    np.testing.assert_allclose([curve.flux, curve.flux_err], [FLUX, ERROR])
    np.testing.assert_allclose(curve.centroid_y - curve.pointing_y, 300)


def test_another_flux_column_brings_its_own_error(tmp_path):
    curve = read_one(tmp_path, k2_file(), flux="pdcsap_flux")
    assert not curve.is_raw
    np.testing.assert_allclose([curve.flux, curve.flux_err], [FLUX[::-1], 2 * ERROR])


def test_bad_cadences_are_dropped_by_reason_but_outliers_stay(tmp_path):
    quality = np.zeros(300, int)
    quality[:3], quality[3], quality[100:105] = 1 << 20, 32, 2048
    curve = read_one(tmp_path, k2_file(SAP_QUALITY=quality))
    assert "Dropped 4 of 300 points: momentum dump (1), thruster firing (3)." in curve.notes
    assert np.count_nonzero(curve.flux < 0.995) == 5


def test_only_raw_flux_still_holds_other_stars_light(tmp_path):
    file = k2_file(table={"CROWDSAP": 0.55})
    assert read_one(tmp_path, file).crowding == 0.55
    assert read_one(tmp_path, file, flux="PDCSAP_FLUX").crowding is None


def test_a_momentum_dump_keeps_its_time_though_its_row_has_none(tmp_path):
    is_dump = np.arange(300) == 40
    file = k2_file(TIME=np.where(is_dump, np.nan, TIME), SAP_QUALITY=32 * is_dump)
    np.testing.assert_allclose(
        read_one(tmp_path, file).pointing_losses_bjd, [2454833 + TIME[40]], rtol=1e-12
    )


def test_gaps_in_the_pointing_cost_no_cadence(tmp_path):
    drift = np.arange(300.0)
    gappy = np.where(drift % 50 == 7, np.nan, drift)
    curve = read_one(tmp_path, k2_file(POS_CORR1=gappy, SAP_BKG=drift * np.nan))
    np.testing.assert_allclose(curve.pointing_x, drift, atol=1e-3)
    assert curve.background is None
    assert "No background, so it is neither removed nor tested." in curve.notes


def test_a_time_format_does_not_move_a_file_that_states_its_own(tmp_path):
    curve = read_one(tmp_path, k2_file(), time_format="btjd")
    assert curve.time_bjd[0] == 2457143
    assert any("not the btjd given" in note for note in curve.notes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"points": 19}, "Too few points: 19"),
        ({"SAP_FLUX": np.full(300, 7.0)}, "constant"),
        ({"SAP_FLUX": np.full(300, np.nan)}, "no value in SAP_FLUX (300)"),
        ({"SAP_FLUX": -FLUX}, "negative"),
        ({"TIME": np.round(TIME)}, "repeat a time"),
        ({"TIME": TIME * 86400}, "must all be in days"),
    ],
)
def test_refusals_name_the_file_the_star_and_the_cause(tmp_path, changes, cause):
    refusal = read_one(tmp_path, k2_file(**changes), "bad.fits")
    assert str(refusal).startswith("bad.fits: ") and cause in refusal.reason
    assert refusal.star_id == "EPIC 211000001"


@pytest.mark.parametrize("size", [50, 2880, 3000, 5760, 9000, -2880])
def test_a_truncated_file_is_called_so(tmp_path, size):
    assert "truncated" in read_one(tmp_path, k2_file()[:size]).reason


def test_pixels_are_summed_over_the_aperture_and_give_centroids(tmp_path):
    fraction = 0.5 + 0.2 * np.sin(np.arange(300))
    images = np.full((300, 3, 4), 1e6)
    images[:, 1, 2], images[:, 2, 1] = 100 * FLUX * fraction, 100 * FLUX * (1 - fraction)
    aperture = np.ones((3, 4), np.int32)
    aperture[1, 2] = aperture[2, 1] = 3
    extensions = [fits.ImageHDU(aperture, name="APERTURE")]
    curve = read_one(tmp_path, k2_file(SAP_FLUX=None, FLUX=images, extensions=extensions))
    np.testing.assert_allclose(
        [curve.flux, curve.centroid_x, curve.centroid_y], [FLUX, 1 + fraction, 2 - fraction]
    )


def test_k2sc_raw_flux_has_both_trends_back(tmp_path):
    slow, roll = 1000 + np.arange(300.0), 1000 + np.sin(np.arange(300))
    columns = {"time": TIME, "flux": 1000 * FLUX, "trtime": slow, "trposi": roll, "x": roll}
    columns |= {"y": roll, "mflags": np.where(FLUX < 0.995, 16, 0)}
    curve = read_one(tmp_path, fits_bytes({"MISSION": "K2"}, columns))
    raw = 1000 * FLUX + slow - np.median(slow) + roll - np.median(roll)
    np.testing.assert_allclose(curve.flux, raw / np.median(raw))


def test_an_image_is_no_light_curve(tmp_path):
    file = io.BytesIO()
    fits.PrimaryHDU(np.ones((4, 4))).writeto(file)
    assert "holds no table" in read_one(tmp_path, file.getvalue()).reason


@pytest.mark.parametrize("text", ["EPIC 201367065", "ktwo201367065", " epic_201367065 "])
def test_one_star_has_one_name(text):
    assert catalogue_id(text) == "EPIC 201367065"


def test_products_agree_on_the_parts_of_a_campaign():
    assert {k2_field(number, 2457589.8, 2457652.2) for number in (10, 102, None)} == {"K2 C10"}
    assert {k2_field(number, 2457682.8, 2457730.5) for number in (11, 112, None)} == {"K2 C11b"}
    assert k2_field(111, 2457656.3, 2457679.6) == "K2 C11a"
    assert k2_field(11, 2457656.3, 2457730.5) == "K2 C11"


FILE = k2_file(points=120)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(9, 9000), st.sampled_from(b"09-.' =EDX\0\xff")), max_size=6))
def test_a_damaged_file_gives_a_clean_curve_or_a_refusal(changes):
    data = bytearray(FILE)
    for position, byte in changes:
        # Most of a card is padding, so aim at its keyword and value.
        data[position - position % 80 + position % 31] = byte
    (result,) = read_file(InputFile("damaged.fits", bytes(data)), ReadOptions())
    if isinstance(result, LightCurve):
        assert np.all(np.diff(result.time_bjd) > 0) and np.isfinite(result.flux).all()
    else:
        assert result.reason


def test_files_with_the_same_columns_keep_their_own_scales_and_units():
    def flux_of(table_header):
        file = FitsFile(fits_bytes({}, {"TIME": TIME, "FLUX": FLUX}, table_header))
        return file.columns.values("FLUX"), file.columns.units["FLUX"]

    long_unit = "electrons " * 9 + "a second"
    for unit in ("mag", "e-/s", long_unit, "mag"):
        values, read_unit = flux_of({"TUNIT2": unit})
        assert read_unit == unit
        np.testing.assert_array_equal(values, FLUX)
    plain = fits_bytes({}, {"TIME": TIME, "FLUX": FLUX}, {"XSCAL2": 3})
    for data, scale in ((plain, 1), (plain.replace(b"XSCAL2", b"TSCAL2"), 3)):
        np.testing.assert_allclose(FitsFile(data).columns.values("FLUX"), scale * FLUX)
