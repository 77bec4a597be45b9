"""k2phot, the K2 photometry behind the TERRA search."""

from dipvet.instruments import BKJD
from dipvet.readers.metadata.headers import fits_origin
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("t", "fsap", "thrustermask", "fmask"):
        return None
    return Photometry(
        product="k2phot",
        columns=columns,
        roles={"time": "t", "pointing_x": "roll", "background": "fbg"},
        brightness=[Brightness("fsap", is_raw=True), Brightness("fdt_t_roll_2D", is_raw=False)],
        origin=fits_origin(file),
        time_offset=BKJD,  # as its unit says; files that hold full dates are known by their size
        # fdtmask is not used: it hides outliers, transits among them, from k2phot's own fit.
        unusable={
            "thruster firing": columns.numbers("thrustermask") != 0,
            "masked by k2phot": columns.numbers("fmask") != 0,
        },
    )
