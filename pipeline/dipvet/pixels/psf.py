"""The point spread function (PSF), and the choice of apertures.

The PSF is a Gaussian core and a wider Gaussian halo, each integrated over the pixels. It is rough,
but serves only as a matched filter, and the target is located with the same one as the dip.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, grey_dilation
from scipy.special import ndtr

from dipvet.instruments import CAMERAS
from dipvet.lightcurve import Floats, Pixels
from dipvet.numerics.statistics import robust_sigma

Mask = NDArray[np.bool_]

# The halo's fraction of the flux, and its width over the core's, as in Kepler and TESS.
HALO_FRACTION, HALO_WIDTH = 0.3, 2.6
# The core's sigma in pixels, from Kepler's sharpest channel to the corner of a TESS camera.
CORE_WIDTHS = (0.3, 0.4, 0.5, 0.62, 0.75, 0.9)

# Even in the Galactic plane, the faintest third of a cut-out is close to the sky.
SKY_FRACTION = 1 / 3
# These pixels are always taken, so that a star too faint to be seen still gets four to seven.
CORE_RADIUS = 1.3
# A pixel adds more noise than signal below this fraction of the peak, or this many sky sigma.
MIN_PEAK_FRACTION, MIN_SKY_SIGMA = 0.02, 5.0
# The pixels of a bleeding column differ by up to this factor. A greater rise is another star.
MAX_RISE = 1.15


def to_sky(pixels: Pixels) -> Floats:
    """The file's own orientation, or else the camera's scale in no known direction."""
    if pixels.to_sky is not None:
        return pixels.to_sky
    return CAMERAS[pixels.mission].pixel_arcsec * np.diag([-1.0, 1.0])


def psf_images(positions: Floats, width: float, live: Mask) -> Floats:
    """For a star at each (column, row), the fraction of its flux in each `live` pixel."""
    rows, columns = np.nonzero(live)
    images = np.zeros((len(positions), len(rows)))
    for fraction, sigma in ((1 - HALO_FRACTION, width), (HALO_FRACTION, HALO_WIDTH * width)):
        across, down = (
            np.diff(ndtr((np.arange(size + 1) - 0.5 - positions[:, [axis]]) / sigma))
            for axis, size in enumerate(live.shape[::-1])
        )
        images += fraction * across[:, columns] * down[:, rows]
    return images


def distances(position: Floats | tuple[float, float], shape: tuple[int, ...]) -> Floats:
    """From a (column, row) to the centre of each pixel."""
    rows, columns = np.indices(shape)
    return np.hypot(columns - position[0], rows - position[1])


def sky_pixels(image: Floats) -> Mask:
    return image <= np.nanquantile(image, SKY_FRACTION)


def choose_aperture(image: Floats, position: tuple[float, float]) -> Mask:
    """For files without one: the core, and the bright pixels that lie downhill from it."""
    sky = image[sky_pixels(image)]
    flux = np.nan_to_num(image - np.median(sky), nan=-np.inf)
    distance = distances(position, image.shape)
    core = (distance <= CORE_RADIUS) & np.isfinite(image)
    grown = core & (distance <= distance.min() + 0.5)
    if not grown.any():
        return core
    is_bright = flux > max(MIN_PEAK_FRACTION * flux[grown].max(), MIN_SKY_SIGMA * robust_sigma(sky))
    sides = binary_dilation(np.pad([[True]], 1))
    while True:
        adjacent = grey_dilation(np.where(grown, flux, -np.inf), footprint=sides)
        # Past a saddle the light rises again, and the pixels next to it are partly a neighbour's.
        brightest = grey_dilation(flux, footprint=sides)
        added = is_bright & ~grown & (flux <= MAX_RISE * adjacent) & (adjacent >= brightest / 2)
        if not added.any():
            return grown | core
        grown |= added


def small_and_large_apertures(aperture: Mask, live: Mask, position: Floats) -> tuple[Mask, Mask]:
    """The three or four pixels on the star, and the aperture widened by a pixel."""
    distance = np.where(live, distances(position, live.shape), np.inf)
    small = distance <= max(1.0, distance.min())
    return small, binary_dilation(aperture | small, np.ones((3, 3), bool)) & live
