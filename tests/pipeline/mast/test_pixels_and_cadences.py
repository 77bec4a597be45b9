import json

import pytest

from dipvet.catalogues.reading import read_catalogue
from dipvet.mast import tess
from dipvet.mast.archive import open_archive
from dipvet.mast.client import MastError, RetryPolicy
from dipvet.readers.reading import read_path
from tests.support.light_curve_files import k2_file
from tests.support.mast_stand_in import MastStandIn
from tests.support.pixel_files import pixel_file, tic_row, zipped

DATA = k2_file()


@pytest.fixture
def mast():
    with MastStandIn() as server:
        yield server


@pytest.fixture
def archive(mast, tmp_path):
    with open_archive(mast.url, tmp_path, RetryPolicy(pause_seconds=0)) as archive:
        yield archive


def names(files):
    return [wanted.file_name for wanted in files]


def test_light_curves_that_are_listed_as_cubes_are_found(mast, archive):
    mast.add(
        "kplr000000007", DATA, season=None, pipeline="Kepler", names=["7_llc.fits"], kind="cube"
    )
    assert names(archive.find("KIC 7")) == ["7_llc.fits"]


def test_short_cadence_comes_if_asked_for_or_if_there_is_no_other(mast, archive):
    for sector, name, seconds in (
        (1, "1_lc.fits", 120),
        (2, "2_lc.fits", 120),
        (2, "2_fast-lc.fits", 20),
        (3, "3_fast-lc.fits", 20),
    ):
        mast.add("42", DATA, season=sector, pipeline="SPOC", seconds=seconds, names=[name])
    assert names(archive.find("TIC 42")) == ["1_lc.fits", "2_lc.fits", "3_fast-lc.fits"]
    assert names(archive.find("TIC 42", short_cadence=True)) == [
        "1_lc.fits",
        "2_fast-lc.fits",
        "3_fast-lc.fits",
    ]


def test_a_kepler_quarter_keeps_its_long_cadence_unless_all_its_months_are_short(mast, archive):
    long = ["7-2009350155506_llc.fits", "7-2010078095331_llc.fits"]
    short = [f"7-{day}000000_slc.fits" for day in (2009291, 2009322, 2009350, 2010019)]
    mast.add("kplr000000007", DATA, season=None, pipeline="Kepler", names=long)
    mast.add("kplr000000007", DATA, season=None, pipeline="Kepler", names=short, seconds=60)
    assert names(archive.find("KIC 7")) == long
    assert names(archive.find("KIC 7", short_cadence=True)) == short + long[1:]


def test_a_packed_pixel_file_comes_only_when_asked_for(mast, archive):
    mast.add("ktwo211000001", DATA, pixels=pixel_file("K2", days=(0, 3)))
    assert len(archive.find("EPIC 211000001")) == 1
    [(_, path)] = archive.download_all(archive.find_pixels("EPIC 211000001"))
    assert next(read_path(path)).pixels.field == "K2 C05"


def test_sectors_without_a_pixel_file_get_a_cut_out_that_names_the_star(mast, archive):
    mast.add("42", DATA, season=1, pipeline="SPOC", pixels=pixel_file("TESS", days=(0, 3)))
    mast.tic = [tic_row(42, 0, 0, 9.0)]
    mast.sector_reply = json.dumps(
        {"results": [{"sector": f"000{n}"} for n in (1, 2, 3, 4)]}
    ).encode()
    mast.cut_outs[2] = zipped(pixel_file("TESS", days=(0, 3), is_cut_out=True))
    own, cut, absent = (
        file for _, file in archive.download_all(archive.find_pixels("TIC 42", sectors=[1, 2, 3]))
    )
    curve = next(read_path(cut))
    assert own.name == "42-s1_tp.fits" and "No data found." in str(absent)
    assert (curve.star.id, curve.field, curve.pixels.magnitude) == ("TIC 42", "TESS S02", 9.0)
    assert mast.cut_requests[0] == {
        "ra": "130.0",
        "dec": "15.0",
        "x": "15",
        "y": "15",
        "sector": "2",
        "units": "px",
    }


def test_a_star_without_pixels_is_told_so(mast, archive):
    with pytest.raises(MastError, match="no pixels of EPIC 5"):
        archive.find_pixels("EPIC 5")
    with pytest.raises(MastError, match="needs the star's position"):
        archive.find_pixels("My star")


def test_the_recorded_replies_of_tesscut_and_the_tic_are_understood(
    mast, archive, shared_data, tmp_path
):
    folder = shared_data / "pixels"
    mast.sector_reply = (folder / "tesscut-sector-reply.json").read_bytes()
    mast.cut_outs[1] = (folder / "astrocut_107.27_-70.0_5x5.zip").read_bytes()
    [(_, path)] = archive.download_all(archive.find_pixels("My star", (107.27, -70.0)))
    assert next(read_path(path)).field == "TESS S01"
    mast.failures = [(folder / "tic-cone-reply.json").read_bytes()]
    rows = archive.stars_around("My star", (254.3, -4.1))
    stars = tess.tic_stars(rows)
    assert len(stars) == 7 and (stars[0].name, stars[0].tess_mag) == ("TIC 10000732589", 16.328)
    tess.write_tic_table(rows, tmp_path / "neighbours.csv")
    assert read_catalogue(tmp_path / "neighbours.csv").sky == stars


def test_a_cut_out_is_centred_where_a_fast_star_has_moved_to():
    cut = tess.CutOut((269.45, 4.69), 80, "TIC 1", None, (-800.0, 10_360.0))
    assert 3600 * (cut.centre[1] - 4.69) == pytest.approx(10.36 * 24.5, rel=0.01)


def test_of_a_split_source_both_stars_are_neighbours():
    rows = [
        tic_row(n, n, 0, 12) | {"disposition": d} for n, d in enumerate(("SPLIT", "DUPLICATE"), 1)
    ]
    assert [star.name for star in tess.tic_stars(rows)][:1] == ["TIC 1"]
