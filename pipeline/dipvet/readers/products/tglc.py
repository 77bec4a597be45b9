"""TESS-Gaia Light Curves."""

from dipvet.instruments import BTJD
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("cal_aper_flux", "TGLC_flags"):
        return None
    return Photometry(
        product="TGLC",
        columns=columns,
        roles={"time": "time", "background": "background", "quality": "TESS_flags"},
        brightness=[
            Brightness("cal_aper_flux", is_raw=False),
            Brightness("cal_psf_flux", is_raw=False),
            Brightness("aperture_flux", is_raw=True),
            Brightness("psf_flux", is_raw=True),
        ],
        origin=fits_origin(file),
        time_offset=BTJD,
        unusable={"disturbed background (TGLC_flags)": columns.numbers("TGLC_flags") != 0},
        why_corrected="TGLC gives no positions with which to correct the raw flux",
    )
