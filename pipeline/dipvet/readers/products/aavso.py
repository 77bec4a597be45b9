"""AAVSO's report of an exoplanet transit, as EXOTIC and AstroImageJ write it."""

import re
from dataclasses import replace

from dipvet.errors import ReadError
from dipvet.readers.metadata.headers import header_origin, text_header, time_label
from dipvet.readers.metadata.photometry import Brightness, Photometry, Scale
from dipvet.readers.tables.fits import header_number
from dipvet.readers.tables.text import ParsedTable, unique_names

# Relative flux, normalised or not; differential magnitudes.
_SCALES: dict[str, Scale] = {"rflux": "flux", "rnflux": "flux", "dmag": "mag"}


def describe_text(table: ParsedTable) -> Photometry | None:
    header = text_header(table)
    if header.get("TYPE", "").upper() != "EXOPLANET":
        return None
    if len(table.names) < 2:
        raise ReadError("An AAVSO report needs a date and a measurement in each row.")
    # The format fixes the order of the columns, and names the last few in its header.
    stated = [name.strip() for name in re.split("[,;]", header.get("DETREND_PARAMETERS", ""))]
    extra = [
        (stated[place] if place < len(stated) else "") or f"DETREND_{place + 1}"
        for place in range(len(table.names) - 3)
    ]
    names = unique_names(["DATE", "DIFF", "ERR", *extra][: len(table.names)])
    columns = table.renamed(names).columns()
    columns.units["DATE"] = time_label(header)
    scale = _SCALES.get(header.get("MEASUREMENT_TYPE", "").lower())
    seconds = header_number(header, "EXPOSURE_TIME") or 0
    return Photometry(
        product="AAVSO exoplanet report",
        columns=columns,
        roles={"time": "DATE"},
        brightness=[Brightness("DIFF", "ERR", False, scale, is_named=scale is not None)],
        lists={"regressors": list(filter(columns.is_numeric, names[3:]))},
        origin=replace(
            header_origin(header),
            is_from_ground=True,
            exposure_days=seconds / 86400 if seconds > 0 else None,
        ),
    )
