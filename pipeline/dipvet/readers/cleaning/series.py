"""One star's rows by filter, camera or sector, and those series by the days that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dipvet.errors import ReadError
from dipvet.lightcurve import MIN_POINTS, Floats
from dipvet.readers import limits
from dipvet.readers.cleaning.levels import split_by_level
from dipvet.readers.columns import Columns
from dipvet.readers.photometry import Scale
from dipvet.readers.text.table import one_line

# Fewer points have no level to speak of.
MIN_SERIES_POINTS = 5
_SAMPLE_ROWS, _MAX_WORDS = 1000, 20


@dataclass(frozen=True, eq=False)
class Series:
    title: str  # "Filter V, Camera ba"; empty for a table of one series
    rows: np.ndarray  # of the table, in time order


AnySeries = TypeVar("AnySeries", bound=Series)


def grouped(labels: np.ndarray) -> dict[str, np.ndarray]:
    """The places of each label, in the order in which the labels first appear."""
    names, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    places = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {str(names[code]): places[code] for code in np.argsort(first)}


def find_series(columns: Columns, names: Sequence[str], rows: np.ndarray) -> list[Series]:
    """By each of these columns that leaves most points in series of a usable size."""
    found = [Series("", rows)]
    for name in names:
        labels = columns.labels(name)
        if len(np.unique(labels[rows])) > limits.MAX_SERIES:
            continue
        finer = [
            Series(_joined(series.title, name, label), series.rows[places])
            for series in found
            for label, places in grouped(labels[series.rows]).items()
        ]
        stranded = sum(len(each.rows) for each in finer if len(each.rows) < MIN_SERIES_POINTS)
        if len(finer) > len(found) and stranded < 0.2 * len(rows):
            found = finer
    return _within_limit(found)


def split_unnamed(
    found: list[Series], time: Floats, values: Floats, scale: Scale | None
) -> list[Series]:
    finer = []
    for series in found:
        own = values[series.rows]
        parts = split_by_level(time[series.rows], 10 ** (-0.4 * own) if scale == "mag" else own)
        for rows in (series.rows[part] for part in parts):
            level = f"{np.median(values[rows]):.4g}"
            finer.append(
                Series(_joined(series.title, "level", level), rows) if parts[1:] else series
            )
    return _within_limit(finer)


def unheeded_labels(columns: Columns, found: list[Series]) -> list[str]:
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


def _joined(title: str, name: str, label: str) -> str:
    part = f"{name} {one_line(label).removesuffix('.0')[:40] or 'blank'}"
    return f"{title}, {part}" if title else part


def _within_limit(found: list[Series]) -> list[Series]:
    if len(found) > limits.MAX_SERIES:
        raise ReadError(
            f"It holds {len(found)} series, more than the limit of {limits.MAX_SERIES}. "
            "Name fewer columns with --columns series=."
        )
    return found


def by_stretch(found: list[AnySeries], time: Floats) -> list[list[AnySeries]]:
    """Series that overlap stay together, as do those too short to be searched alone."""
    stretches: list[list[AnySeries]] = []
    end = -np.inf
    for series in sorted(found, key=lambda each: time[each.rows[0]]):
        if not stretches or (time[series.rows[0]] > end and _size(stretches[-1]) >= MIN_POINTS):
            stretches.append([])
        stretches[-1].append(series)
        end = max(end, time[series.rows[-1]])
    if len(stretches) > 1 and _size(stretches[-1]) < MIN_POINTS:
        stretches[-2:] = [stretches[-2] + stretches[-1]]
    return stretches


def _size(stretch: Sequence[Series]) -> int:
    return sum(len(series.rows) for series in stretch)


def listing(found: Sequence[Series]) -> str:
    shown = "; ".join(f"{series.title} ({len(series.rows)} points)" for series in found[:8])
    return shown + ("; and more" if len(found) > 8 else "")
