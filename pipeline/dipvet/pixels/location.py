"""The sky position of a dip's source, relative to the target.

Let P be the PSF at a trial position, less its weighted mean so that a change in the background has
no effect, and w the pixels' weights. The source maximises the matched-filter statistic

    z = Σ w·P·loss / √(Σ w·P²)

The sums run over all seasons, so that a dip too weak for any one is still located. The error is the
scatter of the position when noise realisations are added to the difference images.

Offsets count from the target, whose position in each season has two estimates. Its centroid in the
mean image, by the same filter, cancels the errors of P, but a neighbour biases or replaces it. The
header's position is free of that, but coarse, and misses a star that has moved. So the centroid is
used if the target's magnitude accounts for the flux, and a dip is called off target only if neither
plausible estimate puts it on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.instruments import CAMERAS, INSTRUMENTS
from dipvet.lightcurve import Floats
from dipvet.pixels.difference_imaging import SeasonDifference
from dipvet.pixels.psf import CORE_WIDTHS, distances, psf_images
from dipvet.results.difference_images import SourceOffset
from dipvet.settings import Thresholds

# In pixels. Sources are sought this far beyond the images, in coarse steps and then in fine ones.
MARGIN, COARSE_STEP, FINE_STEP = 1.5, 0.25, 0.025
# P is wrong by about this fraction of its peak, which is added to each pixel's error.
PSF_ERROR = 0.05
# The wings are quiet, but P is worst there. So a pixel's noise has this floor, over the core's.
MIN_NOISE_OVER_CORE = 0.5
# Of a round Gaussian, 95% lies within this many sigma. Its tail, and not its core, sets the error.
SIGMA_OF_95 = 2.448
# Away from the star P's errors no longer cancel. This fraction of the offset is added as error.
ERROR_PER_OFFSET = 0.08
# Further than a corner from every pixel, only a wing is seen. This fraction of the gap is added.
EDGE, ERROR_PER_OUTSIDE = 0.72, 0.25

# Crowding is the target's expected flux over that observed. Magnitudes predict it to about 25%.
MIN_ISOLATED_CROWDING, MAX_OUTSHONE_CROWDING = 0.7, 0.35
# A star that seems isolated may be a close pair, if the source could have this much of its flux.
MIN_PAIR_FLUX_RATIO = 0.5
# A source is on the target within the first, and off it beyond the second.
ON_SIGMA, OFF_SIGMA = 2.5, Thresholds.max_source_sigma
MAX_LISTED_OFFSET = 0.75  # pixels
# The sky is uncertain by about this fraction of the brightest pixel of a star.
SKY_ERROR = 0.02


class PsfFilter:
    """One season's matched filter, and the centroid and flux that it finds in the mean image."""

    def __init__(self, season: SeasonDifference) -> None:
        self.season = season
        start, error = _first_guess(season), season.error
        distance = distances(start, season.live.shape)[season.live]
        core = error[distance <= max(1.5, distance.min())].max()
        peak = max(float(np.max(season.loss - 3 * error)), 0)
        variance = np.maximum(error, MIN_NOISE_OVER_CORE * core) ** 2 + (PSF_ERROR * peak) ** 2
        self.weights = 1 / np.maximum(variance, 1e-20)
        self.width = CAMERAS[season.mission].core_width
        self.centroid = _local_maximum(self._match_to_mean, start)
        self.width = max(CORE_WIDTHS, key=lambda w: self._match_to_mean(self.centroid[None], w)[0])
        self.centroid = _local_maximum(self._match_to_mean, self.centroid)
        weighted, norm = self.at(self.centroid[None])
        self.star_rate = float(weighted[0] @ season.mean / norm[0])

    def at(self, positions: Floats, width: float | None = None) -> tuple[Floats, Floats]:
        """w·P and Σ w·P² for each position in the image."""
        images = psf_images(positions, width or self.width, self.season.live)
        images -= (images @ self.weights / self.weights.sum())[:, None]
        weighted = images * self.weights
        return weighted, np.einsum("kp,kp->k", weighted, images) + 1e-300

    def _match_to_mean(self, positions: Floats, width: float | None = None) -> Floats:
        weighted, norms = self.at(positions, width)
        return weighted @ self.season.mean / np.sqrt(norms)


