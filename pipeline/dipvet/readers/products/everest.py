"""EVEREST 1 and 2, the pixel-level decorrelation of K2."""

import numpy as np

from dipvet.instruments import BKJD
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.products.target_pixel_files import derive_centroids
from dipvet.readers.tables.fits import FitsFile

_NOT_FINITE_BIT = 1 << 23  # EVEREST 2 fills these cadences by interpolation
_NO_POSITIONS = "this EVEREST file has no positions with which to take the roll out of the raw flux"


def describe(file: FitsFile) -> Photometry | None:
    if file.columns.has("TIME", "FLUX", "RAW_FLUX", "RAW_FERR"):
        return _version_1(file)
    if file.columns.has("TIME", "FLUX", "FRAW", "QUALITY"):
        return _version_2(file)
    return None


def _version_1(file: FitsFile) -> Photometry:
    return Photometry(
        product="EVEREST 1",
        columns=file.columns,
        roles={"time": "TIME", "background": "BKG_FLUX"},
        brightness=[
            Brightness("FLUX", "RAW_FERR", is_raw=False),
            Brightness("RAW_FLUX", "RAW_FERR", is_raw=True),
        ],
        origin=fits_origin(file),
        time_offset=BKJD,
        why_corrected=_NO_POSITIONS,
    )


def _version_2(file: FitsFile) -> Photometry:
    columns = file.columns
    raw = [Brightness("FRAW", "FRAW_ERR", is_raw=True)]
    corrected = [Brightness(name, "FRAW_ERR", is_raw=False) for name in ("FCOR", "FLUX")]
    photometry = Photometry(
        product="EVEREST 2",
        columns=columns,
        roles={"time": "TIME", "background": "BKG", "quality": "QUALITY"},
        brightness=raw + corrected,
        origin=fits_origin(file),
        time_offset=BKJD,
        unusable={"filled in by EVEREST": columns.values("QUALITY") & _NOT_FINITE_BIT != 0},
    )
    pixels, aperture = file.extension("PIXELS"), file.extension("APERTURE MASK")
    if pixels is not None and aperture is not None:
        light = file.columns_of(pixels).values("FPIX")
        # FPIX lists the aperture's pixels row by row.
        if light.shape == (len(columns.values("TIME")), np.count_nonzero(aperture.data)):
            derive_centroids(photometry, light.astype(np.float64), aperture.data != 0)
            return photometry
    photometry.brightness, photometry.why_corrected = corrected + raw, _NO_POSITIONS
    return photometry
