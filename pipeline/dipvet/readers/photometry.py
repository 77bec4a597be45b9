"""What a reader says about a file: which column is what. Cleaning is the same for all of them."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dipvet.lightcurve import Mission, Pixels, Star
from dipvet.readers.columns import Columns

Scale = Literal["flux", "mag", "mmag", "ppm", "ppt", "percent", "relative"]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Brightness:
    """A flux or magnitude column. None stands for what the file does not say."""

    column: str
    error: str | None = None
    is_raw: bool | None = None
    scale: Scale | None = "flux"
    is_named: bool = True  # False when only its place in the table says what it is
    is_counted: bool = False  # its unit is electrons, counts or janskys
    crowding: float | None = None  # of the light, if other stars' is still in it


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Who was observed, by what and when."""

    star: Star | None = None
    position: tuple[float, float] | None = None  # RA and Dec, of a star with no name
    mission: Mission = "other"
    season: int | None = None  # campaign, quarter or sector
    detector: str | None = None
    exposure_days: float | None = None
    is_from_ground: bool = False  # though its cadence may be that of a mission
    is_simulated: bool = False
    simulated_field: str | None = None


@dataclass(kw_only=True)
class Photometry:
    product: str
    columns: Columns
    roles: dict[str, str]  # time, positions, background and quality; absent columns are skipped
    brightness: list[Brightness]  # the first that the file has is the default
    origin: Origin = Origin()
    time_offset: float | None = None  # added to give BJD; None if the format does not fix it
    unusable: dict[str, Mask] = dataclasses.field(default_factory=dict)  # by reason
    pixels: Pixels | None = None  # an image for every row of the file, usable or not
    # The columns of each of `LIST_ROLES`.
    lists: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    # Anyone may have put this table together, so parts of it may lie at different levels.
    may_be_joined: bool = False
    part: str | None = None  # tells it from the file's other stars or sheets
    why_not_raw: str | None = None  # why the default is a corrected flux
    # By role: why the reader could not choose. It only matters if the user has not chosen either.
    doubts: dict[str, str] = dataclasses.field(default_factory=dict)
    # By role: what the reader took for granted. Likewise.
    assumptions: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
