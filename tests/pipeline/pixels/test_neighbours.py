from dataclasses import replace

import pytest

from dipvet.catalogues.crossmatch import Crossmatch, with_parameters
from dipvet.catalogues.reading import read_catalogue
from dipvet.lightcurve import Star
from dipvet.mast.tess import tic_stars
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.pixels.neighbours import SkyStar, neighbours_of
from dipvet.results.difference_images import CentroidAnalysis, SourceOffset
from tests.support.pixel_files import DEC, RA, curve_of, pixel_file, signal, tic_row

STAR = Star(id="TIC 42", ra_deg=RA, dec_deg=DEC, magnitude=10.0)
SIGNAL = signal("TESS", depth_ppm=1000)


def around(listed, centroids=None, star=STAR):
    return {each.name: each for each in neighbours_of(star, SIGNAL, centroids, listed, "TESS", 4)}


def test_without_pixels_brightness_alone_decides():
    rows = [tic_row(42, 0, 0, 10), tic_row(1, 30, 0, 15), tic_row(2, 0, -40, 19)]
    rows += [tic_row(3, 170, 0, 9), tic_row(4, 5, 5, 11, disposition="ARTIFACT")]
    found = around(tic_stars(rows))
    assert [(n.name, n.standing) for n in found.values()] == [
        ("TIC 1", "possible"),
        ("TIC 2", "too_faint"),
    ]
    assert found["TIC 1"].eclipse_depth == pytest.approx(0.1)
    assert found["TIC 1"].east_arcsec == pytest.approx(30)


def test_the_source_clears_far_stars_only_and_little_of_their_light_is_in_the_aperture():
    [centroids] = analyse_centroids([curve_of(pixel_file("TESS", magnitude=9)).pixels], [SIGNAL])
    listed = tic_stars([tic_row(1, 3, 0, 13), tic_row(2, 0, 25, 13), tic_row(3, 0, 80, 13)])
    found = around(listed, centroids)
    assert [each.standing for each in found.values()] == ["possible", "cleared", "cleared"]
    assert found["TIC 3"].eclipse_depth > 10 * found["TIC 1"].eclipse_depth
    unplaced = CentroidAnalysis(seasons=centroids.seasons, obstacle="Too weak.")
    assert {each.standing for each in around(listed, unplaced).values()} == {"possible"}
    beyond = replace(centroids, source=SourceOffset(0, 55, 4, 30, is_beyond=True))
    assert around(listed, beyond)["TIC 3"].standing == "source"


def test_a_moving_target_in_two_catalogues_is_not_its_own_neighbour():
    listed = tic_stars([tic_row(7, 0, 0, 10, pmDEC=500), tic_row(1, 0, 20, 12)])
    gaia = {"ra_deg": RA, "epoch_year": 2016}
    listed += [
        SkyStar(name="Gaia 1", dec_deg=DEC + 8 / 3600, pm_north_mas=500, gaia_mag=10.4, **gaia),
        SkyStar(name="Gaia 2", dec_deg=DEC + 20 / 3600, gaia_mag=12.4, **gaia),
    ]
    [only] = around(listed, star=replace(STAR, id="My star")).values()
    assert only.name == "TIC 1" and only.north_arcsec == pytest.approx(20 - 0.5 * 18.56, abs=0.05)


@pytest.mark.parametrize(
    ("text", "name", "year", "magnitude"),
    [
        (
            "source_id,ra,dec,phot_g_mean_mag\n661311443306610688,130,15,14",
            "Gaia 661311443306610688",
            2016,
            14,
        ),
        ("Source,RA_ICRS,DE_ICRS,Gmag,pmDE\n5,130,15,14,-3", "Gaia 5", 2016, 14),
        ("ID,ra,dec,Tmag,gmag,GAIAmag\n5,130,15,13,19,", "TIC 5", 2000, 13.43),
    ],
)
def test_tables_of_gaia_and_the_tic_are_known_by_their_columns(
    tmp_path, text, name, year, magnitude
):
    (tmp_path / "stars.csv").write_text(text + "\n")
    [star] = read_catalogue(tmp_path / "stars.csv").sky
    assert (star.name, star.epoch_year, star.magnitude("Kepler")) == (name, year, magnitude)


def test_a_close_neighbours_radius_is_not_taken_for_the_targets(tmp_path):
    (tmp_path / "tic.csv").write_text("ID,ra,dec,Tmag,rad\n42,130,15,10,0.8\n1,130,15.001,12,9\n")
    entries = Crossmatch(read_catalogue(tmp_path / "tic.csv").stars).of(STAR)
    assert with_parameters(STAR, entries).radius_sun == 0.8
