"""Pixel files of Kepler, K2 and TESS, and TESScut's cut-outs: summed, with the images kept."""

import re
from dataclasses import replace

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import Floats, Pixels, Star
from dipvet.pixels.cameras import choose_aperture, sky_pixels
from dipvet.readers.astrometry import Place, sky_frame
from dipvet.readers.fits_file import FitsFile, header_number
from dipvet.readers.headers import crowding, fits_origin
from dipvet.readers.options import TIME_FORMATS
from dipvet.readers.photometry import Brightness, Mask, Origin, Photometry

CUT_OUT = "cut-out"  # how the name of that product ends
NAMELESS = "Sky "  # how the name of its star begins, if only a position is known
_IN_APERTURE_BIT = 2
# Enough images for a median that stray light does not spoil.
_SAMPLED_IMAGES = 500


def describe(file: FitsFile) -> Photometry | None:
    columns = file.columns
    if not columns.has("TIME", "FLUX") or columns.values("FLUX").ndim != 3:
        return None
    images, origin, time_offset = columns.values("FLUX"), fits_origin(file), file.time_offset
    number = columns.names.index(columns.require("FLUX")) + 1
    stored = file.extension("APERTURE")
    to_sky, target = sky_frame(
        file.header, file.table.header, number, stored.header if stored else {}, images.shape[1:]
    )
    aperture = _marked(stored.data if stored else None, images)
    if aperture.any():
        product, share = "target pixels", crowding(file)
        note = f"SAP_FLUX is FLUX summed over the file's aperture of {aperture.sum()} pixels."
        if columns.has("FLUX_BKG"):
            sky = columns.values("FLUX_BKG")[:, aperture].sum(1, dtype=np.float64)
            columns.derive("SAP_BKG", sky)
    else:
        product, share, origin = CUT_OUT, None, _cut_out_origin(file, origin)
        images, sky, aperture = _own_photometry(images, target)
        columns.derive("SAP_BKG", sky * aperture.sum())
        note = (
            f"Assumed an aperture of {aperture.sum()} pixels, as the file marks none, and a sky "
            "from its faintest pixels. Depths are not corrected for other stars' light."
        )
        if origin.mission == "TESS":
            time_offset = time_offset or TIME_FORMATS["btjd"]
    light = images[:, aperture].astype(np.float64)
    columns.derive("SAP_FLUX", light.sum(axis=1))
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
        brightness=[Brightness("SAP_FLUX", "SAP_FLUX_ERR", is_raw=True, crowding=share)],
        origin=origin,
        time_offset=time_offset,
        notes=[note],
        # The cleaning knows the times and the season.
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
    derive_centroids(photometry, light, aperture, (column, row))
    return photometry


def derive_centroids(
    photometry: Photometry, light: Floats, aperture: Mask, corner: tuple[float, float] = (0, 0)
) -> None:
    """Add the centre of `light`, which has a row per cadence and a column per aperture pixel."""
    rows, columns = np.nonzero(aperture)
    total = light.sum(axis=1)
    total[~(total > 0)] = np.nan
    for role, position in (("centroid_x", columns + corner[0]), ("centroid_y", rows + corner[1])):
        photometry.columns.derive(role, light @ position / total)
        photometry.roles[role] = role
    photometry.notes.append("The centroids were measured from the pixels in the aperture.")


def _marked(flags: np.ndarray | None, images: np.ndarray) -> Mask:
    if flags is None or np.shape(flags) != images.shape[1:]:
        return np.zeros(images.shape[1:], bool)
    # A pixel that was never read out would blank every cadence.
    return (flags.astype(np.int64) & _IN_APERTURE_BIT != 0) & np.isfinite(images).any(axis=0)


def _own_photometry(images: np.ndarray, target: Place | None) -> tuple[np.ndarray, Floats, Mask]:
    """The images less the sky, the sky in one pixel, and an aperture."""
    # TESScut writes zeros for a frame that was lost, and for pixels beyond the detector's edge.
    images = np.where(images == 0, np.float32(np.nan), images)
    taken = np.flatnonzero(np.isfinite(images).any(axis=(1, 2)))
    if not taken.size:
        raise ReadError("Every image in this pixel file is blank.")
    typical = np.nanmedian(images[taken[:: 1 + len(taken) // _SAMPLED_IMAGES]], axis=0)
    sky = np.nanmedian(images[:, sky_pixels(typical)], axis=1).astype(np.float64)
    images -= sky[:, None, None].astype(np.float32)
    rows, columns = typical.shape
    aperture = choose_aperture(typical, target or ((columns - 1) / 2, (rows - 1) / 2))
    if not np.nanmedian(images[:, aperture].sum(axis=1)) > 0:
        raise ReadError("No star stands out from the sky at this cut-out's position.")
    return images, sky, aperture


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
