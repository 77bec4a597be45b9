"""Splits one star's rows into series, each with its own level and noise.

A series is one filter, camera or sector. Columns label them where they can. Unlabelled series are
found from the flux: as separate levels that alternate, or as jumps between long segments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import MIN_SEARCH_POINTS, Floats
from dipvet.numerics.statistics import robust_sigma
from dipvet.readers import limits
from dipvet.readers.metadata.photometry import Scale
from dipvet.readers.tables.cells import one_line
from dipvet.readers.tables.columns import Columns

# Fewer points do not define a level.
MIN_SERIES_POINTS = 5
_SAMPLE_ROWS, _MAX_WORDS = 1000, 20

# A segment can have a level of its own after a gap of this many usual steps.
GAP_STEPS = 3
# So can one after a step of this many times the usual change between neighbours.
STEP_OVER_NOISE = 30
# With fewer points its level is not known.
MIN_LEVEL_POINTS = 50
# Levels differ if this many times the scatter, the star's variability included, lies between them.
MIN_SEPARATION_SIGMA = 6
# A smaller fraction of the flux is a drift or a jump that the detrending follows anyway.
MIN_JUMP = 0.02
# No eclipse fills so long a segment. A shorter one, such as a night, must lie further off: beyond
# any eclipse, at this many times the other's level.
MIN_SEGMENT_DAYS, MIN_SHORT_SEGMENT_RATIO = 2.0, 3.0
# The faintest interleaved series holds this fraction of the points, and they alternate this often
# compared with chance. An eclipse may be as flat and as common, but its points follow each other.
MIN_FAINTEST_FRACTION, MIN_ALTERNATION = 0.2, 0.3
MAX_INTERLEAVED = 5


@dataclass(frozen=True, eq=False)
class SeriesRows:
    title: str  # "Filter V, Camera ba"; empty for a table of one series
    rows: np.ndarray  # of the table, in time order


AnySeries = TypeVar("AnySeries", bound=SeriesRows)


def group_indices(labels: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of each label, in the order in which the labels first appear."""
    names, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    indices = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {str(names[code]): indices[code] for code in np.argsort(first)}


def find_series(columns: Columns, names: Sequence[str], rows: np.ndarray) -> list[SeriesRows]:
    """Split by each of the named columns, unless that leaves a fifth of the rows in tiny series."""
    found = [SeriesRows("", rows)]
    for name in names:
        labels = columns.labels(name)
        if len(np.unique(labels[rows])) > limits.MAX_SERIES:
            continue
        finer = [
            SeriesRows(_title(series.title, name, label), series.rows[indices])
            for series in found
            for label, indices in group_indices(labels[series.rows]).items()
        ]
        in_tiny_series = sum(len(each.rows) for each in finer if len(each.rows) < MIN_SERIES_POINTS)
        if len(finer) > len(found) and in_tiny_series < 0.2 * len(rows):
            found = finer
    return _check_count(found)


def split_unlabelled(
    found: list[SeriesRows], time: Floats, values: Floats, scale: Scale | None
) -> list[SeriesRows]:
    """Split each series further where its flux shows several levels."""
    finer = []
    for series in found:
        own = values[series.rows]
        parts = _split_by_level(time[series.rows], 10 ** (-0.4 * own) if scale == "mag" else own)
        for rows in (series.rows[part] for part in parts):
            level = f"{np.median(values[rows]):.4g}"
            finer.append(
                SeriesRows(_title(series.title, "level", level), rows) if parts[1:] else series
            )
    return _check_count(finer)


