"""Small light-curve files, made on the spot."""

import io

import numpy as np
from astropy.io import fits

from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import read_path

KEPLER_STEP_DAYS = 0.0204336


def series(points=300, seed=0):
    """Times in BKJD during K2's campaign 5, flux near 1 with one dip, and errors."""
    time = np.round(2310 + KEPLER_STEP_DAYS * np.arange(points), 7)
    flux = 1 + np.random.default_rng(seed).normal(0, 3e-4, points)
    flux[points // 3 : points // 3 + 5] -= 0.01
    return time, np.round(flux / np.median(flux), 8), np.full(points, 3e-4)


def fits_bytes(header, columns, table_header=None, extensions=()):
    formats = {"f": "D", "i": "J"}
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(
                name,
                f"{values[0].size}{formats[values.dtype.kind]}",
                dim=str(values.shape[:0:-1]) if values.ndim > 2 else None,
                array=values,
            )
            for name, values in columns.items()
        ]
    )
    table.header.update(table_header or {})
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(header)), table, *extensions]).writeto(file)
    return file.getvalue()


def k2_file(epic=211000001, points=300, header=None, extensions=(), table=None, **columns):
    """A file like the mission's. Keywords replace columns; None removes one."""
    time, flux, error = series(points, seed=epic)
    drift = np.sin(np.arange(points) / 2)
    columns = {
        "TIME": time,
        "SAP_FLUX": 5000 * flux,
        "SAP_FLUX_ERR": 5000 * error,
        "PDCSAP_FLUX": 5200 * flux[::-1],
        "PDCSAP_FLUX_ERR": 10400 * error,
        "SAP_BKG": 100 + drift,
        "MOM_CENTR1": 500 + drift,
        "MOM_CENTR2": 300 - drift,
        "POS_CORR1": drift,
        "POS_CORR2": -drift,
        "SAP_QUALITY": np.zeros(points, int),
    } | columns
    return fits_bytes(
        {"TELESCOP": "Kepler", "KEPLERID": epic, "CAMPAIGN": 5, "MODULE": 14} | (header or {}),
        {name: values for name, values in columns.items() if values is not None},
        {"BJDREFI": 2454833, "BJDREFF": 0.0, "TIMEDEL": KEPLER_STEP_DAYS} | (table or {}),
        extensions,
    )


def table_text(header, *columns, separator=","):
    rows = (separator.join(f"{value:.12g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([*([header] if header else []), *rows]) + "\n"


def read_one(folder, content, name="star.dat", time_format=None, **columns):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    (result,) = read_path(path, ReadOptions(columns, time_format))
    return result


def read_all(folder, content, name="star.dat", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_path(path, ReadOptions(**options)))


def csv_text(**columns):
    """Columns of numbers or words; a single value is repeated."""
    rows = zip(*np.broadcast_arrays(*map(np.asarray, columns.values())), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"
