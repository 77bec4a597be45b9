"""The paper's measures of a light curve, taken from the evidence and not from a model's residual.

    DSP = depth / √(var_δ + var_oot + var_diff)

as in Kovacs (2020): the squared error of the mean in transit, the variance of the fold's other
bins of one duration, and the mean squared step between them. The first is at least the local
depth's, since points that wander together do not average down. CDPP is the depth that noise gives
a stretch of 6.5 hours, and RMS the scatter of the points about those stretches' baselines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.geometry import in_ppm
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import clipped_sigma, robust_polynomial, robust_sigma
from dipvet.results.signals import Series, Signal
from dipvet.transit.evidence import CDPP_DAYS, FLANKS, Evidence, blank_evidence, evidence_for

# Flanks of 13 hours would charge a spotted star for rotation that hides no transit.
NOISE_FLANKS = (1.0, *FLANKS)
# The paper corrects outliers and flares before it folds; here they are held to this many sigma.
OUTLIER_SIGMA = 5.0
# The variance of fewer bins means nothing.
MIN_BINS = 2


@dataclass(frozen=True)
class Measured:
    signals: list[Signal]
    rms_ppm: float
    cdpp_ppm: float


def measure_locally(signals: Sequence[Signal], series: Series) -> Measured:
    """A star's listed signals with their local depth, DSP, RMS and CDPP, and its own noise."""
    rms, precision = (1e6 * value for value in star_noise(signals, series))
    measured = [
        replace(
            _with_depth(each, evidence_for(each, signals, series)), rms_ppm=rms, cdpp_ppm=precision
        )
        for each in signals
    ]
    return Measured(measured, rms, precision)


def _with_depth(signal: Signal, evidence: Evidence) -> Signal:
    if evidence.depth is None:
        return replace(signal, local_depth_ppm=None, local_depth_err_ppm=None, dsp=None)
    depth, error = evidence.depth
    kept = evidence.has_flanks & ~evidence.in_other
    offset = evidence.offset[kept]
    shape = evidence.dips.profile.at(offset, evidence.series.exposures[kept])
    residual = evidence.flux[kept] + depth * shape
    most = OUTLIER_SIGMA * robust_sigma(residual)
    place = offset / evidence.dips.ephemeris.duration
    return replace(
        signal,
        local_depth_ppm=in_ppm(depth),
        local_depth_err_ppm=1e6 * error,
        # A brightening is no dip, however significant.
        dsp=fold_significance(place, np.minimum(residual, most), max(depth, 0), error),
        evidence=signal.evidence | {"local_red_factor": error / evidence.white_error},
    )


def star_noise(signals: Sequence[Signal], series: Series) -> tuple[float, float]:
    """RMS and CDPP. A series too short for stretches gets one parabola, and the paper's CDPP."""
    evidence = blank_evidence(signals, series, NOISE_FLANKS)
    steady = ~evidence.in_other
    if evidence.noise is not None:
        flux = evidence.flux[steady & evidence.has_flanks]
        return clipped_sigma(flux, OUTLIER_SIGMA), evidence.noise
    kept = steady if steady.sum() > len(steady) / 10 else np.ones_like(steady)
    flux = evidence.stellar[kept]
    rms = clipped_sigma(flux - robust_polynomial(series.time_bjd[kept], flux, 2), OUTLIER_SIGMA)
    return rms, cdpp(rms, float(np.median(series.exposures)))


def fold_significance(
    place: Floats, residual: Floats, depth: float, depth_error: float = 0.0
) -> float | None:
    """DSP. `place` counts durations from mid-transit; `residual` is the flux less the dip."""
    inside = np.abs(place) <= 0.5
    _, bins, counts = np.unique(np.rint(place[~inside]), return_inverse=True, return_counts=True)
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