def unused_label_notes(columns: Columns, found: list[SeriesRows]) -> list[str]:
    """A note for each column of a few words that would split the series further."""
    notes = []
    for name in columns.names:
        if columns.is_numeric(name) or columns.values(name).ndim != 1:
            continue
        sample = max(found, key=lambda series: len(series.rows)).rows
        sample = sample[:: max(1, len(sample) // _SAMPLE_ROWS)]
        cells = columns.of_rows(sample).labels(name)
        words, counts = np.unique(cells[cells != ""], return_counts=True)
        if 1 < len(words) <= _MAX_WORDS and np.sort(counts)[-2] > 0.05 * len(sample):
            notes.append(
                f"Assumed that {name} ({one_line(', '.join(words[:3]))[:60]}) tells no stars or "
                "series apart. If it does, name it with --columns star=NAME or series=NAME."
            )
    return notes[:3]


def _title(title: str, name: str, label: str) -> str:
    part = f"{name} {one_line(label).removesuffix('.0')[:40] or 'blank'}"
    return f"{title}, {part}" if title else part


def _check_count(found: list[SeriesRows]) -> list[SeriesRows]:
    if len(found) > limits.MAX_SERIES:
        raise ReadError(
            f"It holds {len(found)} series, more than the limit of {limits.MAX_SERIES}. "
            "Name fewer columns with --columns series=."
        )
    return found


def group_into_segments(found: list[AnySeries], time: Floats) -> list[list[AnySeries]]:
    """Group series that overlap in time. One too short to search alone joins its neighbour."""
    segments: list[list[AnySeries]] = []
    end = -np.inf
    for series in sorted(found, key=lambda each: time[each.rows[0]]):
        if not segments or (
            time[series.rows[0]] > end and _point_count(segments[-1]) >= MIN_SEARCH_POINTS
        ):
            segments.append([])
        segments[-1].append(series)
        end = max(end, time[series.rows[-1]])
    if len(segments) > 1 and _point_count(segments[-1]) < MIN_SEARCH_POINTS:
        segments[-2:] = [segments[-2] + segments[-1]]
    return segments


def _point_count(segment: Sequence[SeriesRows]) -> int:
    return sum(len(series.rows) for series in segment)


def describe_series(found: Sequence[SeriesRows]) -> str:
    shown = "; ".join(f"{series.title} ({len(series.rows)} points)" for series in found[:8])
    return shown + ("; and more" if len(found) > 8 else "")


def _split_by_level(time: Floats, values: Floats) -> list[np.ndarray]:
    """The rows of each series, for points in time order."""
    rows = np.arange(len(time))
    if len(time) < 2 * MIN_LEVEL_POINTS:
        return [rows]
    if (level := _interleaved(values)) is not None:
        return [rows[level == each] for each in range(level.max(), -1, -1)]
    return np.split(rows, _jumps(time, values))


def _interleaved(values: Floats) -> np.ndarray | None:
    """Each point's level, counted from the faintest; None unless separate levels alternate."""
    ordered, cuts = np.sort(values), [0, len(values)]
    gaps, found = np.diff(ordered, prepend=ordered[0]), None
    # No eclipse is brighter than the rest, so the brightest series may be a small one.
    gaps[: int(MIN_FAINTEST_FRACTION * len(values))] = gaps[-MIN_LEVEL_POINTS // 2 :] = 0
    for _ in range(MAX_INTERLEAVED - 1):
        cut = int(np.argmax(gaps))
        if not gaps[cut]:
            break
        cuts = sorted([*cuts, cut])
        gaps[max(0, cut - MIN_LEVEL_POINTS // 2) : cut + MIN_LEVEL_POINTS // 2] = 0
        groups = np.split(ordered, cuts[1:-1])
        if all(_are_separated(*pair) for pair in pairwise(groups)):
            found = np.searchsorted(ordered[cuts[1:-1]], values, "right")
    if found is None:
        return None
    # By chance alone, neighbours would be of different series this often.
    chance = 1 - np.sum((np.bincount(found) / len(found)) ** 2)
    return found if np.mean(found[1:] != found[:-1]) > MIN_ALTERNATION * chance else None


def _are_separated(lower: Floats, upper: Floats) -> bool:
    # Values with few digits lie apart too, but have no scatter.
    if min(len(np.unique(lower)), len(np.unique(upper))) < 5:
        return False
    return upper[0] - lower[-1] >= MIN_SEPARATION_SIGMA * max(
        robust_sigma(lower), robust_sigma(upper)
    )


def _jumps(time: Floats, values: Floats) -> list[int]:
    """Where a new level begins: at a gap, or at a step that dwarfs all the noise."""
    steps, changes = np.diff(time), np.abs(np.diff(values))
    is_gap = steps > GAP_STEPS * np.median(steps)
    sizes = np.minimum(np.abs(values[1:]), np.abs(values[:-1]))
    is_step = changes > np.maximum(MIN_JUMP * sizes, STEP_OVER_NOISE * np.median(changes))
    # Where the level is far higher, so is the noise.
    is_step &= changes > 10 * np.minimum(np.roll(changes, 1), np.roll(changes, -1))
    edges = np.concatenate([[0], np.flatnonzero(is_gap | is_step) + 1, [len(time)]])
    segments = [slice(*ends) for ends in pairwise(edges) if ends[1] - ends[0] >= MIN_LEVEL_POINTS]
    jumps = []
    for before, after in pairwise(segments):
        levels = [float(np.median(values[each])) for each in (before, after)]
        scatter = max(robust_sigma(values[each]) for each in (before, after))
        if abs(levels[1] - levels[0]) < max(
            MIN_SEPARATION_SIGMA * scatter, MIN_JUMP * abs(levels[0])
        ):
            continue
        is_long = min(np.ptp(time[each]) for each in (before, after)) >= MIN_SEGMENT_DAYS
        is_far = max(map(abs, levels)) > MIN_SHORT_SEGMENT_RATIO * min(map(abs, levels))
        if is_long or (is_far and is_gap[before.stop - 1 : after.start].any()):
            # Shorter segments in between go with the level that they are nearer to.
            between = values[before.stop : after.start]
            is_old = np.abs(between - levels[0]) < np.abs(between - levels[1])
            jumps.append(before.stop + int(np.argmax(np.cumsum([0, *(2 * is_old - 1)]))))
    return jumps
