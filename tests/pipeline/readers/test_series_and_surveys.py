import numpy as np
import pytest
from astropy.io import fits

from dipvet.readers.reading import Refusal
from tests.support.light_curve_files import csv_text, fits_bytes, read_all, read_one

RNG = np.random.default_rng(0)
TIME = 2459000 + np.arange(300) / 48
FLUX = 1 + RNG.normal(0, 1e-3, 300) - 0.02 * (abs(np.arange(300) - 150) < 4)
MAG = 13 - 2.5 * np.log10(FLUX)
ODD = np.arange(300) % 2
AIRMASS = 1 + np.linspace(-1, 1, 300) ** 2


def assert_is_the_flux(curve, flux=FLUX):
    np.testing.assert_allclose(curve.flux, flux, atol=4e-4)
    assert np.all(np.diff(curve.time_bjd) > 0)


def twice(values):
    return np.concatenate([values, values])


@pytest.mark.parametrize("column", [{"filter": np.array(["g", "r"])[ODD]}, {"fid": ODD}, {}])
def test_interleaved_filters_each_get_their_level(tmp_path, column):
    curve = read_one(tmp_path, csv_text(bjd=TIME, mag=MAG + 0.6 * ODD, **column))
    assert_is_the_flux(curve)
    assert np.all(curve.series[1:] != curve.series[:-1])
    assert any("its own level and noise" in note for note in curve.notes)


@pytest.mark.parametrize(
    "offsets", [np.arange(300) % 3 / 2, -0.6 * (np.arange(300) % 8 == 0)], ids=["three", "rare"]
)
def test_levels_alone_tell_more_filters_apart(tmp_path, offsets):
    curve = read_one(tmp_path, csv_text(bjd=TIME, mag=MAG + offsets))
    assert_is_the_flux(curve)
    assert len(set(curve.series)) == len(set(offsets))


def test_words_that_might_name_series_are_pointed_out(tmp_path):
    text = csv_text(bjd=TIME, flux=FLUX, pier=np.array(["east", "west"])[ODD], image=TIME)
    assert any("pier (east, west) tells no" in note for note in read_one(tmp_path, text).notes)
    assert not any("tells no" in note for note in read_one(tmp_path, text, series="pier").notes)


def test_cameras_that_expose_together_lose_no_point(tmp_path):
    text = csv_text(bjd=twice(TIME), flux=np.r_[FLUX, 7 * FLUX], band=np.repeat(["g", "z"], 300))
    curve = read_one(tmp_path, text)
    assert_is_the_flux(curve, np.repeat(FLUX, 2))
    assert curve.exposures == pytest.approx(1 / 48)


@pytest.mark.parametrize(
    ("later", "gap", "is_named"),
    [
        (1.01 * FLUX, 30, True),
        (FLUX / 5e4, 30, False),
        (1.1 * FLUX, 6.25, False),
        (FLUX - 1, 9, False),
    ],
    ids=["by a column", "normalised", "without a gap", "around zero"],
)
def test_sectors_become_light_curves_of_one_star(tmp_path, later, gap, is_named):
    column = {"sector": np.repeat([25, 26], 300)} if is_named else {}
    text = csv_text(time=np.r_[TIME, TIME + gap], flux=np.r_[FLUX, later], **column)
    first, second = read_all(tmp_path, text)
    assert first.star == second.star and second.field == ("TESS S26" if is_named else "unknown")
    assert_is_the_flux(first)
    assert_is_the_flux(second)


