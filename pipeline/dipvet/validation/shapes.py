"""How well every possible eclipse fits a signal's fold.

Whatever eclipses what, the dip's outline depends on the radius ratio k and the impact parameter b.
Other stars' light only scales its depth, and the orbit its duration. So one table over (k, b)
serves all scenarios: in each cell the depth, the duration and the limb darkening are fitted to the
locally detrended flux, and integrated out by Laplace's method. Nothing is drawn at random.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import MIN_SIGMA, robust_sigma
from dipvet.results.signals import Signal
from dipvet.transit.local_flux import LocalFlux
from dipvet.transit.model import many_profiles, signal_transit
from dipvet.transit.shape import LimbDarkened, light_hidden

LOG_RATIO_STEP = 0.06
RATIOS = np.exp(np.arange(np.log(0.003), np.log(12), LOG_RATIO_STEP))
# Cells are even in the logarithm of the overlap 1 + k − b: so many while one disc lies within the
# other, and so many while they graze, down to this fraction of the smaller one's diameter.
_INNER_CELLS, _GRAZING_CELLS, _MIN_OVERLAP = 24, 36, 0.004
# A crowding correction may make a dip this many times deeper than any eclipse of the target.
MAX_OVERCORRECTION = 2.0
# The fold is cut into so many bins, out to this many durations from mid-transit.
BINS, REACH_DURATIONS = 40, 1.1
# Spots and the limb-darkening law leave errors of this fraction of the depth in any one bin.
MODEL_ERROR = 0.007
OUTLIER_SIGMA = 5.0
# Limb darkening over the Sun's in Kepler's band: the second outline's, and the prior's sigma.
_WEAK_DARKENING, DARKENING_SPREAD = 0.4, 0.25
# Cells that fit worse than the best by this χ² are dropped.
_MAX_EXCESS_CHI2 = 60.0
_STEPS, _LOG_DURATION_STEP = 3, 0.02


@dataclass(frozen=True, eq=False)
class BinnedFold:
    """The light lost, against days from mid-transit on either side."""

    offsets: Floats
    exposures: Floats  # with the bin's own width
    lost: Floats
    errors: Floats

    @classmethod
    def of(cls, signal: Signal, local: LocalFlux) -> "BinnedFold":
        """Each instrument and exposure has its own bins."""
        transit, bins = signal_transit(signal), []
        for part in local.parts:
            series, offset = part.series, np.abs(part.offset)
            reach = min(REACH_DURATIONS * transit.duration + series.exposure_days, part.reach)
            # Events with no baseline, as in a single night, have only the model's detrending.
            flux = (
                part.event_flux
                if np.isfinite(part.event_flux[part.in_dip]).any()
                else series.flux - 1
            )
            is_near = (offset < reach) & np.isfinite(flux) & ~part.in_other
            cadences = np.rint(np.log2(np.maximum(series.exposures, 1e-6)))
            for cadence in np.unique(cadences[is_near]):
                rows = np.flatnonzero(is_near & (cadences == cadence))
                model = transit.depth * transit.profile(
                    series.time_bjd[rows], series.exposures[rows]
                )
                weights = (series.flux_err[rows] / np.median(series.flux_err[rows])) ** -2.0
                residual = (-flux[rows] - model) * np.sqrt(weights)
                sigma = max(
                    robust_sigma(residual), float(np.median(series.flux_err[rows])) / 2, MIN_SIGMA
                )
                lost = model + np.clip(
                    residual, -OUTLIER_SIGMA * sigma, OUTLIER_SIGMA * sigma
                ) / np.sqrt(weights)
                _, index = np.unique((BINS * offset[rows] / reach).astype(int), return_inverse=True)
                totals = np.bincount(index, weights)
                times, squares, means = (
                    np.bincount(index, weights * each) / totals
                    for each in (offset[rows], offset[rows] ** 2, lost)
                )
                width = np.sqrt(
                    np.median(series.exposures[rows]) ** 2 + 12 * np.abs(squares - times**2)
                )
                bins.append(
                    (
                        times,
                        width,
                        means,
                        np.hypot(sigma / np.sqrt(totals), MODEL_ERROR * transit.depth),
                    )
                )
        return cls(
            *(np.concatenate([np.empty(0), *(each[at] for each in bins)]) for at in range(4))
        )


@dataclass(frozen=True, eq=False)
class _Grid:
    ratio_index: np.ndarray
    impact: Floats
    area: Floats  # in ln k and b
    hidden: Floats  # the fraction of the eclipsed star's light, at mid-eclipse
    outlines: Floats
    weak_outlines: Floats


@cache
def _grid() -> _Grid:
    cells = []
    for place, ratio in enumerate(RATIOS.tolist()):
        whole = 2 * min(ratio, 1)
        inner = np.geomspace(1 + ratio, whole, _INNER_CELLS + 1)
        edges = np.append(inner, whole * np.geomspace(1, _MIN_OVERLAP, _GRAZING_CELLS + 1)[1:])
        impact = 1 + ratio - np.sqrt(edges[1:] * edges[:-1])
        cells.append(
            (
                np.full(len(impact), place),
                impact,
                -np.diff(edges) * LOG_RATIO_STEP,
                light_hidden(impact, ratio),
            )
        )
    index, impact, area, hidden = (np.concatenate(each) for each in zip(*cells, strict=True))
    index, impact, area, hidden = (each[hidden > 3e-6] for each in (index, impact, area, hidden))
    pairs = list(
        zip(RATIOS[index].tolist(), ((impact / (1 + RATIOS[index])) ** 2).tolist(), strict=True)
    )
    outlines = (
        LimbDarkened.outlines([LimbDarkened(*pair, each) for pair in pairs])
        for each in (1.0, _WEAK_DARKENING)
    )
    return _Grid(index, impact, area, hidden, *outlines)


@dataclass(frozen=True, eq=False)
class ShapeTable:
    """The cells that fit. `log_weight` is the likelihood's integral over each, up to a constant."""

    cell: np.ndarray
    ratio_index: np.ndarray
    impact: Floats
    depth: Floats
    duration: Floats
    log_flux: Floats  # the eclipsed star's fraction of the light, which that depth needs
    log_weight: Floats
    log_depth_err: float
    log_duration_err: float
    error_scale: float  # by which the fold's errors were widened

    @property
    def ratio(self) -> Floats:
        return RATIOS[self.ratio_index]

    def scaled_distance(self, period: float) -> Floats:
        """The orbit's radius over the eclipsed star's, if it is a circle."""
        chord_squared = (1 + self.ratio) ** 2 - self.impact**2
        angle = np.minimum(np.pi * self.duration / period, np.pi / 2)
        return np.sqrt(self.impact**2 + chord_squared / np.sin(angle) ** 2)

    def light_lost(self, place: int, offsets: Floats, exposure: float) -> Floats:
        outline = _grid().outlines[self.cell[[place]]]
        return (
            self.depth[place]
            * many_profiles(
                offsets, np.full(len(offsets), exposure), self.duration[[place]], outline
            )[0]
        )


