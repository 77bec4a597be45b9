"""The paper's metrics, measured in the locally detrended flux and not in a model's residual.

    DSP = depth / √(var_δ + var_oot + var_diff)

as in Kovacs (2020): the squared error of the mean in transit, the variance of the fold's other
bins of one duration, and the mean squared step between them. The first is at least the local
depth's variance, since correlated points do not average down. CDPP is the scatter of the depths of
6.5-hour windows, and RMS that of the points about those windows' baselines.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.geometry import in_ppm
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import clipped_sigma, robust_polynomial, robust_sigma
from dipvet.numerics.threads import each_of
from dipvet.results.signals import Series, Signal
from dipvet.transit.local_flux import (
    BASELINE_WIDTHS,
    CDPP_DAYS,
    InstrumentFlux,
    LocalFlux,
    local_flux_of,
    local_noise,
)

# Baselines of 13 hours alone would count a spotted star's rotation, which hides no transit.
NOISE_BASELINE_WIDTHS = (1.0, *BASELINE_WIDTHS)
# The paper corrects outliers and flares before it folds; here they are held to this many sigma.
OUTLIER_SIGMA = 5.0
# The variance of fewer bins means nothing.
MIN_BINS = 2


@dataclass(frozen=True)
class LocalMetrics:
    signals: list[Signal]
    rms_ppm: float
    cdpp_ppm: float


def measure_locally(signals: Sequence[Signal], series: Series) -> LocalMetrics:
    """A star's listed signals with their local depth, DSP, RMS and CDPP, and its own noise."""
    rms, precision = (1e6 * value for value in star_noise(signals, series))
    depths = each_of(lambda each: _with_depth(each, local_flux_of(each, signals, series)), signals)
    measured = [replace(each, rms_ppm=rms, cdpp_ppm=precision) for each in depths]
    return LocalMetrics(measured, rms, precision)


def _with_depth(signal: Signal, local: LocalFlux) -> Signal:
    if local.depth is None:
        return replace(signal, local_depth_ppm=None, local_depth_err_ppm=None, dsp=None)
    depth, error = local.depth
    # A fold has one noise, so each instrument has its own, and their DSPs add in quadrature.
    significances = [each for part in local.parts if (each := _dsp(part)) is not None]
    return replace(
        signal,
        local_depth_ppm=in_ppm(depth),
        local_depth_err_ppm=1e6 * error,
        dsp=math.hypot(*significances) if significances else None,
        evidence=signal.evidence | {"local_red_factor": error / local.white_error},
    )


def _dsp(local: InstrumentFlux) -> float | None:
    if (measured := local.depth_of(local.events.cycles)) is None:
        return None
    (depth, error), kept = measured, local.has_baseline & ~local.in_other
    offset = local.offset[kept]
    shape = local.dips.profile.at(offset, local.series.exposures[kept])
    residual = local.flux[kept] + depth * shape
    limit = OUTLIER_SIGMA * robust_sigma(residual)
    phase = offset / local.dips.ephemeris.duration
    # A brightening is no dip, however significant.
    return fold_significance(phase, np.minimum(residual, limit), max(depth, 0), error)


def star_noise(signals: Sequence[Signal], series: Series) -> tuple[float, float]:
    """RMS and CDPP of the best instrument. Too short for windows, it gets the paper's CDPP."""
    every = local_noise(signals, series, NOISE_BASELINE_WIDTHS)
    local = every.parts[every.best]
    series = local.series
    out_of_transit = ~local.in_other
    if local.noise is not None:
        flux = local.flux[out_of_transit & local.has_baseline]
        return clipped_sigma(flux, OUTLIER_SIGMA), local.noise
    kept = (
        out_of_transit
        if out_of_transit.sum() > len(out_of_transit) / 10
        else np.ones_like(out_of_transit)
    )
    flux = local.stellar[kept]
    rms = clipped_sigma(flux - robust_polynomial(series.time_bjd[kept], flux, 2), OUTLIER_SIGMA)
    return rms, cdpp(rms, float(np.median(series.exposures)))


def fold_significance(
    phase: Floats, residual: Floats, depth: float, depth_error: float = 0.0
) -> float | None:
    """DSP. `phase` counts durations from mid-transit; `residual` is the flux less the dip."""
    inside = np.abs(phase) <= 0.5
    _, bins, counts = np.unique(np.rint(phase[~inside]), return_inverse=True, return_counts=True)
    if inside.sum() < 2 or len(counts) < MIN_BINS:
        return None
    means = np.bincount(bins, residual[~inside]) / counts
    variance = max(residual[inside].var(ddof=1) / inside.sum(), depth_error**2)
    variance += means.var() + np.mean(np.diff(means) ** 2)
    return float(abs(depth) / np.sqrt(variance + 1e-30))


def paper_depth_error(rms: float, points_in_transit: int) -> float:
    return rms * float(np.sqrt(2 / max(points_in_transit, 1)))


def cdpp(rms: float, exposure_days: float) -> float:
    """The paper's CDPP, which takes the noise to be white."""
    return rms / float(np.sqrt(max(round(CDPP_DAYS / max(exposure_days, 1e-6)), 1)))
