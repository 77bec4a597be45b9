"""K2SC, the Gaussian-process correction of K2: the archive's files and those made locally."""

import numpy as np

from dipvet.instruments import BKJD
from dipvet.lightcurve import Floats
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.columns import Columns
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    if file.columns.has("flux_1", "trend_p_1", "x", "y"):
        columns, brightness, note = _made_locally(file)
    elif file.columns.has("flux", "mflags", "x", "y") and file.columns.find("trposi", "trend_p"):
        columns, brightness, note = _from_archive(file)
    else:
        return None
    return Photometry(
        product="K2SC",
        columns=columns,
        # mflags is not used: it marks low outliers, which is what transits are.
        roles={"time": "time", "pointing_x": "x", "pointing_y": "y", "quality": "quality"},
        brightness=brightness,
        origin=fits_origin(file),
        time_offset=BKJD,
        notes=[note],
    )


def _made_locally(file: FitsFile) -> tuple[Columns, list[Brightness], str]:
    columns = file.columns
    columns.derive("corrected", columns.numbers("flux_1") - _trend(columns, "trend_p_1"))
    brightness = [
        Brightness("flux_1", "error_1", is_raw=True),
        Brightness("corrected", "error_1", is_raw=False),
    ]
    return (
        columns,
        brightness,
        "flux_1 is K2SC's input, by default PDCSAP, with the roll still in it.",
    )


def _from_archive(file: FitsFile) -> tuple[Columns, list[Brightness], str]:
    hdu = file.extension("SAP")
    hdu = file.table if hdu is None else hdu
    columns = file.columns_of(hdu)
    trends = _trend(columns, "trtime", "trend_t") + _trend(columns, "trposi", "trend_p")
    columns.derive("raw_flux", columns.numbers("flux") + trends)
    brightness = [
        Brightness("raw_flux", "error", is_raw=True),
        Brightness("flux", "error", is_raw=False),
    ]
    return columns, brightness, f"raw_flux is the {hdu.name} flux with K2SC's two trends put back."


def _trend(columns: Columns, *names: str) -> Floats:
    trend = columns.numbers(columns.find(*names) or names[0])
    return trend - np.nanmedian(trend)