def fit_shapes(
    fold: BinnedFold,
    signal: Signal,
    darkening: float,
    smear: float = 0.0,
    error_scale: float | None = None,
) -> ShapeTable:
    """`smear` is the range of the events' times, in durations.

    Without `error_scale`, the errors are widened until the best cell's χ² is what it should be.
    """
    grid, transit = _grid(), signal_transit(signal)
    cell = np.flatnonzero(MAX_OVERCORRECTION * grid.hidden > min(transit.depth, 1))
    duration = transit.duration * transit.shape.fill / grid.outlines[cell, 2, -1]
    exposures = np.hypot(fold.exposures, smear * transit.duration)
    # Of the depth, the level, ln T and the limb darkening. The first and third only keep the fit
    # finite, where the fold says nothing.
    prior = np.diag(np.array([1, 1, 1 / transit.depth, 1 / transit.depth / DARKENING_SPREAD]) ** 2)
    prior[:2, :2] /= (3 * transit.depth) ** 2
    for _ in range(_STEPS):
        outlines = grid.outlines[cell]
        own, longer = (
            many_profiles(fold.offsets, exposures, duration * each, outlines)
            for each in (1, np.exp(_LOG_DURATION_STEP))
        )
        by_darkening = (
            own - many_profiles(fold.offsets, exposures, duration, grid.weak_outlines[cell])
        ) / (1 - _WEAK_DARKENING)
        columns = [
            own + (darkening - 1) * by_darkening,
            np.ones_like(own),
            (longer - own) / _LOG_DURATION_STEP,
            by_darkening,
        ]
        design = np.stack(columns, axis=1) / fold.errors
        covariance = np.linalg.inv(design @ design.transpose(0, 2, 1) + prior)
        sums = design @ (fold.lost / fold.errors)
        best = (covariance @ sums[..., None])[..., 0]
        chi2 = np.sum((fold.lost / fold.errors) ** 2) - np.sum(best * sums, axis=1)
        depth = np.clip(best[:, 0], transit.depth / 5, 5 * transit.depth)
        duration = duration * np.exp(np.clip(best[:, 2] / depth, -0.2, 0.2))
        scale = error_scale or float(np.sqrt(max(chi2.min() / max(len(fold.lost) - 4, 1), 1)))
        kept = chi2 < chi2.min() + _MAX_EXCESS_CHI2 * scale**2
        cell, duration, depth, chi2, covariance = (
            each[kept] for each in (cell, duration, depth, chi2, covariance)
        )
    variances = covariance[:, [0, 2], [0, 2]] * (scale / depth[:, None]) ** 2
    log_weight = (
        np.log(grid.area[cell])
        - chi2 / scale**2 / 2
        + np.linalg.slogdet(covariance)[1] / 2
        - 2 * np.log(depth)
    )
    errors = np.sqrt(variances[np.argmax(log_weight)]).tolist()
    return ShapeTable(
        cell,
        grid.ratio_index[cell],
        grid.impact[cell],
        depth,
        duration,
        np.log(depth / grid.hidden[cell]),
        log_weight,
        max(errors[0], (signal.local_depth_err_ppm or 0) / signal.depth_ppm),
        errors[1],
        scale,
    )
