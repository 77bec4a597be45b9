"""What the limb-darkened fit of one signal returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dipvet.display import Tabular, TextTable, with_fields
from dipvet.errors import SettingsError
from dipvet.lightcurve import Floats

CENTRAL_68 = (0.158655, 0.5, 0.841345)
MAX_SEED, MAX_DILUTION = 2**32 - 1, 0.99
# A weaker dip does not constrain its shape.
MIN_MES_TO_FIT = 4.0


def why_not_fitted(mes: float | None) -> str | None:
    if (mes or 0) >= MIN_MES_TO_FIT:
        return None
    return f"a dip needs a MES of {MIN_MES_TO_FIT:g} to have a shape, and this has {mes or 0:.1f}."


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """How a transit is fitted. All arguments go by keyword.

    Args:
        seed: Of the sampler. The same seed and data give the same samples.
        dilution: The fraction of the flux that comes from other stars, beyond what the light curve
            is already corrected for. From 0 to 0.99.
        dilution_err: One sigma of that fraction.

    Raises:
        DipvetError: A value is out of its range.
    """

    seed: int = 0
    dilution: float = 0.0
    dilution_err: float = 0.0

    def __post_init__(self) -> None:
        limits = {"seed": MAX_SEED, "dilution": MAX_DILUTION, "dilution_err": 1}
        for name, maximum in limits.items():
            if not 0 <= (value := getattr(self, name)) <= maximum:
                raise SettingsError(f"{name} must lie between 0 and {maximum}, not {value}.")
        if self.seed != int(self.seed):
            raise SettingsError(f"seed must be a whole number, not {self.seed}.")


@dataclass(frozen=True)
class Interval:
    """A posterior's median, and the ends of its central 68%."""

    median: float
    lower: float
    upper: float

    @classmethod
    def of(cls, samples: Floats) -> "Interval":
        lower, median, upper = np.quantile(samples, CENTRAL_68).tolist()
        return cls(median, lower, upper)

    @property
    def error(self) -> float:
        return (self.upper - self.lower) / 2

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Samples of a split normal with this median and these ends."""
        sigmas = rng.standard_normal(count)
        return self.median + sigmas * np.where(
            sigmas > 0, self.upper - self.median, self.median - self.lower
        )

    def rounded(self) -> tuple[str, str, str]:
        """The median and the distances up and down, to the second figure of the smaller."""
        up, down = self.upper - self.median, self.median - self.lower
        smaller = min((each for each in (up, down) if each > 0), default=0)
        if not smaller:
            return f"{self.median:g}", "0", "0"
        decimals = min(max(1 - math.floor(math.log10(smaller)), 0), 10)
        median, above, below = (
            f"{round(v, decimals) + 0:.{decimals}f}" for v in (self.median, up, down)
        )
        return median, above, below

    def __str__(self) -> str:
        median, up, down = self.rounded()
        if up == down:
            return median if up == "0" else f"{median} ± {up}"
        return f"{median} +{up} −{down}"


def _quantity(title: str, unit: str, description: str, **default: Any) -> Any:
    metadata = {"title": title, "unit": unit, "description": description}
    return field(metadata=metadata, **default)


def _optional(title: str, unit: str, description: str) -> Any:
    return _quantity(title, unit, description, default=None)


@with_fields
@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Tabular):
    """A limb-darkened transit, fitted with its star's other candidates and its follow-up.

    Each value has a `median`, and the `lower` and `upper` end of its central 68%. One that needs
    a period or a stellar parameter is None without it.

    Attributes:
        {fields}
    """

    radius_ratio: Interval = _quantity("Radius ratio", "", "The planet's radius over the star's.")
    impact: Interval = _quantity(
        "Impact parameter", "", "The chord's distance from the star's centre, in its radii."
    )
    stellar_density: Interval | None = _optional(
        "Stellar density", "ρ☉", "From the transit alone, if the orbit is circular."
    )
    period_days: Interval | None = _optional("Period", "d", "The mean one, if the times vary.")
    epoch_bjd: Interval = _quantity(
        "Epoch", "BJD", "The central transit, where the error is independent of the period's."
    )
    duration_hours: Interval = _quantity("Duration", "h", "From first to last contact (T14).")
    depth_ppm: Interval = _quantity("Depth", "ppm", "At mid-transit, as diluted in the data.")
    inclination_deg: Interval | None = _optional("Inclination", "°", "90 is edge-on.")
    scaled_distance: Interval | None = _optional(
        "Scaled distance", "R★", "The semi-major axis over the star's radius."
    )
    limb_u1: Interval = _quantity(
        "Limb darkening u₁", "", "The quadratic law's linear term, in the main band."
    )
    limb_u2: Interval = _quantity("Limb darkening u₂", "", "The quadratic law's square term.")
    dilution: Interval = _quantity(
        "Dilution", "", "Other stars' fraction of the corrected flux, in the main band."
    )
    planet_radius_earth: Interval | None = _optional(
        "Planet radius", "R⊕", "The radius ratio times the star's radius, with its error."
    )
    distance_au: Interval | None = _optional(
        "Distance", "au", "From the period and the star's mass; without one, from its radius."
    )
    insolation_earth: Interval | None = _optional(
        "Insolation", "S⊕", "From that distance and the star's radius and temperature."
    )
    temperature_k: Interval | None = _optional(
        "Temperature", "K", "In equilibrium, for a black planet that spreads its heat evenly."
    )
    host_density: Interval | None = _optional(
        "Host's density", "ρ☉", "From the star's mass and radius, and all its candidates' transits."
    )
    eccentricity: Interval | None = _optional(
        "Eccentricity", "", "From the transit's duration, under a population's prior."
    )
    semi_amplitude_ms: Interval | None = _optional(
        "Semi-amplitude", "m/s", "Of the star's velocities."
    )
    mass_earth: Interval | None = _optional("Planet mass", "M⊕", "From that. It may include zero.")
    planet_density: Interval | None = _optional(
        "Planet density", "g/cm³", "From its mass and radius."
    )

    def _records(self) -> list[dict[str, Any]]:
        known = ((name, about, getattr(self, name)) for name, about in QUANTITIES.items())
        return [
            {"quantity": name, **vars(value), "unit": about["unit"]}
            for name, about, value in known
            if value
        ]

    def _table(self) -> TextTable:
        rows = [
            (about["title"], str(value), about["unit"])
            for name, about in QUANTITIES.items()
            if (value := getattr(self, name))
        ]
        return TextTable("Transit fit: median and 68%", ("Quantity", "Value", "Unit"), rows)


QUANTITIES = {entry.name: entry.metadata for entry in fields(Fit)}


@dataclass(frozen=True, kw_only=True)
class BandFit:
    band: str
    instruments: tuple[str, ...]
    limb_u1: Interval
    limb_u2: Interval
    dilution: Interval


@dataclass(frozen=True, kw_only=True)
class FitReport:
    """A fit's diagnostics. `warnings` and `assumptions` are sentences, keyed by subject."""

    converged: bool
    independent_samples: int  # of the parameter that has the fewest
    r_hat: float  # the largest; near 1 if all walkers saw the same posterior
    grazing_share: float  # the fraction of the samples with b > 1 − k
    unbounded: tuple[str, ...]  # quantities whose interval the prior sets, not the data
    star_density: Interval | None = None  # from its mass and radius
    density_sigma: float | None = None  # by which the fitted density lies above that
    warnings: dict[str, str]
    assumptions: dict[str, str]
    settings: FitSettings
    bands: tuple[BandFit, ...] = ()  # the main one first
    nights: int = 0  # that were fitted too


