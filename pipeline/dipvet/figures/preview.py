"""A signal's evidence in a few numbers, for a row of a list."""

from collections.abc import Sequence

import numpy as np

from dipvet.figures.folding import fold_series
from dipvet.figures.thinning import binned
from dipvet.results.signals import Series, Signal

BINS = 40
DURATIONS = 5


def preview(signal: Signal, signals: Sequence[Signal], series: Series) -> list[int | None]:
    """The transit figure's points in bins, in ppm; None where a bin is empty."""
    fold = fold_series(series, signal, [each for each in signals if each is not signal])
    place = (fold.hours / (DURATIONS * fold.duration_hours) + 0.5) * BINS
    shown = (place >= 0) & (place < BINS) & np.isfinite(fold.stacked_ppm)
    bins, means, _ = binned(np.floor(place[shown]), fold.stacked_ppm[shown], 1)
    filled = {round(index): round(mean) for index, mean in zip(bins, means, strict=True)}
    return [filled.get(index) for index in range(BINS)]
