"""Target pixel files of Kepler, K2 and TESS, and TESScut's cut-outs.

The flux is simple aperture photometry. The images are kept for the centroid analysis.
"""

import re
from dataclasses import replace
from typing import Any

import erfa
import numpy as np

from dipvet.astronomy.barycentre import light_time
from dipvet.detrend.duplicates import CUT_OUT
from dipvet.errors import ReadError
from dipvet.instruments import INSTRUMENTS
from dipvet.lightcurve import Floats, Pixels, Star
from dipvet.pixels.psf import choose_aperture, sky_pixels
from dipvet.readers import limits
from dipvet.readers.metadata.headers import crowding, fits_origin
from dipvet.readers.metadata.photometry import Brightness, Mask, Origin, Photometry
from dipvet.readers.tables.fits import FitsFile, header_number

NAMELESS = "Sky "  # prefix of the star's name, if only a position is known
_IN_APERTURE_BIT = 2
# Images in the median image: enough that frames with stray light do not bias it.
_SAMPLED_IMAGES = 500

_MAX_LIGHT_TIME_DAYS = 0.006  # across the Earth's orbit from the barycentre

PixelPosition = tuple[float, float]
# The missions refer their images to the star, moved by its proper motion. A reference point that
# is further from the star's catalogue position is some other point.
_MAX_PROPER_MOTION_ARCSEC = 200
# From a tenth of Kepler's pixel to five of TESS's. Anything else is a header left at its defaults.
_PIXEL_ARCSEC = (0.4, 100)


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("TIME", "FLUX") or columns.values("FLUX").ndim != 3:
        return None
    images, origin, time_offset = columns.values("FLUX"), fits_origin(file), file.time_offset
    number = columns.names.index(columns.require("FLUX")) + 1
    aperture_hdu = file.extension("APERTURE")
    to_sky, target = _sky_frame(file, aperture_hdu, number, images.shape[1:])
    aperture = _pipeline_aperture(aperture_hdu.data if aperture_hdu else None, images)
    if aperture.any():
        product, crowdsap = "target pixels", crowding(file)
        note = f"SAP_FLUX is FLUX summed over the file's aperture of {aperture.sum()} pixels."
        if columns.has("FLUX_BKG"):
            sky = columns.values("FLUX_BKG")[:, aperture].sum(1, dtype=np.float64)
            columns.derive("SAP_BKG", sky)
    else:
        product, crowdsap, origin = CUT_OUT, None, _cut_out_origin(file, origin)
        images, sky, aperture = _cut_out_photometry(images, target)
        columns.derive("SAP_BKG", sky * aperture.sum())
        note = (
            f"Assumed an aperture of {aperture.sum()} pixels, as the file marks none, and a sky "
            "from its faintest pixels. Depths are not corrected for other stars' light."
        )
        time_offset = time_offset or INSTRUMENTS[origin.mission].time_zero_bjd
        note += _correct_times_to_star(file, origin, time_offset)
    pixel_flux = images[:, aperture].astype(np.float64)
    columns.derive("SAP_FLUX", pixel_flux.sum(axis=1))
    if columns.has("FLUX_ERR"):
        errors = columns.values("FLUX_ERR")[:, aperture].astype(np.float64)
        columns.derive("SAP_FLUX_ERR", np.linalg.norm(errors, axis=1))
    pointing = [name for name in ("POS_CORR1", "POS_CORR2") if columns.has(name)]
    photometry = Photometry(
        product=product if origin.mission == "other" else f"{origin.mission} {product}",
        columns=columns,
        roles={
            "time": "TIME",
            "pointing_x": "POS_CORR1",
            "pointing_y": "POS_CORR2",
            "background": "SAP_BKG",
            "quality": "QUALITY",
        },
        brightness=[Brightness("SAP_FLUX", "SAP_FLUX_ERR", is_raw=True, crowding=crowdsap)],
        origin=origin,
        time_offset=time_offset,
        notes=[note],
        # `cleaning.exposures.reduce_pixels` fills in the times and the field.
        pixels=Pixels(
            time_bjd=np.empty(0),
            exposures=np.empty(0),
            images=images,
            aperture=aperture,
            mission=origin.mission,
            field="",
            pointing=np.column_stack([*map(columns.numbers, pointing)]) if pointing[1:] else None,
            to_sky=to_sky,
            target=target,
            magnitude=origin.star.magnitude if origin.star else None,
        ),
    )
    # The detector position of the first pixel, in the keywords of FLUX's own column.
    column, row = (header_number(file.table.header, f"{axis}CRV{number}P") or 0 for axis in "12")
    derive_centroids(photometry, pixel_flux, aperture, (column, row))
    return photometry


def derive_centroids(
    photometry: Photometry, pixel_flux: Floats, aperture: Mask, corner: tuple[float, float] = (0, 0)
) -> None:
    """Add flux-weighted centroids. `pixel_flux` has shape (cadences, aperture pixels)."""
    rows, columns = np.nonzero(aperture)
    total = pixel_flux.sum(axis=1)
    total[~(total > 0)] = np.nan
    for role, position in (("centroid_x", columns + corner[0]), ("centroid_y", rows + corner[1])):
        photometry.columns.derive(role, pixel_flux @ position / total)
        photometry.roles[role] = role
    photometry.notes.append("The centroids were measured from the pixels in the aperture.")


