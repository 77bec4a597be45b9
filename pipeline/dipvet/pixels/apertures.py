"""Which pixels are the star's and which the sky's, for files that do not say."""

import numpy as np
from scipy.ndimage import binary_dilation, grey_dilation

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_sigma
from dipvet.pixels.cameras import Mask, distances

# Even in the Galactic plane, the faintest third of a cut-out is close to the sky.
SKY_SHARE = 1 / 3
# These pixels are always taken, so that a star too faint to be seen still gets four to seven.
CORE_RADIUS = 1.3
# A pixel adds more noise than signal below this share of the peak, or this many sigma of the sky.
MIN_OF_PEAK, MIN_SKY_SIGMA = 0.02, 5.0
# The full pixels of a bleeding column differ by up to this factor. A greater rise is another star.
MAX_RISE = 1.15


def sky_pixels(image: Floats) -> Mask:
    return image <= np.nanquantile(image, SKY_SHARE)


def choose_aperture(image: Floats, place: tuple[float, float]) -> Mask:
    """The pixels around a place, and the bright ones that lie downhill from there."""
    sky = image[sky_pixels(image)]
    light = np.nan_to_num(image - np.median(sky), nan=-np.inf)
    distance = distances(place, image.shape)
    core = (distance <= CORE_RADIUS) & np.isfinite(image)
    grown = core & (distance <= distance.min() + 0.5)
    if not grown.any():
        return core
    is_bright = light > max(MIN_OF_PEAK * light[grown].max(), MIN_SKY_SIGMA * robust_sigma(sky))
    sides = binary_dilation(np.pad([[True]], 1))
    while True:
        beside = grey_dilation(np.where(grown, light, -np.inf), footprint=sides)
        # Past a saddle the light rises again, but the saddle's own flanks are a neighbour's too.
        brightest = grey_dilation(light, footprint=sides)
        added = is_bright & ~grown & (light <= MAX_RISE * beside) & (beside >= brightest / 2)
        if not added.any():
            return grown | core
        grown |= added


def small_and_large(aperture: Mask, live: Mask, place: Floats) -> tuple[Mask, Mask]:
    """The three or four pixels on the star, and the aperture with a ring of pixels around it."""
    distance = np.where(live, distances(place, live.shape), np.inf)
    small = distance <= max(1.0, distance.min())
    return small, binary_dilation(aperture | small, np.ones((3, 3), bool)) & live
