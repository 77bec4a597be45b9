import os

import pytest

from dipvet.mast.archive import open_archive
from dipvet.mast.client import MastError, MastUnreachable, RetryPolicy
from tests.support.light_curve_files import k2_file
from tests.support.mast_stand_in import MastStandIn

STAR, FILE, DATA = "EPIC 211000001", "ktwo211000001-c05_llc.fits", k2_file()


@pytest.fixture
def mast():
    with MastStandIn() as server:
        server.add("ktwo211000001", DATA)
        yield server


@pytest.fixture
def fetch(mast, tmp_path):
    def run(star=STAR, neighbours=0, **policy):
        with open_archive(mast.url, tmp_path, RetryPolicy(pause_seconds=0, **policy)) as archive:
            run.notes = archive.notes
            files = archive.download_all(archive.find(star, neighbours))
            return {wanted.file_name: outcome for wanted, outcome in files}

    return run


def test_every_campaign_is_fetched_once(mast, fetch):
    mast.add("ktwo211000001", DATA, season=18)
    mast.add("ktwo211000001", DATA, season=18, pipeline="K2SFF", names=["k2sff_llc.fits"])
    mast.add("ktwo211000001", DATA, season=18, seconds=60, names=["ktwo_slc.fits"])
    files = fetch()
    assert list(files) == [FILE, FILE.replace("c05", "c18")]
    assert files[FILE].read_bytes() == DATA
    seen = len(mast.queries), len(mast.downloads)
    assert fetch() == files and (len(mast.queries), len(mast.downloads)) == seen


def test_each_tess_sector_comes_from_its_best_pipeline(mast, fetch):
    mast.add("42", DATA, season=1, pipeline="QLP", names=["qlp-s1_llc.fits"])
    mast.add("42", DATA, season=1, pipeline="SPOC", seconds=120, names=["s1_lc.fits"])
    mast.add("42", DATA, season=2, pipeline="QLP", names=["qlp-s2_llc.fits"])
    mast.add("42", DATA, season=2, pipeline="SPOC", seconds=120, names=["s1-s2_dvt.fits"])
    assert list(fetch("TIC 0042")) == ["s1_lc.fits", "qlp-s2_llc.fits"]


def test_the_nearest_neighbours_are_found_across_pages_and_slow_replies(mast, fetch):
    mast.page_size, mast.executing_replies = 2, 2
    for number in range(9, 1, -1):
        mast.add(f"ktwo21100000{number}", DATA, dec=15 + number / 10)
    mast.add("ktwo211000099", DATA, season=16)
    assert sorted(fetch(neighbours=5)) == [f"ktwo21100000{n}-c05_llc.fits" for n in range(1, 7)]
    assert len(fetch(neighbours=20)) == 9
    assert fetch.notes == ["Only 8 of 20 neighbours were found in campaign or sector 5."]


def test_kepler_neighbours_come_only_in_the_stars_quarters(mast, fetch):
    first, second = "-2009166043257_llc.fits", "-2009259160929_llc.fits"
    mast.add("kplr000000007", DATA, season=None, pipeline="Kepler", names=[f"7{first}"])
    mast.add(
        "kplr000000008", DATA, season=None, pipeline="Kepler", names=[f"8{first}", f"8{second}"]
    )
    assert list(fetch("KIC 7", 1)) == [f"7{first}", f"8{first}"]


def test_transient_faults_are_retried(mast, fetch):
    mast.failures = [503, 429, b"<html>busy</html>"]
    assert fetch()[FILE].read_bytes() == DATA


@pytest.mark.parametrize(
    ("failures", "message"),
    [
        ([500] * 4, "HTTP 500 for a query, at every try"),
        ([503] * 4, "no usable answer .HTTP 503"),
        ([403], "HTTP 403"),
        ([b'{"status": "ERROR", "msg": "Bad filter"}'], "refused the query: Bad filter"),
    ],
)
def test_lasting_faults_are_named(mast, fetch, failures, message):
    mast.failures = failures
    with pytest.raises(MastError, match=message):
        fetch()


def test_a_query_that_never_ends_is_given_up(mast, fetch):
    mast.executing_replies = 1000
    with pytest.raises(MastUnreachable, match="still executing"):
        fetch(query_seconds=0)


def test_a_broken_download_resumes(mast, fetch):
    mast.break_after_bytes = 5000
    assert fetch()[FILE].read_bytes() == DATA
    assert [start for _, start in mast.downloads] == list(range(0, len(DATA), 5000))


@pytest.mark.parametrize("honours_ranges", [True, False])
def test_a_later_fetch_completes_what_an_earlier_left(mast, fetch, tmp_path, honours_ranges):
    mast.break_after_bytes, mast.honours_ranges = 5000, False
    with pytest.raises(MastUnreachable):
        fetch()
    assert not (tmp_path / "files" / FILE).exists()
    mast.break_after_bytes, mast.honours_ranges = None, honours_ranges
    assert fetch()[FILE].read_bytes() == DATA
    assert mast.downloads[-1] == (FILE, 5000 if honours_ranges else 0)


def test_a_missing_or_false_file_costs_only_itself(mast, fetch):
    mast.add("ktwo211000001", b"<html>Sign in</html>", season=16)
    mast.add("ktwo211000001", DATA, season=18)
    del mast.files[f"mast:K2/url/{FILE}"]
    absent, page, good = fetch().values()
    assert "HTTP 404" in str(absent) and "not a FITS file" in str(page)
    assert good.read_bytes() == DATA


def test_offline_the_cache_serves_and_anything_else_says_so(mast, fetch, tmp_path):
    files = fetch()
    for answer in (tmp_path / "queries").iterdir():
        os.utime(answer, (0, 0))
    mast.stop()
    assert fetch() == files and "out of reach" in fetch.notes[0]
    with pytest.raises(MastUnreachable, match="offline"):
        fetch("EPIC 211000002")


def test_unknown_stars_and_names_are_explained(fetch):
    with pytest.raises(MastError, match="no K2 light curve of EPIC 5"):
        fetch("EPIC 5")
    with pytest.raises(MastError, match="EPIC, KIC or TIC number"):
        fetch("Vega")


def test_a_file_that_always_fails_is_named_and_the_rest_arrive(mast, tmp_path):
    mast.add("ktwo211000001", DATA, season=18)
    with open_archive(mast.url, tmp_path, RetryPolicy(pause_seconds=0)) as archive:
        files = archive.find(STAR)
        mast.failures = [500] * RetryPolicy.attempts
        (_, fault), (_, path) = archive.download_all(files)
    assert FILE in str(fault) and path.read_bytes() == DATA


@pytest.mark.parametrize(
    ("long", "short"),
    [
        ("2009131105131", ["2009131110544"]),
        ("2009166043257", ["2009166044711"]),
        ("2013098041711", ["2013017113907", "2013065031647", "2013098041711"]),
    ],
)
def test_keplers_odd_quarters_come_in_short_cadence_alone(mast, tmp_path, long, short):
    names = [f"7-{stamp}_slc.fits" for stamp in short]
    mast.add("kplr000000007", DATA, season=None, pipeline="Kepler", names=[f"7-{long}_llc.fits"])
    mast.add("kplr000000007", DATA, season=None, pipeline="Kepler", names=names, seconds=60)
    with open_archive(mast.url, tmp_path) as archive:
        assert [each.file_name for each in archive.find("KIC 7", short_cadence=True)] == names