def test_eclipses_and_trends_are_no_levels(tmp_path):
    nights = TIME[0] + np.arange(300) // 60 + np.arange(300) % 60 / 400
    for time, factor in (
        (nights, np.where(np.arange(300) // 60 == 2, 0.6, 1)),
        (TIME, np.where(np.arange(300) % 100 < 30, 0.1, 1)),
        (TIME + 2 * (TIME[150] < TIME), np.linspace(1, 1.3, 300)),
    ):
        curve = read_one(tmp_path, csv_text(time=time, flux=FLUX * factor))
        assert curve.series is None and len(curve.flux) == 300


def test_the_user_can_name_the_series_or_forbid_them(tmp_path):
    text = csv_text(bjd=TIME, flux=FLUX + 0.002 * ODD, pier=ODD, filter=ODD * 0)
    assert read_one(tmp_path, text).series is None
    assert read_one(tmp_path, text, series="filter+pier").series is not None
    assert read_one(tmp_path, csv_text(bjd=TIME, flux=FLUX + ODD), series="none").series is None


@pytest.mark.parametrize(
    ("column", "labels", "starts"),
    [
        ("tic", [111, 222], ["TIC 111", "TIC 222"]),
        ("object", ["WASP-12", "epic 201367065"], ["WASP-12", "EPIC 201367065"]),
        ("star", ["A", "B"], ["star star A (", "star star B ("]),
        ("source_id", [5707485527450614656, 5707485527450614657], ["star source_id 57"] * 2),
    ],
)
def test_each_star_gets_its_own_curve(tmp_path, column, labels, starts):
    text = csv_text(
        time=twice(TIME), flux=np.r_[FLUX, 9 * FLUX[::-1]], **{column: np.repeat(labels, 300)}
    )
    first, second = read_all(tmp_path, text, star="Mine")
    assert first.star.id.startswith(starts[0]) and second.star.id.startswith(starts[1])
    assert first.star.id != second.star.id
    assert_is_the_flux(first)
    assert_is_the_flux(second, FLUX[::-1])


def test_a_star_with_few_points_is_refused_alone(tmp_path):
    tic = np.where(np.arange(300) < 285, 111, 222)
    curve, refusal = read_all(tmp_path, csv_text(tic=tic, time=TIME, flux=FLUX))
    assert len(curve.flux) == 285 and isinstance(refusal, Refusal) and refusal.star_id == "TIC 222"


def test_a_column_that_numbers_the_rows_names_no_stars(tmp_path):
    assert_is_the_flux(read_one(tmp_path, csv_text(id=np.arange(300), time=TIME, flux=FLUX)))


def test_ztf_joins_the_numbers_at_one_place_and_drops_flagged_points(tmp_path):
    text = csv_text(
        oid=np.r_[802115100046506 + ODD, [802115100099999] * 300],
        hjd=twice(TIME),
        mjd=twice(TIME) - 2400000.504,
        mag=np.r_[MAG + ODD, MAG + 3],
        magerr=0.01,
        catflags=32768 * (np.arange(600) == 599),
        filtercode=twice(np.array(["zg", "zr"])[ODD]),
        ra=np.repeat([323.27699, 323.28], 300) + RNG.normal(0, 2e-5, 600),
        dec=58.6343,
        limitmag=20.5,
        magzp=26.1,
        airmass=twice(AIRMASS),
    )
    star, neighbour = read_all(tmp_path, text)
    assert (star.star.id, star.product, star.clock) == ("ZTF 802115100046506", "ZTF", "hjd_utc")
    assert (len(neighbour.flux), list(star.regressors)) == (299, ["airmass"])
    assert star.star.ra_deg == pytest.approx(323.27699, abs=1e-5)
    assert_is_the_flux(star)


@pytest.mark.parametrize("layout", ["first", "second"])
def test_asas_sn_drops_limits_and_bad_points(tmp_path, layout):
    mag, error = (MAG + ODD).astype(str).astype(object), np.full(300, 0.01)
    mag[0], error[:2] = ">16.5", 99.99
    common = {"Limit": 16.5, "FWHM": 1.6, "Filter": np.array(["V", "g"])[ODD]}
    if layout == "first":
        columns = {"HJD": TIME, "UT Date": "2020-05-30.5", "mag": mag, "mag_err": error}
    else:
        quality = np.where(np.arange(300) == 1, "B", "G")
        columns = {"JD": TIME, "Flux": 9, "Mag": mag, "Mag Error": 0.01, "Quality": quality}
    curve = read_one(tmp_path, csv_text(**columns, **common))
    assert curve.product == "ASAS-SN"
    assert_is_the_flux(curve, FLUX[2:])


@pytest.mark.parametrize(("kind", "values"), [("Rnflux", FLUX), ("Dmag", MAG - 12.3)])
def test_aavsos_report(tmp_path, kind, values):
    header = (
        "#TYPE=EXOPLANET\n#DATE_TYPE=HJD_UTC\n#STAR_NAME=WASP-12\n#RA=06:30:32.8\n#DEC=+29:40:20\n"
        f"#DETREND_PARAMETERS=AIRMASS\n#MEASUREMENT_TYPE={kind}\n#"
    )
    text = csv_text(DATE=TIME, DIFF=values, ERR=0.001, DETREND_1=AIRMASS, DETREND_2="n/a")
    curve = read_one(tmp_path, header + text)
    assert (curve.star.id, curve.clock, round(curve.star.ra_deg)) == ("WASP-12", "hjd_utc", 98)
    assert list(curve.regressors) == ["AIRMASS"]
    assert_is_the_flux(curve)


def test_astroimagejs_table(tmp_path):
    columns = {
        "Label": [f"frame {n}.fits" for n in range(300)],
        "J.D.-2400000": TIME - 2400000.002,
        "BJD_TDB": TIME,
        "AIRMASS": AIRMASS,
        "RAOBJ2K": 6.5,
        "DECOBJ2K": 29.67,
        "rel_flux_C2": FLUX[::-1],
        "rel_flux_T1": FLUX / 3,
        "rel_flux_err_T1": 1e-3 / 3,
        "rel_flux_SNR_T1": 1000,
        "Width_T1": 4 + FLUX[::-1],
    }
    curve = read_one(tmp_path, csv_text(**columns).replace(",", "\t"))
    assert (curve.time_bjd[0], curve.star.ra_deg, curve.clock) == (TIME[0], 97.5, "bjd")
    assert list(curve.regressors) == ["AIRMASS", "Width_T1"]
    assert curve.flux_err == pytest.approx(1e-3, rel=0.01)
    assert_is_the_flux(curve)


def test_eleanor(tmp_path):
    cards = [("CEN_RA", 60.0), ("CEN_DEC", -60.0), ("SECTOR", 25), ("TIC_ID", 38846515)]
    cards += [("CEN_RA", 68.96), ("CEN_DEC", -64.03)]
    columns = {
        "TIME": TIME - 2457000,
        "TPF": np.ones((300, 3, 3)),
        "RAW_FLUX": 900 * FLUX,
        "CORR_FLUX": 900 * FLUX[::-1],
        "FLUX_ERR": np.ones(300),
        "QUALITY": np.where(np.arange(300) == 0, 1 << 17, 0),
        "X_CENTROID": AIRMASS,
        "Y_CENTROID": -AIRMASS,
    }
    curve = read_one(tmp_path, fits_bytes(fits.Header(cards), columns))
    assert (curve.product, curve.star.id, curve.field) == ("eleanor", "TIC 38846515", "TESS S25")
    assert (curve.is_raw, curve.star.ra_deg, curve.time_bjd[0]) == (True, 68.96, TIME[1])
    assert_is_the_flux(curve, FLUX[1:])


@pytest.mark.parametrize(
    ("sector", "bit", "noise", "words"),
    [
        (25, 1 << 12, 2, "60 points of low precision are kept"),
        (25, 1 << 12, 30, "low precision (60)"),
        (60, 1 << 30, 2, "60 points of low precision are kept"),
        (60, 1 << 12, 2, "stray light (60)"),
    ],
)
def test_qlps_low_precision_is_not_stray_light(tmp_path, sector, bit, noise, words):
    is_low = np.arange(300) < 60
    columns = {
        "TIME": TIME - 2457000,
        "SAP_FLUX": 1 + (FLUX - 1) * np.where(is_low, noise, 1),
        "DET_FLUX_ERR": np.full(300, 1e-3),
        "QUALITY": bit * is_low,
    }
    header = {"ORIGIN": "MIT/QLP", "TELESCOP": "TESS", "SECTOR": sector}
    curve = read_one(tmp_path, fits_bytes(header, columns))
    assert words in " ".join(curve.notes)
    assert (curve.flux_err[0] > 1.2 * curve.flux_err[-1]) == ("kept" in words)
