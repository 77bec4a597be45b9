import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.errors import ReadError, SettingsError
from dipvet.lightcurve import LightCurve
from dipvet.readers.files import InputFile
from dipvet.readers.options import ReadOptions, parse_columns
from dipvet.readers.preview import preview_file
from dipvet.readers.reading import read_file, read_object
from tests.support.light_curve_files import series, table_text

TIME, FLUX, ERROR = series(points=120)
BJD = TIME + 2454833


def read_text(content, time_format=None, **columns):
    data = content.encode() if isinstance(content, str) else content
    (result,) = read_file(InputFile("lc.csv", data), ReadOptions(columns, time_format))
    return result


def as_light_curve(data):
    (curve,) = read_object(data)
    return curve


def assert_is_the_series(curve, *, has_error=True):
    assert isinstance(curve, LightCurve), curve
    np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-5)
    np.testing.assert_allclose(curve.flux, FLUX, rtol=0, atol=1e-7)
    if has_error:
        np.testing.assert_allclose(curve.flux_err, ERROR, rtol=1e-4)


@settings(max_examples=200)
@given(
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    decimal_comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    header=st.sampled_from(
        [None, ("time", "flux", "flux_err"), ("BKJD", "Flux", "ERROR"), ("t", "f", "ferr")]
    ),
    above=st.sampled_from(["", "Courbe de lumière", "# made 2020-01-02; v1, final", "Sector 5\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    has_index=st.booleans(),
    has_trailing_separator=st.booleans(),
    is_quoted=st.booleans(),
    order=st.randoms(use_true_random=True),
)
def test_every_way_of_saving_gives_the_same_curve(
    separator,
    decimal_comma,
    encoding,
    header,
    above,
    newline,
    has_index,
    has_trailing_separator,
    is_quoted,
    order,
):
    rows = [[f"{value:.12g}" for value in row] for row in zip(TIME, FLUX, ERROR, strict=True)]
    order.shuffle(rows)
    if decimal_comma and (is_quoted or "," not in separator):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if has_index:
        rows = [[str(number), *row] for number, row in enumerate(rows)]
    if header:
        rows.insert(0, [""] * has_index + [*header])
    lines = [separator.join(f'"{c}"' if is_quoted else c for c in row) for row in rows]
    lines = [line + separator * has_trailing_separator for line in lines]
    assert_is_the_series(read_text(newline.join([above, *lines]).encode(encoding)))


@pytest.mark.parametrize(
    ("name", "offset"),
    [
        ("BJD", 0),
        ("time", 0),
        ("time_btjd", 2457000),
        ("MJD", 2400000.5),
        ("BJD - 2450000", 2450000),
        ("Time (BJD-2400000)", 2400000),
    ],
)
def test_times_end_as_bjd(name, offset):
    assert_is_the_series(read_text(table_text(f"{name},flux,err", BJD - offset, FLUX, ERROR)))


def test_the_cadence_settles_the_offset_and_says_so():
    kepler = read_text(table_text(None, TIME, FLUX))
    tess = read_text(table_text(None, 2310 + np.arange(120) / 720, FLUX))
    assert (kepler.time_bjd[0], tess.time_bjd[0]) == (2457143, 2459310)
    assert any(note.startswith("Assumed BKJD") for note in kepler.notes)
    assert any(note.startswith("Assumed BTJD") for note in tess.notes)


@pytest.mark.parametrize(
    ("start", "choice", "bjd"), [(2310, "btjd", 2459310), (58000, "mjd", 2458000.5)]
)
def test_an_offset_that_nothing_settles_is_asked_for(start, choice, bjd):
    text = table_text("time,flux", start + np.arange(120) / 100, FLUX)
    refusal = read_text(text)
    assert refusal.option == "time_format" and "--time-format" in refusal.reason
    assert read_text(text, choice).time_bjd[0] == bjd


@pytest.mark.parametrize(
    ("names", "values", "errors"),
    [
        ("Vmag,mag_err", 12 - 2.5 * np.log10(FLUX), ERROR / FLUX * 2.5 / np.log(10)),
        ("flux (ppm),err", (FLUX - 1) * 1e6, ERROR * 1e6),
        ("flux,flux_err", (FLUX - 1) * 1e6, ERROR * 1e6),
        ("flux,flux_err", FLUX - 1, ERROR),
        ("flux [ppt],sigma", (FLUX - 1) * 1e3, ERROR * 1e3),
        ("flux [%],flux_err", FLUX * 100, ERROR * 100),
        ("counts,error", FLUX * 54321, ERROR * 54321),
    ],
)
def test_every_scale_ends_as_relative_flux(names, values, errors):
    assert_is_the_series(read_text(table_text(f"bkjd,{names}", TIME, values, errors)))


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        (table_text(None, TIME, 12 - 2.5 * np.log10(FLUX)), {"mag": "2"}),
        (table_text("time,flux", TIME, (FLUX - 1) * 1e3), {"ppt": "flux"}),
        (table_text("time,flux_a,flux_b", TIME, FLUX[::-1], FLUX), {"flux": "flux_b"}),
        (table_text(None, TIME, FLUX[::-1], FLUX), {"flux": "3"}),
        (table_text(None, FLUX, TIME), {"time": "2", "flux": "1"}),
        (table_text(None, TIME, ERROR, ERROR, FLUX), {"time": "1", "flux": "4"}),
    ],
    ids=["mag or flux", "unit", "two fluxes", "two unnamed", "swapped", "four unnamed"],
)
def test_ambiguous_columns_are_asked_for(text, choice):
    refusal = read_text(text)
    assert refusal.option == "columns" and "--columns" in refusal.reason
    assert_is_the_series(read_text(text, **choice), has_error=False)


