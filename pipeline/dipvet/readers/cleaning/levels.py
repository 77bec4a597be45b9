"""Finds series that were joined in one table with no column to tell them apart."""

from itertools import pairwise

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_sigma

# A stretch can have a level of its own after a gap of this many usual steps.
GAP_STEPS = 3
# So can one after a step of this many times the usual change between neighbours.
STEP_OVER_NOISE = 30
# With fewer points its level is not known.
MIN_LEVEL_POINTS = 50
# Levels differ if this many times the scatter, the star's variability included, lies between them.
APART_SIGMA = 6
# A smaller share of the flux is a drift or a jump that the detrending follows anyway.
MIN_JUMP = 0.02
# No eclipse fills so long a stretch. A shorter one, such as a night, must lie further off: beyond
# any eclipse, at this many times the other's level.
MIN_DAYS, FAR_APART_RATIO = 2.0, 3.0
# The faintest of interleaved series holds this share of the points, and they alternate this often
# compared with chance. An eclipse may be as flat and as common, but its points follow each other.
MIN_SHARE, MIN_ALTERNATION = 0.2, 0.3
MAX_INTERLEAVED = 5


def split_by_level(time: Floats, values: Floats) -> list[np.ndarray]:
    """The rows of each series, for points in time order."""
    rows = np.arange(len(time))
    if len(time) < 2 * MIN_LEVEL_POINTS:
        return [rows]
    if (level := _interleaved(values)) is not None:
        return [rows[level == each] for each in range(level.max(), -1, -1)]
    return np.split(rows, _jumps(time, values))


def _interleaved(values: Floats) -> np.ndarray | None:
    """Each point's level, counted from the faintest, if the series take turns."""
    ordered, cuts = np.sort(values), [0, len(values)]
    gaps, found = np.diff(ordered, prepend=ordered[0]), None
    # No eclipse is brighter than the rest, so the brightest series may be a small one.
    gaps[: int(MIN_SHARE * len(values))] = gaps[-MIN_LEVEL_POINTS // 2 :] = 0
    for _ in range(MAX_INTERLEAVED - 1):
        cut = int(np.argmax(gaps))
        if not gaps[cut]:
            break
        cuts = sorted([*cuts, cut])
        gaps[max(0, cut - MIN_LEVEL_POINTS // 2) : cut + MIN_LEVEL_POINTS // 2] = 0
        groups = np.split(ordered, cuts[1:-1])
        if all(_lie_apart(*pair) for pair in pairwise(groups)):
            found = np.searchsorted(ordered[cuts[1:-1]], values, "right")
    if found is None:
        return None
    # By chance alone, neighbours would be of different series this often.
    chance = 1 - np.sum((np.bincount(found) / len(found)) ** 2)
    return found if np.mean(found[1:] != found[:-1]) > MIN_ALTERNATION * chance else None


def _lie_apart(lower: Floats, upper: Floats) -> bool:
    # Values with few digits lie apart too, but have no scatter.
    if min(len(np.unique(lower)), len(np.unique(upper))) < 5:
        return False
    return upper[0] - lower[-1] >= APART_SIGMA * max(robust_sigma(lower), robust_sigma(upper))


def _jumps(time: Floats, values: Floats) -> list[int]:
    """Where a new level begins: at a gap, or at a step that dwarfs all the noise."""
    steps, changes = np.diff(time), np.abs(np.diff(values))
    is_gap = steps > GAP_STEPS * np.median(steps)
    sizes = np.minimum(np.abs(values[1:]), np.abs(values[:-1]))
    is_step = changes > np.maximum(MIN_JUMP * sizes, STEP_OVER_NOISE * np.median(changes))
    # Where the level is far higher, so is the noise.
    is_step &= changes > 10 * np.minimum(np.roll(changes, 1), np.roll(changes, -1))
    edges = np.concatenate([[0], np.flatnonzero(is_gap | is_step) + 1, [len(time)]])
    stretches = [slice(*ends) for ends in pairwise(edges) if ends[1] - ends[0] >= MIN_LEVEL_POINTS]
    jumps = []
    for before, after in pairwise(stretches):
        levels = [float(np.median(values[each])) for each in (before, after)]
        scatter = max(robust_sigma(values[each]) for each in (before, after))
        if abs(levels[1] - levels[0]) < max(APART_SIGMA * scatter, MIN_JUMP * abs(levels[0])):
            continue
        is_long = min(np.ptp(time[each]) for each in (before, after)) >= MIN_DAYS
        is_far = max(map(abs, levels)) > FAR_APART_RATIO * min(map(abs, levels))
        if is_long or (is_far and is_gap[before.stop - 1 : after.start].any()):
            # Shorter stretches in between go with the level that they are nearer to.
            between = values[before.stop : after.start]
            is_old = np.abs(between - levels[0]) < np.abs(between - levels[1])
            jumps.append(before.stop + int(np.argmax(np.cumsum([0, *(2 * is_old - 1)]))))
    return jumps
