"""AstroImageJ's table of measurements, in whichever container it was saved."""

import re
from dataclasses import replace

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.cells import position_or_none
from dipvet.readers.tables.columns import Columns

_STAR_FLUX = re.compile(r"rel_flux_([TC]\d+)(_\w+)?", re.I)
_TIMES = ("BJD_TDB", "BJD_TDB_MOBS", "BJD_UTC", "HJD_UTC", "JD_UTC", "J.D.-2400000")


def refine(photometry: Photometry) -> Photometry | None:
    columns = photometry.columns
    fluxes = [match for name in columns.names if (match := _STAR_FLUX.fullmatch(name))]
    if not fluxes:
        return None
    # Targets before comparison stars, and each as measured before its detrended copies.
    fluxes.sort(key=lambda match: (match[1][0].upper() != "T", int(match[1][1:]), bool(match[2])))
    star = fluxes[0][1]
    times = [name for name in map(columns.find, _TIMES) if name and _median_of(columns, name)]
    targets = {match[1] for match in fluxes if match[1][0].upper() == "T"}
    note = f"Assumed that {star} is the star to search. --columns flux= chooses another."
    ra, dec = (
        _median_of(columns, f"RA_{star}", "RAOBJ2K"),
        _median_of(columns, f"DEC_{star}", "DECOBJ2K"),
    )
    others = [match for match in fluxes if match[1] in targets - {star} and not match[2]]
    seconds = _median_of(columns, "EXPTIME", "EXPOSURE")
    return Photometry(
        product="AstroImageJ",
        columns=columns,
        roles={"time": times[0]} if times else photometry.roles,
        brightness=[
            Brightness(match[0], f"rel_flux_err_{match[1]}{match[2] or ''}", is_raw=False)
            for match in fluxes
        ],
        lists={
            "regressors": [
                "AIRMASS",
                columns.find(f"Width_{star}", f"FWHM_{star}") or "FWHM_Mean",
                f"Sky/Pixel_{star}",
                columns.find(f"X(FITS)_{star}") or f"X(IJ)_{star}",
                columns.find(f"Y(FITS)_{star}") or f"Y(IJ)_{star}",
                "Meridian_Flip",
            ],
            "series": photometry.lists["series"],
        },
        origin=replace(
            photometry.origin,
            is_from_ground=True,
            # Its right ascensions are in hours.
            position=position_or_none(15 * ra, dec) if ra and dec else None,
            exposure_days=seconds / 86400 if seconds and seconds > 0 else None,
        ),
        assumptions={"flux": note} if len(targets) != 1 else {},
        neighbours={match[0]: match[1] for match in others},
        neighbour_offsets={
            match[1]: offset
            for match in others
            if (offset := _offset(columns, match[1], star)) is not None
        },
    )


def _offset(columns: Columns, other: str, star: str) -> Floats | None:
    """Arcseconds east and north, if the images were plate-solved."""
    names = (f"{axis}_{label}" for label in (other, star) for axis in ("RA", "DEC"))
    hours, dec, own_hours, own_dec = (_median_of(columns, name) for name in names)
    if hours is None or dec is None or own_hours is None or own_dec is None:
        return None
    east = 15 * ((hours - own_hours + 12) % 24 - 12) * np.cos(np.radians(own_dec))
    return 3600 * np.array([east, dec - own_dec])


def _median_of(columns: Columns, *names: str) -> float | None:
    """The median of the first of these columns with numbers. AstroImageJ leaves some blank."""
    for name in filter(None, map(columns.find, names)):
        values = columns.numbers(name) if columns.is_numeric(name) else np.empty(0)
        if (values := values[np.isfinite(values)]).size:
            return float(np.median(values))
    return None
