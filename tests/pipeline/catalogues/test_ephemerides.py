"""Lists of ephemerides: what each column means, and which star and date each row is for."""

from dataclasses import replace

import pytest
from astropy import units
from astropy.io import fits
from astropy.table import QTable

from dipvet.catalogues.ephemerides import read_ephemerides
from dipvet.catalogues.placing import ObservedStar, place_rows
from dipvet.catalogues.reading import read_catalogue
from dipvet.errors import ReadError
from dipvet.lightcurve import Star
from dipvet.names import host_key, name_key

K2 = ObservedStar(Star(id="EPIC 7", ra_deg=70.0, dec_deg=25.0), frozenset(["K2"]), 2457820, 2457900)
TESS = ObservedStar(Star(id="TIC 7"), frozenset(["TESS"]), 2460000, 2460027)
GROUND = ObservedStar(Star(id="K2_138 (okqze2ne)"), frozenset(["other"]), 2458400, 2458430)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "list.csv").write_text(text)
        return read_ephemerides(tmp_path / "list.csv")

    return read


@pytest.mark.parametrize(
    ("file", "name", "star", "period", "epoch", "hours", "depth"),
    [
        (
            "archive_dr25_tce.tbl",
            "KIC 10601284 TCE 2",
            "KIC 10601284",
            3.94102,
            2454965.151,
            2.842,
            339.1,
        ),
        ("archive_toi.tbl", "TOI-256.01", "TIC 92226327", 24.73712, 2458389.2853, 1.9583, 4088.8),
        ("exofop_toi.csv", "HD 202772 A b", "TIC 290131778", 3.308877, 2458325.3749, 5.662, 3988),
        ("exofop_ctoi.csv", "CTOI 17361.01", "TIC 17361", 3.60677, 2458596.9598, 0.089, 10036),
        (
            "k2candidates_2020.csv",
            "EPIC 206032309.01",
            "EPIC 206032309",
            4.110763,
            2456982.769,
            1.31,
            2630,
        ),
        (
            "koi_cumulative_2025.csv",
            "Kepler-227 b",
            "KIC 10797460",
            9.488036,
            2455003.5388,
            2.9575,
            615.8,
        ),
        (
            "tess2018206190142-s0001-s0001_dvr-tcestats.csv",
            "TIC 24265684 TCE 1",
            "TIC 24265684",
            9.02618,
            2458325.96,
            0.9673,
            504.1,
        ),
    ],
)
def test_published_lists(shared_data, file, name, star, period, epoch, hours, depth):
    listed = read_ephemerides(shared_data / "catalogs" / file)
    (row,) = [row for row in listed.rows if row.name == name]
    assert (row.star_name, row.problem) == (star, None)
    assert row.period_days == pytest.approx(period, rel=1e-6)
    assert row.epoch == pytest.approx(epoch, abs=1e-4)
    assert (row.duration_hours, row.depth_ppm) == pytest.approx((hours, depth), rel=1e-3)


SPOC = """#Select Statistics Per TCE
tceid,ticid,tce_plnt_num,tce_period,tce_period_err,tce_time0bt,tce_time0bt_err,tce_duration,\
tce_sradius,tce_sradius_err,tce_sradius_prov,tce_steff,tce_steff_prov
00000000007-01,7,1,6.26736,-1.0,3002.4000000000001,-1.0,2.9,1.0,0.0,Solar,5313.0,TIC8.2
00000000008-01,8,1,1.5,3.0E-5,3002.7800000000002,1.0E-3,2.9,1.2,0.05,TIC8.2,5780.0,Solar
"""


def test_spoc_rounds_to_six_digits_and_marks_what_it_assumed(read, tmp_path):
    first, second = read(SPOC).rows
    assert first.epoch == pytest.approx(2460002.4, abs=1e-6)
    assert (3 * first.epoch_err_days, 3 * first.period_err_days) == pytest.approx((0.005, 5e-6))
    assert (3 * second.epoch_err_days, 3 * second.period_err_days) == pytest.approx((8e-3, 9.5e-5))
    catalogue = read_catalogue(tmp_path / "list.csv")
    assert [entry.name for entry in catalogue.objects] == ["TIC 7 TCE 1", "TIC 8 TCE 1"]
    found = [(star.radius_sun, star.radius_err_sun, star.teff_k) for star in catalogue.stars]
    assert found == [(None, None, 5313), (1.2, 0.05, None)]


