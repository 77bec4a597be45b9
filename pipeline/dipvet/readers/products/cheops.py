"""Light curves of CHEOPS's data reduction pipeline (SCI_COR_Lightcurve), one for each visit."""

from collections import ChainMap

from dipvet.readers.metadata.headers import header_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile, header_number


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("BJD_TIME", "FLUX", "ROLL_ANGLE"):
        return None
    header = ChainMap(file.table.header, file.header)  # type: ignore[arg-type]
    seconds = header_number(header, "TEXPTIME")
    return Photometry(
        product="CHEOPS DRP",
        columns=columns,
        roles={
            "time": "BJD_TIME",
            "centroid_x": "CENTROID_X",
            "centroid_y": "CENTROID_Y",
            "background": "BACKGROUND",
            "quality": "EVENT",
        },
        brightness=[Brightness("FLUX", "FLUXERR", is_raw=True)],
        # The field turns about the target once in each orbit, and with it the neighbours' light.
        lists={"regressors": ["ROLL_ANGLE", "CONTA_LC", "SMEARING_LC"]},
        origin=header_origin(header, seconds / 86400 if seconds else None),
        time_offset=0.0,
    )