def pixel_arcsec(season: SeasonDifference) -> float:
    return float(np.sqrt(abs(np.linalg.det(season.to_sky))))


def locate(
    filters: Sequence[PsfFilter], origins: Sequence[Floats], error_floor: float
) -> SourceOffset:
    """The source's offset from `origins`, the target's position in each season."""
    scale = pixel_arcsec(filters[0].season)

    def scan(trials: Floats) -> tuple[Floats, Floats]:
        """z at each trial, and what each noise realisation adds to it."""
        sums, norms = np.zeros((2, len(trials)))
        noise_draws = np.zeros((*filters[0].season.noise_draws.shape[:2], len(trials)), np.float32)
        for each, origin in zip(filters, origins, strict=True):
            season = each.season
            weighted, norm = each.at(origin + trials @ np.linalg.inv(season.to_sky).T)
            sums, norms = sums + weighted @ season.loss, norms + norm
            noise_draws += season.noise_draws @ weighted.T.astype(np.float32)
        return sums / np.sqrt(norms), np.divide(
            noise_draws, np.sqrt(norms + 1e-30), out=noise_draws
        )

    pixels = np.vstack(
        [
            (np.argwhere(each.season.live)[:, ::-1] - origin) @ each.season.to_sky.T
            for each, origin in zip(filters, origins, strict=True)
        ]
    )
    coarse = _trial_grid(pixels, scale)
    z, noise_draws = scan(coarse)
    fine = coarse[np.argmax(z)] + _square_grid(
        FINE_STEP * scale, round(1.5 * COARSE_STEP / FINE_STEP)
    )
    fine_z, fine_draws = scan(fine)
    trials, z = np.vstack([coarse, fine]), np.concatenate([z, fine_z])
    noise_draws = np.concatenate([noise_draws, fine_draws], axis=2)
    best = int(np.argmax(z))
    moved = np.linalg.norm(trials[np.argmax(z + noise_draws, axis=2)] - trials[best], axis=2)
    scatter = np.quantile(moved, 0.95, axis=1).max() / SIGMA_OF_95
    errors = [scatter, error_floor * scale, ERROR_PER_OFFSET * np.linalg.norm(trials[best])]
    outside = float(np.linalg.norm(pixels - trials[best], axis=1).min())
    is_beyond = outside > EDGE * scale
    errors.append(ERROR_PER_OUTSIDE * outside * is_beyond)
    strength = z[best] / max(noise_draws[:, :, best].std(axis=1).max(), 1e-9)
    east, north = trials[best].tolist()
    return SourceOffset(east, north, float(np.linalg.norm(errors)), float(strength), is_beyond)


def _trial_grid(pixels: Floats, scale: float) -> Floats:
    """Trial positions on the sky, on and just beyond these pixels."""
    step, around = COARSE_STEP * scale, _square_grid(1, round(MARGIN / COARSE_STEP))
    around = around[np.linalg.norm(around, axis=1) <= MARGIN / COARSE_STEP]
    cells = np.unique(np.rint(pixels / step) @ [1, 1j])
    cells = np.unique(cells[:, None] + around @ [1, 1j])
    return step * np.column_stack([cells.real, cells.imag])


def _square_grid(step: float, reach: int) -> Floats:
    return step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach).astype(float)


def _first_guess(season: SeasonDifference) -> Floats:
    """The header's position if it is in the aperture, or else the aperture's brightest pixel."""
    if season.target and distances(season.target, season.live.shape)[season.aperture].min() < 1:
        return np.array(season.target)
    flux = np.where(season.aperture, season.image(season.mean), -np.inf)
    return np.array(np.unravel_index(np.argmax(flux), flux.shape)[::-1], float)


