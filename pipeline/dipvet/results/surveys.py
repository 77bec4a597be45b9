"""What a survey is asked, what goes into its statistics, and what comes out."""

from dataclasses import dataclass, field
from typing import Any, Literal

from dipvet.display import Tabular, TextTable
from dipvet.errors import DipvetError, SettingsError
from dipvet.results.fits import Interval
from dipvet.results.signals import Sensitivity, Signal

TrialKind = Literal["injected", "inverted", "scrambled"]
Limits = tuple[float, float]
_ALLOWED = {"periods": (0.1, 1000), "radii": (0.1, 30)}


@dataclass(frozen=True, kw_only=True)
class SurveyDesign:
    """Which planets a survey counts, and about which stars. Each is a minimum and a maximum.

    Args:
        periods: In days.
        radii: In Earth radii.
        teff_k: Of the stars in the sample. None takes all.
        radius_sun: The same for their radii.
        magnitude: And for their magnitudes.

    Raises:
        DipvetError: A minimum is not below its maximum, or lies out of range.
    """

    periods: Limits = (0.5, 20.0)
    radii: Limits = (1.0, 16.0)
    teff_k: Limits | None = None
    radius_sun: Limits | None = None
    magnitude: Limits | None = None

    def __post_init__(self) -> None:
        for name, limits in vars(self).items():
            low, high = _ALLOWED.get(name, (-30, 1e6))
            if (limits is not None or name in _ALLOWED) and not (
                limits and len(limits) == 2 and low <= limits[0] < limits[1] <= high
            ):
                raise SettingsError(
                    f"{name} needs a minimum below a maximum, within {low:g} to {high:g}; not "
                    f"{limits}."
                )


@dataclass(frozen=True, kw_only=True)
class SampleStar:
    """A searched star, as it was known when the survey began."""

    name: str
    radius_sun: float | None
    mass_sun: float | None
    teff_k: float | None
    magnitude: float | None
    sensitivity: Sensitivity | None
    left_out: str | None = None  # why it is not in the sample


