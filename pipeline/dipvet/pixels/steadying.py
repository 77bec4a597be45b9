"""Each pixel's light, less cosmic rays and what the recorded pointing explains.

A shift of the image by a thousandth of a pixel looks like a dip of 1000 ppm one pixel off. So in
each stretch of some days, every pixel is fitted with a polynomial in the pointing, together with
the dips, and the polynomial's quick part is taken out. The star's own centroid cannot serve as
the pointing: it holds the very shift that is looked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import Floats, Pixels
from dipvet.numerics.statistics import MAD_TO_SIGMA, SMALLEST_SIGMA, high_pass, running_median
from dipvet.pixels.cameras import Mask
from dipvet.transit.local_flux import Dips

# K2's roll keeps to one track for about this long, and a stretch needs points for all its terms.
STRETCH_DAYS, MIN_POINTS_PER_TERM = 6.0, 12
# Slower changes are left to each event's baseline.
QUICK_DAYS = 1.0
# Jitter is small enough to be linear. A roll through a whole pixel is not.
ROLL_ORDER = 3
# A cadence whose pointing lies this many sigma from its neighbours' is dropped.
WILD_POINTING_SIGMA = 6.0
# A pixel that stands this far above both adjacent cadences was hit by a cosmic ray.
SPIKE_SIGMA = 5.0


@dataclass(frozen=True, eq=False)
class Steady:
    pixels: Pixels
    live: Mask  # the pixels that were read
    time: Floats
    exposures: Floats
    light: Floats  # (time, live pixel)
    noise: Floats  # of each live pixel in one cadence


def steadied(
    pixels: Pixels, dips: Sequence[Dips], masked_bjd: Sequence[tuple[float, float]]
) -> Steady | None:
    """None if too few cadences are left."""
    kept = np.ones(len(pixels.time_bjd), bool)
    for start, end in masked_bjd:
        kept &= (pixels.time_bjd < start) | (pixels.time_bjd > end)
    for axis in () if pixels.pointing is None else pixels.pointing.T:
        jitter = np.abs(axis - running_median(pixels.time_bjd, axis.copy(), QUICK_DAYS))
        # K2 rolls far for part of a campaign and hardly at all for the rest.
        kept &= jitter <= WILD_POINTING_SIGMA * np.quantile(jitter, 0.9) / 1.645
    if kept.sum() < MIN_POINTS_PER_TERM:
        return None
    live = np.isfinite(pixels.images[0])
    time, exposures = pixels.time_bjd[kept], pixels.exposures[kept]
    light = pixels.images[kept][:, live].astype(np.float64, order="C")
    if pixels.pointing is not None:
        shapes = [each.profile.at(each.offset(time), exposures) for each in dips]
        order = ROLL_ORDER if pixels.mission == "K2" else 1
        _remove_pointing(time, light, pixels.pointing[kept], np.column_stack(shapes), order)
    steps = np.abs(np.diff(light, axis=0))
    noise = np.maximum(MAD_TO_SIGMA * np.median(steps, axis=0) / np.sqrt(2), SMALLEST_SIGMA)
    before, after = light[:-2], light[2:]
    is_spike = light[1:-1] - np.maximum(before, after) > SPIKE_SIGMA * noise
    light[1:-1] = np.where(is_spike, (before + after) / 2, light[1:-1])
    return Steady(pixels, live, time, exposures, light, noise)


def _remove_pointing(
    time: Floats, light: Floats, pointing: Floats, shapes: Floats, order: int
) -> None:
    powers = [(i, j) for i in range(order + 1) for j in range(order + 1 - i) if i + j]
    most = len(time) // (MIN_POINTS_PER_TERM * (len(powers) + shapes.shape[1]))
    if not most:
        return
    count = int(np.clip(np.ptp(time) / STRETCH_DAYS, 1, most))
    quick, shapes = high_pass(time, light, QUICK_DAYS), high_pass(time, shapes, QUICK_DAYS)
    moved = pointing - np.median(pointing, axis=0)
    x, y = (moved / max(np.abs(moved).max(), SMALLEST_SIGMA)).T
    terms = high_pass(time, np.column_stack([x**i * y**j for i, j in powers]), QUICK_DAYS)
    for rows in np.array_split(np.arange(len(time)), count):
        columns = np.hstack([terms[rows], shapes[rows]])
        fitted = np.linalg.lstsq(columns, quick[rows], rcond=1e-8)[0]
        light[rows] -= terms[rows] @ fitted[: len(powers)]