# The quantities that the search measures too, each with the key of its error.
MEASURED_TWICE = {
    "period_days": "period_err_days",
    "epoch_bjd": "epoch_err_days",
    "duration_hours": "duration_err_hours",
    "planet_radius_earth": "planet_radius_err_earth",
}


def best_values(fit: Fit, report: FitReport) -> dict[str, float]:
    """The values and errors that take the place of the search's: converged, and set by the data."""
    best: dict[str, float] = {}
    for name, error in MEASURED_TWICE.items():
        if report.converged and (interval := getattr(fit, name)) and name not in report.unbounded:
            best |= {name: interval.median, error: interval.error}
    return best


@dataclass(frozen=True, kw_only=True)
class TransitTime:
    cycle: int  # periods since the signal's own epoch
    time_bjd: float
    error_days: float


@dataclass(frozen=True, kw_only=True)
class Swing:
    """A sinusoidal TTV, on top of a linear ephemeris. The delay is greatest at `latest_bjd`."""

    period_days: float
    period_err_days: float
    amplitude_minutes: float
    amplitude_err_minutes: float
    latest_bjd: float


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The test for TTVs. `varies` is None if there are too few transits to tell."""

    varies: bool | None
    sentence: str
    swing: Swing | None = None
    scatter_minutes: float = 0.0  # the intrinsic RMS about a linear ephemeris, if they vary


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """All that is known of one fitted signal."""

    fit: Fit
    report: FitReport
    transit_times: tuple[TransitTime, ...]
    timing: Timing
    # The time that the fit adopted for each event of `transit_times`; empty without TTVs.
    lined_up_bjd: tuple[float, ...]
    samples: dict[str, Floats]  # one column for each quantity of `fit` that is not None
