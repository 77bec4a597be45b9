"""K2SFF, the self-flat-fielded K2 light curves, as FITS and as text."""

from dipvet.instruments import BKJD
from dipvet.readers.metadata.headers import fits_origin, header_origin, text_header
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.fits import FitsFile
from dipvet.readers.tables.text import ParsedTable


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("T", "FRAW", "FCOR", "ARCLENGTH", "MOVING"):
        return None
    return Photometry(
        product="K2SFF",
        columns=columns,
        roles={"time": "T", "pointing_x": "ARCLENGTH"},
        brightness=[Brightness("FRAW", is_raw=True), Brightness("FCOR", is_raw=False)],
        origin=fits_origin(file),
        time_offset=BKJD,
        unusable={"thruster firing": columns.numbers("MOVING") != 0},
    )


def describe_text(table: ParsedTable) -> Photometry | None:
    """Either the two-column file or the diagnostics file with raw flux and positions."""
    columns = table.columns()
    if not columns.has("BJD - 2454833", "Corrected Flux"):
        return None
    brightness = [Brightness("Raw Flux", is_raw=True), Brightness("Corrected Flux", is_raw=False)]
    has_positions = columns.has("arclength") or columns.has("X-centroid", "Y-centroid")
    photometry = Photometry(
        product="K2SFF text",
        columns=columns,
        roles={
            "time": "BJD - 2454833",
            "centroid_x": "X-centroid",
            "centroid_y": "Y-centroid",
            "pointing_x": "arclength",
        },
        brightness=brightness if has_positions else brightness[::-1],
        origin=header_origin(text_header(table)),
        time_offset=BKJD,
    )
    if columns.has("Thrusters On"):
        photometry.unusable["thruster firing"] = columns.numbers("Thrusters On") > 0
    return photometry
