"""`Photometry`, in which a product's module says what a file's columns are."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dipvet.instruments import Mission
from dipvet.lightcurve import Floats, Pixels, Star
from dipvet.readers.tables.columns import Columns

Scale = Literal["flux", "mag", "mmag", "ppm", "ppt", "percent", "relative"]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Brightness:
    """A flux or magnitude column. None stands for what the file does not say."""

    column: str
    error: str | None = None
    is_raw: bool | None = None  # it still holds the instrument's systematics
    scale: Scale | None = "flux"
    is_named: bool = True  # False if it was identified only by its position in the table
    has_flux_unit: bool = False  # its unit is electrons, counts or janskys
    crowding: float | None = None  # CROWDSAP, if this flux is not yet corrected for it


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The star, instrument and season of a light curve."""

    star: Star | None = None
    position: tuple[float, float] | None = None  # RA and Dec, of a star with no name
    mission: Mission = "other"
    season: int | None = None  # campaign, quarter or sector
    detector: str | None = None
    telescope: str | None = None  # of a mission that is not registered
    band: str | None = None
    is_named_by_file: bool = False  # only the file's name gives the star
    exposure_days: float | None = None
    is_from_ground: bool = False  # though its cadence may be that of a mission
    is_simulated: bool = False
    simulated_field: str | None = None


@dataclass(kw_only=True)
class Photometry:
    """A file's columns and their roles, before any cleaning."""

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
    # For each flux column of a star that was measured to clear it, the column's label; and by
    # label, where known, the star's arcseconds east and north of the target.
    neighbours: dict[str, str] = dataclasses.field(default_factory=dict)
    neighbour_offsets: dict[str, Floats] = dataclasses.field(default_factory=dict)
    # The table is no mission product, so it may join series that lie at different levels.
    may_mix_series: bool = False
    part: str | None = None  # which of the file's stars or sheets this is
    why_corrected: str | None = None  # why the default is a corrected flux
    # By role: why no column could be chosen. It is an error unless the user chooses one.
    ambiguities: dict[str, str] = dataclasses.field(default_factory=dict)
    # By role: what was assumed. It becomes a note unless the user chooses a column.
    assumptions: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
