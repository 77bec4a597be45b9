"""K2VARCAT, the light curves of the K2 variability catalogue."""

from dipvet.instruments import BKJD
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    if not file.columns.has("TIME", "APTFLUX", "DETFLUX"):
        return None
    return Photometry(
        product="K2VARCAT",
        columns=file.columns,
        roles={"time": "TIME", "centroid_x": "CENT_COL", "centroid_y": "CENT_ROW"},
        brightness=[
            Brightness("APTFLUX", "APTFLUX_ERR", is_raw=True),
            Brightness("DETFLUX", "DETFLUX_ERR", is_raw=False),
        ],
        origin=fits_origin(file),
        time_offset=BKJD,
    )
