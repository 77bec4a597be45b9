"""The images that stay beside a light curve: its cadences only, cropped and averaged in time."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dipvet.detrend.cadences import BIN_DAYS
from dipvet.lightcurve import Floats, Mission, Pixels
from dipvet.readers.cleaning.exposures import exposures_of

# A star ten pixels away puts under a ten-thousandth of its light on a pixel of the target.
MAX_SIDE = 21
# A pixel or a pointing that is missing more often than this is left out, and not interpolated.
MIN_KNOWN = 0.8


def kept_pixels(
    raw: Pixels | None, rows: NDArray[np.intp], time: Floats, mission: Mission, field: str
) -> Pixels | None:
    """`rows` are the file's usable rows in order, and `time` their BJD."""
    if raw is None:
        return None
    down, across = (
        slice(
            start := int(np.clip(np.median(at) - MAX_SIDE // 2, 0, max(size - MAX_SIDE, 0))),
            start + MAX_SIDE,
        )
        for at, size in zip(np.nonzero(raw.aperture), raw.aperture.shape, strict=True)
    )
    images = _filled(time, raw.images[:, down, across][rows].astype(np.float32))
    aperture = raw.aperture[down, across] & np.isfinite(images[0])
    if not aperture.any():
        return None
    pointing = None if raw.pointing is None else _filled(time, raw.pointing[rows])
    if pointing is not None and not np.ptp(pointing) > 0:
        pointing = None
    exposures = exposures_of(time, None)
    if np.median(exposures) < 0.6 * BIN_DAYS:
        _, starts, counts = np.unique(time // BIN_DAYS, return_index=True, return_counts=True)
        time, images = _means(time, starts, counts), _means(images, starts, counts)
        pointing = None if pointing is None else _means(pointing, starts, counts)
        exposures = np.add.reduceat(exposures, starts)
    return replace(
        raw,
        time_bjd=time,
        exposures=exposures,
        images=images,
        aperture=aperture,
        pointing=pointing,
        target=raw.target and (raw.target[0] - across.start, raw.target[1] - down.start),
        mission=mission,
        field=field,
    )


def _filled(time: Floats, values: np.ndarray) -> np.ndarray:
    """Each series along the first axis is whole afterwards, or NaN throughout."""
    series = np.ascontiguousarray(values).reshape(len(time), -1)
    known = np.abs(series) < 1e30
    for place in np.flatnonzero(~known.all(axis=0)):
        has = known[:, place]
        is_worth = has.mean() >= MIN_KNOWN
        series[:, place] = np.interp(time, time[has], series[has, place]) if is_worth else np.nan
    return series.reshape(values.shape)


def _means(values: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    sums = np.add.reduceat(values, starts, dtype=np.float64)
    return (sums.T / counts).T.astype(values.dtype, order="C")
