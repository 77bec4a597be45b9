"""The missions' own light curves: Kepler, K2, TESS SPOC and TESS-SPOC."""

from dipvet.instruments import INSTRUMENTS
from dipvet.readers.metadata.headers import crowding, fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("TIME", "SAP_FLUX") or file.text("CREATOR").startswith("lightkurve"):
        return None
    origin = fits_origin(file)
    if not INSTRUMENTS[origin.mission].is_survey:
        return None
    minutes = (origin.exposure_days or 0) * 1440
    if origin.mission == "TESS":
        product = "TESS-SPOC" if minutes > 3 else "SPOC 20 s" if 0 < minutes < 1 else "SPOC"
    else:
        product = f"{origin.mission} {'short' if 0 < minutes < 3 else 'long'} cadence"
    return Photometry(
        product=product,
        columns=columns,
        roles={
            "time": "TIME",
            "centroid_x": "MOM_CENTR1",
            "centroid_y": "MOM_CENTR2",
            "pointing_x": "POS_CORR1",
            "pointing_y": "POS_CORR2",
            "background": "SAP_BKG",
            "quality": columns.find("SAP_QUALITY") or "QUALITY",
        },
        brightness=[
            Brightness("SAP_FLUX", "SAP_FLUX_ERR", is_raw=True, crowding=crowding(file)),
            Brightness("PDCSAP_FLUX", "PDCSAP_FLUX_ERR", is_raw=False),
        ],
        origin=origin,
        time_offset=file.time_offset,
    )