@pytest.mark.parametrize(
    ("written", "reach"),
    [
        ("3.07", 5e-3),
        ("3.070000", 5e-7),
        ("3.0699999999999998", 5e-3),
        ("3", 0.03),
        ("3.07e0", 5e-3),
    ],
)
def test_a_period_may_move_by_its_rounding(read, written, reach):
    (row,) = read(f"star,period_days,epoch_bjd\nA,{written},2457000.5\n").rows
    assert 3 * row.period_err_days == pytest.approx(reach)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("period_days,epoch_bjd,duration_hours", "2.5,2458400.25,3"),
        ("Period (d),T0 (BTJD),Duration (d)", "2.5,1400.25,0.125"),
        ("period_hours,epoch_mjd,duration_min", "60,58399.75,180"),
        ("period,Epoch (BJD-2457000),duration", "2.5,1400.25,0.125"),
    ],
)
def test_units_in_headings(read, header, cells):
    (row,) = read(f"star,{header}\nA,{cells}\n").rows
    assert (row.period_days, row.epoch, row.duration_hours) == pytest.approx(
        (2.5, 2458400.25, 3), abs=1e-6
    )


def test_a_table_in_memory_keeps_its_units():
    table = QTable({"star": ["A"], "period": [60] * units.hour, "epoch": [2458400.25]})
    assert read_ephemerides(table).rows[0].period_days == 2.5


def test_the_headers_of_a_dv_time_series(tmp_path):
    primary = fits.PrimaryHDU()
    primary.header.update(TELESCOP="TESS", OBJECT="TIC 7", RADIUS=1.4)
    extensions = [fits.BinTableHDU(name=name) for name in ("TCE_1", "TCE_2", "Statistics")]
    for number, extension in enumerate(extensions[:2], 1):
        keys = {"TPERIOD": 2.5 * number, "TEPOCH": 1326.25, "TDUR": 3.1, "TDEPTH": 900}
        extension.header.update(keys, BJDREFI=2457000)
    fits.HDUList([primary, *extensions]).writeto(tmp_path / "star_dvt.fits")
    listed = read_ephemerides(tmp_path / "star_dvt.fits")
    assert [(r.name, r.period_days, r.epoch, r.duration_hours) for r in listed.rows] == [
        ("TIC 7 TCE 1", 2.5, 2458326.25, 3.1),
        ("TIC 7 TCE 2", 5.0, 2458326.25, 3.1),
    ]
    assert read_catalogue(tmp_path / "star_dvt.fits").stars[0].radius_sun == 1.4


def test_each_bad_row_is_named_with_its_cause_and_the_others_go_on(read):
    listed = read(
        "star,name,period_days,epoch_bjd\n"
        "EPIC 7,first,,\n"
        "EPIC 7,words,TBD,2457821.5\n"
        "EPIC 7,good,3.0712,2988.317\n"
        "EPIC 7,again,3.07121,2457824.388\n"
        "EPIC 7,other phase,3.0712,2989.8\n"
        "EPIC 7,TESS's zero,5.1,821.3\n"
        "EPIC 7,reduced,5.1,57821.3\n"
        "EPIC 7,comma,5,1,2457821.3\n"
        "2.47E+08,spoilt,5.1,2457821.3\n"
        "EPIC 8,absent,5.1,2457821.3\n"
        "Total,,10,\n"
    )
    placed = place_rows(listed.rows, listed.source, [K2])
    given = [(each.name, each.epoch_bjd) for each in placed.given["EPIC 7"]]
    assert given == [("good", 2457821.317), ("other phase", 2457822.8)]
    causes = {
        1: "no period",
        2: "'TBD'",
        4: "repeats the transits of row 3",
        6: "years from the data",
        7: "MJD or BJD - 2400000",
        8: "5 cells under 4 headings",
        9: "'2.47E+08'",
    }
    assert [row.row for row, _ in placed.refused] == list(causes)
    assert all(causes[row.row] in why for row, why in placed.refused)
    assert placed.absent_numbers() == ["EPIC 8"]


