"""The Cluster Difference Imaging Photometric Survey of TESS full-frame images."""

import numpy as np

from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("TMID_BJD", "IRM2", "IRQ2"):
        return None
    brightness = []
    for aperture in "213":  # the middle one, of 1.5 pixels, is the default
        brightness += [
            Brightness(f"IRM{aperture}", f"IRE{aperture}", is_raw=True, scale="mag"),
            Brightness(f"IFL{aperture}", f"IFE{aperture}", is_raw=True),
            Brightness(f"PCA{aperture}", f"IRE{aperture}", is_raw=False, scale="mag"),
            Brightness(f"TFA{aperture}", f"IRE{aperture}", is_raw=False, scale="mag"),
        ]
    return Photometry(
        product="CDIPS",
        columns=columns,
        # XIC and YIC come from the frame's astrometry, not from this star's light.
        roles={"time": "TMID_BJD", "pointing_x": "XIC", "pointing_y": "YIC", "background": "BGV"},
        brightness=brightness,
        origin=fits_origin(file),
        time_offset=0.0,
        unusable={"IRQ2 is not G": np.char.strip(columns.values("IRQ2").astype(str)) != "G"},
    )
