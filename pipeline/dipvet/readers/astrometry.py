"""How a pixel file's images lie on the sky. Across a few pixels the projection is linear."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.readers.fits_file import header_number

Header = Mapping[str, Any]
Place = tuple[float, float]

# The missions refer their images to the star, moved by its proper motion. A reference point that
# is further from the star's catalogue position is some other point.
_MAX_MOVED_ARCSEC = 200
# From a tenth of Kepler's pixel to five of TESS's. Anything else is a header left at its defaults.
_PIXEL_ARCSEC = (0.4, 100)


def sky_frame(
    primary: Header, table: Header, column: int, aperture: Header, shape: tuple[int, ...]
) -> tuple[Floats | None, Place | None]:
    """Arcseconds east and north for a step in column and row, and the star's place in the image.

    Both the aperture's image and the table's `column` of images may carry the keywords.
    """
    of_column = {
        f"{name}{i}": table.get(f"{i}{short}{column}")
        for name, short in (("CRPIX", "CRPX"), ("CRVAL", "CRVL"), ("CDELT", "CDLT"))
        for i in "12"
    } | {f"PC{i}_{j}": table.get(f"{i}{j}PC{column}") for i in "12" for j in "12"}
    for header in (aperture, of_column):
        if (to_sky := _to_sky(header)) is not None:
            return to_sky, _target(primary, header, to_sky, shape)
    return None, None


def _to_sky(header: Header) -> Floats | None:
    def matrix(name: str, diagonal: float) -> Floats:
        found = [[header_number(header, f"{name}{i}_{j}") for j in "12"] for i in "12"]
        numbers = np.array(found, dtype=float)
        return np.where(np.isnan(numbers), diagonal * np.eye(2), numbers)

    steps = [[header_number(header, f"CDELT{i}") or 1] for i in "12"]
    degrees = matrix("CD", 0) if matrix("CD", 0).any() else matrix("PC", 1) * steps
    sides = 3600 * np.linalg.svd(degrees, compute_uv=False)
    return 3600 * degrees if _PIXEL_ARCSEC[0] < sides[1] <= sides[0] < _PIXEL_ARCSEC[1] else None


def _target(
    primary: Header, header: Header, to_sky: Floats, shape: tuple[int, ...]
) -> Place | None:
    x, y, ra, dec = (header_number(header, k) for k in ("CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2"))
    if x is None or y is None or ra is None or dec is None:
        return None
    place = np.array([x - 1, y - 1])
    star_ra, star_dec = header_number(primary, "RA_OBJ"), header_number(primary, "DEC_OBJ")
    if star_ra is not None and star_dec is not None:
        east = ((star_ra - ra + 180) % 360 - 180) * math.cos(math.radians(dec))
        if 3600 * math.hypot(east, star_dec - dec) > _MAX_MOVED_ARCSEC:
            return None
    is_inside = np.all((place > -1) & (place < shape[::-1]))
    return (float(place[0]), float(place[1])) if is_inside else None
