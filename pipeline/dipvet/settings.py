"""Every choice that changes a result. A field's metadata is its help text and its range."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from dipvet.display import with_fields
from dipvet.errors import SettingsError

Method = Literal["standard", "paper"]
TemplateChoice = Literal["all", "first_half", "second_half", "none"]

# No planet of a normal star is known under four hours; the paper stops at three cycles a day.
DEFAULT_MIN_PERIOD_DAYS: dict[Method, float] = {"standard": 0.15, "paper": 1 / 3}


def _number(default: float | None, title: str, description: str, low: float, high: float) -> Any:
    metadata = {"title": title, "description": description, "ge": low, "le": high}
    return field(default=default, metadata=metadata)


def _check_ranges(settings: Any) -> None:
    for entry in fields(settings):
        value, limits = getattr(settings, entry.name), entry.metadata
        if "ge" in limits and value is not None and not limits["ge"] <= value <= limits["le"]:
            raise SettingsError(
                f"{entry.name} must lie between {limits['ge']} and {limits['le']}, not {value}."
            )


@with_fields
@dataclass(frozen=True, kw_only=True)
class Cuts:
    """The seven survey cuts of Kovacs (2020). They are reported, and set no verdict.

    Args:
        {fields}

    Raises:
        DipvetError: A value is out of its range.
    """

    min_snr: float = _number(7.0, "SNR", "The BLS peak must stand higher than this.", 0, 1000)
    max_spd: float = _number(0.5, "SPD", "The spectrum must be sparser than this.", 0, 1)
    min_depth_ppm: float = _number(0.0, "Depth", "The dip must be deeper than this.", 0, 1e6)
    min_dsp: float = _number(5.0, "DSP", "The folded dip must be more significant.", 0, 1000)
    min_events: int = _number(2, "Events", "At least this many transits are seen.", 1, 1000)
    max_ingress_fraction: float = _number(
        0.3, "Ingress", "Ingress over total duration must stay below this.", 0, 1
    )
    max_events_per_point: float = _number(
        0.5, "Events per point", "Transits over points in transit must stay below this.", 0, 10
    )

    def __post_init__(self) -> None:
        _check_ranges(self)


@with_fields
@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """Limits of the automatic tests. Changing them needs no new search.

    Args:
        {fields}

    Raises:
        DipvetError: A value is out of its range.
    """

    min_mes: float = _number(
        7.1, "Strength", "Minimum MES of a dip that a search of these data found.", 0, 1000
    )
    min_single_mes: float = _number(
        20.0, "Strength of a single event", "Minimum MES of a dip that is seen only once.", 0, 1000
    )
    min_predicted_mes: float = _number(
        4.5, "Strength of a predicted dip", "Minimum MES at an ephemeris from other data.", 0, 1000
    )
    max_local_shortfall_sigma: float = _number(
        3.0, "Local depth", "Maximum shortfall from the fitted depth, in sigma.", 0, 1000
    )
    min_uniqueness: float = _number(
        0.0, "Uniqueness", "Minimum margin, in sigma, over the fold's other features.", -100, 100
    )
    max_event_share: float = _number(
        0.88, "Strongest event", "Maximum SES over MES, with three or more events.", 0, 2
    )
    max_mean_over_median: float = _number(
        1.5, "Mean over median depth", "Maximum ratio of the events' mean and median depth.", 1, 100
    )
    max_sine_significance: float = _number(
        6.0,
        "Sinusoid",
        "Maximum height, over nearby periods, of a sine as large as the dip.",
        0,
        1000,
    )
    max_poorly_covered: float = _number(
        0.5, "Coverage", "The fraction of events at gaps must stay below this.", 0, 1
    )
    max_pointing_sigma: float = _number(
        5.0, "Pointing", "Maximum correlation, in sigma, of dips with K2's roll.", 0, 1000
    )
    max_shared_events: float = _number(
        0.5, "Shared events", "The fraction of events where many stars dip must be lower.", 0, 1
    )
    max_duration_ratio: float = _number(
        1.7, "Duration", "Maximum duration over that of a central transit.", 0, 100
    )
    max_odd_even_sigma: float = _number(
        3.0, "Odd and even depth", "Maximum difference of their depths, in sigma.", 0, 1000
    )
    max_odd_even_time_sigma: float = _number(
        5.0, "Odd and even time", "Maximum difference of their times, in sigma.", 0, 1000
    )
    max_secondary_margin: float = _number(
        0.0, "Secondary", "Maximum lead of a second dip over the noise, in sigma.", -100, 100
    )
    max_grazing: float = _number(
        1.04, "V shape", "Largest impact parameter plus radius ratio.", 0, 10
    )
    max_radius_earth: float = _number(22.0, "Size", "Largest radius, in Earth radii.", 0, 1000)
    max_radius_ratio: float = _number(
        0.3, "Size ratio", "Largest radius over the star's, used when that is unknown.", 0, 1
    )
    max_centroid_pixels: float = _number(
        1.5, "Centroid", "Maximum offset of the dip's source in pixels, less three sigma.", 0, 100
    )
    max_source_sigma: float = _number(
        4.0, "Source", "Maximum offset in the difference image, in sigma.", 0, 1000
    )
    max_data_set_sigma: float = _number(
        4.0, "Depth by data set", "Maximum disagreement of their depths, in sigma.", 0, 1000
    )
    min_planet_probability: float = _number(
        0.4,
        "Planet probability",
        "Minimum for a candidate, where it is known. Noise is left out of it.",
        0,
        1,
    )
    min_stable_depth: float = _number(
        0.5, "Stability", "Minimum fraction of the depth that every other detrending keeps.", 0, 1
    )

    def __post_init__(self) -> None:
        _check_ranges(self)


@with_fields
@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a star is searched and judged. All arguments go by keyword.

    Example:
        dipvet.Settings(max_period_days=20, thresholds=dipvet.Thresholds(min_mes=8))

    Args:
        {fields}
        cuts: The paper's survey cuts, as `Cuts`.
        thresholds: The limits of the automatic tests, as `Thresholds`.

    Raises:
        DipvetError: A value is out of its range or not among its choices, the longest period does
            not exceed the shortest, or a masked interval ends before it starts.
    """

    method: Method = field(
        default="standard",
        metadata={
            "title": "Method",
            "description": "standard is the most sensitive; paper follows Kovacs (2020).",
        },
    )
    max_signals: int = _number(5, "Signals per star", "Stop after this many signals.", 1, 12)
    min_period_days: float = _number(
        None,
        "Shortest period",
        "In days; by default 0.15, and 1/3 for the paper's method.",
        0.05,
        5000,
    )
    max_period_days: float | None = _number(
        None, "Longest period", "In days; empty searches as far as the data reach.", 0.1, 5000
    )
    fourier_order: int | None = _number(
        None, "Fourier order", "Freedom of the variability model; empty chooses per star.", 1, 600
    )
    template_count: int = _number(
        400, "Templates", "Maximum number of template stars per field.", 0, 400
    )
    template_choice: TemplateChoice = field(
        default="all",
        metadata={"title": "Template set", "description": "Which of the templates to use."},
    )
    masked_bjd: tuple[tuple[float, float], ...] = field(
        default=(),
        metadata={"title": "Masked intervals", "description": "Start and end of data to ignore."},
    )
    cuts: Cuts = field(default_factory=Cuts)
    thresholds: Thresholds = field(default_factory=Thresholds)

    def __post_init__(self) -> None:
        if self.min_period_days is None:
            object.__setattr__(self, "min_period_days", DEFAULT_MIN_PERIOD_DAYS.get(self.method))
        _check_ranges(self)
        for name, choices in (("method", Method), ("template_choice", TemplateChoice)):
            if getattr(self, name) not in get_args(choices):
                allowed = ", ".join(get_args(choices))
                raise SettingsError(f"{name} must be one of {allowed}, not {getattr(self, name)}.")
        if self.max_period_days is not None and self.max_period_days <= self.min_period_days:
            raise SettingsError(
                f"The longest period ({self.max_period_days:g} d) must exceed "
                f"the shortest ({self.min_period_days:g} d)."
            )
        for start, end in self.masked_bjd:
            if not (math.isfinite(start) and math.isfinite(end) and start < end):
                raise SettingsError(
                    f"A masked interval must end after it starts: {start} to {end}."
                )