def test_counts_grouped_by_points_beside_decimal_commas():
    counts = np.round(FLUX * 1e6).astype(int)  # on both sides of a million
    rows = (f"{t:.6f};{n:_}\n" for t, n in zip(TIME, counts, strict=True))
    curve = read_text("bkjd;flux\n" + "".join(rows).replace(".", ",").replace("_", "."))
    np.testing.assert_allclose(curve.flux, FLUX, atol=2e-6)
    assert any("marks thousands" in note for note in curve.notes)


def test_an_unclosed_quotation_mark_does_not_swallow_the_rows_below():
    header, *rows = table_text("time,flux,note", TIME, FLUX).splitlines()
    rows = [f"{row},{chr(34) * (number == 110)}clear" for number, row in enumerate(rows)]
    assert "line 112 is not closed" in read_text("\n".join([header, *rows])).reason


def test_a_header_that_is_repeated_is_no_row():
    halves = (table_text("time,flux", TIME[part], FLUX[part]) for part in np.s_[:50, 50:])
    assert "All 120 points are used." in read_text("".join(halves)).notes


def test_truncated_utf_16_is_called_so():
    assert "truncated" in read_text(table_text(None, TIME, FLUX).encode("utf-16")[:-1]).reason


def test_a_missing_column_is_refused_with_the_list():
    assert (
        "columns are time, flux" in read_text(table_text("time,flux", TIME, FLUX), flux="x").reason
    )


@pytest.mark.parametrize(
    "header", ["time,flux,flux_err,", "time,flux,flux_err", "# time flux err n"]
)
def test_an_unnamed_last_column_does_not_shift_the_names(header):
    assert_is_the_series(read_text(table_text(header, TIME, FLUX, ERROR, np.arange(120))))


def test_spoilt_cells_cost_only_their_rows():
    header, *rows = table_text("time,flux", TIME, FLUX).splitlines()
    spoilt = ["about 2309.9,1.0", "2309.95,#N/A", "2309.97,-999", rows[5], "2309.99,1,0,3"]
    curve = read_text("\n".join([header, *spoilt, *rows, "mean,1.0"]))
    assert_is_the_series(curve, has_error=False)
    assert (
        "no time (2), no value in flux (1), a placeholder in flux (1), repeated" in curve.notes[1]
    )
    assert any("line 6" in note for note in curve.notes)


def test_a_mission_table_prefers_raw_flux_if_it_has_positions():
    quality = np.where(np.arange(120) == 7, 1 << 20, 2048)
    names = "time,flux,sap_flux,sap_quality"
    columns = (TIME, FLUX[::-1], FLUX, quality)
    with_positions = read_text(table_text(f"{names},pos_corr1,pos_corr2", *columns, TIME, TIME))
    without = read_text(table_text(names, *columns))
    assert (with_positions.is_raw, without.is_raw, without.flux.size) == (True, False, 119)
    assert (with_positions.flux[41] < 0.995, without.flux[41] < 0.995) == (True, False)


def test_lightkurves_flags_in_binary():
    flags = ["0"] * 118 + [f"{8192:b}", f"{1 << 20:b}"]
    rows = (f"{time},{flux},{flag}\n" for time, flux, flag in zip(TIME, FLUX, flags, strict=True))
    curve = read_text("time,flux,sap_quality\n" + "".join(rows))
    assert "Dropped 1 of 120 points: thruster firing (1)." in curve.notes


