"""MIT's Quick-Look Pipeline for TESS full-frame images."""

import numpy as np

from dipvet.instruments import BTJD
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile

# QLP's flag for low precision. Until sector 55 it was the mission's bit for stray light.
_LAST_SECTOR_WITH_OLD_BIT, _OLD_BIT, _NEW_BIT = 55, 1 << 12, 1 << 30
# Flagged points are usually twice as noisy as the rest. Beyond this ratio they are dropped.
_MAX_NOISE_RATIO = 5


def describe(file: FitsFile) -> Photometry | None:
    if "qlp" not in file.text("ORIGIN"):
        return None
    columns = file.columns
    # The one error column is relative, so it serves the raw flux as well.
    error = columns.find("KSPSAP_FLUX_ERR", "DET_FLUX_ERR")
    corrected = [name for name in columns.names if name.startswith(("KSPSAP", "DET_", "SYS_RM"))]
    photometry = Photometry(
        product="QLP",
        columns=columns,
        roles={
            "time": "TIME",
            "centroid_x": "SAP_X",
            "centroid_y": "SAP_Y",
            "background": "SAP_BKG",
            "quality": "QUALITY",
        },
        brightness=[
            Brightness("SAP_FLUX", error, is_raw=True),
            *(Brightness(name, error, is_raw=False) for name in corrected if name != error),
        ],
        origin=fits_origin(file),
        time_offset=BTJD,
    )
    _downweight_low_precision(photometry, error)
    return photometry


def _downweight_low_precision(photometry: Photometry, error: str | None) -> None:
    """Inflate the errors of flagged points, since dropping them can lose whole transits."""
    columns, sector = photometry.columns, photometry.origin.season
    is_old = sector <= _LAST_SECTOR_WITH_OLD_BIT if sector else columns.has("KSPSAP_FLUX")
    bit, quality = _OLD_BIT if is_old else _NEW_BIT, columns.values("QUALITY").astype(np.int64)
    is_low, flux = quality & bit != 0, columns.numbers("SAP_FLUX")
    columns.derive(columns.require("QUALITY"), quality & ~bit)
    low, rest = (np.abs(np.diff(flux[np.isfinite(flux) & each])) for each in (is_low, ~is_low))
    is_known = low.size > 1 and rest.size > 1 and np.median(rest) > 0
    ratio = max(float(np.median(low) / np.median(rest)), 1) if is_known else np.inf
    if ratio > _MAX_NOISE_RATIO or not error:
        photometry.unusable["low precision"] = is_low
        return
    columns.derive(error, columns.numbers(error) * np.where(is_low, ratio, 1))
    photometry.notes.append(
        f"{is_low.sum()} points of low precision are kept, with {ratio:.1f} times the error."
    )
