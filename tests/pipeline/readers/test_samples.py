import numpy as np
import pytest
from astropy.io import fits

from dipvet.analysis.star import analyse_star
from dipvet.readers.reading import Refusal, read_path
from dipvet.readers.tables.fits import FitsFile
from dipvet.settings import Settings
from tests.support.light_curve_files import read_one

# By the start of the path: star, field, product, whether raw, and the first usable BJD.
SAMPLES = {
    "cdips/": ("TIC 443387847", "TESS S06", "CDIPS", True, 2458468),
    "everest/": ("EPIC 205905563", "K2 C03", "EVEREST 1", False, 2456977),
    "ground/": ("HAT-579-0051858", "unknown", "HAT", False, 2455103),
    "ipac/GJ3942_1S": ("GJ3942_1SWASP", "unknown", "IPAC table", False, 2453837),
    "ipac/GJ3942_Hip": ("HIP 79126", "unknown", "IPAC table", False, 2447895),
    "k2/": ("EPIC 206103150", "K2 C03", "K2 long cadence", True, 2456977),
    "k2phot/": ("EPIC 201367065", "K2 C01", "k2phot", True, 2456810),
    "k2sc/EPIC": ("EPIC 211916756", "K2 C05", "K2SC", True, 2457139),
    "k2sc/hlsp": ("EPIC 211099743", "K2 C04", "K2SC", True, 2457061),
    "k2sff/ep6": ("ep60021426", "K2 Engineering", "K2SFF text", True, 2456695),
    "k2sff/hlsp_k2sff_k2_lightcurve_2013": ("EPIC 201367065", "K2 C01", "K2SFF", True, 2456810),
    "k2sff/hlsp_k2sff_k2_lightcurve_2201": (
        "EPIC 220132548",
        "K2 C08",
        "K2SFF text",
        False,
        2457393,
    ),
    "k2sff/hlsp_k2sff_k2_lightcurve_2213": ("EPIC 221312395", "K2 C09a", "K2SFF", True, 2457503),
    "k2varcat/": ("EPIC 211121743", "K2 C04", "K2VARCAT", True, 2457073),
    "kepler/kplr010": ("KIC 10666592", "Kepler Q00", "Kepler short cadence", True, 2454953),
    "kepler/kplr011": ("KIC 11904151", "Kepler Q13", "Kepler long cadence", True, 2456015),
    "lightkurve/TIC": ("TIC 149603524", "TESS S01", "lightkurve", False, 2458325),
    "lightkurve/wasp18b.": ("TIC 100100827", "TESS S02", "lightkurve", False, 2458354),
    "lightkurve/wasp18b_": ("wasp18b_flat", "unknown", "text table", False, 2458385),
    "qlp/hlsp_qlp_tess_ffi_s0024": ("TIC 39903405", "TESS S24", "QLP", True, 2458955),
    "tess_spoc_2min/hlsp": ("TIC 25155310", "TESS S01", "SPOC", True, 2458325),
    "tess_spoc_2min/tess": ("TIC 39903405", "TESS S24", "SPOC", True, 2458955),
    "tess_spoc_ffi/": ("TIC 39903405", "TESS S24", "TESS-SPOC", True, 2458955),
    "text/EPIC": ("EPIC 201367065", "K2 C01", "text table", False, 2456810),
    "text/K2_138": ("K2_138", "K2 C12", "text table", False, 2457738),
    "tglc/": ("TIC 218795833", "TESS S07", "TGLC", False, 2458491),
    "tpf/kplr": ("KIC 5562784", "Kepler Q10", "Kepler target pixels", True, 2455739),
    "tpf/ktwo": ("EPIC 211983544", "K2 C18", "K2 target pixels", True, 2458251),
}


@pytest.fixture(scope="module")
def sample(shared_data):
    results = list(read_path(shared_data / "formats"))

    def first(start):
        return next(result for result in results if result.source.startswith(start))

    first.all = results
    return first


@pytest.mark.parametrize("start", SAMPLES)
def test_product_is_recognised(sample, start):
    curve = sample(start)
    star, *rest = SAMPLES[start]
    assert curve.star.id.startswith(star)
    assert [curve.field, curve.product, curve.is_raw, int(curve.time_bjd[0])] == rest


def test_only_the_five_cadence_file_is_refused(sample):
    (refusal,) = [result for result in sample.all if isinstance(result, Refusal)]
    assert refusal.star_id == "TIC 25155310"
    assert "Too few points: 5" in refusal.reason


def test_a_misleading_name_changes_nothing(shared_data, tmp_path):
    data = (shared_data / "formats/k2phot/201367065.fits").read_bytes()
    curve = read_one(tmp_path, data, "hlsp_qlp_tess_TIC1234.csv")
    assert (curve.product, curve.star.id) == ("k2phot", "EPIC 201367065")


@pytest.mark.parametrize("start", ["k2phot/", "k2sff/hlsp_k2sff_k2_lightcurve_2013", "text/EPIC"])
def test_k2_3_b_is_in_transit_at_its_published_times(sample, start):
    curve = sample(start)
    depths = []
    for orbit in (0, 1, 2, 5, 6, 7):
        hours = 24 * np.abs(curve.time_bjd - 2456813.4189 - orbit * 10.054654)
        beside, inside = curve.flux[(hours > 2) & (hours < 5)], curve.flux[hours < 0.8]
        depths.append(np.median(beside) - np.median(inside))
    assert 0.001 < np.median(depths) < 0.0016


def test_everest_2_centroids_follow_the_pointing_of_other_stars(shared_data):
    (curve,) = read_path(shared_data / "k2-c05/everest_211562654-c05.fits")
    (other,) = read_path(shared_data / "k2-c05/ktwo211916756-c05_llc.fits")
    pointing = np.interp(
        curve.time_bjd, other.time_bjd, np.hypot(other.pointing_x + 9, other.pointing_y)
    )
    follows = [abs(np.corrcoef(c, pointing)[0, 1]) for c in (curve.centroid_x, curve.centroid_y)]
    assert curve.is_raw and curve.field == other.field
    assert max(follows) > 0.8


def test_corrected_flux_is_explained_where_raw_flux_has_no_positions(sample):
    for start in ("everest/", "tglc/"):
        assert any("corrected flux is used" in note for note in sample(start).notes)


def test_columns_equal_astropys(shared_data):
    path = shared_data / "formats/k2/ktwo206103150-c03_llc.fits"
    columns, expected = FitsFile(path.read_bytes()).columns, fits.getdata(path, 1)
    assert columns.names == expected.names
    for name in expected.names:
        np.testing.assert_array_equal(columns.values(name), expected[name])


def test_k2_3_has_one_ephemeris_whichever_file_is_searched(sample):
    starts = ("k2phot/", "k2sff/hlsp_k2sff_k2_lightcurve_2013", "text/EPIC")
    signals = [analyse_star([sample(s)], None, Settings(max_signals=1)).signals[0] for s in starts]
    assert [signal.period_days for signal in signals] == pytest.approx([10.054654] * 3, abs=1e-3)
    assert np.ptp([signal.epoch_bjd for signal in signals]) < 10 / 1440
