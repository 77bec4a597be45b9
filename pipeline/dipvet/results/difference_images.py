"""What a signal's pixels show, small enough to be stored with it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dipvet.lightcurve import Floats, Mission


@dataclass(frozen=True)
class SourceOffset:
    """Arcseconds from the target. `error` is one sigma along either axis."""

    east: float
    north: float
    error: float
    strength: float  # the light lost there, over its error
    is_beyond: bool = False  # the images' edge, so it may lie further out in that direction

    @property
    def offset(self) -> float:
        return float(np.hypot(self.east, self.north))

    @property
    def sigma(self) -> float:
        return self.offset / self.error


@dataclass(frozen=True, kw_only=True, eq=False)
class DifferenceImage:
    """Images are (row, column) in e⁻/s, and NaN in pixels that were not read."""

    field: str
    mission: Mission
    events: int
    mean: Floats
    loss: Floats  # beside the transits, less in them
    error: Floats  # of the loss
    aperture: NDArray[np.bool_]
    fold_hours: Floats
    folds: Floats  # (bin, row, column)
    to_sky: Floats  # from columns and rows to arcseconds east and north
    is_oriented: bool  # if not, `to_sky` gives only the scale
    target: tuple[float, float]  # column and row
    source: SourceOffset | None  # by this season alone, if it can tell


@dataclass(frozen=True)
class ApertureDepth:
    ppm: float
    error_ppm: float
    pixels: int


@dataclass(frozen=True, kw_only=True, eq=False)
class CentroidAnalysis:
    """Where the pixels cannot be trusted there is an `obstacle`, in words, and no `source`."""

    seasons: tuple[DifferenceImage, ...] = ()
    source: SourceOffset | None = None
    obstacle: str | None = None
    is_saturated: bool = False
    # In the pixels on the star, and in the aperture with a ring around it.
    small: ApertureDepth | None = None
    large: ApertureDepth | None = None
