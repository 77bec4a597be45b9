"""What the readers produce and the pipeline consumes."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dipvet.instruments import INSTRUMENTS, Instrument, Mission
from dipvet.names import with_names

Floats = NDArray[np.float64]
# Where the light is timed, and on which scale. Stored light curves count on this order.
Clock = Literal["bjd", "bjd_utc", "hjd_tt", "hjd_utc", "jd_utc"]
CLOCKS_WITHOUT_POSITION = ("bjd", "bjd_utc")  # these give BJD wherever the star is

# Fewer points cannot give a level, a slope and their own noise.
MIN_POINTS = 20
# A search needs this many, in all of a star's light curves together.
MIN_SEARCH_POINTS = 100
_FIRST_BJD, _LAST_BJD, _JD_OF_ORDINAL_ZERO = 2.4e6, 2.6e6, 1721424.5


@dataclass(frozen=True)
class Estimate:
    """What one source says of a star's radius, mass or temperature."""

    parameter: str  # a field of `Star`
    value: float
    error: float | None
    source: str
    kind: Literal["header", "list", "table", "typed"]  # a list of planets; a table of stars


@dataclass(frozen=True, kw_only=True)
class Star:
    """A target. `id` is its catalogue name, such as "EPIC 247887989"."""

    id: str
    aliases: tuple[str, ...] = dataclasses.field(default=(), compare=False)  # its other names
    ra_deg: float | None = None
    dec_deg: float | None = None
    pm_east_mas: float | None = None  # a year
    pm_north_mas: float | None = None
    magnitude: float | None = None
    radius_sun: float | None = None
    mass_sun: float | None = None
    teff_k: float | None = None
    radius_err_sun: float | None = None
    mass_err_sun: float | None = None
    teff_err_k: float | None = None
    # All that is known of these three; `astronomy.stellar` chooses among them.
    estimates: tuple[Estimate, ...] = dataclasses.field(default=(), compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.id, *self.aliases

    def with_names(self, more: Iterable[str]) -> "Star":
        """Also called by these, unless one is another number in a catalogue that it is in."""
        return dataclasses.replace(self, aliases=with_names(self.names, more)[1:])


@dataclass(frozen=True, kw_only=True, eq=False)
class Pixels:
    """The images of one season, less the sky. Places are (column, row) from the first pixel."""

    time_bjd: Floats
    exposures: Floats  # days
    images: NDArray[np.float32]  # (time, row, column) in e⁻/s; NaN in pixels that were never read
    aperture: NDArray[np.bool_]
    mission: Mission
    field: str
    pointing: Floats | None = None  # (time, 2): image motion known without this star's light
    to_sky: Floats | None = None  # (2, 2): from columns and rows to arcseconds east and north
    target: tuple[float, float] | None = None  # where the catalogue puts the star
    magnitude: float | None = None  # the star's, in this mission's band


@dataclass(frozen=True, kw_only=True, eq=False)
class LightCurve:
    """One product of one star in one campaign, quarter or sector.

    The arrays have one length, at least `MIN_POINTS`, and hold only finite values. Time rises
    strictly, flagged cadences are gone, and the flux is divided by its median, so it lies near 1.
    """

    star: Star
    time_bjd: Floats
    flux: Floats
    exposures: Floats  # days that each point gathered light for
    flux_err: Floats | None = None
    # The star's own measured position, in pixels.
    centroid_x: Floats | None = None
    centroid_y: Floats | None = None
    # Image motion known without this star's light (POS_CORR, roll angle or arc length).
    pointing_x: Floats | None = None
    pointing_y: Floats | None = None
    background: Floats | None = None
    # What else the flux may follow, by the column's name: airmass, seeing and the like.
    regressors: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    # The stars that were measured beside it, by their labels: each one's flux over this star's
    # median, and where known its arcseconds east and north of this star.
    neighbour_fluxes: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    neighbour_offsets: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    # A number for each filter or camera, where several share the same days.
    series: Floats | None = None
    series_titles: tuple[str, ...] = ()  # by that number
    # What `time_bjd` holds until `barycentre.in_bjd`, which needs the star's position, has run.
    clock: Clock = "bjd"
    # Flagged momentum dumps and losses of pointing, whose own cadences are gone. Of any length.
    pointing_losses_bjd: Floats | None = None
    # CROWDSAP: the star's fraction of the light in the aperture, if the flux is not corrected yet.
    crowding: float | None = None
    pixels: Pixels | None = None  # those that the flux was summed from
    mission: Mission = "other"
    # Where the mission does not settle them, and the file says.
    telescope: str | None = None
    band: str | None = None
    field: str = "unknown"  # "K2 C13", "Kepler Q13", "TESS S01"
    detector: str | None = None  # Kepler module, or TESS camera and CCD
    product: str = "arrays"
    is_raw: bool = True  # False when another pipeline has already removed the systematics
    source: str = "arrays"  # the file's name, for messages
    notes: tuple[str, ...] = ()  # which columns were used; which points were dropped and why

    @property
    def instrument(self) -> Instrument:
        """The mission's entry in the registry, with this light curve's telescope and band."""
        known = INSTRUMENTS[self.mission]
        if not (self.telescope or self.band):
            return known
        name, band = self.telescope or known.name, self.band or known.band
        return dataclasses.replace(known, name=name, band=band)

    @property
    def instrument_title(self) -> str:
        """As "K2" or "LCO-CTIO-1m gp"; empty if neither telescope nor band is known."""
        mission = None if self.mission == "other" else self.mission
        return " ".join(filter(None, (self.telescope or mission, self.band)))

    @property
    def title(self) -> str:
        """What tells it from the star's other light curves: its season, or else its file."""
        if self.field != "unknown":
            return self.field
        if not (self.instrument_title and _FIRST_BJD < self.time_bjd[0] < _LAST_BJD):
            return self.source.rpartition("/")[2]
        day = date.fromordinal(int(self.time_bjd[0] - _JD_OF_ORDINAL_ZERO))
        return f"{self.instrument_title} {day}"

    @property
    def exposure_days(self) -> float:
        """The exposure of a typical point."""
        return float(np.partition(self.exposures, middle := len(self.exposures) // 2)[middle])

    @property
    def span_days(self) -> float:
        return float(self.time_bjd[-1] - self.time_bjd[0])