def _pipeline_aperture(flags: np.ndarray | None, images: np.ndarray) -> Mask:
    if flags is None or np.shape(flags) != images.shape[1:]:
        return np.zeros(images.shape[1:], bool)
    # A pixel that was never read out would blank every cadence.
    return (flags.astype(np.int64) & _IN_APERTURE_BIT != 0) & np.isfinite(images).any(axis=0)


def _cut_out_photometry(
    images: np.ndarray, target: PixelPosition | None
) -> tuple[np.ndarray, Floats, Mask]:
    """The background-subtracted images, the background per pixel, and an aperture."""
    # TESScut writes zeros for a frame that was lost, and for pixels beyond the detector's edge.
    images = np.where(images == 0, np.float32(np.nan), images)
    taken = np.flatnonzero(np.isfinite(images).any(axis=(1, 2)))
    if not taken.size:
        raise ReadError("Every image in this pixel file is blank.")
    median_image = np.nanmedian(images[taken[:: 1 + len(taken) // _SAMPLED_IMAGES]], axis=0)
    sky = np.nanmedian(images[:, sky_pixels(median_image)], axis=1).astype(np.float64)
    images -= sky[:, None, None].astype(np.float32)
    rows, columns = median_image.shape
    aperture = choose_aperture(median_image, target or ((columns - 1) / 2, (rows - 1) / 2))
    if not np.nanmedian(images[:, aperture].sum(axis=1)) > 0:
        raise ReadError("No star stands out from the sky at this cut-out's position.")
    return images, sky, aperture


def _correct_times_to_star(file: FitsFile, origin: Origin, time_offset: float | None) -> str:
    """A full frame's times are barycentric for the centre of its CCD, up to 8° from the star."""
    columns, position = file.columns, origin.position
    if not (position and time_offset and columns.has("TIMECORR", "FFI_FILE")):
        return ""
    time, applied = columns.numbers("TIME"), columns.numbers("TIMECORR")
    known = np.isfinite(time) & (np.abs(applied) < _MAX_LIGHT_TIME_DAYS) & (applied != 0)
    known &= np.abs(time) < limits.MAX_SPAN_DAYS
    if not known.any():
        return ""
    # TESS is never more than 1.3 light seconds from the Earth.
    change = light_time(time[known] - applied[known] + time_offset, *position) - applied[known]
    columns.derive("TIME", time + np.interp(np.arange(len(time)), np.flatnonzero(known), change))
    return f" Its times were moved by {86400 * np.median(change):+.0f} s, from the CCD to the star."


def _cut_out_origin(file: FitsFile, origin: Origin) -> Origin:
    """TESScut names no star, so the sectors of one position are taken for one star's."""
    ra, dec = (header_number(file.header, key) for key in ("RA_OBJ", "DEC_OBJ"))
    if origin.star:
        origin = replace(origin, star=replace(origin.star, magnitude=origin.star.magnitude or None))
    elif ra is not None and dec is not None and 0 <= ra <= 360 and abs(dec) <= 90:
        name = f"{NAMELESS}{ra:.4f} {dec:+.4f}"
        origin = replace(origin, star=Star(id=name, ra_deg=ra, dec_deg=dec))
    if origin.season is None and file.columns.has("FFI_FILE"):
        frames = " ".join(map(str, file.columns.values("FFI_FILE")[:10]))
        if sector := re.search(r"-s(\d{4})-", frames):
            origin = replace(origin, season=int(sector[1]))
    return origin


def _sky_frame(
    file: FitsFile, aperture_hdu: Any, column: int, shape: tuple[int, ...]
) -> tuple[Floats | None, PixelPosition | None]:
    """The matrix from (column, row) steps to arcseconds (east, north), and the star's position.

    The WCS is the aperture image's, or else that of the table's `column` of images. Across a few
    pixels its projection is linear.
    """
    from astropy.wcs import WCS  # slow to import, and only pixel files need it

    keywords: list[tuple[Any, dict]] = [(aperture_hdu.header, {})] if aperture_hdu else []
    keywords.append((file.table.header, {"keysel": ["binary"], "colsel": [column]}))
    for header, selection in keywords:
        try:
            wcs = WCS(header, fix=False, **selection)
            to_sky = 3600 * wcs.pixel_scale_matrix
            longest, shortest = np.linalg.svd(to_sky, compute_uv=False)
        except (KeyError, ValueError):  # no WCS, or an invalid one
            continue
        if _PIXEL_ARCSEC[0] < shortest <= longest < _PIXEL_ARCSEC[1]:
            return to_sky, _target_position(file, wcs, shape)
    return None, None


def _target_position(file: FitsFile, wcs: Any, shape: tuple[int, ...]) -> PixelPosition | None:
    """The WCS's reference pixel, counted from 0, if that is the star and lies in the image."""
    pixel = wcs.wcs.crpix - 1
    ra, dec = (header_number(file.header, key) for key in ("RA_OBJ", "DEC_OBJ"))
    if ra is not None and dec is not None:
        separation = erfa.seps(*np.radians([ra, dec, *wcs.wcs.crval]))
        if 3600 * np.degrees(separation) > _MAX_PROPER_MOTION_ARCSEC:
            return None
    is_inside = np.all((pixel > -1) & (pixel < shape[::-1]))
    return (float(pixel[0]), float(pixel[1])) if is_inside else None