def _local_maximum(objective: Callable[[Floats], Floats], position: Floats) -> Floats:
    """By hill climbing, within a few pixels."""
    for step in (0.1, 0.01):
        for _ in range(15):
            trials = position + _square_grid(step, 2)
            if np.array_equal(higher := trials[np.argmax(objective(trials))], position):
                break
            position = higher
    return position


@dataclass(frozen=True, eq=False)
class CentroidFit:
    source: SourceOffset
    origins: Sequence[Floats]  # the target's (column, row) in each season
    error_floor: float  # of those, in pixels
    # If the two estimates conflict and nothing decides: arcseconds from the header's position.
    ambiguous_offset: float | None = None


def fit_centroid(filters: Sequence[PsfFilter]) -> CentroidFit:
    """Locate the source, and choose which position of the target to count from. One mission."""
    first = filters[0].season
    camera = CAMERAS[first.mission]

    def fit_from(origins: Sequence[Floats], error_floor: float) -> CentroidFit:
        return CentroidFit(locate(filters, origins, error_floor), origins, error_floor)

    by_centroid = fit_from([each.centroid for each in filters], camera.error_floor)
    if any(each.season.target is None for each in filters):
        return by_centroid
    crowding = _crowding(filters)
    is_isolated, is_on = (
        crowding is not None and crowding > MIN_ISOLATED_CROWDING,
        by_centroid.source.sigma < ON_SIGMA,
    )
    if is_isolated and (
        is_on or np.median([*map(_max_source_flux_ratio, filters)]) < MIN_PAIR_FLUX_RATIO
    ):
        return by_centroid
    by_header = fit_from([np.array(each.season.target) for each in filters], camera.catalogue_error)
    # K2's catalogue is often a magnitude and some pixels out for the same nearby dwarf.
    if (
        crowding is not None
        and crowding < MAX_OUTSHONE_CROWDING
        and not INSTRUMENTS[first.mission].rolls
    ):
        return by_header
    if is_isolated:
        return min(by_centroid, by_header, key=lambda each: each.source.sigma)
    if by_header.source.sigma < ON_SIGMA:
        # On the brightest star is on the target only if that star is where the target should be.
        is_there = by_header.source.offset < MAX_LISTED_OFFSET * pixel_arcsec(first)
        return by_centroid if is_on and is_there else by_header
    if by_centroid.source.sigma < OFF_SIGMA < by_header.source.sigma:
        return replace(by_centroid, ambiguous_offset=by_header.source.offset)
    return by_header


def starlight(season: SeasonDifference) -> Floats:
    """The mean image, with any over-subtracted background restored."""
    return season.mean - min(float(np.quantile(season.mean, 0.1)), 0)


def _expected_rate(season: SeasonDifference) -> float | None:
    if season.magnitude is None:
        return None
    return CAMERAS[season.mission].zero_point_rate * 10 ** (-0.4 * (season.magnitude - 10))


def _crowding(filters: Sequence[PsfFilter]) -> float | None:
    ratios = [
        rate / max(each.star_rate, 1e-9)
        for each in filters
        if (rate := _expected_rate(each.season)) is not None
    ]
    return float(np.median(ratios)) if ratios else None


def _max_source_flux_ratio(psf: PsfFilter) -> float:
    """An upper limit on the source's flux, over that of the star in the mean image.

    No pixel can dim by a larger fraction than the source does. So the source's flux in the aperture
    is at most the loss there, over the deepest pixel's fractional depth.
    """
    season = psf.season
    flux, inside = starlight(season), season.aperture[season.live]
    deepest = np.max((season.loss - 3 * season.error) / (flux + SKY_ERROR * flux[inside].max()))
    loss = (
        season.loss[inside].sum()
        + 2 * season.noise_draws[..., inside].sum(axis=2).std(axis=1).max()
    )
    seen = psf.star_rate * psf_images(psf.centroid[None], psf.width, season.aperture).sum()
    return float(loss / deepest / seen) if deepest > 0 and seen > 0 else np.inf