@pytest.mark.parametrize(
    ("observed", "epoch", "zero", "full"),
    [
        (TESS, 1325.5, None, 2458325.5),
        (
            replace(K2, missions=frozenset(["Kepler"]), start_bjd=2456300, end_bjd=2456390),
            133.5,
            None,
            2454966.5,
        ),
        (GROUND, 1401.5, None, 2458401.5),
        (GROUND, 58401.5, 2400000.5, 2458402.0),
    ],
)
def test_a_short_epoch_counts_from_the_missions_zero(observed, epoch, zero, full):
    rows = read_ephemerides({"period_days": 2.5, "epoch_bjd": epoch}).rows
    assert place_rows(rows, "", [observed], zero).given[observed.star.id][0].epoch_bjd == full


def test_a_row_finds_its_star_by_name_host_or_position(read):
    rows = read(
        "star,name,ra,dec,period,epoch\n"
        "k2-138,,,,2.5,2458401\n"
        "EPIC 245950175,K2-138 c,,,3.5,2458401\n"
        "TIC 99,,70.001,25.0,4.5,2458401\n"
        "EPIC 9,,70.001,25.0,5.5,2458401\n"
    ).rows
    placed = place_rows(rows, "", [K2, GROUND])
    found = {star: [each.row for each in given] for star, given in placed.given.items()}
    assert found == {GROUND.star.id: [1, 2], "EPIC 7": [3]}


def test_what_cannot_be_trusted_is_remarked(read):
    rows = read("EPIC,period,period_err,epoch,duration_hours\n7,2.5,0.01,2455000.1,40\n").rows
    (given,) = place_rows(rows, "", [K2]).given["EPIC 7"]
    assert given.ephemeris(K2.star).duration_err is None
    assert "40 h" in given.remark and "any phase" in given.remark


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("star,period\nA,2.5\n", "no column of epochs"),
        ("time,flux\n1,2\n", "no column of periods"),
        ('star,period,epoch\n"A,2.5,2457000\nB,2.5,2457000\n', "line 2 is not closed"),
    ],
)
def test_a_table_that_is_no_list_is_refused(read, text, cause):
    with pytest.raises(ReadError, match=f"list.csv: .*{cause}"):
        read(text)


def test_names_are_compared_by_their_words():
    assert name_key("K00137.01") == name_key("koi 137.01") != name_key("KOI-1370.01")
    assert name_key("K2-133 d") == name_key("k2_133d")
    assert [host_key(name) for name in ("K2-138 b", "TOI-123.01")] == ["k 2 138", "toi 123"]


@pytest.mark.parametrize("period", ["0", "", "NaN", "0.0"])
def test_a_toi_without_a_period_is_a_single_transit(read, period):
    rows = read(f"TOI,EPIC,Period (days),Epoch (BJD)\n1.01,7,{period},2457830.1\n").rows
    (given,) = place_rows(rows, "", [K2]).given["EPIC 7"]
    assert given.ephemeris(K2.star).is_single and "single transit" in given.remark


@pytest.mark.parametrize("column", ["period_err", "epoch_err", "duration_hours_err"])
def test_an_absurd_error_refuses_its_row_alone(read, column):
    rows = "7,2.5,2457830.1,2,1e308\n7,3.5,2457830.1,2,0.01\n"
    placed = place_rows(read(f"EPIC,period,epoch,duration_hours,{column}\n{rows}").rows, "", [K2])
    assert [each.row for each in placed.given["EPIC 7"]] == [2]
    assert "1e+308, is not credible" in placed.refused[0][1]


def test_a_star_takes_a_stated_number_of_rows():
    rows = read_ephemerides(
        [{"period": 2 + n / 7.3, "epoch_bjd": 2457830.1} for n in range(300)]
    ).rows
    placed = place_rows(rows, "", [K2])
    assert (len(placed.given["EPIC 7"]), len(placed.refused)) == (25, 275)
    assert "25 rows already" in placed.refused[0][1]


def test_stellar_values_without_a_star_go_to_the_only_one(read):
    rows = read("period,epoch,radius_sun\n2.5,2457830.1,0.8\n").rows
    assert place_rows(rows, "", [K2]).stellar["EPIC 7"][0].radius_sun == 0.8
    of_two = place_rows(rows, "", [K2, GROUND])
    assert not of_two.stellar and "not used" in of_two.given["EPIC 7"][0].remark