@dataclass(frozen=True, kw_only=True)
class Alarm:
    period_days: float
    mes: float


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One search of a star whose flux was altered. A pull is (found - true) / stated error."""

    star_id: str
    is_inverted: bool
    is_candidate: bool  # the injected signal; or where there is none, any signal
    is_scrambled: bool = False
    is_recovered: bool = False
    is_real: bool = False  # recovered, and no false alarm
    failed: tuple[str, ...] = ()  # the titles of the tests that lost a recovered planet
    alarms: tuple[Alarm, ...] = ()  # the real dips of an inverted or scrambled star
    period_days: float | None = None
    radius_earth: float | None = None
    impact: float | None = None
    depth_ppm: float | None = None
    duration_hours: float | None = None
    snr: float | None = None
    dsp: float | None = None
    radius_ratio: float | None = None  # measured over true, as are the next four
    depth_ratio: float | None = None
    depth_ratio_before: float | None = None
    duration_ratio: float | None = None
    duration_ratio_before: float | None = None
    period_pull: float | None = None
    epoch_pull: float | None = None
    depth_pull: float | None = None
    duration_pull: float | None = None

    @property
    def kind(self) -> TrialKind:
        return "inverted" if self.is_inverted else "scrambled" if self.is_scrambled else "injected"


@dataclass(frozen=True)
class Searched:
    """A trial with the signals by which it can be judged again."""

    trial: Trial
    signals: tuple[Signal, ...]


@dataclass(frozen=True, kw_only=True)
class CountedSignal:
    name: str
    verdict: str
    period_days: float
    radius_earth: float  # less the bias that the trials show
    mes: float
    odds: float  # for a planet over its impostors, if there were one per star and unit of ln P ln R
    reliability: float = 1.0  # the chance that it is a planet, at the rate that this survey finds


@dataclass(frozen=True, kw_only=True)
class Compared:
    """A signal beside what was published of it. Each pair is ours, then theirs."""

    name: str
    values: dict[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class TeamRates:
    """Of planted items: how many were called planets, and how many were voted on."""

    injected: tuple[int, int]
    inverted: tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class MesBin:
    """Of the trials in one bin of expected MES: what they gave, and what the model says."""

    mes: float
    injected: int
    found: int
    passed: int
    found_by_model: float
    passed_by_model: float


@dataclass(frozen=True, kw_only=True)
class Maps:
    """Fractions, as [radius][period], in the cells between these edges."""

    periods_days: list[float]
    radii_earth: list[float]
    found: list[list[float]]  # of the planets that transit
    passed: list[list[float]]
    found_of_all: list[list[float]]  # with the chance of a transit
    passed_of_all: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class ReliabilityCell:
    periods_days: Limits
    min_mes: float
    max_mes: float | None
    signals: int
    false_alarms: float  # expected among them
    reliability: float | None  # their mean


@dataclass(frozen=True, kw_only=True)
class RateBin:
    periods_days: Limits
    radii_earth: Limits
    planets: float  # the sum of its signals' reliabilities
    stars: float  # the effective number: those whose planet would transit and be counted
    rate: Interval | None  # None where only a limit can be given
    upper_limit: float | None  # at 95%; None where nothing could have been found


@dataclass(frozen=True, kw_only=True, repr=False)
class Survey(Tabular):
    """A search's completeness and reliability, and the planets per star that follow.

    Attributes:
        design: The `SurveyDesign`.
        occurrence: Planets per star in the whole range, as an interval. None if none could be
            found.
        completeness: Of planets spread evenly in the logarithms of period and radius, the fraction
            of those that transit which become candidates.
        found: The fraction that the search finds, whatever the tests then say.
        bins: For each bin of period and radius: its `rate`, or only an `upper_limit`.
        maps: Completeness by period and radius: `found` and `passed`, and each `_of_all` planets.
        efficiency: The trials and the model, by expected MES.
        lost: For each test, how many of the planets that were found it rejected.
        reliability: The expected false alarms and the mean reliability, by period and MES.
        signals: The real dips that were counted, each with its `verdict` and `reliability`.
        stars: Every searched star. `left_out` says why one is not in the sample.
        trials: Every injected, inverted and scrambled search.
        literature: Our depths, durations and radii beside the published ones.
        notes: What limits the result.
    """

    design: SurveyDesign
    occurrence: Interval | None
    completeness: float
    found: float
    bins: list[RateBin]
    maps: Maps
    efficiency: list[MesBin]
    lost: dict[str, int]
    reliability: list[ReliabilityCell]
    signals: list[CountedSignal]
    stars: list[SampleStar]
    trials: list[Trial]
    literature: list[Compared] = field(default_factory=list)
    notes: list[str]

    def plot(self, name: str | None = None) -> Any:
        """Its figures, as one `plotly.graph_objects.Figure`.

        Args:
            name: One figure in place of all, such as "efficiency".
        """
        return self._outlet().plot(self, name)

    def write(self, folder: Any) -> list[Any]:
        """Write its tables as CSV, and its figures as PDF and SVG, and list them.

        Args:
            folder: It is made if it does not exist.
        """
        return self._outlet().write(self, folder)

    def _outlet(self) -> Any:
        if (outlet := getattr(self, "_source", None)) is None:
            raise DipvetError("A copy of a survey cannot plot. Use the one that was returned.")
        return outlet

    def _records(self) -> list[dict[str, Any]]:
        return [
            {
                "min_period_days": each.periods_days[0],
                "max_period_days": each.periods_days[1],
                "min_radius_earth": each.radii_earth[0],
                "max_radius_earth": each.radii_earth[1],
                "planets": each.planets,
                "effective_stars": each.stars,
                "rate": each.rate and each.rate.median,
                "rate_lower": each.rate and each.rate.lower,
                "rate_upper": each.rate and each.rate.upper,
                "upper_limit": each.upper_limit,
            }
            for each in self.bins
        ]

    def _table(self) -> TextTable:
        rows = [
            (
                "{:.3g} to {:.3g}".format(*each.periods_days),
                "{:.3g} to {:.3g}".format(*each.radii_earth),
                f"{each.planets:.1f}",
                f"{each.stars:.1f}",
                str(
                    each.rate
                    or (f"under {each.upper_limit:.2g}" if each.upper_limit else "unknown")
                ),
            )
            for each in self.bins
        ]
        used = sum(not each.left_out for each in self.stars)
        caption = (
            f"Planets per star: {self.occurrence or 'unknown'}, from {len(self.signals)} "
            f"signals of {used} stars. "
            f"Of transiting planets, {self.found:.0%} are found and {self.completeness:.0%} "
            "become candidates."
        )
        headings = ("Period d", "Radius", "Planets", "Effective stars", "Planets per star")
        return TextTable(caption, headings, rows, headings[2:4])
