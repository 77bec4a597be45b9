"""What no smooth model follows: flares, sensitivity drops, ramps at gaps, and filled-in gaps."""

import numpy as np

from dipvet.detrend.kalman import KalmanFilter
from dipvet.lightcurve import MIN_POINTS, Floats, LightCurve
from dipvet.numerics.kernels import kernel
from dipvet.numerics.statistics import (
    high_pass,
    median,
    middle_of,
    robust_sigma,
    running_mean,
    running_median,
    widened,
)

# Flares fade over half an hour to five hours. Noise passes this many sigma once in 30,000 points.
FLARE_DECAYS_DAYS, FLARE_SIGMA = (0.02, 0.06, 0.2), 4.0
# A pixel hit by a cosmic ray recovers over hours to days. Weaker drops harm no search.
DROP_DECAYS_DAYS, DROP_SIGMA = (0.3, 1.5, 8.0), 8.0
# A gap longer than this could hide the rise that would show a drop to be an ingress.
LONGEST_BLINK_DAYS = 0.11
# How far from a sudden fall or rise its opposite is sought.
LONGEST_TRANSIT_DAYS = 0.8
# A telescope settles on these time scales, after a gap of at least this.
RAMP_DECAYS_DAYS, MIN_GAP_DAYS = (0.15, 0.8), 0.4
# Data shorter than this many of its decays cannot tell a ramp from a transit.
MIN_DECAYS_IN_SPAN = 5
# Each costs three columns; the oscillators bridge the others.
MAX_GAPS = 8
# Pointing and flux this many times rougher than usual, for most of such a window, are shaking.
SHAKING_POINTING, SHAKING_FLUX, SHAKING_WINDOW_DAYS = 2.0, 2.0, 0.3
# Noise bends this little at five points in a row less than once in ten million.
STRAIGHT_POINTS, STRAIGHT_SHARE = 5, 0.05


@kernel(error_model="numpy")
def _decayed_sums(time: Floats, values: Floats, decay: float) -> tuple[Floats, Floats]:
    """Each value plus all those after it, fading with their distance in time; and those before."""
    count, known_gap, known = len(values), -1.0, 0.0
    after, before, left = np.empty(count), np.empty(count), np.zeros(count + 1)
    for i in range(1, count):
        gap = time[i] - time[i - 1]
        if abs(gap - known_gap) > 1e-4 * gap:  # regular cadences differ by milliseconds
            known_gap, known = gap, np.exp(-gap / decay)
        left[i] = known
    later = earlier = 0.0
    for i in range(count):
        mirrored = np.uint64(count - 1 - i)
        later = after[mirrored] = values[mirrored] + left[mirrored + np.uint64(1)] * later
        earlier = before[i] = values[i] + left[i] * earlier
    return after, before


def _fading(time: Floats, start: float, decay: float) -> Floats:
    return np.where(time >= start, np.exp(-np.minimum(np.abs(time - start) / decay, 25)), 0)


def flare_variance(time: Floats, solver: KalmanFilter, stellar: Floats) -> Floats:
    """Extra variance over each flare, about as large as the flare itself."""
    weighted = solver.finish_solve(solver.whiten(stellar))
    scale = np.sqrt(solver.innovation_variance)
    rises, dips = np.zeros((2, len(FLARE_DECAYS_DAYS), len(time)))
    heights = np.empty_like(rises)
    for row, decay in enumerate(FLARE_DECAYS_DAYS):
        after, before = _decayed_sums(time, weighted, decay)
        unit = scale / robust_sigma(after * scale)
        rises[row], dips[row, 1:] = after * unit, -(before * unit)[:-1]
        heights[row] = rises[row] * unit
    rise = rises.max(axis=0)
    is_peak = rise >= widened(rise)
    # The end of a transit is a sudden rise too, but a dip, or as sudden a fall, precedes it.
    is_flare = is_peak & (rise > FLARE_SIGMA) & (rise > dips.max(axis=0))
    return _over_flares(time, np.flatnonzero(is_flare), rises, heights)


