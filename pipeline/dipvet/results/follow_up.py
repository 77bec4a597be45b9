"""What follow-up observations say of one signal."""

from dataclasses import dataclass
from typing import Literal

from dipvet.results.fits import Interval

NightOutcome = Literal["detected", "excluded", "inconclusive"]
NeighbourOutcome = Literal["eclipsed", "cleared", "too_faint", "not_cleared"]
OrbitFinding = Literal["planet", "upper_limit", "brown_dwarf", "binary"]


@dataclass(frozen=True, kw_only=True)
class NeighbourResult:
    """A star that was measured beside the target. Depths are fractions of its own light."""

    label: str  # as in the table: T2, T3, ...
    outcome: NeighbourOutcome
    east_arcsec: float | None
    north_arcsec: float | None
    fainter_mag: float
    needed_depth: float  # to cause the survey's dip, at least
    depth: float | None  # of its eclipse, if it has one


@dataclass(frozen=True, kw_only=True)
class NightResult:
    """One night in one band, judged alone against a signal.

    Attributes:
        source: Its file.
        title: Its telescope, band and date.
        band: Its filter, if that is known.
        outcome: "detected"; "excluded" if a dip of the survey's depth would have shown; or
            "inconclusive".
        sentence: The finding in words.
        time_bjd: The middle of the transit, if it was detected.
        error_days: One sigma of that time.
        depth_ppm: As measured, also where nothing is detected. None if the transit was missed.
        depth_err_ppm: One sigma.
        depth_ratio: That depth over the survey's.
        depth_ratio_err: One sigma, from both measurements.
        is_blended: Whether a detected depth differs too much for a planet on this star.
        neighbours: For each neighbour in the table, its `label` and `outcome`: "eclipsed",
            "cleared", "too_faint" or "not_cleared".
    """

    source: str
    title: str
    band: str | None
    outcome: NightOutcome
    sentence: str
    time_bjd: float | None = None
    error_days: float | None = None
    depth_ppm: float | None = None
    depth_err_ppm: float | None = None
    depth_ratio: float | None = None
    depth_ratio_err: float | None = None
    is_blended: bool = False
    neighbours: tuple[NeighbourResult, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BandDepth:
    band: str
    depth_ppm: float
    depth_err_ppm: float  # with what limb darkening may change between bands


@dataclass(frozen=True, kw_only=True)
class BandComparison:
    """The detected depths by band. `sigma` is that of the two which differ most."""

    depths: tuple[BandDepth, ...]
    sigma: float
    differs: bool
    sentence: str


@dataclass(frozen=True, kw_only=True)
class BestEphemeris:
    """The ephemeris from all data: the survey, a list that agrees with it, and detected nights.

    Attributes:
        period_days: The most probable period.
        period_err_days: One sigma, if its count of orbits is right.
        epoch_bjd: The transit nearest to the middle of the data.
        epoch_err_days: One sigma.
        other_periods_days: Where the count of orbits is in doubt, every other period that fits,
            the most probable first.
        source: What it rests on, in words.
        nights: How many detected nights have joined it.
        notes: What limits it.
    """

    period_days: float
    period_err_days: float | None
    epoch_bjd: float
    epoch_err_days: float | None
    other_periods_days: tuple[float, ...] = ()
    source: str
    nights: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class InstrumentResult:
    instrument: str
    points: int
    offset_ms: float
    jitter_ms: float


@dataclass(frozen=True, kw_only=True)
class VelocityResult:
    """The star's motion at the photometric ephemeris.

    Attributes:
        semi_amplitude_ms: An interval, which may include zero.
        mass_earth: The companion's, as an interval. None unless the orbit is detected at 3 sigma.
        mass_limit_earth: The mass that it lies below, at 95%.
        finding: "planet", "upper_limit", "brown_dwarf" or "binary".
        sentence: The finding in words.
        instruments: Each one's name, `points`, `offset_ms` and `jitter_ms`.
        nightly_ms: The scatter of the nightly offsets; 0 if the star's activity needs none.
        e_cos_omega: With `e_sin_omega`, the eccentricity's parts, as intervals. ω is the star's.
        e_sin_omega: Both are None unless the velocities show that the orbit is eccentric.
    """

    semi_amplitude_ms: Interval
    mass_earth: Interval | None
    mass_limit_earth: float
    finding: OrbitFinding
    sentence: str
    instruments: tuple[InstrumentResult, ...]
    nightly_ms: float
    e_cos_omega: Interval | None = None
    e_sin_omega: Interval | None = None
