from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from dipvet.analysis.centroids import with_matched_star
from dipvet.detrend.duplicates import without_duplicates
from dipvet.readers.reading import read_path
from tests.support.light_curve_files import k2_file
from tests.support.pixel_files import TARGET, curve_of, pixel_file


def test_short_cadences_are_kept_as_ten_minute_means():
    curve = curve_of(pixel_file("TESS", step=1 / 720, days=(0, 2)))
    pixels = curve.pixels
    assert len(curve.flux) == 1440 and pixels.images.shape in ((288, 9, 9), (289, 9, 9))
    assert np.median(pixels.exposures) == pytest.approx(10 / 1440, rel=1e-4)
    assert (pixels.field, pixels.target) == ("TESS S01", pytest.approx(TARGET))


def test_a_large_image_is_cropped_about_its_aperture_and_flagged_cadences_go():
    images = np.random.default_rng(0).normal(10, 1, (300, 40, 30))
    images[:, 30, 4] += 1000
    images[7, 25, 9] = images[:, 25, 10] = np.nan
    aperture = np.ones((40, 30), np.int32)
    aperture[30, 4] = 3
    marks, quality = fits.ImageHDU(aperture, name="APERTURE"), 32 * (np.arange(300) < 5)
    pixels = curve_of(
        k2_file(SAP_FLUX=None, FLUX=images, QUALITY=quality, extensions=[marks])
    ).pixels
    assert pixels.images.shape == (295, 21, 21) and pixels.images[:, pixels.aperture].min() > 900
    assert np.isnan(pixels.images).sum() == 295


def test_a_cut_out_gets_a_sky_and_an_aperture_without_its_neighbour():
    stars = [(0, 0, 1, 0.01), (3.6, 0, 2, 0)]
    curve = curve_of(pixel_file("TESS", magnitude=9, stars=stars, turn=0, is_cut_out=True))
    assert (curve.star.id, curve.product) == ("Sky 130.0000 +15.0000", "TESS cut-out")
    assert curve.time_bjd[0] == 2458326 and curve.star.magnitude is None
    assert curve.pixels.aperture[4, 4] and not curve.pixels.aperture[:, :2].any()
    assert 1 - np.quantile(curve.flux, 0.02) == pytest.approx(0.01, rel=0.15)
    assert np.std(curve.flux[curve.flux > 0.995]) < 3e-4


def test_a_cut_outs_flux_gives_way_to_another_product_of_its_sector():
    cut, own = (
        curve_of(pixel_file("TESS", days=(0, 3), is_cut_out=each)) for each in (True, False)
    )
    assert without_duplicates([cut, own]).searched == [own]
    assert without_duplicates([cut]).searched == [cut]


def test_a_nameless_cut_out_goes_to_the_star_at_its_position():
    cut, own = (
        curve_of(pixel_file("TESS", days=(0, 3), is_cut_out=each)) for each in (True, False)
    )
    beside = replace(own.star, id="TIC 43", dec_deg=own.star.dec_deg + 10 / 3600)
    hosted = with_matched_star(cut, [cut.star, beside, own.star])
    assert (hosted.star.id, hosted.pixels.magnitude) == ("TIC 42", 12.5)
    assert with_matched_star(cut, [beside]) is cut and with_matched_star(own, [beside]) is own


def test_blank_pixels_are_refused():
    assert "blank" in curve_of(k2_file(SAP_FLUX=None, FLUX=np.zeros((300, 5, 5)))).reason


@pytest.mark.filterwarnings("ignore")
def test_a_real_files_sky_frame_is_astropys(shared_data):
    path = next((shared_data / "pixels" / "wasp-126").iterdir())
    pixels, wcs = next(read_path(path)).pixels, WCS(fits.getheader(path, "APERTURE"))
    start, end = (wcs.pixel_to_world(*np.add(pixels.target, step)) for step in ((0, 0), (2, -1)))
    offsets = [angle.arcsec for angle in start.spherical_offsets_to(end)]
    np.testing.assert_allclose(pixels.to_sky @ [2, -1], offsets, atol=0.02)
    assert [start.ra.deg, start.dec.deg] == pytest.approx(wcs.wcs.crval, abs=1e-6)


def test_a_real_cut_out_is_read_from_its_zip(shared_data):
    [curve] = read_path(shared_data / "pixels" / "astrocut_107.27_-70.0_5x5.zip")
    assert (curve.star.id, curve.field) == ("Sky 107.2700 -70.0000", "TESS S01")
    assert curve.pixels.images.shape[1:] == (5, 5)
