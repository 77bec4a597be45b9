"""How long each point of a table gathered light, which files seldom say."""

import numpy as np
from scipy.ndimage import median_filter

from dipvet.lightcurve import Floats
from dipvet.readers.times import mean_step

# Each point is judged by this many neighbours on either side.
REACH = 10
# Steps this close to the local one belong to a run of exposures, even with rounded times.
STEP_TOLERANCE = 0.45
# Points further apart were not exposed from one to the next.
LONGEST_EXPOSURE_DAYS = 1 / 12
# Surveys from the ground expose for about a minute.
SNAPSHOT_DAYS = 1 / 1440
# Local steps that differ by more than this factor are different cadences.
CADENCE_RATIO = 1.6


def exposures_of(time: Floats, stated: float | None) -> Floats:
    """In a run of even steps, the step; for scattered points, the stated exposure or a snapshot."""
    steps = np.diff(time, append=2 * time[-1] - time[-2])
    local = median_filter(steps, 2 * REACH + 1, mode="mirror")
    padded, limit = np.pad(steps, REACH, mode="reflect"), STEP_TOLERANCE * local
    shifted = (padded[start : start + len(steps)] for start in range(2 * REACH + 1))
    is_even = np.sum([np.abs(other - local) < limit for other in shifted], 0, np.int8) > REACH
    is_even &= local < LONGEST_EXPOSURE_DAYS
    if is_even.mean() < 0.5:
        return np.full(len(time), min(stated or SNAPSHOT_DAYS, LONGEST_EXPOSURE_DAYS))
    exposures, left = np.zeros(len(time)), is_even.copy()
    while left.any():
        usual = np.quantile(local[left], 0.5, method="lower")
        alike = left & (np.abs(np.log(local / usual)) < np.log(CADENCE_RATIO))
        step = mean_step(steps[alike])
        exposures[alike] = stated if stated and abs(stated / step - 1) < 0.1 else step
        left &= ~alike
    # Stray points take the exposure of the run before them.
    last_even = np.maximum.accumulate(np.where(is_even, np.arange(len(time)), np.argmax(is_even)))
    return exposures[last_even]
