"""The result of a signal's centroid analysis, small enough to be stored with it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dipvet.instruments import Mission
from dipvet.lightcurve import Floats


@dataclass(frozen=True)
class SourceOffset:
    """The dip's source, in arcseconds from the target. `error` is one sigma on either axis."""

    east: float
    north: float
    error: float
    strength: float  # the signal-to-noise ratio of the flux lost there
    is_beyond: bool = False  # outside the images, so the offset is only a lower limit

    @property
    def offset(self) -> float:
        return float(np.hypot(self.east, self.north))

    @property
    def sigma(self) -> float:
        return self.offset / self.error


@dataclass(frozen=True, kw_only=True, eq=False)
class DifferenceImage:
    """One season's images, as (row, column) in e⁻/s, with NaN in pixels that were not read."""

    field: str
    mission: Mission
    events: int
    mean: Floats  # out of transit
    loss: Floats  # out of transit minus in transit
    error: Floats  # of the loss
    aperture: NDArray[np.bool_]
    fold_hours: Floats
    folds: Floats  # (bin, row, column)
    to_sky: Floats  # from columns and rows to arcseconds east and north
    is_oriented: bool  # if not, `to_sky` gives only the scale
    target: tuple[float, float]  # column and row
    source: SourceOffset | None  # from this season alone, if it is significant


@dataclass(frozen=True)
class ApertureDepth:
    ppm: float
    error_ppm: float
    pixels: int


@dataclass(frozen=True, kw_only=True, eq=False)
class CentroidAnalysis:
    """If the source cannot be located, `source` is None and `obstacle` says why."""

    seasons: tuple[DifferenceImage, ...] = ()
    source: SourceOffset | None = None
    obstacle: str | None = None
    is_saturated: bool = False
    # The depth in the star's core, and in the aperture widened by a pixel.
    small: ApertureDepth | None = None
    large: ApertureDepth | None = None
