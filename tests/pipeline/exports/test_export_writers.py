import csv
from dataclasses import replace

import pytest
from astropy import units
from astropy.table import Table

from dipvet.exports.latex import write_latex
from dipvet.exports.tables import Column, write_csv, write_ecsv, write_votable
from dipvet.results.fits import Interval
from tests.support.fits import fit_record
from tests.support.tex import compiled

COLUMNS = [
    Column("name", str, "", "A 'name': <any>"),
    Column("depth", float, "ppm"),
    Column("radius", float, "R⊕"),
    Column("events", int),
    Column("passes", bool),
]
RECORD = {
    "candidate": "TIC 7.02",
    "kind": "periodic",
    "verdict": "candidate",
    "magnitude": 11.1324,
    "period_days": 2.0,
    "epoch_bjd": 2457140.355214,
    "depth_ppm": 610.0,
    "depth_err_ppm": 60.0,
    "duration_hours": 2.4,
    "ingress_fraction": 0.1,
    "rms_ppm": 53.0,
    "points": 3453,
    "events": 41,
    "points_in_transit": 147,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("write", "kind"), [(write_ecsv, "ascii.ecsv"), (write_votable, "votable")]
)
def test_astropy_reads_values_units_and_blanks_back(tmp_path, write, kind):
    records = [
        {"name": '#1, "é" <b>&', "depth": 0.1 + 0.2, "radius": 2.0, "events": 3, "passes": True},
        {"name": "two\x00", "depth": float("nan"), "passes": False},
    ]
    (tmp_path / "table").write_text("".join(write(COLUMNS, records)), "utf-8")
    table = Table.read(tmp_path / "table", format=kind)
    assert dict(table[0]) == records[0]
    assert all(table[name].mask[1] for name in ("depth", "radius", "events"))
    assert table["depth"].unit.to(units.one) == pytest.approx(1e-6)
    assert table["radius"].unit.to(units.earthRad) == pytest.approx(1)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@a", " =1"])
def test_csv_text_is_no_formula_but_numbers_keep_their_sign(text):
    _, row = csv.reader(write_csv(COLUMNS, [{"name": text, "depth": -1.5}]))
    assert row == [f"'{text}", "-1.5", "", "", ""]


def test_latex_has_the_papers_columns_and_escapes_names():
    single = RECORD | {"candidate": r"a_b & \input{é}", "kind": "single", "magnitude": None}
    text = "".join(write_latex([RECORD, single, *[RECORD] * 39], RECORD["epoch_bjd"]))
    assert (
        r"1 & TIC 7.02 & 11.132 & 2.00000 & 40.35521 & $0.610 \pm 0.060$ & 0.0500 & 0.100 & "
        r"0.053 & 3453 & 41 & 147 \\"
    ) in text
    assert r"a\_b \& \textbackslash{}input\{e\} & \ldots & $>2.00$" in text
    assert text.count("T_0=2457100") == text.count(r"\begin{table*}") == 2


def test_latex_gives_a_fits_errors_and_marks_what_is_doubtful():
    record = RECORD | fit_record(unbounded=("impact",), warnings={"grazing": "It grazes."})
    record["fit"] = replace(
        record["fit"],
        period_days=None,
        epoch_bjd=Interval(2457140.5, 2457140.4988, 2457140.5012),
        duration_hours=Interval(2.4, 2.3, 2.65),
        radius_ratio=Interval(0.1, 0.088, 0.112),
        impact=Interval(1.0, 0.8, 1.5),
    )
    text = "".join(write_latex([RECORD, record], RECORD["epoch_bjd"]))
    assert (
        r"2 & TIC 7.02$^{(b)}$ & \ldots & $40.5000 \pm 0.0012$ & $2.40^{+0.25}_{-0.10}$ & "
        r"$0.100 \pm 0.012$ & $[1.00^{+0.50}_{-0.20}]$ \\"
    ) in text
    assert text.count("may be grazing") == 2 and text.count("1 & TIC") == 1


def test_the_latex_table_compiles_and_fits_a_journals_page(tmp_path):
    awkward = [
        {"candidate": r"a_b&\input{é}", "kind": "single", "magnitude": None, "is_lost": True},
        {"candidate": "#$%~^<>|星", "changed": True, "depth_err_ppm": None, "points": None},
        {"origin": "corrected", "origin_list": "my_{tois}%.csv\n\n"},
    ]
    long = RECORD | {"candidate": "EPIC 247887989.01", "period_days": 365.2, "points": 123456}
    doubts = dict.fromkeys(("convergence", "grazing", "density", "period"), "")
    doubtful = long | fit_record(warnings=doubts, unbounded=("radius_ratio", "impact"))
    rows = [*(RECORD | each for each in awkward), *[long] * 49, *[doubtful] * 31]
    table = "".join(write_latex(rows, 2454833.0))
    assert r"TIC 7.02$^{(1)}$$^{(2)}$ &" in table and r"$^{(2)}$Listed in my\_\{tois" in table
    (tmp_path / "table.tex").write_text(table + "".join(write_latex([], 0.0)), "ascii")
    log = compiled(tmp_path, r"\input{table}")
    assert "Output written on paper.pdf (7 pages" in log
