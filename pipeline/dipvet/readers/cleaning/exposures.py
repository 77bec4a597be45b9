"""Exposure times, which few files state, and the images that are kept with a light curve."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from dipvet.detrend.cadences import BIN_DAYS
from dipvet.instruments import Mission
from dipvet.lightcurve import Floats, Pixels
from dipvet.readers.metadata.times import mean_step

# The local cadence is the median step over this many points on either side.
HALF_WINDOW = 10
# Steps this close to the local one belong to a run of exposures, even with rounded times.
STEP_TOLERANCE = 0.45
# A longer step is a gap between exposures.
MAX_EXPOSURE_DAYS = 1 / 12
# Surveys from the ground expose for about a minute.
SURVEY_EXPOSURE_DAYS = 1 / 1440
# Local steps that differ by more than this factor are different cadences.
CADENCE_RATIO = 1.6

# A star ten pixels away puts under a ten-thousandth of its light on a pixel of the target.
MAX_SIDE = 21
# A pixel or pointing series known in a smaller fraction of cadences is dropped, not interpolated.
MIN_KNOWN_FRACTION = 0.8


def exposure_times(time: Floats, stated: float | None) -> Floats:
    """Each point's exposure in days.

    In evenly sampled data it is the cadence, or the `stated` exposure if that is up to 10% shorter.
    In sparse data it is the stated exposure, or else a survey's.
    """
    steps = np.diff(time, append=2 * time[-1] - time[-2])
    local = median_filter(steps, 2 * HALF_WINDOW + 1, mode="mirror")
    padded, limit = np.pad(steps, HALF_WINDOW, mode="reflect"), STEP_TOLERANCE * local
    shifted = (padded[start : start + len(steps)] for start in range(2 * HALF_WINDOW + 1))
    is_even = np.sum([np.abs(other - local) < limit for other in shifted], 0, np.int8) > HALF_WINDOW
    is_even &= local < MAX_EXPOSURE_DAYS
    if is_even.mean() < 0.5:
        return np.full(len(time), min(stated or SURVEY_EXPOSURE_DAYS, MAX_EXPOSURE_DAYS))
    exposures, unassigned = np.zeros(len(time)), is_even.copy()
    while unassigned.any():
        usual = np.quantile(local[unassigned], 0.5, method="lower")
        same_cadence = unassigned & (np.abs(np.log(local / usual)) < np.log(CADENCE_RATIO))
        step = mean_step(steps[same_cadence])
        exposures[same_cadence] = stated if stated and 0.9 < stated / step < 1.01 else step
        unassigned &= ~same_cadence
    # Stray points take the exposure of the run before them.
    last_even = np.maximum.accumulate(np.where(is_even, np.arange(len(time)), np.argmax(is_even)))
    return exposures[last_even]


def reduce_pixels(
    raw: Pixels | None, rows: NDArray[np.intp], time: Floats, mission: Mission, field: str
) -> Pixels | None:
    """Keep the images of the usable `rows`, cropped around the aperture and binned in time.

    `time` is the BJD of those rows. Returns None if no pixel of the aperture is usable.
    """
    if raw is None:
        return None
    row_range, column_range = (
        slice(
            start := int(np.clip(np.median(at) - MAX_SIDE // 2, 0, max(size - MAX_SIDE, 0))),
            start + MAX_SIDE,
        )
        for at, size in zip(np.nonzero(raw.aperture), raw.aperture.shape, strict=True)
    )
    exposures = exposure_times(time, None)
    bins = time // BIN_DAYS if np.median(exposures) < 0.6 * BIN_DAYS else np.arange(len(time))
    _, starts, counts = np.unique(bins, return_index=True, return_counts=True)

    def reduced(values: np.ndarray) -> np.ndarray:
        return _bin_means(_interpolate_each(time, values), starts, counts)

    # One row of pixels at a time: all together would need twice the file's memory again.
    strips = raw.images[:, row_range, column_range].swapaxes(0, 1)
    images = np.stack([reduced(each[rows].astype(np.float32)) for each in strips], axis=1)
    aperture = raw.aperture[row_range, column_range] & np.isfinite(images[0])
    if not aperture.any():
        return None
    pointing = None if raw.pointing is None else reduced(raw.pointing[rows])
    if pointing is not None and not np.ptp(pointing) > 0:
        pointing = None
    return replace(
        raw,
        time_bjd=_bin_means(time, starts, counts),
        exposures=np.add.reduceat(exposures, starts),
        images=images,
        aperture=aperture,
        pointing=pointing,
        target=raw.target and (raw.target[0] - column_range.start, raw.target[1] - row_range.start),
        mission=mission,
        field=field,
    )


def _interpolate_each(time: Floats, values: np.ndarray) -> np.ndarray:
    """Interpolate each pixel's gaps in time. One with too many becomes NaN throughout."""
    series = np.ascontiguousarray(values).reshape(len(time), -1)
    known = np.abs(series) < 1e30
    for index in np.flatnonzero(~known.all(axis=0)):
        is_known = known[:, index]
        is_usable = is_known.mean() >= MIN_KNOWN_FRACTION
        series[:, index] = (
            np.interp(time, time[is_known], series[is_known, index]) if is_usable else np.nan
        )
    return series.reshape(values.shape)


def _bin_means(values: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    sums = np.add.reduceat(values, starts, dtype=np.float64)
    return (sums.T / counts).T.astype(values.dtype, order="C")