@kernel()
def _over_flares(time: Floats, starts: np.ndarray, rises: Floats, heights: Floats) -> Floats:
    """`rises` and `heights` have a row for each decay."""
    extra = np.zeros(len(time))
    for i in starts:
        best, fall = rises[:, i].argmax(), 0.0
        for j in range(i, -1, -1):
            if time[j] < time[i] - LONGEST_TRANSIT_DAYS:
                break
            if time[j] < time[i] - 0.07:
                fall = max(fall, -rises[-1, j])
        if fall > 0.7 * rises[best, i]:
            continue
        decay = FLARE_DECAYS_DAYS[best]
        for j in range(i, len(time)):
            if time[j] >= time[i] + 8 * decay:
                break
            extra[j] += (heights[best, i] * np.exp((time[i] - time[j]) / decay)) ** 2
    return extra


def drop_columns(time: Floats, stellar: Floats) -> Floats | None:
    """The recovery from a pixel's sudden loss of sensitivity, if the light curve shows one."""
    smooth = middle_of(stellar[:-2], stellar[1:-1], stellar[2:])
    # fall[i] spans three cadences from point i + 1; the star's own slope is taken out.
    fall = high_pass(time[1:-4], smooth[:-3] - smooth[3:], LONGEST_TRANSIT_DAYS)
    peak = int(np.argmax(fall))
    first, last = np.searchsorted(time, time[peak] + LONGEST_TRANSIT_DAYS * np.array([-1, 1]))
    if fall[peak] < DROP_SIGMA * robust_sigma(fall) or last >= len(fall):
        return None
    # A transit begins with a drop and a flare ends with one, but both have a rise close by.
    is_watched = np.diff(time[first:last]).max(initial=0) < LONGEST_BLINK_DAYS
    if not is_watched or -fall[first:last].min() > fall[peak] / 2.5:
        return None
    start = time[peak + 1 + np.argmin(np.diff(stellar[peak : peak + 6]))]
    return np.column_stack([_fading(time, start, decay) for decay in DROP_DECAYS_DAYS])


def gap_columns(time: Floats) -> list[Floats]:
    """The thermal settling after the start and after each long gap, and the jumps across them."""
    gaps = np.diff(time)
    longest = np.argsort(gaps)[-MAX_GAPS:]
    restarts = time[np.sort(longest[gaps[longest] > MIN_GAP_DAYS]) + 1]
    decays = [d for d in RAMP_DECAYS_DAYS if MIN_DECAYS_IN_SPAN * d < time[-1] - time[0]]
    ramps = [_fading(time, start, decay) for start in (time[0], *restarts) for decay in decays]
    blocks = [np.column_stack(ramps)] if ramps else []
    if len(restarts):
        blocks.append((time[:, None] >= restarts).astype(float))
    return blocks


def filled_in(flux: Floats) -> np.ndarray:
    """Points that someone interpolated across a gap. They would count against a transit there."""
    if len(flux) < STRAIGHT_POINTS + 2:
        return np.zeros(len(flux), bool)
    bend, run = np.abs(np.diff(flux, 2)), np.ones(STRAIGHT_POINTS)
    starts = np.convolve(bend < STRAIGHT_SHARE * median(bend), run, "valid") == STRAIGHT_POINTS
    return np.pad(np.convolve(starts, run) > 0, 1)


def badly_pointed(curve: LightCurve) -> np.ndarray:
    """Stretches in which the image shakes and the flux with it. Light then leaves the aperture."""
    time = curve.time_bjd
    # K2 never held still; its motion is modelled instead.
    if curve.pointing_x is None or curve.mission == "K2" or len(time) < MIN_POINTS:
        return np.zeros(len(time), bool)

    def over_usual(*series: Floats | None) -> Floats:
        bends = sum(np.abs(np.diff(values, 2)) for values in series if values is not None)
        local = running_median(time, np.pad(bends, 1, mode="edge"), SHAKING_WINDOW_DAYS)
        return local / (median(local) + 1e-30)

    shakes = over_usual(curve.pointing_x, curve.pointing_y) > SHAKING_POINTING
    shakes &= over_usual(curve.flux) > SHAKING_FLUX
    return running_mean(time, shakes.astype(float), SHAKING_WINDOW_DAYS) > 0
