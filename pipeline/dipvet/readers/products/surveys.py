"""ZTF and ASAS-SN, in whichever container they were saved."""

from dataclasses import replace

import numpy as np
from numpy.dtypes import StringDType

from dipvet.readers import limits
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.tables.columns import Columns

# ZTF's positions of one star agree to a few tenths of an arcsecond, and it resolves none so close.
_SAME_STAR_DEG = 1.5 / 3600


def refine(photometry: Photometry) -> Photometry | None:
    columns = photometry.columns
    if columns.has("mag", "magerr", "catflags"):
        return _ztf(photometry)
    if columns.has("mag") and (columns.has("FWHM", "Limit") or columns.has("hjd", "camera")):
        return _in_magnitudes(photometry, "ASAS-SN", seconds=90)
    return None


def _in_magnitudes(photometry: Photometry, product: str, seconds: float) -> Photometry:
    """Prefer the magnitudes to the fluxes, as only they mark upper limits."""
    columns = photometry.columns
    error = columns.find("magerr", "mag error")
    others = [each for each in photometry.brightness if each.column != columns.find("mag")]
    photometry.ambiguities.pop("flux", None)
    photometry.assumptions.pop("flux", None)
    brightness = [Brightness("mag", error, False, "mag"), *others]
    origin = replace(
        photometry.origin, exposure_days=seconds / 86400, is_from_ground=True, telescope=product
    )
    return replace(photometry, product=product, brightness=brightness, origin=origin)


def _ztf(photometry: Photometry) -> Photometry:
    """ZTF gives one star another object ID, and zero point, in each filter and field."""
    photometry = _in_magnitudes(photometry, "ZTF", seconds=30)
    columns = photometry.columns
    if number := columns.find("oid", "objectid"):
        photometry.lists["series"].append(number)
        columns.derive("ZTF object", _objects(columns, number))
        photometry.lists["star"] = ["ZTF object"]
    return photometry


def _objects(columns: Columns, number: str) -> np.ndarray:
    """Each row's star, named by the lowest object ID at its position."""
    numbers, first, codes = np.unique(
        columns.labels(number), return_index=True, return_inverse=True
    )
    owners = np.arange(len(numbers))
    ra, dec = columns.find("ra", "objra"), columns.find("dec", "objdec")
    band = columns.find("filtercode", "filterid", "filter")
    if ra and dec and len(numbers) <= limits.MAX_STARS:
        east, north = columns.numbers(ra)[first], columns.numbers(dec)[first]
        for index in owners:
            across = ((east - east[index] + 180) % 360 - 180) * np.cos(np.radians(north[index]))
            is_near = np.hypot(across, north - north[index]) < _SAME_STAR_DEG
            owners[index] = owners[np.argmax(is_near)] if is_near.any() else index
    elif band and len(np.unique(columns.labels(band)[first])) == len(numbers):
        owners[:] = 0
    return np.array([f"ZTF {each.removesuffix('.0')}" for each in numbers], StringDType())[owners][
        codes
    ]
