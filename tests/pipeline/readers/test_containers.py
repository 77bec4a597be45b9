import bz2
import io
import json
import lzma
import pickle
import re
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from pyarrow import feather, parquet

from dipvet.catalogues.ephemerides import read_ephemerides
from dipvet.catalogues.reading import read_catalogue
from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve
from dipvet.readers import limits
from dipvet.readers.preview import preview_file
from dipvet.readers.reading import read_object
from tests.support.light_curve_files import csv_text, k2_file, read_all, read_one, series
from tests.support.workbooks import ods, xlsx, zipped

TIME, FLUX, ERROR = series(points=120)
BJD = TIME + 2454833
COLUMNS = {"time": BJD, "flux": FLUX, "flux_err": ERROR}
ROWS = [list(COLUMNS), *np.column_stack([BJD, FLUX, ERROR]).tolist()]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
MOMENTS = np.datetime64("2000-01-01T12") + ((BJD - 2451545) * 86400e6).astype("timedelta64[us]")


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def arrow(write, columns):
    return saved(lambda file: write(pa.table(columns), file))


def by_astropy(columns, kind, meta=None, **keywords):
    return saved(Table(columns, meta=meta).write, format=kind, **keywords)


CONTAINERS = {
    "parquet": lambda: arrow(parquet.write_table, COLUMNS | {"note": ["ok"] * 120}),
    "parquet with dates": lambda: arrow(parquet.write_table, COLUMNS | {"time": MOMENTS}),
    "parquet of lists": lambda: arrow(parquet.write_table, {k: [v] for k, v in COLUMNS.items()}),
    "feather": lambda: arrow(feather.write_feather, COLUMNS),
    "npz": lambda: saved(np.savez_compressed, **COLUMNS, period=3.1, model=np.zeros(7)),
    "npz without names": lambda: saved(np.savez, BJD, FLUX, ERROR),
    "npz of one table": lambda: saved(np.savez, data=np.c_[BJD, FLUX, ERROR]),
    "npy columns": lambda: saved(np.save, np.c_[BJD, FLUX, ERROR]),
    "npy rows": lambda: saved(np.save, np.array([BJD, FLUX, ERROR])),
    "npy transposed": lambda: saved(np.save, np.array([BJD, FLUX, ERROR]).T),
    "npy records": lambda: saved(np.save, Table(COLUMNS).as_array()),
    "votable": lambda: by_astropy(COLUMNS, "votable"),
    "binary votable": lambda: by_astropy(COLUMNS, "votable", tabledata_format="binary2"),
    "fits with a Time": lambda: by_astropy(
        COLUMNS | {"time": Time(BJD, format="jd", scale="tdb")}, "fits"
    ),
    "fits of one row": lambda: by_astropy({k: [v] for k, v in COLUMNS.items()}, "fits"),
    "json rows": lambda: json.dumps(RECORDS),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "json columns": lambda: json.dumps({k: dict(enumerate(v)) for k, v in COLUMNS.items()}),
    "json by index": lambda: json.dumps(dict(enumerate(RECORDS))),
    "json split": lambda: json.dumps({"columns": ROWS[0], "data": ROWS[1:]}),
    "xlsx": lambda: xlsx({"About": [["My star"]], "Data": [["A title, in words"], [], *ROWS]}),
    "xlsx beside a log": lambda: xlsx({"Log": [["frame", "focus"], *[["a", 3]] * 200], "B": ROWS}),
    "ods": lambda: ods(ROWS),
    "bzip2": lambda: bz2.compress(csv_text(**COLUMNS).encode()),
    "xz": lambda: lzma.compress(csv_text(**COLUMNS).encode()),
    "xlsx in a zip": lambda: zipped({"a/book.xlsx": xlsx({"A": ROWS})}),
}


def assert_is_the_series(curve):
    assert isinstance(curve, LightCurve), curve
    np.testing.assert_allclose(curve.time_bjd, BJD, rtol=0, atol=1e-7)
    np.testing.assert_allclose(curve.flux, FLUX, rtol=0, atol=1e-7)
    np.testing.assert_allclose(curve.flux_err, ERROR, rtol=1e-4)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_same_curve_and_a_preview(tmp_path, kind):
    assert_is_the_series(read_one(tmp_path, CONTAINERS[kind]()))
    preview = preview_file(tmp_path / "star.dat")
    assert preview.points == 120 and len(preview.rows[0]) == len(preview.columns) >= 3


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_damaged_container_gives_curves_or_refusals(tmp_path, kind):
    whole = CONTAINERS[kind]()
    whole = whole.encode() if isinstance(whole, str) else whole
    rng = np.random.default_rng(1)
    for place in rng.integers(8, len(whole), 6):
        for data in (whole[:place], whole[:place] + rng.bytes(3) + whole[place + 3 :]):
            for result in read_all(tmp_path, data):
                assert (
                    result.reason if hasattr(result, "reason") else np.isfinite(result.flux).all()
                )


@pytest.mark.parametrize(
    "data", [pa.table(COLUMNS), np.c_[BJD, FLUX, ERROR], COLUMNS | {"time": MOMENTS}]
)
def test_objects_give_the_same_curve(data):
    assert_is_the_series(*read_object(data))