@pytest.mark.parametrize(("flux", "used"), [(FLUX / 5, "sap_flux"), (FLUX[::-1], "flux")])
def test_lightkurves_flux_is_kept_if_its_user_changed_it(flux, used):
    names = "time,flux,sap_flux,pdcsap_flux,pos_corr1,pos_corr2"
    curve = read_text(table_text(names, TIME, flux, FLUX + TIME, FLUX, TIME, TIME))
    assert f"flux = {used}," in curve.notes[0] and curve.is_raw == (used == "sap_flux")


@pytest.mark.parametrize("kind", ["ipac", "ecsv", "fixed_width_two_line", "commented_header"])
def test_astropys_text_formats(kind):
    from astropy.table import Table

    text = io.StringIO()
    Table(
        {
            "bjd": BJD,
            "flux": FLUX,
            "flux_err": ERROR,
            "band": ["Kepler p"] * 120 if kind in ("ipac", "ecsv") else ["K"] * 120,
        }
    ).write(text, format=f"ascii.{kind}")
    assert_is_the_series(read_text(text.getvalue()))


def test_unnamed_stars_differ_exactly_when_their_data_do():
    one, same, other = (
        read_text(table_text("time,flux", TIME, flux).replace(",", separator)).star.id
        for flux, separator in ((FLUX, ","), (FLUX, ";"), (FLUX[::-1], ","))
    )
    assert one == same != other and one.startswith("lc (")


def test_a_comment_can_name_the_star():
    curve = read_text("# Light curve of EPIC-211916756\n" + table_text("time,flux", TIME, FLUX))
    assert (curve.star.id, curve.field) == ("EPIC 211916756", "K2 C05")


@settings(max_examples=300)
@given(
    st.text('0123456789.,;-e|\\#" \t\nflux', max_size=60),
    st.integers(0, 400),
    st.sampled_from([0, 1, 130]),
)
def test_any_text_gives_a_clean_curve_or_a_refusal(noise, position, repeats):
    table = table_text("time,flux", TIME, FLUX)
    result = read_text(noise * repeats if repeats else table[:position] + noise + table[position:])
    if isinstance(result, LightCurve):
        assert np.all(np.diff(result.time_bjd) > 0) and np.isfinite(result.flux).all()
    else:
        assert result.reason


@pytest.mark.parametrize("text", ["flux", "colour=red", "flux=a,mag=b"])
def test_bad_column_options_are_refused(text):
    with pytest.raises(SettingsError):
        ReadOptions(parse_columns(text))


def test_preview_shows_the_choice_and_then_its_result(tmp_path):
    path = tmp_path / "two.csv"
    path.write_text(table_text("time,flux_a,flux_b", TIME, FLUX[::-1], FLUX))
    before, after = preview_file(path), preview_file(path, ReadOptions({"flux": "3"}))
    assert (before.option, before.roles, before.flux) == ("columns", {"time": "time"}, [])
    assert before.columns == ["time", "flux_a", "flux_b"] and before.rows[0][0] == "2310"
    assert (after.problem, after.roles["flux"], after.points) == (None, "flux_b", 120)
    np.testing.assert_allclose(after.flux, FLUX)


def test_python_objects():
    from astropy import units
    from astropy.table import MaskedColumn, QTable
    from astropy.time import Time

    assert_is_the_series(as_light_curve((BJD, FLUX, ERROR)))
    assert_is_the_series(as_light_curve({"bkjd": list(TIME), "flux": FLUX, "flux_err": ERROR}))
    table = QTable(meta={"KEPLERID": 211000001, "MISSION": "K2"})
    table["time"] = Time(BJD, format="jd", scale="tdb")
    table["flux"], table["flux_err"] = FLUX * units.electron, ERROR * units.electron
    assert_is_the_series(as_light_curve(table))
    table["flux"] = MaskedColumn(FLUX, mask=np.arange(120) < 3)
    curve = as_light_curve(table)
    assert (curve.star.id, curve.flux.size) == ("EPIC 211000001", 117)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((BJD, FLUX[:-1]), "differ in length"),
        (7, "not a light curve"),
        ((BJD, ["a"] * 120), "number"),
    ],
)
def test_unusable_objects_raise(data, cause):
    with pytest.raises(ReadError, match=cause):
        as_light_curve(data)
