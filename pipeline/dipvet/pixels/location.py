"""The place on the sky where one star, dimming, best explains the seasons' difference images.

With P the image of a star at a trial place, less its weighted mean so that a change of the whole
sky counts for nothing, and w the pixels' weights, the source is where

    z = Σ w·P·loss / √(Σ w·P²)

is highest. The sums run over all seasons, so that a dip too weak for any one is still placed. Trial
places count from an origin in each season. If that is where the same filter finds the star in the
mean image, the errors of P cancel for a dip on that star.

The error is the scatter of the place when images of noise are added to the losses.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.pixels.cameras import CAMERAS, CORE_WIDTHS, distances, star_images
from dipvet.pixels.differences import Difference
from dipvet.results.difference_images import SourceOffset

# In pixels. Sources are sought this far beyond the images, in coarse steps and then in fine ones.
MARGIN, COARSE_STEP, FINE_STEP = 1.5, 0.25, 0.025
# P is wrong by about this share of its peak, so no pixel is trusted further.
SHAPE_ERROR = 0.05
# The wings are quiet, but P is worst there. No pixel counts as quieter than this share of the core.
MIN_OF_CORE_NOISE = 0.5
# Of a round Gaussian, 95% lies within this many sigma. Its tail, and not its core, sets the error.
SIGMA_OF_95 = 2.448
# Away from the star P's errors no longer cancel. They add this share of the offset to the error.
ERROR_PER_OFFSET = 0.08
# Further than a corner from every pixel, only a wing is seen. This share of the distance is added.
EDGE, ERROR_PER_OUTSIDE = 0.72, 0.25


class Filter:
    """One season's matched filter, and the star that it finds in the mean image."""

    def __init__(self, season: Difference) -> None:
        self.season = season
        start, error = _first_guess(season), season.error
        distance = distances(start, season.live.shape)[season.live]
        core = error[distance <= max(1.5, distance.min())].max()
        peak = max(float(np.max(season.loss - 3 * error)), 0)
        variance = np.maximum(error, MIN_OF_CORE_NOISE * core) ** 2 + (SHAPE_ERROR * peak) ** 2
        self.weights = 1 / np.maximum(variance, 1e-20)
        self.width = CAMERAS[season.mission].core_width
        self.star = _climb(self._match_to_mean, start)
        self.width = max(CORE_WIDTHS, key=lambda w: self._match_to_mean(self.star[None], w)[0])
        self.star = _climb(self._match_to_mean, self.star)
        weighted, norm = self.at(self.star[None])
        self.star_rate = float(weighted[0] @ season.mean / norm[0])

    def at(self, places: Floats, width: float | None = None) -> tuple[Floats, Floats]:
        """w·P and Σ w·P² for each place in the image."""
        images = star_images(places, width or self.width, self.season.live)
        images -= (images @ self.weights / self.weights.sum())[:, None]
        weighted = images * self.weights
        return weighted, np.einsum("kp,kp->k", weighted, images) + 1e-300

    def _match_to_mean(self, places: Floats, width: float | None = None) -> Floats:
        weighted, norms = self.at(places, width)
        return weighted @ self.season.mean / np.sqrt(norms)


def pixel_arcsec(season: Difference) -> float:
    return float(np.sqrt(abs(np.linalg.det(season.to_sky))))


def locate(
    filters: Sequence[Filter], origins: Sequence[Floats], least_error: float
) -> SourceOffset:
    """`origins` are the target's places in the seasons, good to `least_error` pixels."""
    scale = pixel_arcsec(filters[0].season)

    def scan(trials: Floats) -> tuple[Floats, Floats]:
        """z at each trial, and what each image of noise adds to it."""
        sums, norms = np.zeros((2, len(trials)))
        noises = np.zeros((*filters[0].season.noises.shape[:2], len(trials)), np.float32)
        for each, origin in zip(filters, origins, strict=True):
            season = each.season
            weighted, norm = each.at(origin + trials @ np.linalg.inv(season.to_sky).T)
            sums, norms = sums + weighted @ season.loss, norms + norm
            noises += season.noises @ weighted.T.astype(np.float32)
        return sums / np.sqrt(norms), np.divide(noises, np.sqrt(norms + 1e-30), out=noises)

    pixels = np.vstack(
        [
            (np.argwhere(each.season.live)[:, ::-1] - origin) @ each.season.to_sky.T
            for each, origin in zip(filters, origins, strict=True)
        ]
    )
    coarse = _covering(pixels, scale)
    z, noises = scan(coarse)
    fine = coarse[np.argmax(z)] + _square(FINE_STEP * scale, round(1.5 * COARSE_STEP / FINE_STEP))
    fine_z, fine_noises = scan(fine)
    trials, z = np.vstack([coarse, fine]), np.concatenate([z, fine_z])
    noises = np.concatenate([noises, fine_noises], axis=2)
    best = int(np.argmax(z))
    moved = np.linalg.norm(trials[np.argmax(z + noises, axis=2)] - trials[best], axis=2)
    scatter = np.quantile(moved, 0.95, axis=1).max() / SIGMA_OF_95
    errors = [scatter, least_error * scale, ERROR_PER_OFFSET * np.linalg.norm(trials[best])]
    outside = float(np.linalg.norm(pixels - trials[best], axis=1).min())
    is_beyond = outside > EDGE * scale
    errors.append(ERROR_PER_OUTSIDE * outside * is_beyond)
    strength = z[best] / max(noises[:, :, best].std(axis=1).max(), 1e-9)
    east, north = trials[best].tolist()
    return SourceOffset(east, north, float(np.linalg.norm(errors)), float(strength), is_beyond)


def _covering(pixels: Floats, scale: float) -> Floats:
    """Trial places on the sky, on and just beyond these pixels."""
    step, around = COARSE_STEP * scale, _square(1, round(MARGIN / COARSE_STEP))
    around = around[np.linalg.norm(around, axis=1) <= MARGIN / COARSE_STEP]
    cells = np.unique(np.rint(pixels / step) @ [1, 1j])
    cells = np.unique(cells[:, None] + around @ [1, 1j])
    return step * np.column_stack([cells.real, cells.imag])


def _square(step: float, reach: int) -> Floats:
    return step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach).astype(float)


def _first_guess(season: Difference) -> Floats:
    """The catalogue's place if it is in the aperture, or else the aperture's brightest pixel."""
    if season.target and distances(season.target, season.live.shape)[season.aperture].min() < 1:
        return np.array(season.target)
    light = np.where(season.aperture, season.image(season.mean), -np.inf)
    return np.array(np.unravel_index(np.argmax(light), light.shape)[::-1], float)


def _climb(height: Callable[[Floats], Floats], place: Floats) -> Floats:
    """The nearest summit, within a few pixels."""
    for step in (0.1, 0.01):
        for _ in range(15):
            trials = place + _square(step, 2)
            if np.array_equal(higher := trials[np.argmax(height(trials))], place):
                break
            place = higher
    return place