def test_further_tables_of_a_fits_file_are_mentioned(tmp_path):
    tables = [fits.table_to_hdu(Table(COLUMNS)) for _ in range(3)]
    curve = read_one(tmp_path, saved(fits.HDUList([fits.PrimaryHDU(), *tables]).writeto))
    assert any("first of its 3 like tables" in note for note in curve.notes)


def test_sheets_are_stars_until_they_are_named(tmp_path):
    later = [ROWS[0], *([time + 30, *rest] for time, *rest in ROWS[1:])]
    book = xlsx({"May": ROWS, "June": later})
    first, second = read_all(tmp_path, book)
    assert first.star.id != second.star.id and second.source == "star.dat (June)"
    assert {curve.star.id for curve in read_all(tmp_path, book, star="K2-3")} == {"K2-3"}


def test_the_manifest_and_reports_in_a_download_are_skipped(tmp_path):
    files = {
        "MAST/MANIFEST.HTML": "<html></html>",
        "MAST/tess2018-s0001-0001_dvs.pdf": "%PDF",
        "MAST/K2/ktwo_llc.fits": k2_file(),
    }
    assert read_one(tmp_path, zipped(files)).star.id == "EPIC 211000001"


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("A pickle was opened.",)


@pytest.mark.parametrize(
    "data",
    [
        pickle.dumps(Tripwire()),
        saved(np.save, np.array([Tripwire()])),
        saved(np.savez, time=BJD, flux=np.array([Tripwire()] * 120)),
    ],
    ids=["pickle", "npy", "npz"],
)
def test_nothing_is_unpickled(tmp_path, data):
    assert "could run any code" in read_one(tmp_path, data).reason


def votable(body):
    return f"<VOTABLE><RESOURCE>{body}</RESOURCE></VOTABLE>"


FIELD = '<FIELD name="time" datatype="double"/>'
ZEROS = np.zeros(60_000, np.int8)
TOO_MUCH = {
    "parquet": ("more rows", lambda: arrow(parquet.write_table, {"time": ZEROS})),
    "parquet lists": ("more rows", lambda: arrow(parquet.write_table, {"time": [ZEROS]})),
    "feather": ("more rows", lambda: arrow(feather.write_feather, {"time": ZEROS})),
    "npz": ("unpacked table", lambda: saved(np.savez_compressed, t=np.tile(ZEROS, 40))),
    "npy": ("more cells", lambda: saved(np.save, ZEROS[:9]).replace(b"(9,), }   ", b"(9,99999)}")),
    "xlsx": (
        "columns",
        lambda: xlsx({"A": ROWS}, '<row r="40000"><c r="XFD40000"><v>1</v></c></row>'),
    ),
    "ods": ("more cells", lambda: ods(ROWS, repeats=1000)),
    "votable rows": ("more rows", lambda: votable(f'<TABLE nrows="90000000">{FIELD}</TABLE>')),
    "votable cells": (
        "row is larger",
        lambda: votable('<TABLE><FIELD name="a" datatype="double" arraysize="9000x9000"/></TABLE>'),
    ),
    "votable link": (
        "links are not followed",
        lambda: votable(
            f'<TABLE>{FIELD}<DATA><BINARY><STREAM href="rows.bin"/></BINARY></DATA></TABLE>'
        ),
    ),
    "json": ("more cells", lambda: json.dumps([ZEROS.tolist()] * 2)),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_the_limits_hold_before_anything_is_unpacked(tmp_path, monkeypatch, kind):
    cause, make = TOO_MUCH[kind]
    data = make()
    read_all(tmp_path, CONTAINERS["feather"]())  # so that no import is counted
    for limit, value in {"POINTS": 50_000, "CELLS": 100_000, "TEXT_BYTES": 1 << 20}.items():
        monkeypatch.setattr(limits, f"MAX_{limit}", value)
    tracemalloc.start()
    refusal = read_one(tmp_path, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert re.search(cause, refusal.reason) and peak < 10 << 20


PLANETS = {
    "TIC": [100100827, 261136679],
    "planet": ["Alpha b", "Beta c"],
    "period": [2.7, 6.2679],
    "epoch": [2458401.1, 2458325.504],
}
PLANET_ROWS = [list(PLANETS), *zip(*PLANETS.values(), strict=True)]


@pytest.mark.parametrize(
    "data",
    [
        xlsx({"About": [["From ExoFOP"]], "List": [["My planets"], *PLANET_ROWS, ["Total", 2]]}),
        arrow(parquet.write_table, PLANETS),
        by_astropy(PLANETS, "votable"),
    ],
    ids=["xlsx", "parquet", "votable"],
)
def test_lists_come_in_containers_too(tmp_path, data):
    (path := tmp_path / "list").write_bytes(data)
    expected = [("TIC 100100827", "Alpha b", 2.7), ("TIC 261136679", "Beta c", 6.2679)]
    for entries in (read_catalogue(path).objects, read_ephemerides(path).rows):
        assert [(each.star_name, each.name, each.period_days) for each in entries] == expected


def test_a_second_list_in_a_workbook_is_not_passed_over(tmp_path):
    (path := tmp_path / "list").write_bytes(xlsx({"North": PLANET_ROWS, "South": PLANET_ROWS}))
    with pytest.raises(ReadError, match="'North' and 'South' each hold a list"):
        read_catalogue(path)
