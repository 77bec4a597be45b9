"""One season's difference image: the flux that each pixel loses in transit, and its noise.

A shift of the image by a thousandth of a pixel looks like a dip of 1000 ppm one pixel off. So each
pixel is first decorrelated against a polynomial in the recorded pointing, fitted together with the
dips. The star's own centroid cannot serve as the pointing: it holds the very shift that is sought.

Then around each event, with x the time from it and p(x) a dip of unit depth, every pixel is fitted:

    flux = a + b·x + c·x² − loss · p(x)

The events' losses are averaged with inverse-variance weights. Jitter and variable stars correlate
the noise of neighbouring pixels, so it is kept as whole images, drawn at random. There are three
noise estimates, since each misses something: the residuals of single cadences, the scatter of the
events, and the same measurement at other phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.instruments import INSTRUMENTS, Mission
from dipvet.lightcurve import Floats, Pixels
from dipvet.numerics.statistics import MAD_TO_SIGMA, MIN_SIGMA, high_pass, running_median
from dipvet.pixels.psf import Mask, to_sky
from dipvet.transit.baselines import MIN_BASELINE_POINTS, MIN_POINTS_PER_SIDE, MIN_PROFILE_SQUARED
from dipvet.transit.local_flux import Dips

# K2's roll keeps to one track for about this long, and a segment needs points for all its terms.
SEGMENT_DAYS, MIN_POINTS_PER_TERM = 6.0, 12
# Slower changes are left to each event's baseline.
HIGH_PASS_DAYS = 1.0
# Jitter is small enough to be linear. A roll through a whole pixel is not.
ROLL_ORDER = 3
# A cadence whose pointing lies this many sigma from its neighbours' is dropped.
POINTING_OUTLIER_SIGMA = 6.0
# A pixel that stands this far above both adjacent cadences was hit by a cosmic ray.
SPIKE_SIGMA = 5.0

# The out-of-transit baseline on each side, in widths of the dip and at least in exposures.
BASELINE_DIP_WIDTHS, MIN_BASELINE_EXPOSURES = 2.0, 5
# So many other phases give the noise to 15%, and so many draws from each estimate add 5% to that.
OTHER_PHASES, DRAWS = 24, 200
# A pixel's fold has this many bins, over this many widths of the dip.
FOLD_BINS, FOLD_WIDTHS = 15, 3.0


@dataclass(frozen=True, eq=False)
class CleanedPixels:
    pixels: Pixels
    live: Mask  # the pixels that were read
    time: Floats
    exposures: Floats
    flux: Floats  # (time, live pixel)
    noise: Floats  # of each live pixel in one cadence


def clean_pixels(
    pixels: Pixels, dips: Sequence[Dips], masked_bjd: Sequence[tuple[float, float]]
) -> CleanedPixels | None:
    """Without bad pointing, pointing systematics and cosmic rays. None if too little is left."""
    kept = np.ones(len(pixels.time_bjd), bool)
    for start, end in masked_bjd:
        kept &= (pixels.time_bjd < start) | (pixels.time_bjd > end)
    for axis in () if pixels.pointing is None else pixels.pointing.T:
        jitter = np.abs(axis - running_median(pixels.time_bjd, axis.copy(), HIGH_PASS_DAYS))
        # K2 rolls far for part of a campaign and hardly at all for the rest.
        kept &= jitter <= POINTING_OUTLIER_SIGMA * np.quantile(jitter, 0.9) / 1.645
    if kept.sum() < MIN_POINTS_PER_TERM:
        return None
    live = np.isfinite(pixels.images[0])
    time, exposures = pixels.time_bjd[kept], pixels.exposures[kept]
    flux = pixels.images[kept][:, live].astype(np.float64, order="C")
    if pixels.pointing is not None:
        shapes = [each.profile.at(each.offset(time), exposures) for each in dips]
        order = ROLL_ORDER if INSTRUMENTS[pixels.mission].rolls else 1
        _remove_pointing(time, flux, pixels.pointing[kept], np.column_stack(shapes), order)
    steps = np.abs(np.diff(flux, axis=0))
    noise = np.maximum(MAD_TO_SIGMA * np.median(steps, axis=0) / np.sqrt(2), MIN_SIGMA)
    before, after = flux[:-2], flux[2:]
    is_spike = flux[1:-1] - np.maximum(before, after) > SPIKE_SIGMA * noise
    flux[1:-1] = np.where(is_spike, (before + after) / 2, flux[1:-1])
    return CleanedPixels(pixels, live, time, exposures, flux, noise)


def _remove_pointing(
    time: Floats, flux: Floats, pointing: Floats, shapes: Floats, order: int
) -> None:
    powers = [(i, j) for i in range(order + 1) for j in range(order + 1 - i) if i + j]
    max_segments = len(time) // (MIN_POINTS_PER_TERM * (len(powers) + shapes.shape[1]))
    if not max_segments:
        return
    count = int(np.clip(np.ptp(time) / SEGMENT_DAYS, 1, max_segments))
    high_passed, shapes = (
        high_pass(time, flux, HIGH_PASS_DAYS),
        high_pass(time, shapes, HIGH_PASS_DAYS),
    )
    moved = pointing - np.median(pointing, axis=0)
    x, y = (moved / max(np.abs(moved).max(), MIN_SIGMA)).T
    terms = high_pass(time, np.column_stack([x**i * y**j for i, j in powers]), HIGH_PASS_DAYS)
    for rows in np.array_split(np.arange(len(time)), count):
        columns = np.hstack([terms[rows], shapes[rows]])
        fitted = np.linalg.lstsq(columns, high_passed[rows], rcond=1e-8)[0]
        flux[rows] -= terms[rows] @ fitted[: len(powers)]


@dataclass(frozen=True, kw_only=True, eq=False)
class SeasonDifference:
    """Arrays run over the `live` pixels, in e⁻/s. The rest is as in `Pixels`."""

    field: str
    mission: Mission
    live: Mask
    aperture: Mask
    to_sky: Floats
    is_oriented: bool
    target: tuple[float, float] | None
    magnitude: float | None
    has_pointing: bool
    events: int
    mean: Floats  # out of transit
    loss: Floats
    noise_draws: Floats  # (estimate, draw, pixel): realisations of the noise in `loss`
    fold_hours: Floats
    folds: Floats  # (bin, pixel), less the baselines; NaN in an empty bin

    @property
    def error(self) -> Floats:
        return self.noise_draws.std(axis=1).max(axis=0)

    def image(self, values: Floats) -> Floats:
        image = np.full(self.live.shape, np.nan)
        image[self.live] = values
        return image


@dataclass(frozen=True, eq=False)
class _EventFits:
    rows: np.ndarray  # of the cadences used
    event: np.ndarray  # (cadence)
    shape: Floats  # (cadence): p
    influence: Floats  # (cadence): the derivative of its event's loss by its flux
    residuals: Floats
    levels: Floats  # (event, pixel)
    losses: Floats
    weights: Floats

    @property
    def normalised_weights(self) -> Floats:
        return self.weights / self.weights.sum()


def difference_image(
    season: CleanedPixels, dips: Dips, others: Sequence[Dips]
) -> SeasonDifference | None:
    """None if no event has a baseline on both sides. The dips of `others` are masked."""
    usable = np.ones(len(season.time), bool)
    for other in others:
        usable &= ~_in_transit(season, other)
    if (events := _fit_events(season, dips, usable)) is None:
        return None
    normalised_weights, pixels = events.normalised_weights, season.pixels
    loss = normalised_weights @ events.losses
    null_losses = [np.zeros_like(loss)]
    usable &= ~_in_transit(season, dips)
    for phase in (np.arange(OTHER_PHASES) + 0.5) / OTHER_PHASES - 0.5:
        if null := _fit_events(season, dips.at_phase(phase), usable):
            scale = np.sqrt(null.weights.sum() / events.weights.sum())
            null_losses.append(scale * null.normalised_weights @ null.losses)
    # The fit has taken four degrees of freedom from each event, and the mean one from the events.
    dof_fraction = 1 - 4 * len(normalised_weights) / len(events.rows)
    estimates = (
        events.residuals
        * (events.influence * normalised_weights[events.event])[:, None]
        / np.sqrt(dof_fraction),
        (events.losses - loss)
        * (normalised_weights / np.sqrt(np.maximum(1 - normalised_weights, 0.01)))[:, None],
        np.array(null_losses) / np.sqrt(max(len(null_losses) - 1, 1)),
    )
    # Seeded by the season, so that results repeat and yet the seasons' draws are independent.
    rng = np.random.default_rng(int(abs(season.time[0])))
    hours, folds = _folded(season, dips, events)
    return SeasonDifference(
        field=pixels.field,
        mission=pixels.mission,
        live=season.live,
        aperture=pixels.aperture,
        to_sky=to_sky(pixels),
        is_oriented=pixels.to_sky is not None,
        target=pixels.target,
        magnitude=pixels.magnitude,
        has_pointing=pixels.pointing is not None,
        events=len(normalised_weights),
        mean=normalised_weights @ events.levels,
        loss=loss,
        noise_draws=np.array(
            [rng.standard_normal((DRAWS, len(each))) @ each for each in estimates], np.float32
        ),
        fold_hours=hours,
        folds=folds,
    )


def _in_transit(season: CleanedPixels, dips: Dips) -> Mask:
    return np.abs(dips.offset(season.time)) < dips.width(season.exposures) / 2


def _fit_events(season: CleanedPixels, dips: Dips, usable: Mask) -> _EventFits | None:
    exposure = float(np.median(season.exposures))
    half = float(dips.width(exposure)) / 2
    reach = half + max(2 * half * BASELINE_DIP_WIDTHS, MIN_BASELINE_EXPOSURES * exposure)
    offset = dips.offset(season.time)
    rows = np.flatnonzero(usable & (np.abs(offset) <= reach))
    shape = dips.profile.at(offset[rows], season.exposures[rows])
    _, event = np.unique(dips.ephemeris.cycle(season.time[rows]), return_inverse=True)
    before, after = (np.bincount(event, side * offset[rows] >= half) for side in (-1, 1))
    deepest = dips.profile.at(np.zeros(1), np.array([exposure]))[0]
    is_covered = (np.minimum(before, after) >= MIN_POINTS_PER_SIDE) & (
        before + after >= MIN_BASELINE_POINTS
    )
    is_covered &= np.bincount(event, shape**2) > MIN_PROFILE_SQUARED * deepest**2
    if not is_covered.any():
        return None
    kept = is_covered[event]
    rows, shape, event = rows[kept], shape[kept], event[kept]
    _, starts, event, counts = np.unique(
        event, return_index=True, return_inverse=True, return_counts=True
    )
    x, flux = offset[rows] / reach, season.flux[rows]
    terms = np.column_stack([np.ones(len(x)), x, x**2, -shape])
    inverse = np.linalg.pinv(np.add.reduceat(terms[:, :, None] * terms[:, None], starts))
    influences = np.einsum("nij,nj->in", inverse[event], terms)
    fitted = [np.add.reduceat(each[:, None] * flux, starts) for each in influences]
    for term, values in zip(terms.T, fitted, strict=True):
        flux -= term[:, None] * values[event]
    # An event in stray light or bad pointing is noisier than the season, and is down-weighted.
    reduced_chi2 = np.bincount(event, np.mean((flux / season.noise) ** 2, axis=1)) / (counts - 4)
    weights = 1 / (inverse[:, 3, 3] * np.maximum(reduced_chi2, 1))
    return _EventFits(rows, event, shape, influences[3], flux, fitted[0], fitted[3], weights)


def _folded(season: CleanedPixels, dips: Dips, events: _EventFits) -> tuple[Floats, Floats]:
    reach = FOLD_WIDTHS * float(dips.width(float(np.median(season.exposures)))) / 2
    edges = np.linspace(-reach, reach, FOLD_BINS + 1)
    members = np.digitize(dips.offset(season.time[events.rows]), edges) - 1
    weights = (members == np.arange(FOLD_BINS)[:, None]) * events.normalised_weights[events.event]
    flux = events.residuals - events.shape[:, None] * events.losses[events.event]
    totals = weights.sum(axis=1, keepdims=True)
    return 12 * (edges[1:] + edges[:-1]), weights @ flux / np.where(totals > 0, totals, np.nan)
