"""eleanor and GSFC's eleanor-lite, from TESS full-frame images."""

from dataclasses import replace

import numpy as np

from dipvet.instruments import BTJD
from dipvet.readers.metadata.headers import header_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.cells import position_or_none
from dipvet.readers.tables.fits import FitsFile

_OWN_BITS = 1 << 17 | 1 << 18


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("TIME", "RAW_FLUX", "CORR_FLUX", "QUALITY", "X_CENTROID"):
        return None
    # The star's cards follow those of its postcard, under the same keys, so the last must win.
    header = dict(file.header.items()) | {"TELESCOP": "TESS"}
    position = position_or_none(header.get("CEN_RA"), header.get("CEN_DEC"))
    return Photometry(
        product="eleanor",
        columns=columns,
        roles={
            "time": "TIME",
            "centroid_x": "X_CENTROID",
            "centroid_y": "Y_CENTROID",
            "background": "FLUX_BKG",
            "quality": "QUALITY",
        },
        # The one error column is the raw flux's, but the corrections keep its level.
        brightness=[
            Brightness("RAW_FLUX", "FLUX_ERR", is_raw=True),
            Brightness("CORR_FLUX", "FLUX_ERR", is_raw=False),
            Brightness("PCA_FLUX", "FLUX_ERR", is_raw=False),
            Brightness("PSF_FLUX", is_raw=True),
        ],
        origin=replace(origin := header_origin(header), position=origin.position or position),
        time_offset=BTJD,
        unusable={
            "flagged by eleanor": columns.values("QUALITY").astype(np.int64) & _OWN_BITS != 0
        },
    )
